//! The constrained solve under the identity penalty, for a small basis of far lower rank.
//!
//! The ridge method is then several times as quick as the active set, but loses digits as β falls.

use super::active_set::ActiveSet;
use super::ridge::Ridge;
use super::solver::{Precision, Solver};
use crate::solve::decomposition::Decomposition;
use base::error::Result;
use numeric::linalg::Matrix;

/// The ridge method serves down to this share of the largest squared singular value.
const LEAST_BETA: f64 = 1e-10;
/// Directions below this share of √β do not change how solutions scatter.
const FAINT: f64 = 0.03;

pub struct Hybrid<'a> {
    ridge: Ridge<'a>,
    active_set: ActiveSet<'a>,
    least_beta: f64,
    was_ridge: bool,
}

impl<'a> Hybrid<'a> {
    pub fn new(decomposition: &'a Decomposition, weights: &'a [f64]) -> Self {
        Self {
            ridge: Ridge::new(decomposition, weights, FAINT),
            active_set: ActiveSet::new(decomposition),
            least_beta: LEAST_BETA * decomposition.values[0].powi(2),
            was_ridge: false,
        }
    }
}

impl Solver for Hybrid<'_> {
    fn solve(&mut self, beta: f64, precision: Precision) -> Result<Vec<f64>> {
        self.was_ridge = precision == Precision::Rough && beta > self.least_beta;
        match self.was_ridge {
            true => self.ridge.solve(beta, precision),
            false => self.active_set.solve(beta, precision),
        }
    }

    fn parameters(&self) -> Result<f64> {
        match self.was_ridge {
            true => self.ridge.parameters(),
            false => self.active_set.parameters(),
        }
    }

    fn solve_each(&self, beta: f64, near: &[f64], data: &Matrix) -> Result<Vec<Vec<f64>>> {
        match beta > self.least_beta {
            true => self.ridge.solve_each(beta, near, data),
            false => self.active_set.solve_each(beta, near, data),
        }
    }
}
