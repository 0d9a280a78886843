//! Regularised regression: min ‖B r − y‖² + β ‖L(r − r̄)‖², for a whitened system B, y.

mod automatic;
mod decomposition;
pub mod exact;
pub mod minimum_norm;
mod nonnegative;
mod penalty;
mod rules;
pub mod sampled;
mod solution;
#[cfg(test)]
mod tests;

pub use self::decomposition::{Decomposition, System};
pub use self::penalty::{Penalty, Roughness};
pub use self::rules::{Rule, ScanPoint};
pub use self::solution::{Radius, Solution, Stop};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub rule: Rule,
    /// Weight by the sample covariance, not by the identity.
    pub weighted: bool,
    pub iterations: usize,
    pub nonnegative: bool,
    pub confidence: f64,
}

/// What is assumed about the solution before any data.
pub struct Prior {
    pub penalty: Penalty,
    /// r̄.
    pub mean: Vec<f64>,
}
