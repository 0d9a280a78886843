//! Work on a matrix's rows, in blocks that depend on its size alone.

use std::ops::Range;

use crate::linalg::{self, Matrix};
use crate::parallel;
use base::error::Result;

/// A block of rows has at least this many entries, and a sum over rows has at most so many blocks.
const ENTRIES_IN_A_BLOCK: usize = 1 << 16;
const MOST_BLOCKS: usize = 8;

/// The multiple of each row that goes into a sum of rows.
#[derive(Clone, Copy)]
pub enum Shares<'a> {
    /// The input's own element.
    Given,
    /// The row's product with the input, times its weight.
    WeightedImage(Option<&'a [f64]>),
}

/// Hands `fill` each block of `out` with its first row, for a matrix of so many entries.
pub fn for_each_block(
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

/// A column of `len` sums, to which each block of rows adds. Each block has its own copy, so
/// there are only as many as their entries pay for.
pub fn sum_over_blocks(
    (rows, cols): (usize, usize),
    entries: usize,
    len: usize,
    add: &(impl Fn(Range<usize>, &mut [f64]) -> Result<()> + Sync),
) -> Result<Matrix> {
    let worthwhile = entries / ENTRIES_IN_A_BLOCK.max(16 * cols);
    let blocks = 1 << worthwhile.clamp(1, MOST_BLOCKS).ilog2();
    let mut sums = parallel::map(blocks, |k| {
        let mut sum = Matrix::zeros(len, 1);
        add(
            k * rows / blocks..(k + 1) * rows / blocks,
            sum.col_as_slice_mut(0),
        )?;
        Ok(sum)
    })?;
    let (total, others) = sums.split_at_mut(1);
    let parts = total[0]
        .col_as_slice_mut(0)
        .chunks_mut(ENTRIES_IN_A_BLOCK)
        .collect();
    parallel::for_each(parts, &|k, part: &mut [f64]| {
        for other in &*others {
            linalg::add(part, 1.0, &other.col_as_slice(0)[k * ENTRIES_IN_A_BLOCK..]);
        }
    });
    Ok(sums.swap_remove(0))
}
