//! Equations of the second kind, f(s) = ∫ K(s, t) f(t) dt + g(s), by sampling the paths of the
//! Neumann series.
//!
//! `pilot` studies the kernel and chooses proposals; `sis` and `chain` are the two methods;
//! `reference` is the yardstick.

pub mod chain;
mod constant;
mod equation;
mod moves;
pub mod pilot;
mod proposal;
pub mod reference;
pub mod sis;
mod start;
mod stretch;
mod tally;
#[cfg(test)]
mod tests;

pub use self::equation::{Equation, MAX_DIMENSION};
pub use self::moves::Moves;
pub use self::proposal::{Family, Wishes};
pub use self::tally::{Bins, Estimate, PathDraw, Tally};

/// What one set of paths estimates: always ∫ K(x, t) f(t) dt, which is f(x) − g(x).
#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// At one point, where all paths start.
    Point(&'a [f64]),
    /// At all of these points, from paths that start anywhere.
    Function(&'a [Vec<f64>]),
}

/// One sampling job.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub equation: &'a Equation,
    pub pilot: &'a pilot::Pilot,
    pub target: Target<'a>,
    /// Ascending; the tally has estimates at each.
    pub budgets: &'a [u64],
    /// Names the random streams.
    pub seed: u64,
    /// Of the histogram, and of the ranges by which path lengths are counted.
    pub bins: Bins,
    pub ranges: Bins,
    /// How many samples to record.
    pub draws: usize,
    pub progress: crate::numeric::parallel::Progress<'a>,
}

impl Task<'_> {
    fn samples(&self) -> u64 {
        self.budgets[self.budgets.len() - 1]
    }

    /// The points at which the task estimates.
    fn outputs(&self) -> usize {
        if let Target::Function(points) = self.target {
            points.len()
        } else {
            1
        }
    }
}
