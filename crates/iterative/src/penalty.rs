//! Penalties that are sums of squares.

use std::ops::Range;
use std::sync::Arc;

use crate::fourier::Cosines;
use crate::grid::{Axis, Grid};
use crate::vectors;
use numeric::linalg::{self, Matrix};
use numeric::simd::vectorised;

/// L, in the penalty ‖Lx‖².
#[derive(Clone)]
pub enum Quadratic {
    Identity,
    /// The values, each with its weight.
    Weighted(Arc<[f64]>),
    /// Differences of the first or the second order along each axis.
    Differences(usize),
    /// L′L itself.
    Normal(Arc<Matrix>),
}

impl Quadratic {
    pub fn of_weights(weights: Vec<f64>) -> Self {
        match weights.iter().all(|weight| (weight - 1.0).abs() < 1e-12) {
            true => Self::Identity,
            false => Self::Weighted(weights.into()),
        }
    }

    /// Adds a multiple of this range of L′Lx to `out`.
    pub(crate) fn add_part(
        &self,
        grid: &Grid,
        factor: f64,
        x: &[f64],
        range: &Range<usize>,
        out: &mut [f64],
    ) {
        match self {
            Self::Identity => linalg::add(out, factor, &x[range.clone()]),
            Self::Weighted(weights) => {
                let terms = weights[range.clone()].iter().zip(&x[range.clone()]);
                out.iter_mut()
                    .zip(terms)
                    .for_each(|(out, (weight, x))| *out += factor * weight * x);
            }
            Self::Differences(1) => grid
                .axes()
                .for_each(|axis| add_differences([-1.0, 1.0], axis, factor, x, range, out)),
            Self::Differences(_) => grid
                .axes()
                .for_each(|axis| add_differences([1.0, -2.0, 1.0], axis, factor, x, range, out)),
            Self::Normal(matrix) => {
                for (out, k) in out.iter_mut().zip(range.clone()) {
                    *out += factor * numeric::simd::dot(matrix.col_as_slice(k), x);
                }
            }
        }
    }

    /// Adds a multiple of L′Lx to `out`.
    pub(crate) fn add(&self, grid: &Grid, factor: f64, x: &[f64], out: &mut [f64]) {
        vectors::update([out], |range, [part]| {
            self.add_part(grid, factor, x, &range, part);
            0.0
        });
    }

    /// ‖Lx‖².
    pub(crate) fn of(&self, grid: &Grid, x: &[f64]) -> f64 {
        let of_part = |range: Range<usize>| {
            let mut normal = vec![0.0; range.len()];
            self.add_part(grid, 1.0, x, &range, &mut normal);
            numeric::simd::dot(&normal, &x[range])
        };
        vectors::sum(x.len(), of_part).max(0.0)
    }

    /// About the penalty of each cosine.
    pub(crate) fn of_cosines(&self, cosines: &Cosines) -> Vec<f64> {
        let grid = &cosines.modes;
        match self {
            Self::Identity => vec![1.0; grid.len()],
            Self::Weighted(weights) => vec![numeric::stats::mean(weights); grid.len()],
            Self::Differences(order) => grid.roughness(*order),
            Self::Normal(matrix) => {
                let size = matrix.ncols();
                let halves: Vec<Vec<f64>> = (0..size)
                    .map(|k| cosines.coefficients(matrix.col_as_slice(k)))
                    .collect();
                let row = |k: usize| halves.iter().map(|column| column[k]).collect::<Vec<f64>>();
                (0..grid.len())
                    .map(|k| cosines.coefficients(&row(k))[k].max(0.0))
                    .collect()
            }
        }
    }

    /// The number of directions that a difference penalty leaves free.
    pub(crate) fn free(&self, grid: &Grid) -> usize {
        match self {
            Self::Differences(order) => grid.shape.iter().map(|len| *len.min(order)).product(),
            _ => 0,
        }
    }
}

/// Each point is in so many differences, once at each place of the stencil.
fn add_differences<const WIDTH: usize>(
    stencil: [f64; WIDTH],
    axis: Axis,
    factor: f64,
    x: &[f64],
    range: &Range<usize>,
    out: &mut [f64],
) {
    vectorised!(_ => for (place, weight) in stencil.iter().enumerate() {
        for run in axis.runs(range, place, WIDTH - 1 - place) {
            let (first, len) = (run.start - place * axis.stride, run.len());
            let out = &mut out[run.start - range.start..][..len];
            let points: [&[f64]; WIDTH] = std::array::from_fn(|k| &x[first + k * axis.stride..][..len]);
            for (k, out) in out.iter_mut().enumerate() {
                let mut difference = 0.0;
                for (along, entry) in points.iter().zip(stencil) {
                    difference += entry * along[k];
                }
                *out += factor * weight * difference;
            }
        }
    });
}
