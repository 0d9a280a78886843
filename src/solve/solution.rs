//! What the solver returns.

use crate::regression::Fit;
use crate::sampling::{Draw, Estimate};

pub struct Solution {
    /// The coefficients, with β and their error bars.
    pub fit: Fit,
    /// The standard deviation of the data, known or estimated.
    pub sigma: Option<f64>,
    /// What sampling found on the way; `None` under quadrature.
    pub sampled: Option<Sampled>,
    pub warnings: Vec<String>,
}

pub struct Sampled {
    /// Ĝ and ĉ at the last checkpoint.
    pub estimate: Estimate,
    pub trace: Vec<Checkpoint>,
    /// Whether the tolerance was met, if there is one.
    pub tolerance_met: Option<bool>,
    /// The first draws of each entry that the request named.
    pub draws: Vec<Vec<Draw>>,
}

/// How far sampling had got after some samples.
pub struct Checkpoint {
    pub samples: u64,
    pub noise_trace: f64,
    /// The solution there, if it was needed or asked for.
    pub coefficients: Option<Vec<f64>>,
}
