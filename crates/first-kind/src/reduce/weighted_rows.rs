//! The small system of classical Tikhonov regression, from a QR factorisation of the weighted AΦ.

use std::sync::Arc;

use super::projection::Projection;
use super::row_factors::RowFactors;
use super::system::System;
use crate::model::Problem;
use crate::model::basis::Basis;
use crate::model::colour::Colour;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::random::{self, purpose};
use numeric::simd::multiply;
use numeric::tall;

/// AΦ comes from quadrature, so directions weaker than this are not resolved.
pub const RESOLUTION: f64 = 1e-8;

/// Reduces Σᵢ m ζᵢ ((AΦr − b)ᵢ / σ)² to a small system, with σ = 1 where none is known. One
/// reduction serves every b.
pub struct WeightedRows {
    /// The factors of the weighted functions that the equations are tested with: Φ in Galerkin's
    /// system, otherwise the terms and AΦ.
    pub factors: Arc<RowFactors>,
    pub is_galerkin: bool,
    operator: Matrix,
    /// The root of each node's weight.
    scales: Vec<f64>,
    rows: f64,
    operator_error: f64,
}

/// Further unknowns with no penalty: their names, and their columns at the nodes.
#[derive(Clone)]
pub struct FreeColumns {
    pub names: Vec<String>,
    pub values: Matrix,
}

impl FreeColumns {
    /// The problem's own terms.
    pub fn of(problem: &Problem, projection: &Projection) -> Result<Self> {
        Ok(Self {
            names: problem.terms.iter().map(|term| term.name.clone()).collect(),
            values: problem.terms_at(&projection.rows)?,
        })
    }
}

impl WeightedRows {
    pub fn new(
        problem: &Problem,
        projection: &Projection,
        terms: &FreeColumns,
        galerkin: Option<&Basis>,
    ) -> Result<Self> {
        let counts = projection.weights.iter().zip(&projection.rows.weights);
        let scales: Vec<f64> = counts
            .map(|(weight, rows)| (weight * rows).sqrt())
            .collect();
        let whiten = |a: &Matrix| problem.noise.decorrelate(tall::scaled(a, &scales));
        let weighted = whiten(&projection.own.on_rows);
        let factorise = |tests: Matrix| RowFactors::new(whiten(&terms.values), &terms.names, tests);
        let (factors, operator) = match galerkin {
            Some(basis) => {
                let factors = factorise(whiten(&basis.at(&projection.rows.slices())))?;
                let operator = tall::inner(factors.rest.q.as_ref(), weighted.as_ref());
                (factors, operator)
            }
            None => {
                let factors = factorise(weighted)?;
                let mut operator = factors.rest.r.clone();
                // Terms may leave fewer equations than there are directions.
                operator.resize_with(operator.ncols(), operator.ncols(), |_, _| 0.0);
                (factors, operator)
            }
        };
        Ok(Self {
            factors: Arc::new(factors),
            is_galerkin: galerkin.is_some(),
            rows: projection.row_count().round(),
            operator_error: projection.roughness() * problem.noise.magnification(),
            operator,
            scales,
        })
    }

    /// Values at the nodes, weighted as the rows are but for σ.
    pub fn whiten(&self, problem: &Problem, values: &[f64]) -> Vec<f64> {
        let mut weighted = values.to_vec();
        multiply(&mut weighted, &self.scales);
        problem.noise.decorrelated(weighted)
    }

    /// The system for this b at the nodes.
    pub fn system(&self, problem: &Problem, data: &[f64]) -> System {
        let inverse_sigma = problem.noise.unit().recip();
        let mut weighted = self.whiten(problem, data);
        weighted
            .iter_mut()
            .for_each(|value| *value *= inverse_sigma);
        let (mut data, outside) = self.factors.split(&weighted);
        data.resize(self.operator.nrows(), 0.0);
        // The noise of rows within a node, about their mean, adds a χ² to the residual.
        let hidden = if problem.noise.added > 0.0 {
            self.rows - weighted.len() as f64
        } else {
            0.0
        };
        let normal = random::normal_at(random::key(problem.seed, &[purpose::DATA]));
        let scatter = (hidden + (2.0 * hidden).sqrt() * normal).max(0.0);
        // In Galerkin's system only its own equations count.
        let (leftover, rows) = match self.is_galerkin {
            true => (0.0, data.len() as f64),
            false => (
                outside + scatter,
                self.rows - self.factors.term_count() as f64,
            ),
        };
        System {
            operator: &self.operator * faer::Scale(inverse_sigma),
            leftover,
            rows,
            known_noise: problem.noise.sigma.is_some(),
            noise_estimate: None,
            resolution: RESOLUTION,
            operator_error: self.operator_error,
            data,
        }
    }

    /// F, where FF′ is the covariance of the system's noise, if each row's has variance one.
    pub fn noise_root(&self, user_weights: &[f64], colour: Option<Colour>) -> Result<Matrix> {
        let mut root = noise_along(&self.factors.rest.q, user_weights, colour)?;
        root.resize_with(self.operator.nrows(), root.ncols(), |_, _| 0.0);
        Ok(root)
    }

    /// F, where FF′ is the covariance of the noise that reaches the terms' coefficients directly.
    pub fn term_noise_root(&self, user_weights: &[f64], colour: Option<Colour>) -> Result<Matrix> {
        Ok(&self.factors.to_terms * noise_along(&self.factors.of_terms, user_weights, colour)?)
    }
}

/// A root of Q′W^½NW^½Q, where the user's weights are W and the noise's correlation is N.
fn noise_along(q: &Matrix, user_weights: &[f64], colour: Option<Colour>) -> Result<Matrix> {
    let size = q.ncols();
    if size == 0 || (colour.is_none() && user_weights.iter().all(|&weight| weight == 1.0)) {
        return Ok(Matrix::identity(size, size));
    }
    let kept: Vec<usize> = (0..user_weights.len())
        .filter(|&node| user_weights[node] > 0.0)
        .collect();
    let roots: Vec<f64> = kept.iter().map(|&node| user_weights[node].sqrt()).collect();
    let mut noisy = linalg::scale_rows(linalg::select_rows(q, &kept), &roots);
    if let Some(colour) = colour {
        noisy = colour.apply(noisy);
    }
    Ok(tall::rough_triangle(&noisy)?.transpose().to_owned())
}
