//! One more equation for each direction that neither the rows nor the penalty see.
//!
//! A constrained solution could drift along those without end. The equations hold it weakly at the guess.

use crate::solve::decomposition::Decomposition;
use numeric::kronecker::Kronecker;
use numeric::linalg::{self, Matrix};

/// The pinning equations' weight beside the rows. Its square must outweigh rounding.
const WEIGHT: f64 = 1e-6;

fn weight(decomposition: &Decomposition) -> f64 {
    WEIGHT * decomposition.system.operator.norm_l2() * decomposition.form.gain
}

/// B′ on a grid, with the pinning equations, and without its own error in their directions.
pub fn rows(decomposition: &Decomposition, to_basis: &Kronecker) -> Matrix {
    let operator = decomposition.system.operator.transpose().to_owned();
    let on_grid = decomposition.form.right_factor.pulled_back(to_basis);
    let mut rows = on_grid.times(&operator).to_dense();
    let mut pins = Matrix::zeros(rows.nrows(), 0);
    for k in 0..decomposition.null_space.ncols() {
        let direction = decomposition.null_space.col_as_slice(k);
        let pin = linalg::column(&to_basis.apply_transposed(direction));
        rows -= &pin * linalg::column(&decomposition.image(direction)).transpose();
        pins = faer::concat![[pins, pin * faer::Scale(weight(decomposition))]];
    }
    faer::concat![[rows, pins]]
}

/// Each column of data, with the right-hand sides of the pinning equations.
pub fn data(decomposition: &Decomposition, data: &Matrix) -> Matrix {
    let guess = &decomposition.form.prior.mean;
    let along = linalg::apply_transposed(&decomposition.null_space, guess);
    let pin = |k: usize, _| weight(decomposition) * along[k];
    faer::concat![[data], [Matrix::from_fn(along.len(), data.ncols(), pin)]]
}
