//! Matrices of which only products with vectors are asked.

mod dense;
mod sparse;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::dense::{DenseRows, Rows};
use crate::pool::Pool;
use crate::{linalg, parallel, simd};
use base::error::Result;

/// A block of rows has at least this many entries, and a sum over rows has at most so many blocks.
const ENTRIES_IN_A_BLOCK: usize = 1 << 16;
const MOST_BLOCKS: usize = 8;

/// A matrix A. No product depends on the number of threads.
pub trait Products: Send + Sync {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Writes Ax.
    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()>;

    /// Writes A′y.
    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()>;

    /// Writes one row.
    fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        let mut unit = vec![0.0; self.shape().0];
        unit[row] = 1.0;
        self.apply_transposed(&unit, out)
    }

    /// Whether a product reads a number for every entry.
    fn is_dense(&self) -> bool {
        false
    }

    /// Writes A′WAx for each pair of an x and its place, where W holds the rows' weights. A stored
    /// matrix is read once for all of this. `images` lends room for Ax.
    fn apply_normal(
        &self,
        weights: Option<&[f64]>,
        pairs: Pairs,
        images: &Pool<f64>,
    ) -> Result<()> {
        parallel::try_for_each(pairs, &|_, (x, out)| {
            let mut image = images.lend(self.shape().0);
            self.apply(x, &mut image)?;
            if let Some(weights) = weights {
                simd::multiply(&mut image, weights);
            }
            self.apply_transposed(&image, out)
        })
    }
}

pub type Pairs<'a> = Vec<(&'a [f64], &'a mut [f64])>;

/// Sets each entry of `out` to a function of its row, of which so many have `entries` in all.
fn for_each_block(
    out: &mut [f64],
    entries: usize,
    fill: &(dyn Fn(usize, &mut [f64]) -> Result<()> + Sync),
) -> Result<()> {
    let rows = out
        .len()
        .div_ceil(entries.div_ceil(ENTRIES_IN_A_BLOCK).max(1));
    parallel::try_for_each(out.chunks_mut(rows).collect(), &|k, part| {
        fill(k * rows, part)
    })
}

/// The sum of `len` numbers, to which each block of rows adds. Each block has its own copy, so
/// there are only as many as their entries pay for.
fn sum_over_blocks(
    (rows, cols): (usize, usize),
    entries: usize,
    len: usize,
    add: &(dyn Fn(Range<usize>, &mut [f64]) -> Result<()> + Sync),
) -> Result<Vec<f64>> {
    let worthwhile = entries / ENTRIES_IN_A_BLOCK.max(8 * cols);
    let blocks = 1 << worthwhile.clamp(1, MOST_BLOCKS).ilog2();
    let mut sums = parallel::map(blocks, |k| {
        let mut sum = vec![0.0; len];
        add(k * rows / blocks..(k + 1) * rows / blocks, &mut sum)?;
        Ok(sum)
    })?;
    let (total, others) = sums.split_at_mut(1);
    let parts = total[0].chunks_mut(ENTRIES_IN_A_BLOCK).collect();
    parallel::for_each(parts, &|k, part: &mut [f64]| {
        for other in &*others {
            linalg::add(part, 1.0, &other[k * ENTRIES_IN_A_BLOCK..]);
        }
    });
    Ok(sums.swap_remove(0))
}
