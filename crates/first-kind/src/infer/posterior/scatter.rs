//! The posterior's covariance of linear functionals, such as areas and moments.

use std::sync::Arc;

use super::candidate::Candidate;
use super::profile::Profile;
use super::sizes::Size;
use super::smoothness::Smoothness;
use numeric::kronecker::Kronecker;
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};
use numeric::simd::multiply;

/// A candidate with the sizes that matter, each with its weight.
pub type Member = (Candidate, Vec<(Size, f64)>);

/// The antithetic pairs of draws without the constraint.
const PAIRS: usize = 48;

/// So many models, at even steps of the cumulative weight.
pub fn evenly_spread(members: &[Member], count: usize) -> Vec<(&Candidate, Size)> {
    let mut chosen = Vec::new();
    let mut cumulative = 0.0;
    for (candidate, sizes) in members {
        for &(size, weight) in sizes {
            cumulative += weight;
            while (chosen.len() as f64 + 0.5) < cumulative * count as f64 {
                chosen.push((candidate, size));
            }
        }
    }
    chosen
}

#[derive(Clone)]
pub struct Scatter {
    /// The Gaussians that make up the posterior without the constraint.
    pub(super) members: Arc<[Member]>,
    /// Under the constraint: draws of the function, and the map to its means over cells.
    pub(super) constrained: Option<(Vec<Vec<f64>>, Kronecker)>,
}

impl Scatter {
    pub fn is_constrained(&self) -> bool {
        self.constrained.is_some()
    }

    /// `functionals` has a column for each, with a row for each of the priors' points.
    pub fn covariance(&self, functionals: &Matrix, priors: &Smoothness) -> Matrix {
        let Some((draws, _)) = &self.constrained else {
            return self.gaussian_moments(&priors.of_features(functionals)).1;
        };
        let weight = (draws.len() as f64).recip();
        let of_draw = |draw: &Vec<f64>| (linalg::apply_transposed(functionals, draw), weight);
        moments(&draws.iter().map(of_draw).collect::<Vec<_>>()).1
    }

    /// Draws of the function less its mean, each in a column. They depend on no run's seed.
    pub fn fluctuations(&self, mean: &[f64], priors: &Smoothness) -> Matrix {
        if let Some((draws, _)) = &self.constrained {
            return Matrix::from_fn(mean.len(), draws.len(), |point, k| {
                draws[k][point] - mean[point]
            });
        }
        let mut stream = Stream::new(0, &[purpose::PILOT]);
        let features = self.members[0].0.deviations.len();
        let mut draws = Matrix::zeros(features, 2 * PAIRS);
        let mut normal = vec![0.0; features];
        let mut centre = vec![0.0; features];
        for (pair, (candidate, size)) in evenly_spread(&self.members, PAIRS).into_iter().enumerate()
        {
            let Candidate {
                svd, deviations, ..
            } = candidate;
            stream.fill_normal(&mut normal);
            let mut removed = linalg::apply_transposed(&svd.v, &normal);
            removed
                .iter_mut()
                .zip(candidate.shares(size))
                .for_each(|(along, share)| *along *= 1.0 - (1.0 - share).sqrt());
            linalg::add(&mut normal, -1.0, &linalg::apply(&svd.v, &removed));
            let mut own_mean = linalg::apply(&svd.v, &candidate.coordinates(size));
            multiply(&mut normal, deviations);
            multiply(&mut own_mean, deviations);
            linalg::add(&mut centre, (PAIRS as f64).recip(), &own_mean);
            let scale = (size.ratio * size.noise).sqrt();
            for (k, sign) in [(2 * pair, 1.0), (2 * pair + 1, -1.0)] {
                draws.col_as_slice_mut(k).copy_from_slice(&own_mean);
                linalg::add(draws.col_as_slice_mut(k), sign * scale, &normal);
            }
        }
        (0..2 * PAIRS).for_each(|k| linalg::add(draws.col_as_slice_mut(k), -1.0, &centre));
        priors.functions(&draws)
    }

    /// The way to limits of these functionals that heed the constraint, if there is one.
    pub fn profile(&self, functionals: &Matrix, priors: &Smoothness) -> Option<Profile> {
        let (_, cells) = self.constrained.as_ref()?;
        let of_features =
            faer::concat![[priors.features_on(cells), priors.of_features(functionals)]];
        let (mut mean, covariance) = self.gaussian_moments(&of_features);
        let of_functionals = linalg::apply_transposed(functionals, &priors.mean);
        let of_guess = [cells.apply(&priors.mean), of_functionals].concat();
        linalg::add(&mut mean, 1.0, &of_guess);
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
