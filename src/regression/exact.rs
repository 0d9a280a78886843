//! Classical Tikhonov regression on a QR factor of AΦ.

use std::sync::Arc;

use super::decomposition::System;
use super::posterior::Colour;
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::random::{self, purpose};
use crate::numeric::simd::multiply;
use crate::numeric::tall::{self, Qr};
use crate::problem::Problem;
use crate::problem::basis::Basis;
use crate::problem::projection::Projection;

/// AΦ comes from quadrature, so directions weaker than this are not resolved.
pub const RESOLUTION: f64 = 1e-8;

/// Reduces Σᵢ m ζᵢ ((AΦr − b)ᵢ / σ)² to a small system, with σ = 1 where none is known. One
/// reduction serves every b.
pub struct Reduction {
    /// The factors of the weighted functions that the equations are tested with: Φ in Galerkin's
    /// system, otherwise AΦ.
    pub qr: Arc<Qr>,
    pub is_galerkin: bool,
    operator: Matrix,
    /// The root of each node's weight.
    scales: Vec<f64>,
    rows: f64,
    operator_error: f64,
}

impl Reduction {
    pub fn new(projection: &Projection, galerkin: Option<&Basis>) -> Result<Self> {
        let counts = projection.weights.iter().zip(&projection.rows.weights);
        let scales: Vec<f64> = counts
            .map(|(weight, rows)| (weight * rows).sqrt())
            .collect();
        let weighted = tall::scaled(&projection.own.on_rows, &scales);
        let (qr, operator) = match galerkin {
            Some(basis) => {
                let qr = Qr::new(linalg::scale_rows(
                    basis.at(&projection.rows.slices()),
                    &scales,
                ))?;
                let operator = tall::inner(qr.q.as_ref(), weighted.as_ref());
                (qr, operator)
            }
            None => {
                let qr = Qr::new(weighted)?;
                let operator = qr.r.clone();
                (qr, operator)
            }
        };
        Ok(Self {
            qr: Arc::new(qr),
            is_galerkin: galerkin.is_some(),
            rows: projection.row_count().round(),
            operator_error: projection.roughness(),
            operator,
            scales,
        })
    }

    /// The system for this b at the nodes.
    pub fn system(&self, problem: &Problem, data: &[f64]) -> System {
        let inverse_sigma = problem.sigma.unwrap_or(1.0).recip();
        let mut weighted: Vec<f64> = data.iter().map(|value| inverse_sigma * value).collect();
        multiply(&mut weighted, &self.scales);
        let (data, outside) = self.qr.split(&weighted);
        // The noise of rows within a node, about their mean, adds a χ² to the residual.
        let hidden = if problem.added_noise > 0.0 {
            self.rows - weighted.len() as f64
        } else {
            0.0
        };
        let normal = random::normal_at(random::key(problem.seed, &[purpose::DATA]));
        let scatter = (hidden + (2.0 * hidden).sqrt() * normal).max(0.0);
        System {
            operator: &self.operator * faer::Scale(inverse_sigma),
            // Only Galerkin's own equations count in his system.
            leftover: if self.is_galerkin {
                0.0
            } else {
                outside + scatter
            },
            rows: if self.is_galerkin {
                data.len() as f64
            } else {
                self.rows
            },
            known_noise: problem.sigma.is_some(),
            noise_estimate: None,
            resolution: RESOLUTION,
            operator_error: self.operator_error,
            data,
        }
    }

    /// F, where FF′ is the covariance of the system's noise, if each row's has variance one. The
    /// user's weights W and a correlation N make that Q′W^½NW^½Q instead of the identity.
    pub fn noise_root(&self, user_weights: &[f64], colour: Option<Colour>) -> Result<Matrix> {
        let size = self.qr.q.ncols();
        if colour.is_none() && user_weights.iter().all(|&weight| weight == 1.0) {
            return Ok(Matrix::identity(size, size));
        }
        let kept: Vec<usize> = (0..user_weights.len())
            .filter(|&node| user_weights[node] > 0.0)
            .collect();
        let roots: Vec<f64> = kept.iter().map(|&node| user_weights[node].sqrt()).collect();
        let mut noisy = linalg::scale_rows(linalg::select_rows(&self.qr.q, &kept), &roots);
        if let Some(colour) = colour {
            noisy = colour.apply(noisy);
        }
        Ok(tall::rough_triangle(&noisy)?.transpose().to_owned())
    }
}
