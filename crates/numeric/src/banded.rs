//! Symmetric positive definite matrices whose entries lie near the diagonal.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Par, Side};

use crate::linalg::{self, Matrix};

/// Smaller blocks would cost more in calls than they save in arithmetic.
const SMALLEST_BLOCK: usize = 24;

/// A banded matrix, cut into square blocks so that only neighbouring ones are coupled.
#[derive(Clone)]
pub(crate) struct Banded {
    block: usize,
    diagonal: Vec<Matrix>,
    /// The block to the right of each diagonal one.
    beside: Vec<Matrix>,
}

impl Banded {
    /// A matrix of zeros, with room for entries up to `reach` places from the diagonal.
    pub fn new(size: usize, reach: usize) -> Self {
        let block = reach.max(SMALLEST_BLOCK);
        let widths = (0..size).step_by(block).map(|at| block.min(size - at));
        let square = |width| Matrix::zeros(width, width);
        let coupling = |width| Matrix::zeros(block, width);
        Self {
            block,
            diagonal: widths.clone().map(square).collect(),
            beside: widths.skip(1).map(coupling).collect(),
        }
    }

    /// Adds to one entry. The caller adds to its mirror image too.
    pub fn add(&mut self, row: usize, col: usize, value: f64) {
        let within = (row % self.block, col % self.block);
        let (row, col) = (row / self.block, col / self.block);
        if row == col {
            self.diagonal[row][within] += value;
        } else if row < col {
            self.beside[row][within] += value;
        }
    }

    /// The Cholesky factor of this matrix with more on its diagonal, if that is positive definite.
    pub fn factor(&self, added: &[f64]) -> Option<BandedFactor> {
        let mut factor = self.clone();
        for (k, added) in added.chunks(self.block).enumerate() {
            let block = &mut factor.diagonal[k];
            for (at, added) in added.iter().enumerate() {
                block[(at, at)] += added;
            }
            if k > 0 {
                *block -= linalg::gram(factor.beside[k - 1].as_ref());
            }
            *block = block.llt(Side::Lower).ok()?.L().to_owned();
            if let Some(beside) = factor.beside.get_mut(k) {
                solve_lower_triangular_in_place(block.as_ref(), beside.as_mut(), Par::Seq);
            }
        }
        Some(BandedFactor(factor))
    }
}

/// L with LL′ = A. The blocks beside the diagonal are those of L′.
pub(crate) struct BandedFactor(Banded);

impl BandedFactor {
    /// Replaces B by L⁻¹B.
    pub fn forward(&self, b: &mut Matrix) {
        let Banded {
            block,
            diagonal,
            beside,
        } = &self.0;
        for (k, lower) in diagonal.iter().enumerate() {
            let (done, rest) = b.as_mut().split_at_row_mut(k * block);
            let mut rows = rest.subrows_mut(0, lower.nrows());
            if k > 0 {
                let before = done.subrows_mut((k - 1) * block, *block);
                let coupling = beside[k - 1].transpose();
                linalg::add_product(rows.as_mut(), -1.0, coupling, before.as_ref());
            }
            solve_lower_triangular_in_place(lower.as_ref(), rows, Par::Seq);
        }
    }

    /// Replaces B by L′⁻¹B.
    pub fn back(&self, b: &mut Matrix) {
        let Banded {
            block,
            diagonal,
            beside,
        } = &self.0;
        for (k, lower) in diagonal.iter().enumerate().rev() {
            let (rest, done) = b.as_mut().split_at_row_mut(k * block + lower.nrows());
            let mut rows = rest.subrows_mut(k * block, lower.nrows());
            if let Some(beside) = beside.get(k) {
                let after = done.subrows_mut(0, beside.ncols());
                linalg::add_product(rows.as_mut(), -1.0, beside.as_ref(), after.as_ref());
            }
            solve_upper_triangular_in_place(lower.transpose(), rows, Par::Seq);
        }
    }
}
