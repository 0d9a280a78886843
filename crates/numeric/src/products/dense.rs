//! Products of a dense matrix, row by row.

use std::ops::Range;

use super::blocks::{Shares, for_each_block, sum_over_blocks};
use super::interface::{Pairs, Products};
use crate::linalg::Matrix;
use crate::pool::Pool;
use crate::simd::{ABREAST, add_multiples, dots, multiply};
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
            self.for_each_group(first..first + part.len(), |rows, entries| {
                dots(entries, x, &mut part[rows.start - first..]);
            })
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
    /// Hands `visit` a few of these rows at a time, with their entries.
    fn for_each_group(
        &self,
        rows: Range<usize>,
        mut visit: impl FnMut(Range<usize>, &[&[f64]]),
    ) -> Result<()> {
        let mut rooms: [Vec<f64>; ABREAST] = Default::default();
        for first in rows.clone().step_by(ABREAST) {
            let group = first..rows.end.min(first + ABREAST);
            let mut entries: [&[f64]; ABREAST] = Default::default();
            for ((row, room), entries) in group.clone().zip(&mut rooms).zip(&mut entries) {
                *entries = self.0.row(row, room)?;
            }
            visit(group.clone(), &entries[..group.len()]);
        }
        Ok(())
    }

    fn sum_rows(&self, shares: Shares, pairs: Pairs) -> Result<()> {
        let (rows, cols) = self.shape();
        let len = cols * pairs.len();
        let sums = sum_over_blocks((rows, cols), rows * cols, len, &|block, sums| {
            self.for_each_group(block, |rows, entries| {
                let factors = &mut [0.0; ABREAST][..rows.len()];
                for ((input, _), sum) in pairs.iter().zip(sums.chunks_mut(cols)) {
                    match shares {
                        Shares::Given => factors.copy_from_slice(&input[rows.clone()]),
                        Shares::WeightedImage(weights) => {
                            dots(entries, input, factors);
                            if let Some(weights) = weights {
                                multiply(factors, &weights[rows.clone()]);
                            }
                        }
                    }
                    add_multiples(sum, factors, entries);
                }
            })
        })?;
        for ((_, out), sum) in pairs.into_iter().zip(sums.col_as_slice(0).chunks(cols)) {
            out.copy_from_slice(sum);
        }
        Ok(())
    }
}
