//! Products of a dense matrix, row by row.

use super::blocks::{for_each_block, sum_over_blocks};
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
        let (rows, cols) = self.shape();
        let sum = sum_over_blocks((rows, cols), rows * cols, cols, &|block, sum| {
            let mut room = Vec::new();
            for row in block {
                linalg::add(sum, y[row], self.0.row(row, &mut room)?);
            }
            Ok(())
        })?;
        out.copy_from_slice(&sum);
        Ok(())
    }

    fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(self.0.row(row, &mut Vec::new())?);
        Ok(())
    }

    fn is_dense(&self) -> bool {
        true
    }

    fn apply_normal(&self, weights: Option<&[f64]>, pairs: Pairs, _: &Pool<f64>) -> Result<()> {
        let (rows, cols) = self.shape();
        let len = cols * pairs.len();
        let sums = sum_over_blocks((rows, cols), rows * cols, len, &|block, sums| {
            let mut room = Vec::new();
            for row in block {
                let entries = self.0.row(row, &mut room)?;
                let weight = weights.map_or(1.0, |weights| weights[row]);
                for ((x, _), sum) in pairs.iter().zip(sums.chunks_mut(cols)) {
                    linalg::add(sum, weight * dot(entries, x), entries);
                }
            }
            Ok(())
        })?;
        for ((_, out), sum) in pairs.into_iter().zip(sums.chunks(cols)) {
            out.copy_from_slice(sum);
        }
        Ok(())
    }
}
