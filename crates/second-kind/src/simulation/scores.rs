//! The statistics of paths' scores, and whether their spread makes a sound error bar.

use crate::options::{PATHS, SURVEY};
use crate::tally::{Estimate, Tally};
use numeric::diagnostics::tail::Tail;
use numeric::moments::Moments;
use numeric::stats::mean;

/// A score is a long sum, and good to this share of its size.
const ROUNDING: f64 = 1e-13;
/// A spread below this multiple of the rounding tells nothing of the paths.
const MERE_ROUNDING: f64 = 1e3;

#[derive(Default)]
pub struct Scores {
    moments: Moments,
    /// The mean of the first scores, from which the distances are taken.
    centre: Option<f64>,
    distances: Tail,
    cubes: f64,
}

impl Scores {
    pub fn add(&mut self, scores: &[f64]) {
        self.moments.merge(&Moments::of(scores));
    }

    /// Notes how far some scores lie from the rest.
    pub fn add_distances(&mut self, scores: &[f64]) {
        let centre = *self.centre.get_or_insert_with(|| mean(scores));
        let distances = scores.iter().map(|score| (score - centre).abs());
        self.cubes += distances
            .clone()
            .map(|distance| distance.powi(3))
            .sum::<f64>();
        self.distances.add(distances);
    }

    pub fn is_finite(&self) -> bool {
        self.moments.scatter.is_finite()
    }

    pub fn estimate(&self) -> Estimate {
        Estimate {
            value: self.moments.mean,
            variance: self.moments.variance_of_mean() + (ROUNDING * self.moments.mean).powi(2),
        }
    }

    /// What the scores say of themselves. Their rounding goes by `size`.
    pub fn diagnose(&self, size: f64) -> Tally {
        let moments = &self.moments;
        let varies = moments.variance().sqrt() > MERE_ROUNDING * ROUNDING * size.abs();
        let about_centre = Moments {
            mean: 0.0,
            ..*moments
        };
        let is_judged = varies && moments.count >= PATHS.fewest_judged as f64;
        Tally {
            ess: vec![moments.divergence().map(|ratio| moments.count / ratio)],
            autocorrelation: vec![None],
            pareto_k: vec![self.distances.pareto_k().filter(|_| varies)],
            max_weight: (moments.sum_abs > 0.0).then(|| moments.max_abs / moments.sum_abs),
            is_constant: moments.variance().sqrt() <= ROUNDING * size.abs(),
            has_heavy_tail: is_judged && self.distances.is_unsafe(&about_centre),
            fragile: varies && self.cubes > SURVEY.fragile_ratio * moments.scatter.powf(1.5),
            ..Tally::default()
        }
    }
}
