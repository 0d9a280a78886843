//! Products of a dense matrix, row by row.

use super::blocks::{Shares, for_each_block, sum_over_blocks};
use super::interface::{Pairs, Products};
use crate::linalg::{self, Matrix};
use crate::pool::Pool;
use crate::simd::dot;
use base::error::Result;

/// A dense matrix that is read by rows.
pub trait Rows: Send + Sync {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// One row, which may be put together in `room`.
    fn row<'a>(&'a self, row: usize, room: &'a mut Vec<f64>) -> Result<&'a [f64]>;
}

/// Each column of this is a row.
impl Rows for Matrix {
    fn shape(&self) -> (usize, usize) {
        (self.ncols(), self.nrows())
    }

    fn row<'a>(&'a self, row: usize, _: &'a mut Vec<f64>) -> Result<&'a [f64]> {
        Ok(self.col_as_slice(row))
    }
}

pub struct DenseRows<R>(pub R);

impl<R: Rows> Products for DenseRows<R> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        for_each_block(out, out.len() * x.len(), &|first, part| {
            let mut room = Vec::new();
            for (row, out) in (first..).zip(part) {
                *out = dot(self.0.row(row, &mut room)?, x);
            }
            Ok(())
        })
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()> {
        self.apply_transposed_to_each(vec![(y, out)])
    }

    fn apply_transposed_to_each(&self, pairs: Pairs) -> Result<()> {
        self.sum_rows(Shares::Given, pairs)
    }

    fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(self.0.row(row, &mut Vec::new())?);
        Ok(())
    }

    fn is_dense(&self) -> bool {
        true
    }

    fn apply_normal(&self, weights: Option<&[f64]>, pairs: Pairs, _: &Pool<f64>) -> Result<()> {
        self.sum_rows(Shares::WeightedImage(weights), pairs)
    }
}

impl<R: Rows> DenseRows<R> {
    fn sum_rows(&self, shares: Shares, pairs: Pairs) -> Result<()> {
        let (rows, cols) = self.shape();
        let len = cols * pairs.len();
        let sums = sum_over_blocks((rows, cols), rows * cols, len, &|block, sums| {
            let mut room = Vec::new();
            for row in block {
                let entries = self.0.row(row, &mut room)?;
                for ((input, _), sum) in pairs.iter().zip(sums.chunks_mut(cols)) {
                    let share = match shares {
                        Shares::Given => input[row],
                        Shares::WeightedImage(weights) => {
                            weights.map_or(1.0, |weights| weights[row]) * dot(entries, input)
                        }
                    };
                    linalg::add(sum, share, entries);
                }
            }
            Ok(())
        })?;
        for ((_, out), sum) in pairs.into_iter().zip(sums.col_as_slice(0).chunks(cols)) {
            out.copy_from_slice(sum);
        }
        Ok(())
    }
}
