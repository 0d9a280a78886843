//! One solution on its way under splitting, with the copies of its gradient and of its values.

use std::ops::Range;

use crate::conjugate::{Iterate, Setting};
use crate::grid::Grid;
use crate::options::SPLITTING;
use crate::problem::Bounds;
use crate::vectors;
use numeric::linalg;
use numeric::simd::{dot, vectorised};
use numeric::stats::difference;

/// Each copy is kept with its multiplier added. Shrinking or clipping that sum gives the copy itself.
pub struct Lane {
    pub iterate: Iterate,
    /// For each axis; empty if there is none, or no total variation.
    slopes: [Vec<f64>; 3],
    /// The share of the slopes that shrinking has left.
    kept: Vec<f64>,
    values: Vec<f64>,
    /// How far the last round found the copies from the solution, in the units of the squared residual.
    pub gap: f64,
}

impl Lane {
    pub fn new(iterate: Iterate, grid: &Grid, has_slopes: bool, bounds: Option<&Bounds>) -> Self {
        let x = &iterate.x;
        let mut slopes = <[Vec<f64>; 3]>::default();
        for (axis, slopes) in grid.axes().zip(&mut slopes).filter(|_| has_slopes) {
            *slopes = vec![0.0; x.len()];
            axis.runs(&(0..x.len()), 0, 1)
                .flatten()
                .for_each(|k| slopes[k] = x[k + axis.stride] - x[k]);
        }
        Self {
            kept: vec![1.0; slopes[0].len()],
            slopes,
            values: bounds.map_or(Vec::new(), |_| x.clone()),
            iterate,
            gap: 0.0,
        }
    }

    /// Lets the residual know of the first copy of the values.
    pub fn pull_into(&mut self, bounds: Option<&Bounds>, tie: f64) {
        if let Some(bounds) = bounds {
            let values = &self.values;
            vectors::replace(&mut self.iterate.residual, |k, residual| {
                residual + 2.0 * tie * (bounds.clip(k, values[k]) - values[k])
            });
        }
    }

    /// The solution; or its copy within the bounds, if there are any.
    pub fn within(&self, bounds: Option<&Bounds>) -> Vec<f64> {
        let x = &self.iterate.x;
        vectors::from_fn(x.len(), |k| {
            bounds.map_or(x[k], |bounds| bounds.clip(k, self.values[k]))
        })
    }

    /// The bounded copy less the solution; and the part of the objective's slope there that the multipliers leave.
    pub fn flaws(&self, bounds: Option<&Bounds>, tie: f64) -> [Vec<f64>; 2] {
        let apart = difference(&self.within(bounds), &self.iterate.x);
        let mut slope = self.iterate.residual.clone();
        vectors::add(&mut slope, -tie, &apart);
        [apart, slope]
    }

    /// Changes the tie of the values, and keeps the multipliers.
    pub fn retie(&mut self, bounds: Option<&Bounds>, old: f64, new: f64) {
        let copy = self.within(bounds);
        let apart = difference(&copy, &self.iterate.x);
        vectors::add(&mut self.iterate.residual, new - old, &apart);
        vectors::replace(&mut self.values, |k, sum| {
            copy[k] + (sum - copy[k]) * old / new
        });
    }

    /// Updates the copy of the values, and returns its gap. The solution is pulled towards the copy
    /// less its multiplier, which is twice the copy less their sum.
    pub fn clip(&mut self, bounds: Option<&Bounds>, tie: f64) -> f64 {
        let Some(Bounds { lower, upper }) = bounds else {
            return 0.0;
        };
        let Iterate { x, residual } = &mut self.iterate;
        let relaxation = SPLITTING.relaxation;
        tie * vectors::update([&mut self.values, residual], |range, [sums, residual]| {
            let (x, lower, upper) = (&x[range.clone()], &lower[range.clone()], &upper[range]);
            let mut gaps = vec![0.0; x.len()];
            vectorised!(_ => for k in 0..x.len() {
                let copy = sums[k].max(lower[k]).min(upper[k]);
                gaps[k] = x[k] - copy;
                sums[k] += relaxation * gaps[k];
                residual[k] += tie * (2.0 * (sums[k].max(lower[k]).min(upper[k]) - copy) - relaxation * gaps[k]);
            });
            dot(&gaps, &gaps)
        })
    }

    /// Updates the copy of the gradient, and returns its gap.
    pub fn shrink(&mut self, setting: Setting, tie: f64, beta: f64) -> f64 {
        if self.kept.is_empty() {
            return 0.0;
        }
        let Iterate { x, residual } = &mut self.iterate;
        let mut changes = self
            .slopes
            .each_ref()
            .map(|slopes| setting.vectors.lend(slopes.len()));
        let ([first, second, third], [a, b, c]) = (&mut self.slopes, &mut changes);
        let gap = vectors::update(
            [&mut self.kept, first, second, third, a, b, c],
            |range, [kept, first, second, third, a, b, c]| {
                let axes = [(first, a), (second, b), (third, c)];
                shrink_part(setting.grid, x, range, 0.5 * beta / tie, kept, axes)
            },
        );
        vectors::update([residual], |range, [residual]| {
            for (axis, changes) in setting.grid.axes().zip(&changes) {
                linalg::add(residual, -tie, &changes[range.clone()]);
                for run in axis.runs(&range, 1, 0) {
                    let part = &mut residual[run.start - range.start..][..run.len()];
                    linalg::add(part, tie, &changes[run.start - axis.stride..]);
                }
            }
            0.0
        });
        tie * gap
    }
}

/// Shortens the gradient at each point by the threshold. Each axis has its slopes, and gets the change of what they pull towards.
fn shrink_part(
    grid: &Grid,
    x: &[f64],
    range: Range<usize>,
    threshold: f64,
    kept: &mut [f64],
    mut axes: [(&mut [f64], &mut [f64]); 3],
) -> f64 {
    let (len, relaxation) = (range.len(), SPLITTING.relaxation);
    let (mut gaps, mut squares) = (vec![0.0; len], vec![0.0; len]);
    let mut gap = 0.0;
    let kept = &mut kept[..len];
    for (axis, (slopes, changes)) in grid.axes().zip(&mut axes) {
        let (slopes, changes) = (&mut slopes[..len], &mut changes[..len]);
        gaps.fill(0.0);
        vectorised!(_ => {
            for run in axis.runs(&range, 0, 1) {
                let pairs = x[run.clone()].iter().zip(&x[run.start + axis.stride..]);
                gaps[run.start - range.start..].iter_mut().zip(pairs).for_each(|(gap, (here, next))| *gap = next - here);
            }
            for k in 0..len {
                gaps[k] -= kept[k] * slopes[k];
                changes[k] = (1.0 - 2.0 * kept[k]) * slopes[k];
                slopes[k] += relaxation * gaps[k];
                squares[k] += slopes[k] * slopes[k];
            }
        });
        gap += dot(&gaps, &gaps);
    }
    vectorised!(_ => {
        kept.iter_mut().zip(&squares).for_each(|(kept, square)| *kept = (1.0 - threshold / square.sqrt()).max(0.0));
        for (slopes, changes) in &mut axes {
            for ((change, slope), kept) in changes.iter_mut().zip(&**slopes).zip(&*kept) {
                *change += (2.0 * kept - 1.0) * slope;
            }
        }
    });
    gap
}
