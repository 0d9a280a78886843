//! The standard-form transformation of Tikhonov's problem, which makes the penalty the identity.
//!
//! The rows see a solution only through some numbers, as many as the operator's rank. Among all
//! solutions with the same numbers, the one with the least penalty lies in a space of that
//! dimension, whatever the data and β. So the regression can be done in that space, and only its
//! results are as long as the basis.

use std::sync::Arc;

use super::penalty::{Penalty, Prior};
use crate::model::subspace::Subspace;
use base::error::Result;
use numeric::factored::Factored;
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::simd::dot;
use numeric::spectral::spectral_norm;
use numeric::tall;

/// Beyond this size, the coefficients of a smooth function have the mean square that it has.
const FINE_BASIS: usize = 4096;

pub struct StandardForm {
    pub prior: Prior,
    /// The rows see V′r.
    pub right_factor: Arc<Factored>,
    /// A solution is r̄ plus a combination of these. The first have a penalty of one each, and none
    /// between them; the rest are free.
    pub columns: Matrix,
    pub penalised: usize,
    /// The number of all directions that are penalised.
    pub penalty_rank: usize,
    /// What the rows see of each column and of r̄, and about the most that they see of a unit
    /// vector.
    pub images: Matrix,
    pub image_of_mean: Vec<f64>,
    pub gain: f64,
    /// The products of the columns: as vectors, and as functions.
    pub gram: Matrix,
    pub metric: Matrix,
    /// The variance of each coefficient in the penalised directions that the rows do not see, at β
    /// = 1.
    pub unseen_variances: Vec<f64>,
}

impl StandardForm {
    /// All directions, under the identity penalty about zero.
    pub fn identity(size: usize) -> Self {
        let identity = Matrix::identity(size, size);
        Self {
            prior: Prior {
                penalty: Penalty::identity(size),
                mean: vec![0.0; size],
            },
            right_factor: Arc::new(Factored::identity(&[size])),
            penalised: size,
            penalty_rank: size,
            image_of_mean: vec![0.0; size],
            gain: 1.0,
            unseen_variances: vec![0.0; size],
            columns: identity.clone(),
            images: identity.clone(),
            gram: identity.clone(),
            metric: identity,
        }
    }

    pub fn new(prior: Prior, right_factor: Arc<Factored>, subspace: &Subspace) -> Result<Self> {
        let penalty = &prior.penalty;
        let size = penalty.size();
        let penalised = right_factor.ncols().min(penalty.rank());
        let mut columns = tall::zeros(size, penalised + penalty.free.ncols());
        columns
            .subcols_mut(penalised, penalty.free.ncols())
            .copy_from(&penalty.free);
        let mut unseen_variances = vec![0.0; size];
        let images = if penalised == penalty.rank() {
            for (k, place) in penalty.penalised().into_iter().enumerate() {
                columns[(place, k)] = 1.0;
            }
            penalty.invert(columns.subcols_mut(0, penalised));
            right_factor.transposed_times(&columns)
        } else {
            penalty.invert_transposed(&right_factor, columns.subcols_mut(0, penalised));
            let triangle = tall::orthonormalise(columns.subcols_mut(0, penalised))?;
            penalty.invert(columns.subcols_mut(0, penalised));
            let seen = tall::row_squares(columns.subcols(0, penalised));
            let unseen = penalty.variances().into_iter().zip(seen);
            unseen_variances = unseen.map(|(all, seen)| (all - seen).max(0.0)).collect();
            faer::concat![[
                triangle.transpose(),
                right_factor.transposed_times(&penalty.free)
            ]]
        };
        let metric = subspace.products(&columns)?;
        let gram = match size > FINE_BASIS && subspace.basis.is_nodal() {
            true => &metric * faer::Scale(size as f64),
            false => tall::gram(columns.as_ref()),
        };

        Ok(Self {
            penalty_rank: penalty.rank(),
            image_of_mean: right_factor.apply_transposed(&prior.mean),
            gain: right_factor.norm() / (right_factor.ncols() as f64).sqrt(),
            prior,
            right_factor,
            columns,
            penalised,
            images,
            gram,
            metric,
            unseen_variances,
        })
    }

    /// The solution with these coordinates.
    pub fn solution(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut solution = linalg::apply(&self.columns, coordinates);
        linalg::add(&mut solution, 1.0, &self.prior.mean);
        solution
    }

    /// The squared length of the coefficients, for each column of coordinates.
    pub fn squared_lengths(&self, coordinates: &Matrix) -> Vec<f64> {
        let products = linalg::product(&self.gram, coordinates);
        (0..coordinates.ncols())
            .map(|k| dot(products.col_as_slice(k), coordinates.col_as_slice(k)).max(0.0))
            .collect()
    }

    /// The largest singular value of the columns times these coordinates.
    pub fn spectral_norm(&self, coordinates: &Matrix) -> f64 {
        spectral_norm(coordinates, |x| linalg::apply(&self.gram, &x))
    }
}

impl Footprint for StandardForm {
    fn bytes(&self) -> usize {
        [&self.columns, &self.images, &self.gram, &self.metric]
            .map(Matrix::bytes)
            .iter()
            .sum()
    }
}
