//! Work on long vectors, in parts that fit the cache. Sums do not depend on the number of threads.

use std::ops::Range;

use numeric::random::{Stream, purpose};
use numeric::{linalg, parallel, simd};

pub const PART: usize = 1 << 13;
/// Longer vectors are worked on side by side, and shorter ones in turn.
pub const WORTH_A_THREAD: usize = PART / 4;

/// Hands `work` each part of these vectors with its range, and sums what it returns.
pub fn update<const N: usize>(
    vectors: [&mut [f64]; N],
    work: impl Fn(Range<usize>, [&mut [f64]; N]) -> f64 + Sync,
) -> f64 {
    let len = vectors[0].len();
    if len <= PART {
        return work(0..len, vectors);
    }
    let mut sums = vec![0.0; len.div_ceil(PART)];
    let mut parts = vectors.map(|vector| vector.chunks_mut(PART));
    let mut next = || {
        parts
            .each_mut()
            .map(|parts| parts.next().unwrap_or_default())
    };
    let items = sums.iter_mut().map(|sum| (sum, next())).collect();
    parallel::for_each(items, &|k, (sum, parts)| {
        *sum = work(k * PART..len.min((k + 1) * PART), parts);
    });
    sums.iter().sum()
}

/// The sum of a term for each part of so many places.
pub fn sum(len: usize, term: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
    let mut sums = vec![0.0; len.div_ceil(PART)];
    parallel::for_each(sums.iter_mut().collect(), &|k, sum| {
        *sum = term(k * PART..len.min((k + 1) * PART));
    });
    sums.iter().sum()
}

/// Sets each value to a function of its place and itself.
pub fn replace(values: &mut [f64], new: impl Fn(usize, f64) -> f64 + Sync) {
    update([values], |range, [part]| {
        range
            .zip(part)
            .for_each(|(k, value)| *value = new(k, *value));
        0.0
    });
}

pub fn from_fn(len: usize, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
    let mut values = vec![0.0; len];
    replace(&mut values, |k, _| value(k));
    values
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum(a.len(), |range| simd::dot(&a[range.clone()], &b[range]))
}

/// `sum += factor · values`.
pub fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    update([sum], |range, [part]| {
        linalg::add(part, factor, &values[range]);
        0.0
    });
}

/// What a random vector is drawn for.
#[derive(Clone, Copy)]
pub enum Draw {
    AdjointTest,
    Gains,
    Noise,
    Truth,
    Sketch,
}

/// The random vectors of one solve.
#[derive(Clone, Copy)]
pub struct Draws {
    pub seed: u64,
}

impl Draws {
    pub fn normal(self, what: Draw, number: usize, len: usize) -> Vec<f64> {
        let mut values = vec![0.0; len];
        update([&mut values], |range, [part]| {
            let path = [
                purpose::PROBES,
                what as u64,
                number as u64,
                range.start as u64,
            ];
            Stream::new(self.seed, &path).fill_normal(part);
            0.0
        });
        values
    }

    /// Ones of either sign, with which traces vary least.
    pub fn signs(self, what: Draw, number: usize, len: usize) -> Vec<f64> {
        let mut values = self.normal(what, number, len);
        replace(&mut values, |_, value| value.signum());
        values
    }
}
