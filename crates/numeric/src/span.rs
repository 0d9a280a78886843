//! An orthonormal basis that grows until it holds every vector that it is shown.

use crate::linalg::Matrix;
use crate::spectral::symmetric_eigen;
use crate::tall::{self, Qr};
use base::error::Result;

/// Squares below this share of the largest are lost in its rounding. Later columns bring them back.
const RESOLVED: f64 = 1e-12;

pub struct Span {
    pub basis: Matrix,
}

impl Span {
    pub fn new(dimension: usize) -> Self {
        Self {
            basis: Matrix::zeros(dimension, 0),
        }
    }

    pub fn rank(&self) -> usize {
        self.basis.ncols()
    }

    /// Grows by the directions in which these columns, together, reach further out than
    /// `negligible`. Returns their root mean square distance from the span as it was.
    pub fn absorb(&mut self, mut columns: Matrix, negligible: f64) -> Result<f64> {
        self.remove_from(&mut columns);
        let distance = columns.norm_l2() / (columns.ncols() as f64).sqrt();
        let (squares, vectors) = symmetric_eigen(&tall::gram(columns.as_ref()))?;
        let least = (negligible * negligible).max(RESOLVED * squares[squares.len() - 1]);
        let (dimension, rank) = self.basis.shape();
        let count = squares
            .iter()
            .filter(|&&square| square > least)
            .count()
            .min(dimension - rank);
        if count == 0 && rank == 0 {
            // Even a span of nothing has one direction, so that no matrix is empty.
            self.basis = Matrix::identity(dimension, 1);
        } else if count > 0 {
            // What was left of the columns was small, so its rounding lies partly in the span.
            let mut new = columns * vectors.subcols(squares.len() - count, count);
            self.remove_from(&mut new);
            self.basis = faer::concat![[self.basis, Qr::new(new)?.q]];
        }
        Ok(distance)
    }

    fn remove_from(&self, columns: &mut Matrix) {
        if self.rank() > 0 {
            let along = tall::inner(self.basis.as_ref(), columns.as_ref());
            tall::subtract_product(columns, self.basis.as_ref(), along.as_ref());
        }
    }
}

/// As many rows of a tall matrix as it has columns, which are far from depending on each other.
pub fn independent_rows(a: &Matrix) -> Vec<usize> {
    let lu = a.partial_piv_lu();
    lu.P().arrays().0[..a.ncols()].to_vec()
}

/// The fewest of these descending values, one at least, whose rest has no more than this length.
pub fn leading_count(values: &[f64], rest: f64) -> usize {
    let mut length = 0.0f64;
    let is_needed = |value: &f64| {
        length = length.hypot(*value);
        length > rest
    };
    values.iter().rposition(is_needed).unwrap_or(0) + 1
}
