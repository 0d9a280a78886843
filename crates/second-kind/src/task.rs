//! What a method is asked to estimate.

use crate::equation::Equation;
use crate::pilot::Pilot;
use crate::tally::Bins;
use numeric::parallel::Progress;

/// What one set of paths estimates: always ∫ K(x, t) f(t) dt, which is f(x) − g(x).
#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// The estimate is at one point, where all paths start.
    Point(&'a [f64]),
    /// At all of these points, from paths that start anywhere.
    Function(&'a [Vec<f64>]),
}

/// One sampling job.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub equation: &'a Equation,
    pub pilot: &'a Pilot,
    pub target: Target<'a>,
    /// The numbers of samples, ascending, at which the tally is to have estimates.
    pub budgets: &'a [u64],
    /// Names the random streams.
    pub seed: u64,
    /// The bins of the histogram, and the ranges by which path lengths are counted.
    pub bins: Bins,
    pub ranges: Bins,
    /// How many samples to record.
    pub draws: usize,
    pub progress: Progress<'a>,
}

impl Task<'_> {
    pub(super) fn samples(&self) -> u64 {
        self.budgets[self.budgets.len() - 1]
    }

    pub(super) fn seeks_function(&self) -> bool {
        matches!(self.target, Target::Function(_))
    }

    /// The number of points at which the task estimates.
    pub(super) fn outputs(&self) -> usize {
        match self.target {
            Target::Point(_) => 1,
            Target::Function(points) => points.len(),
        }
    }

    /// Paths from one point make no histogram.
    pub(super) fn histogram_bins(&self) -> usize {
        usize::from(self.seeks_function()) * self.bins.count
    }
}
