//! Products of a sparse matrix. Reading it costs more than the arithmetic, so several vectors go side by side.

use super::blocks::{Shares, for_each_block, sum_over_blocks};
use super::interface::{Pairs, Products};
use crate::linalg::Matrix;
use crate::parallel;
use crate::pool::Pool;
use crate::simd::vectorised;
use crate::sparse::{Compressed, Sparse};
use base::error::Result;

const SIDE_BY_SIDE: usize = 8;
const UNROLLED: usize = 4;
/// A gap follows so many elements, and a thread rearranges a multiple of that at a time.
const RUN: usize = 128;
const PART: usize = 32 * RUN;

impl Products for Sparse {
    fn shape(&self) -> (usize, usize) {
        self.shape()
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        let xs = side_by_side::<1>(&[x]);
        let lists = self.lists();
        for_each_block(out, lists.values.len(), &|first, part| {
            for (row, out) in (first..).zip(part) {
                [*out] = gather(entries(lists, row), xs.col_as_slice(0).as_chunks().0);
            }
            Ok(())
        })
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()> {
        self.apply_transposed_to_each(vec![(y, out)])
    }

    fn apply_transposed_to_each(&self, pairs: Pairs) -> Result<()> {
        sum_rows(self, Shares::Given, pairs)
    }

    fn apply_normal(&self, weights: Option<&[f64]>, pairs: Pairs, _: &Pool<f64>) -> Result<()> {
        sum_rows(self, Shares::WeightedImage(weights), pairs)
    }

    fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        let (cols, values) = entries(self.lists(), row);
        for (&col, &value) in cols.iter().zip(values) {
            out[col as usize] = value;
        }
        Ok(())
    }
}

fn sum_rows(matrix: &Sparse, shares: Shares, mut pairs: Pairs) -> Result<()> {
    for group in pairs.chunks_mut(SIDE_BY_SIDE) {
        match group.len() {
            1 => sum_rows_for::<1>(matrix, shares, group)?,
            2 => sum_rows_for::<2>(matrix, shares, group)?,
            3 | 4 => sum_rows_for::<4>(matrix, shares, group)?,
            _ => sum_rows_for::<SIDE_BY_SIDE>(matrix, shares, group)?,
        }
    }
    Ok(())
}

fn sum_rows_for<const WIDTH: usize>(
    matrix: &Sparse,
    shares: Shares,
    group: &mut [(&[f64], &mut [f64])],
) -> Result<()> {
    let (rows, cols) = matrix.shape();
    let lists = matrix.lists();
    let inputs: Vec<&[f64]> = group.iter().map(|(input, _)| *input).collect();
    let inputs = side_by_side::<WIDTH>(&inputs);
    let inputs = inputs.col_as_slice(0).as_chunks::<WIDTH>().0;
    let len = place(cols) * WIDTH;
    let sums = sum_over_blocks((rows, cols), lists.values.len(), len, &|block, sums| {
        let sums = sums.as_chunks_mut().0;
        vectorised!(_ => for row in block {
            let entries = entries(lists, row);
            let shares = match shares {
                Shares::Given => inputs[place(row)],
                Shares::WeightedImage(weights) => {
                    let image = gather(entries, inputs);
                    let weight = weights.map_or(1.0, |weights| weights[row]);
                    std::array::from_fn(|k| weight * image[k])
                }
            };
            scatter(entries, shares, sums);
        });
        Ok(())
    })?;
    let sums = sums.col_as_slice(0).as_chunks::<WIDTH>().0;
    let mut outs: Vec<_> = group
        .iter_mut()
        .map(|(_, out)| out.chunks_mut(PART))
        .collect();
    let parts =
        (0..cols.div_ceil(PART)).map(|_| outs.iter_mut().flat_map(Iterator::next).collect());
    parallel::for_each(parts.collect(), &|part, outs: Vec<&mut [f64]>| {
        for (k, out) in outs.into_iter().enumerate() {
            (part * PART..)
                .zip(out)
                .for_each(|(col, out)| *out = sums[place(col)][k]);
        }
    });
    Ok(())
}

/// Where an element of a vector is kept. A ray down an image meets pixels that lie a power of two apart, and
/// without gaps those would share their places in the cache.
#[inline(always)]
fn place(index: usize) -> usize {
    index + index / RUN
}

/// One column, which is aligned to the cache's lines.
fn side_by_side<const WIDTH: usize>(vectors: &[&[f64]]) -> Matrix {
    let len = vectors[0].len();
    let mut column = Matrix::zeros(place(len) * WIDTH, 1);
    let places = column.col_as_slice_mut(0).as_chunks_mut::<WIDTH>().0;
    parallel::for_each(places.chunks_mut(place(PART)).collect(), &|part, places| {
        for index in 0..PART.min(len - part * PART) {
            let of_vector = |k| {
                vectors
                    .get(k)
                    .map_or(0.0, |vector: &&[f64]| vector[part * PART + index])
            };
            places[place(index)] = std::array::from_fn(of_vector);
        }
    });
    column
}

/// The columns and the values of one row.
type Entries<'a> = (&'a [u32], &'a [f64]);

#[inline(always)]
fn entries(lists: Compressed, row: usize) -> Entries {
    let range = lists.row(row);
    (&lists.columns[range.clone()], &lists.values[range])
}

/// Hands `visit` each entry, with its number in a group that the compiler unrolls.
#[inline(always)]
fn for_each_entry((cols, values): Entries, mut visit: impl FnMut(usize, usize, f64)) {
    let (col_groups, last_cols) = cols.as_chunks::<UNROLLED>();
    let (value_groups, last_values) = values.as_chunks::<UNROLLED>();
    for (cols, values) in col_groups.iter().zip(value_groups) {
        for k in 0..UNROLLED {
            visit(k, place(cols[k] as usize), values[k]);
        }
    }
    for (&col, &value) in last_cols.iter().zip(last_values) {
        visit(0, place(col as usize), value);
    }
}

#[inline(always)]
fn gather<const WIDTH: usize>(entries: Entries, xs: &[[f64; WIDTH]]) -> [f64; WIDTH] {
    // Several sums, so that no addition waits for the one before.
    let mut sums = [[0.0; WIDTH]; UNROLLED];
    for_each_entry(
        entries,
        #[inline(always)]
        |turn, place, value| add(&mut sums[turn], value, xs[place]),
    );
    std::array::from_fn(|k| (sums[0][k] + sums[1][k]) + (sums[2][k] + sums[3][k]))
}

#[inline(always)]
fn scatter<const WIDTH: usize>(entries: Entries, y: [f64; WIDTH], sums: &mut [[f64; WIDTH]]) {
    for_each_entry(
        entries,
        #[inline(always)]
        |_, place, value| add(&mut sums[place], value, y),
    );
}

#[inline(always)]
fn add<const WIDTH: usize>(sums: &mut [f64; WIDTH], factor: f64, values: [f64; WIDTH]) {
    *sums = std::array::from_fn(|k| sums[k] + factor * values[k]);
}
