//! Transforms of single lines, and blocks of them.

use std::sync::Arc;

use numeric::parallel;
use numeric::pool::Pool;
use rustfft::{Fft, FftPlanner};

pub type Complex = rustfft::num_complex::Complex<f64>;

/// Lines that are gathered together share the cache lines that they are read from.
const FEWEST_LINES: usize = 32;
const NUMBERS_IN_A_BLOCK: usize = 1 << 12;
/// Lines that lie a power of two apart would share their places in the cache, so they get this gap.
pub const GAP: usize = 4;
/// Up to this length, any transform is quick.
const SHORT: usize = 12;

/// The least length from this one on whose transform is quick: a short one, or a multiple of four with small factors.
pub fn quick_length(least: usize) -> usize {
    let odd_factors = [1, 3, 5, 7, 9, 15, 21, 25, 27, 35, 45, 63, 75, 81, 135].into_iter();
    let multiple = |odd: usize| odd * least.div_ceil(odd).next_power_of_two().max(4);
    odd_factors
        .map(multiple)
        .min()
        .filter(|_| least > SHORT)
        .unwrap_or(least)
}

/// The transform of one length, both ways. Neither is scaled.
pub struct Line {
    pub len: usize,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Line {
    pub fn new(len: usize, planner: &mut FftPlanner<f64>) -> Self {
        Self {
            len,
            forward: planner.plan_fft_forward(len),
            inverse: planner.plan_fft_inverse(len),
        }
    }

    pub fn scratch_len(&self) -> usize {
        self.forward
            .get_inplace_scratch_len()
            .max(self.inverse.get_inplace_scratch_len())
    }

    /// Transforms each line of these.
    pub fn forward(&self, lines: &mut [Complex], scratch: &mut [Complex]) {
        if self.len > 1 {
            self.forward.process_with_scratch(lines, scratch);
        }
    }

    pub fn inverse(&self, lines: &mut [Complex], scratch: &mut [Complex]) {
        if self.len > 1 {
            self.inverse.process_with_scratch(lines, scratch);
        }
    }
}

/// Hands `work` blocks of lines of this length in parallel, with the number of the first, and with
/// as much room as `room` asks for so many lines.
pub fn for_each_block<T: Send>(
    (lines, len): (&mut [T], usize),
    (pool, room): (&Pool<Complex>, impl Fn(usize) -> usize),
    work: &(impl Fn(usize, &mut [T], &mut [Complex]) + Sync),
) {
    let count = (NUMBERS_IN_A_BLOCK / len)
        .max(1)
        .next_multiple_of(FEWEST_LINES);
    let room = room(count.min(lines.len() / len));
    parallel::for_each(lines.chunks_mut(count * len).collect(), &|k, block| {
        work(k * count, block, &mut pool.lend(room));
    });
}

/// Reads neighbouring values in pairs, and hands each pair to `put` with its number.
#[inline(always)]
pub fn for_each_pair(values: &[f64], mut put: impl FnMut(usize, Complex)) {
    let (pairs, rest) = values.as_chunks::<2>();
    for (k, &[re, im]) in pairs.iter().enumerate() {
        put(k, Complex::new(re, im));
    }
    if let [last] = *rest {
        put(pairs.len(), Complex::new(last, 0.0));
    }
}

/// Writes the real parts to the first of these lines, and the imaginary parts to the second if there is one.
#[inline(always)]
pub fn write_parts(lines: &mut [f64], len: usize, values: impl Iterator<Item = Complex>) {
    match lines.split_at_mut(len) {
        (first, []) => first
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = value.re),
        (first, second) => {
            for ((re, im), value) in first.iter_mut().zip(second).zip(values) {
                (*re, *im) = (value.re, value.im);
            }
        }
    }
}
