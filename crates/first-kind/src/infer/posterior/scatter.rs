//! The posterior's covariance of linear functionals, such as areas and moments.

use std::sync::Arc;

use super::candidate::{Candidate, Size};
use super::profile::Profile;
use super::smoothness::Smoothness;
use numeric::kronecker::Kronecker;
use numeric::linalg::{self, Matrix};

/// A candidate with the sizes that matter, each with its weight.
pub type Member = (Candidate, Vec<(Size, f64)>);

pub struct Scatter {
    /// The Gaussians that make up the posterior without the constraint.
    pub(super) members: Arc<[Member]>,
    /// Under the constraint: draws of the function, and the map to its means over cells.
    pub(super) constrained: Option<(Vec<Vec<f64>>, Kronecker)>,
}

impl Scatter {
    /// `functionals` has a column for each, with a row for each of the priors' points.
    pub fn covariance(&self, functionals: &Matrix, priors: &Smoothness) -> Matrix {
        let Some((draws, _)) = &self.constrained else {
            return self.gaussian_moments(&priors.of_features(functionals)).1;
        };
        let weight = (draws.len() as f64).recip();
        let of_draw = |draw: &Vec<f64>| (linalg::apply_transposed(functionals, draw), weight);
        moments(&draws.iter().map(of_draw).collect::<Vec<_>>()).1
    }

    /// The way to limits of these functionals that heed the constraint, if there is one.
    pub fn profile(&self, functionals: &Matrix, priors: &Smoothness) -> Option<Profile> {
        let (_, cells) = self.constrained.as_ref()?;
        let of_features =
            faer::concat![[priors.features_on(cells), priors.of_features(functionals)]];
        let (mut mean, covariance) = self.gaussian_moments(&of_features);
        let of_guess = linalg::apply_transposed(functionals, &priors.mean);
        linalg::add(
            &mut mean,
            1.0,
            &[cells.apply(&priors.mean), of_guess].concat(),
        );
        Some(Profile::new(mean, &covariance, cells.nrows()))
    }

    /// Without the constraint and the guess, the mean and the covariance of some functionals.
    /// `of_features` has what each makes of each feature.
    fn gaussian_moments(&self, of_features: &Matrix) -> (Vec<f64>, Matrix) {
        let count = of_features.ncols();
        let mut within = Matrix::zeros(count, count);
        let mut means = Vec::new();
        for (candidate, sizes) in self.members.iter() {
            let of_prior = linalg::scale_rows(of_features.clone(), &candidate.deviations);
            let along = candidate.svd.v.transpose() * &of_prior;
            // Summed over the sizes: the prior's variance, and what the data leave along each direction.
            let mut whole = 0.0;
            let mut left = vec![0.0; along.nrows()];
            for &(size, weight) in sizes {
                let variance = weight * size.ratio * size.noise;
                whole += variance;
                for (left, value) in left.iter_mut().zip(&candidate.svd.values) {
                    *left += variance / (1.0 + size.ratio * value * value);
                }
                let coordinates = candidate.coordinates(size);
                means.push((linalg::apply_transposed(&along, &coordinates), weight));
            }
            let unseen = of_prior - &candidate.svd.v * &along;
            let roots: Vec<f64> = left.into_iter().map(f64::sqrt).collect();
            within += linalg::gram(unseen.as_ref()) * faer::Scale(whole);
            within += linalg::gram(linalg::scale_rows(along, &roots).as_ref());
        }
        let (mean, between) = moments(&means);
        (mean, within + between)
    }
}

/// The mean and the covariance of some vectors, whose weights sum to one.
fn moments(values: &[(Vec<f64>, f64)]) -> (Vec<f64>, Matrix) {
    let mut mean = vec![0.0; values[0].0.len()];
    for (own, weight) in values {
        linalg::add(&mut mean, *weight, own);
    }
    let apart = Matrix::from_fn(values.len(), mean.len(), |k, j| {
        values[k].1.sqrt() * (values[k].0[j] - mean[j])
    });
    (mean, linalg::gram(apart.as_ref()))
}
