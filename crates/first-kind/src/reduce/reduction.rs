//! The ways to a small system, as a user chooses among them.

use super::sampling::{Method, Points};

#[derive(Clone, Copy)]
pub enum Reduction {
    /// AΦ on all rows, to full accuracy.
    Exact,
    /// A factor of AΦ with this relative error, or else with one that the noise hides.
    LowRank(Option<f64>),
    /// Products with AΦ, and nothing else.
    Iterative,
    /// Monte Carlo estimates of G and c.
    Sampled(Method, Budget),
}

/// How many samples to draw, and from which points.
#[derive(Clone, Copy)]
pub struct Budget {
    pub points: Points,
    pub samples: u64,
    /// Sampling stops early once the solution's relative standard error is below this.
    pub tolerance: Option<f64>,
}
