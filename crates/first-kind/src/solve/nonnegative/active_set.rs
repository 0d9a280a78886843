//! The constrained solve on dense matrices, for any penalty.

use super::pinned;
use super::solver::{Precision, Solver};
use crate::solve::decomposition::Decomposition;
use base::error::Result;
use numeric::kronecker::Kronecker;
use numeric::linalg::{self, Matrix};
use numeric::nnls::NonNegativeSquares;
use numeric::parallel;

pub struct ActiveSet<'a> {
    decomposition: &'a Decomposition,
    /// B, and a matrix with no more rows than columns that gives the same norms as L.
    operator: Matrix,
    root: Matrix,
    /// Where the first search sets out, if not from the unconstrained solution.
    start: Option<Vec<f64>>,
    last: Option<NonNegativeSquares>,
}

impl<'a> ActiveSet<'a> {
    pub fn new(decomposition: &'a Decomposition, start: Option<Vec<f64>>) -> Self {
        let form = &decomposition.form;
        let root = form.prior.penalty.to_dense();
        let whole = Kronecker::identity(&form.prior.penalty.shape);
        Self {
            decomposition,
            operator: pinned::rows(decomposition, &whole).transpose().to_owned(),
            root: if root.nrows() > root.ncols() {
                linalg::triangular_factor(&root)
            } else {
                root
            },
            start,
            last: None,
        }
    }

    /// The equations above the penalty's, with a right-hand side for each column of `data`.
    fn stack(&self, beta: f64, data: &Matrix) -> Result<Matrix> {
        let root = &self.root * faer::Scale(beta.sqrt());
        let target = linalg::apply(&root, &self.decomposition.form.prior.mean);
        let targets = Matrix::from_fn(target.len(), data.ncols(), |row, _| target[row]);
        let data = pinned::data(self.decomposition, data);
        let stacked = faer::concat![[self.operator, data], [root, targets]];
        linalg::require_finite(&stacked)?;
        Ok(stacked)
    }
}

impl Solver for ActiveSet<'_> {
    fn least_beta(&self) -> f64 {
        0.0
    }

    fn solve(&mut self, beta: f64, _: Precision) -> Result<Vec<f64>> {
        let known = self.last.take().map(|last| last.x).or(self.start.take());
        let start = known.unwrap_or_else(|| self.decomposition.solve(beta));
        let feasible = start.iter().map(|&value| {
            if value.is_finite() {
                value.max(0.0)
            } else {
                0.0
            }
        });
        let stacked = self.stack(beta, &linalg::column(&self.decomposition.system.data))?;
        let solver = self
            .last
            .insert(NonNegativeSquares::new(&stacked, feasible.collect()));
        solver.solve()?;
        Ok(solver.x.clone())
    }

    fn parameters(&self) -> Result<f64> {
        let Some(last) = &self.last else {
            return Ok(0.0);
        };
        let of_free = Matrix::from_fn(self.operator.nrows(), last.free.len(), |row, k| {
            self.operator[(row, last.free[k])]
        });
        Ok((of_free * last.inverse_factor()).squared_norm_l2())
    }

    fn solve_each(&self, beta: f64, near: &[f64], data: &Matrix) -> Result<Vec<Vec<f64>>> {
        let with_own = faer::concat![[linalg::column(&self.decomposition.system.data), data]];
        let start = NonNegativeSquares::new(&self.stack(beta, &with_own)?, near.to_vec());
        parallel::map(data.ncols(), |draw| {
            let mut solver = start.for_spare_data(draw);
            solver.solve().map(|()| solver.x)
        })
    }
}
