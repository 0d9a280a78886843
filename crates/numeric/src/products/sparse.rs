//! Products of a sparse matrix. Reading it costs more than the arithmetic, so several vectors go side by side.

use super::blocks::{for_each_block, sum_over_blocks};
use super::interface::{Pairs, Products};
use crate::pool::Pool;
use crate::simd::vectorised;
use crate::sparse::Sparse;
use base::error::Result;

const SIDE_BY_SIDE: usize = 4;

impl Products for Sparse {
    fn shape(&self) -> (usize, usize) {
        (self.nrows(), self.ncols())
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        for_each_block(out, self.val().len(), &|first, part| {
            for (row, out) in (first..).zip(part) {
                [*out] = gather(entries(self, row), x.as_chunks().0);
            }
            Ok(())
        })
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()> {
        let shape = Products::shape(self);
        let sum = sum_over_blocks(shape, self.val().len(), out.len(), &|block, sum| {
            for row in block {
                scatter(entries(self, row), [y[row]], sum.as_chunks_mut().0);
            }
            Ok(())
        })?;
        out.copy_from_slice(&sum);
        Ok(())
    }

    fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        scatter(entries(self, row), [1.0], out.as_chunks_mut().0);
        Ok(())
    }

    fn apply_normal(&self, weights: Option<&[f64]>, mut pairs: Pairs, _: &Pool<f64>) -> Result<()> {
        for group in pairs.chunks_mut(SIDE_BY_SIDE) {
            match group.len() {
                1 => normal::<1>(self, weights, group)?,
                2 => normal::<2>(self, weights, group)?,
                _ => normal::<SIDE_BY_SIDE>(self, weights, group)?,
            }
        }
        Ok(())
    }
}

fn normal<const WIDTH: usize>(
    matrix: &Sparse,
    weights: Option<&[f64]>,
    group: &mut [(&[f64], &mut [f64])],
) -> Result<()> {
    let (rows, cols) = Products::shape(matrix);
    let at = |col: usize| std::array::from_fn(|k| group.get(k).map_or(0.0, |(x, _)| x[col]));
    let xs: Vec<[f64; WIDTH]> = (0..cols).map(at).collect();
    let sums = sum_over_blocks(
        (rows, cols),
        matrix.val().len(),
        cols * WIDTH,
        &|block, sums| {
            let sums = sums.as_chunks_mut().0;
            vectorised!(_ => for row in block {
                let (entries, weight) = (entries(matrix, row), weights.map_or(1.0, |weights| weights[row]));
                let mut image = gather(entries, &xs);
                image.iter_mut().for_each(|value| *value *= weight);
                scatter(entries, image, sums);
            });
            Ok(())
        },
    )?;
    for (k, (_, out)) in group.iter_mut().enumerate() {
        for (out, sum) in out.iter_mut().zip(sums.as_chunks::<WIDTH>().0) {
            *out = sum[k];
        }
    }
    Ok(())
}

/// The columns and the values of one row.
type Entries<'a> = (&'a [usize], &'a [f64]);

#[inline(always)]
fn entries(matrix: &Sparse, row: usize) -> Entries<'_> {
    let range = matrix.row_ptr()[row]..matrix.row_ptr()[row + 1];
    (&matrix.col_idx()[range.clone()], &matrix.val()[range])
}

#[inline(always)]
fn gather<const WIDTH: usize>((cols, values): Entries, xs: &[[f64; WIDTH]]) -> [f64; WIDTH] {
    // Two sums, so that no addition waits for the one before.
    let (mut sum, mut other) = ([0.0; WIDTH], [0.0; WIDTH]);
    for (&col, value) in cols.iter().zip(values) {
        let x = xs[col];
        (sum, other) = (other, std::array::from_fn(|k| sum[k] + value * x[k]));
    }
    std::array::from_fn(|k| sum[k] + other[k])
}

#[inline(always)]
fn scatter<const WIDTH: usize>(
    (cols, values): Entries,
    y: [f64; WIDTH],
    sums: &mut [[f64; WIDTH]],
) {
    for (&col, value) in cols.iter().zip(values) {
        let sum = sums[col];
        sums[col] = std::array::from_fn(|k| sum[k] + value * y[k]);
    }
}
