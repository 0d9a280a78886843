//! Work on a matrix's rows, in blocks that depend on its size alone.

use std::ops::Range;

use crate::{linalg, parallel};
use base::error::Result;

/// A block of rows has at least this many entries, and a sum over rows has at most so many blocks.
const ENTRIES_IN_A_BLOCK: usize = 1 << 16;
const MOST_BLOCKS: usize = 8;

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

/// The sum of `len` numbers, to which each block of rows adds. Each block has its own copy, so
/// there are only as many as their entries pay for.
pub fn sum_over_blocks(
    (rows, cols): (usize, usize),
    entries: usize,
    len: usize,
    add: &(impl Fn(Range<usize>, &mut [f64]) -> Result<()> + Sync),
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
