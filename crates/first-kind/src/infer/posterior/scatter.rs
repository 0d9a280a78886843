//! The posterior's covariance of linear functionals, such as areas and moments.

use std::sync::Arc;

use super::candidate::{Candidate, Size};
use super::profile::{Profile, Region};
use super::smoothness::Smoothness;
use base::error::Result;
use numeric::linalg::{self, Matrix};

/// A candidate with the sizes that matter, each with its weight.
pub type Member = (Candidate, Vec<(Size, f64)>);

pub enum Scatter {
    Gaussians(Arc<[Member]>),
    /// Under the constraint: functions, and the Gaussian that they were moved from.
    Draws(Vec<Vec<f64>>, Box<Region>),
}

impl Scatter {
    /// `functionals` has a column for each, with a row for each of the priors' points.
    pub fn covariance(&self, functionals: &Matrix, priors: &Smoothness) -> Matrix {
        let count = functionals.ncols();
        let mut covariance = Matrix::zeros(count, count);
        // The functionals' means under each model, or their values in each draw; with weights.
        let mut values: Vec<(Vec<f64>, f64)> = Vec::new();
        match self {
            Self::Draws(draws, _) => {
                let weight = (draws.len() as f64).recip();
                values.extend(
                    draws
                        .iter()
                        .map(|draw| (linalg::apply_transposed(functionals, draw), weight)),
                );
            }
            Self::Gaussians(members) => {
                let of_features = priors.of_features(functionals);
                for (candidate, sizes) in members.iter() {
                    let of_prior = linalg::scale_rows(of_features.clone(), &candidate.deviations);
                    let along = candidate.svd.v.transpose() * &of_prior;
                    let unseen = linalg::gram((of_prior - &candidate.svd.v * &along).as_ref());
                    for &(size, weight) in sizes {
                        let left = |value: &f64| (1.0 + size.ratio * value * value).sqrt().recip();
                        let left: Vec<f64> = candidate.svd.values.iter().map(left).collect();
                        let seen = linalg::gram(linalg::scale_rows(along.clone(), &left).as_ref());
                        covariance +=
                            (seen + &unseen) * faer::Scale(weight * size.ratio * size.noise);
                        values.push((
                            linalg::apply_transposed(&along, &candidate.coordinates(size)),
                            weight,
                        ));
                    }
                }
            }
        }
        let mut mean = vec![0.0; count];
        values
            .iter()
            .for_each(|(own, weight)| linalg::add(&mut mean, *weight, own));
        let apart = Matrix::from_fn(values.len(), count, |k, j| {
            values[k].1.sqrt() * (values[k].0[j] - mean[j])
        });
        covariance + linalg::gram(apart.as_ref())
    }

    /// The way to limits that heed the constraint, if there is one.
    pub fn profile(&self) -> Result<Option<Profile<'_>>> {
        match self {
            Self::Gaussians(_) => Ok(None),
            Self::Draws(_, region) => Profile::new(region).map(Some),
        }
    }
}
