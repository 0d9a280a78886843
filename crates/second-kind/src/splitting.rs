//! Paths that split where their weights grow, and end at random where their weights fade.
//!
//! Both keep the expected weight, so the estimate stays unbiased. All branches of a path score for
//! it and die with it, so the paths' scores are uncorrelated, and their spread is the error bar.

use crate::equation::Cloud;
use numeric::random::Stream;
use numeric::stats::sum_abs;

/// A branch is left alone while its weight is within these multiples of the mean.
const WINDOW: std::ops::Range<f64> = 0.3..2.0;

/// The living branches, ordered by their paths.
pub struct Branches {
    pub paths: Vec<usize>,
    pub states: Cloud,
    pub weights: Vec<f64>,
}

impl Branches {
    /// Keeps the branches of the first `alive` paths, and evens out their weights.
    pub fn thinned(&self, alive: usize, stream: &mut Stream) -> Self {
        let count = self.paths.partition_point(|&path| path < alive);
        let mean = sum_abs(&self.weights[..count]) / alive as f64;
        let mut parents = Vec::new();
        let mut weights = Vec::new();
        for (branch, &weight) in self.weights[..count]
            .iter()
            .enumerate()
            .filter(|(_, weight)| **weight != 0.0)
        {
            let ratio = weight.abs() / mean;
            let (copies, weight) = match WINDOW.contains(&ratio) || !ratio.is_finite() {
                true => (1, weight),
                false => ((ratio + stream.uniform()) as usize, mean.copysign(weight)),
            };
            parents.extend(std::iter::repeat_n(branch, copies));
            weights.extend(std::iter::repeat_n(weight, copies));
        }
        Self {
            paths: parents.iter().map(|&parent| self.paths[parent]).collect(),
            states: self.states.select(&parents),
            weights,
        }
    }
}
