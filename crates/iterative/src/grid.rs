//! The unknowns as an array of up to three axes, with the last running fastest.

use std::f64::consts::PI;
use std::ops::Range;

use crate::vectors;
use numeric::tensor::{outer_product, outer_sum};
use numeric::{linalg, parallel};

#[derive(Clone)]
pub struct Grid {
    /// Axes of one point are left out, unless there is no other.
    pub shape: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Axis {
    pub len: usize,
    /// The distance between neighbours, in the list of all points.
    pub stride: usize,
}

impl Grid {
    pub fn new(shape: &[usize]) -> Self {
        let mut shape: Vec<usize> = shape.iter().copied().filter(|&len| len > 1).collect();
        shape.resize(shape.len().max(1), 1);
        Self { shape }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn axes(&self) -> impl Iterator<Item = Axis> {
        let mut stride = self.len();
        self.shape.iter().map(move |&len| {
            stride /= len;
            Axis { len, stride }
        })
    }

    /// What the squared differences of this order sum to for each cosine; but for the ends, if the order is two.
    pub fn roughness(&self, order: usize) -> Vec<f64> {
        let along = |&len: &usize| {
            let of_cosine =
                |k: usize| (2.0 * (0.5 * PI * k as f64 / len as f64).sin()).powi(2 * order as i32);
            (0..len).map(of_cosine).collect()
        };
        outer_sum(&self.shape.iter().map(along).collect::<Vec<_>>())
    }

    /// Writes the cosine of length one that has this place among them.
    pub fn write_cosine(&self, mode: usize, out: &mut [f64]) {
        let along = |axis: Axis| {
            let (waves, len) = ((mode / axis.stride % axis.len) as f64, axis.len as f64);
            let height = ((1.0 + waves.min(1.0)) / len).sqrt();
            (0..axis.len)
                .map(|k| height * (PI * waves * (k as f64 + 0.5) / len).cos())
                .collect()
        };
        let mut factors: Vec<Vec<f64>> = self.axes().map(along).collect();
        let last = factors.pop().unwrap_or_default();
        for (line, height) in out.chunks_mut(last.len()).zip(outer_product(&factors)) {
            line.iter_mut()
                .zip(&last)
                .for_each(|(out, value)| *out = height * value);
        }
    }

    /// Replaces each value by the mean of those within `reach` along each axis.
    pub fn smooth(&self, values: &mut Vec<f64>, reach: usize) {
        for axis in self.axes().filter(|_| reach > 0) {
            *values = axis.running_means(values, reach);
        }
    }

    /// The number of points in a mean of [`Self::smooth`], away from the ends.
    pub fn window(&self, reach: usize) -> usize {
        self.shape
            .iter()
            .map(|&len| len.min(2 * reach + 1))
            .product()
    }

    /// The number of points in a mean of [`Self::smooth`], at each point.
    pub fn windows(&self, reach: usize) -> Vec<f64> {
        let along = |&len: &usize| {
            let count = |k: usize| (k.min(reach) + 1 + (len - 1 - k).min(reach)) as f64;
            (0..len).map(count).collect()
        };
        outer_product(&self.shape.iter().map(along).collect::<Vec<_>>())
    }

    /// The squared length of the gradient at each point.
    pub fn squared_slopes(&self, x: &[f64]) -> Vec<f64> {
        let mut squares = vec![0.0; x.len()];
        vectors::update([&mut squares], |range, [part]| {
            for axis in self.axes() {
                for k in axis.runs(&range, 0, 1).flatten() {
                    part[k - range.start] += (x[k + axis.stride] - x[k]).powi(2);
                }
            }
            0.0
        });
        squares
    }
}

impl Axis {
    /// The points of a range that have so many neighbours before them and after them.
    pub fn runs(
        self,
        range: &Range<usize>,
        before: usize,
        after: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let Range { start, end } = *range;
        let period = self.len * self.stride;
        let low = before * self.stride;
        let high = self.len.saturating_sub(after) * self.stride;
        (start / period..end.div_ceil(period))
            .map(move |k| (k * period + low).max(start)..(k * period + high).min(end))
            .filter(|run| !run.is_empty())
    }

    /// Sums are never taken back, which would drown small values that follow large ones.
    fn running_means(self, values: &[f64], reach: usize) -> Vec<f64> {
        let Self { len, stride } = self;
        let width = 2 * reach + 1;
        let mut means = vec![0.0; values.len()];
        let period = len * stride;
        let at_a_time = vectors::PART.next_multiple_of(period);
        let parts = means.chunks_mut(at_a_time).collect();
        parallel::for_each(parts, &|part, means: &mut [f64]| {
            let (mut rising, mut falling) = (vec![0.0; period], vec![0.0; period]);
            let values = values[part * at_a_time..].chunks(period);
            for (means, values) in means.chunks_mut(period).zip(values) {
                // A window covers the end of one block of its width, and the start of the next.
                rising.copy_from_slice(values);
                falling.copy_from_slice(values);
                for block in (0..period).step_by(width * stride) {
                    let end = period.min(block + width * stride);
                    (block + stride..end).for_each(|k| rising[k] += rising[k - stride]);
                    (block..end - stride)
                        .rev()
                        .for_each(|k| falling[k] += falling[k + stride]);
                }
                for (k, means) in means.chunks_mut(stride).enumerate() {
                    let (first, last) = (k.saturating_sub(reach), (k + reach).min(len - 1));
                    let share = ((last + 1 - first) as f64).recip();
                    let starts_a_block = first.is_multiple_of(width);
                    if !starts_a_block {
                        linalg::add(means, share, &falling[first * stride..]);
                    }
                    if starts_a_block || first / width < last / width {
                        linalg::add(means, share, &rising[last * stride..]);
                    }
                }
            }
        });
        means
    }
}

#[test]
fn smoothing_takes_the_mean_of_each_window() {
    let grid = Grid::new(&[7, 1, 12]);
    let values: Vec<f64> = (0..84).map(|k| 10f64.powi(20 - k % 41)).collect();
    for reach in [0, 1, 2, 5, 20] {
        let mut means = values.clone();
        grid.smooth(&mut means, reach);
        for (k, ours) in means.into_iter().enumerate() {
            let is_near =
                |j: &usize| (j / 12).abs_diff(k / 12).max((j % 12).abs_diff(k % 12)) <= reach;
            let window: Vec<f64> = (0..84).filter(is_near).map(|j| values[j]).collect();
            assert!((ours / numeric::stats::mean(&window) - 1.0).abs() < 1e-12);
        }
    }
}
