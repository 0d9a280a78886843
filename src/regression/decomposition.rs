//! One decomposition of a whitened system, which serves every β.

use super::penalty::Prior;
use crate::diagnostics::spectrum::Mode;
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix, Svd};
use crate::numeric::simd::dot;
use crate::numeric::stats::difference;

/// A whitened system with as many equations as unknowns. A tall one is reduced to this by a QR
/// factorisation.
pub struct System {
    pub operator: Matrix,
    pub data: Vec<f64>,
    /// The squared residual that the reduction left outside.
    pub leftover: f64,
    /// The number of equations before the reduction.
    pub rows: f64,
    /// Whether the noise of each equation is known to have variance one.
    pub known_noise: bool,
    /// The variance of that noise, if a closer look at the data has found it.
    pub noise_estimate: Option<f64>,
    /// Singular values below this share of the largest are rounding error.
    pub resolution: f64,
}

/// The solution is `start + directions · (σ z / (σ² + β))`.
pub struct Decomposition {
    pub system: System,
    /// σ, descending: the singular values in the penalised directions, with the free ones
    /// projected out.
    pub values: Vec<f64>,
    /// z: the data along the left singular vectors.
    pub observed: Vec<f64>,
    /// The squared residual that no β removes.
    pub outside: f64,
    /// The equations left once the free directions are fitted.
    pub freedom: f64,
    /// The solution for infinite β.
    start: Vec<f64>,
    pub directions: Matrix,
    left: Matrix,
    /// Maps the data to its fit in the free directions.
    pub free_gain: Matrix,
}

impl Decomposition {
    pub fn new(system: System, prior: &Prior) -> Result<Self> {
        let b = &system.operator;
        let penalty = &prior.penalty;
        let data = difference(&system.data, &linalg::apply(b, &prior.mean));
        let mut free_gain = Matrix::zeros(b.ncols(), b.nrows());
        let mut fitted = Matrix::zeros(b.nrows(), 0);
        if penalty.free.ncols() > 0 {
            let svd = Svd::new(&(b * &penalty.free))?;
            let rank = svd.rank(1e-13 * b.norm_l2() * penalty.free.norm_l2());
            (free_gain, fitted) = (
                &penalty.free * svd.pseudo_inverse(rank),
                svd.u.subcols(0, rank).to_owned(),
            );
        }
        let project = |a: &Matrix| a - &fitted * (fitted.transpose() * a);
        let lifted = b * &penalty.lift;
        let rest = project(&linalg::column(&data));
        let svd = Svd::new(&project(&lifted))?;
        let observed = linalg::apply_transposed(&svd.u, rest.col_as_slice(0));
        let outside = system.leftover
            + (rest - linalg::column(&linalg::apply(&svd.u, &observed))).squared_norm_l2();
        let directions = if fitted.ncols() > 0 {
            &penalty.lift - &free_gain * lifted
        } else {
            penalty.lift.clone()
        } * &svd.v;
        let start = linalg::apply(&free_gain, &data)
            .iter()
            .zip(&prior.mean)
            .map(|(fit, mean)| fit + mean)
            .collect();
        let freedom = system.rows - fitted.ncols() as f64;
        Ok(Self {
            system,
            values: svd.values,
            observed,
            outside,
            freedom,
            start,
            directions,
            left: project(&svd.u),
            free_gain,
        })
    }

    fn filter(&self, beta: f64) -> Vec<f64> {
        self.values
            .iter()
            .map(|&value| {
                if value > 0.0 {
                    value / (value * value + beta)
                } else {
                    0.0
                }
            })
            .collect()
    }

    /// The solution's coordinates along `directions`; their norm is ‖L(r − r̄)‖.
    pub fn coordinates(&self, beta: f64) -> Vec<f64> {
        self.filter(beta)
            .iter()
            .zip(&self.observed)
            .map(|(filter, z)| filter * z)
            .collect()
    }

    pub fn solve(&self, beta: f64) -> Vec<f64> {
        linalg::apply(&self.directions, &self.coordinates(beta))
            .iter()
            .zip(&self.start)
            .map(|(part, start)| part + start)
            .collect()
    }

    /// The effective number of parameters of the solution, the free directions among them.
    pub fn parameters(&self, beta: f64) -> f64 {
        dot(&self.filter(beta), &self.values) + self.system.rows - self.freedom
    }

    /// How the solution responds to the whitened data.
    pub fn gain(&self, beta: f64) -> Matrix {
        linalg::scale_columns(&self.directions, &self.filter(beta)) * self.left.transpose()
            + &self.free_gain
    }

    /// The spectrum, with the prior precision βL′L, for noise of this standard deviation.
    pub fn modes(&self, beta: f64, noise: f64) -> Vec<Mode> {
        let eigenvalue = |value: f64| {
            if value > 0.0 {
                value * value / beta
            } else {
                0.0
            }
        };
        let modes = self
            .values
            .iter()
            .zip(&self.observed)
            .map(|(&value, z)| Mode {
                eigenvalue: eigenvalue(value),
                observed: z / noise,
            });
        modes.take(self.freedom as usize).collect()
    }
}
