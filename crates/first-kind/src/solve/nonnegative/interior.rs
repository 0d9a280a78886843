//! The constrained solve under a penalty on differences, for a large basis.
//!
//! Its banded factors grow faster than the basis. But such a penalty leaves the solution smooth on
//! the scale of what the data resolve, so beyond some size it is found on a thinner grid, and
//! interpolated.

use super::pinned;
use super::solver::{Precision, Solver};
use crate::solve::decomposition::Decomposition;
use crate::solve::stencil::stencils;
use base::error::Result;
use numeric::interior_point::{InteriorPoint, Optimum};
use numeric::kronecker::{Kronecker, Map};
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::tensor::thinned_shape;

pub struct Interior<'a> {
    decomposition: &'a Decomposition,
    method: InteriorPoint,
    /// From the thinner grid to the basis, and back.
    to_basis: Kronecker,
    to_grid: Kronecker,
    mean: Vec<f64>,
    last: Option<Optimum>,
}

impl<'a> Interior<'a> {
    pub fn new(decomposition: &'a Decomposition, order: usize, most_unknowns: usize) -> Self {
        let form = &decomposition.form;
        let penalty = &form.prior.penalty;
        let shape = match &penalty.shape[..] {
            &[size] => vec![size.min(most_unknowns)],
            shape => thinned_shape(shape, most_unknowns),
        };
        let sizes = || penalty.shape.iter().copied().zip(shape.iter().copied());
        let to_basis: Kronecker = sizes()
            .map(|(ours, thin)| Map::resampling(thin, ours))
            .collect();
        let to_grid: Kronecker = sizes()
            .map(|(ours, thin)| Map::resampling(ours, thin))
            .collect();

        // A step of the grid spans several of the basis, and a difference stands for many.
        let steps: Vec<f64> = sizes()
            .map(|(ours, thin)| (ours - 1) as f64 / (thin - 1) as f64)
            .collect();
        let volume: f64 = steps.iter().product();
        let factor = |step: &f64| volume.sqrt() / step.powi(order as i32);
        let factors: Vec<_> = steps.iter().map(factor).collect();
        let root = stencils(order, &shape, penalty.ends, &factors);
        let transposed = pinned::rows(decomposition, &to_basis);
        let transposed = linalg::scale_rows(transposed, &penalty.ends.mask_of_box(&shape));
        Self {
            decomposition,
            method: InteriorPoint::new(transposed, &root, &shape),
            mean: to_grid.apply(&form.prior.mean),
            to_basis,
            to_grid,
            last: None,
        }
    }

    fn on_basis(&self, optimum: &Optimum) -> Vec<f64> {
        let penalty = &self.decomposition.form.prior.penalty;
        let mut solution = self.to_basis.apply(&optimum.x);
        numeric::simd::multiply(&mut solution, &penalty.ends.mask_of_box(&penalty.shape));
        solution
    }

    fn solve_near(
        &self,
        beta: f64,
        data: &[f64],
        guess: &[f64],
        precision: Precision,
    ) -> Result<Optimum> {
        let data = pinned::data(self.decomposition, &linalg::column(data));
        let data = data.col_as_slice(0);
        let tolerance = precision.tolerance();
        self.method.solve(beta, data, &self.mean, guess, tolerance)
    }
}

impl Solver for Interior<'_> {
    fn least_beta(&self) -> f64 {
        self.method.least_beta()
    }

    fn solve(&mut self, beta: f64, precision: Precision) -> Result<Vec<f64>> {
        let guess = match self.last.take() {
            Some(last) => last.x,
            None => {
                let sound_beta = beta.max(self.decomposition.likeliest_beta());
                self.to_grid.apply(&self.decomposition.solve(sound_beta))
            }
        };
        let optimum = self.solve_near(beta, &self.decomposition.system.data, &guess, precision)?;
        let solution = self.on_basis(&optimum);
        self.last = Some(optimum);
        Ok(solution)
    }

    fn parameters(&self) -> Result<f64> {
        Ok(self.last.as_ref().map_or(0.0, |last| last.parameters))
    }

    fn solve_each(&self, beta: f64, near: &[f64], data: &Matrix) -> Result<Vec<Vec<f64>>> {
        let guess = self.to_grid.apply(near);
        parallel::map(data.ncols(), |draw| {
            let optimum =
                self.solve_near(beta, data.col_as_slice(draw), &guess, Precision::Rough)?;
            Ok(self.on_basis(&optimum))
        })
    }
}
