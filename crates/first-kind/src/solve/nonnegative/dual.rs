//! The constrained solve under the identity penalty, for a basis of any size.

use super::solver::{Precision, Solver};
use crate::solve::decomposition::Decomposition;
use base::error::Result;
use numeric::dual_newton::{DualNewton, LEAST_BETA, State};
use numeric::linalg::Matrix;
use numeric::parallel;

/// Draws of the noise leave out the directions below this share of √β, which hardly scatter.
const UNSCATTERED: f64 = 0.1;

pub struct Dual<'a> {
    decomposition: &'a Decomposition,
    weights: &'a [f64],
    /// The method and where it has got to, once it is needed.
    search: Option<(DualNewton, State)>,
}

impl<'a> Dual<'a> {
    pub fn new(decomposition: &'a Decomposition, weights: &'a [f64]) -> Self {
        Self {
            decomposition,
            weights,
            search: None,
        }
    }

    /// The method without the directions below `weakest`, and its start.
    fn set_out(&self, weakest: f64) -> (DualNewton, State) {
        let Decomposition {
            system,
            form,
            left,
            values,
            ..
        } = self.decomposition;
        let rows = &system.operator;
        let factor = &form.right_factor;
        let newton = DualNewton::new(rows, factor, self.weights, (left, values), weakest);
        let start = newton.start();
        (newton, start)
    }

    fn mean(&self) -> &'a [f64] {
        &self.decomposition.form.prior.mean
    }
}

impl Solver for Dual<'_> {
    fn least_beta(&self) -> f64 {
        LEAST_BETA * self.decomposition.values[0].powi(2)
    }

    fn solve(&mut self, beta: f64, precision: Precision) -> Result<Vec<f64>> {
        let (newton, mut state) = self.search.take().unwrap_or_else(|| self.set_out(0.0));
        let data = &self.decomposition.system.data;
        let solution = newton.solve(beta, data, self.mean(), precision.tolerance(), &mut state);
        self.search = Some((newton, state));
        solution
    }

    fn parameters(&self) -> Result<f64> {
        self.search
            .as_ref()
            .map_or(Ok(0.0), |(newton, state)| newton.parameters(state))
    }

    fn solve_each(&self, beta: f64, _: &[f64], data: &Matrix) -> Result<Vec<Vec<f64>>> {
        let (newton, mut start) = self.set_out(UNSCATTERED * beta.sqrt());
        let tolerance = Precision::Rough.tolerance();
        let solve = |draw: usize, state: &mut State| {
            newton.solve(beta, data.col_as_slice(draw), self.mean(), tolerance, state)
        };
        solve(0, &mut start)?;
        parallel::map(data.ncols(), |draw| solve(draw, &mut start.clone()))
    }
}
