//! Particles that follow the kernel, by which the pilot fits and judges proposals.

use crate::equation::{Cloud, Equation};
use crate::proposal::{Axis, Family, Proposal, Wishes};
use base::error::Result;
use numeric::moments::Moments;
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stats::{max_abs, mean, quantile};

const PARTICLES: usize = 4096;
/// The proposal is fitted so many times, each from the last fit.
const ROUNDS: usize = 10;
/// Rounds in which no particle finds the kernel; each widens the search.
const MAX_MISSES: usize = 16;
/// A fit needs this effective number of particles, or it could collapse onto a few.
const FEWEST_EFFECTIVE: f64 = 200.0;

/// By how much the weights grow with each step, and the factor by which that may be off.
pub struct Growth {
    pub rate: f64,
    pub error_factor: f64,
}

pub struct Particles<'a> {
    equation: &'a Equation,
    points: Cloud,
    pub here: Cloud,
    next: Cloud,
    weights: Vec<f64>,
    stream: Stream,
}

impl<'a> Particles<'a> {
    pub fn new(equation: &'a Equation, points: &[Vec<f64>]) -> Self {
        Self::of_size(equation, points, PARTICLES)
    }

    pub fn of_size(equation: &'a Equation, points: &[Vec<f64>], size: usize) -> Self {
        let points = Cloud::of(
            equation.dimension(),
            points.iter().map(Vec::as_slice).cycle().take(size),
        );
        Self {
            equation,
            here: points.clone(),
            next: points.clone(),
            points,
            weights: vec![0.0; size],
            stream: Stream::new(0, &[purpose::PILOT]),
        }
    }

    /// Proposes the next states, and weighs them by |K / M| to a power. Returns the logarithm of
    /// the mean weight.
    pub fn propose(&mut self, proposal: &Proposal, power: i32) -> Result<f64> {
        let mut inverse = vec![0.0; self.weights.len()];
        proposal.draw(&self.here, &mut self.stream, &mut self.next, &mut inverse);
        self.weigh(&inverse, power)
    }

    /// Proposes the next states, and returns the logarithm of the mean of |K / M|² for the first of
    /// these proposals. Its own draws miss just what it is bad at, so the others scout for it.
    pub fn propose_with_scouts(&mut self, proposals: &[&Proposal]) -> Result<f64> {
        let size = self.weights.len();
        let mut inverse = vec![0.0; size];
        let mut is_inside = vec![true; size];
        let mut drawn = self.next.clone();
        let authors: Vec<usize> = (0..size)
            .map(|_| self.stream.below(proposals.len()))
            .collect();
        for (author, proposal) in proposals.iter().enumerate() {
            proposal.draw(&self.here, &mut self.stream, &mut drawn, &mut inverse);
            for k in (0..size).filter(|&k| authors[k] == author) {
                self.next.set(k, &drawn.point(k));
                is_inside[k] = inverse[k] != 0.0;
            }
        }
        // The first proposal's inverse density is the last to be computed, and stays.
        let mut mixture = vec![0.0; size];
        for proposal in proposals.iter().rev() {
            proposal.inverse_density(&self.here, &self.next, &mut inverse);
            mixture
                .iter_mut()
                .zip(&inverse)
                .for_each(|(sum, inverse)| *sum += inverse.recip() / proposals.len() as f64);
        }
        let factor = |k: usize| {
            if is_inside[k] {
                (inverse[k] / mixture[k]).sqrt().min(1e100)
            } else {
                0.0
            }
        };
        self.weigh(&(0..size).map(factor).collect::<Vec<_>>(), 2)
    }

    fn weigh(&mut self, factors: &[f64], power: i32) -> Result<f64> {
        self.equation
            .kernel(&self.here, &self.next, factors, &mut self.weights)?;
        let largest = max_abs(&self.weights).clamp(f64::MIN_POSITIVE, f64::MAX);
        self.weights
            .iter_mut()
            .for_each(|weight| *weight = (weight.abs() / largest).min(1.0).powi(power));
        Ok(f64::from(power) * largest.ln() + mean(&self.weights).ln())
    }

    /// Resamples after a step with this logarithm of the mean weight, unless no particle has any.
    pub fn resample_unless_lost(&mut self, log: f64) {
        if log > f64::NEG_INFINITY {
            self.resample();
        }
    }

    pub fn resample(&mut self) {
        let chosen = self.stream.systematic_resample(&self.weights);
        for (here, next) in self.here.0.iter_mut().zip(&self.next.0) {
            here.iter_mut()
                .zip(&chosen)
                .for_each(|(here, &k)| *here = next[k]);
        }
    }

    /// The growth of |K / M| to a power, by power iteration.
    pub fn growth(&mut self, proposal: &Proposal, power: i32) -> Result<Growth> {
        let mut steps = 16;
        loop {
            let mut logs = Moments::default();
            for step in 0..steps {
                let log = self.propose(proposal, power)?;
                if log == f64::NEG_INFINITY {
                    return Ok(Growth {
                        rate: 0.0,
                        error_factor: 1.0,
                    });
                } else if 2 * step >= steps {
                    logs.push(log);
                }
                self.resample();
            }
            let log_error = 2.0 * logs.variance_of_mean().sqrt();
            // Only a clear answer comes early: a Volterra kernel's terms may grow for long before
            // they fall.
            if logs.mean + 2.0 * log_error < -0.05 || steps >= 256 {
                return Ok(Growth {
                    rate: logs.mean.exp(),
                    error_factor: log_error.exp(),
                });
            }
            steps *= 4;
        }
    }

    /// Fits each axis's next state as a line in the current one plus noise. Returns the proposal of
    /// a step, and that of a path's start, which covers the states that the particles have reached.
    pub fn fit(&mut self, wishes: &Wishes) -> Result<(Proposal, Proposal)> {
        let first_guess = |&bounds: &[f64; 2]| {
            let family = if (bounds[1] - bounds[0]).is_finite() {
                Family::Uniform
            } else {
                Family::Logistic
            };
            Axis {
                bounds,
                family,
                offset: 0.0,
                slope: 1.0,
                formula: None,
                width: 2.0,
            }
        };
        let mut step = Proposal::new(self.equation.domain.iter().map(first_guess));
        let mut start = step.clone();
        let mut fits = 0;
        let mut misses = 0;
        while fits < ROUNDS && misses < MAX_MISSES {
            if self.propose(&step, 1)? == f64::NEG_INFINITY {
                step.axes.iter_mut().for_each(|axis| axis.width *= 3.0);
                misses += 1;
                continue;
            }
            fits += 1;
            self.flatten_weights();
            for ((axis, x), y) in step.axes.iter_mut().zip(&self.here.0).zip(&self.next.0) {
                axis.refit(x, y, &self.weights, misses > 0);
            }
            self.resample();
            // A third start afresh, from every one of the points, so that the fit serves first
            // steps too.
            for (here, points) in self.here.0.iter_mut().zip(&self.points.0) {
                here.iter_mut()
                    .step_by(3)
                    .zip(points)
                    .for_each(|(here, point)| *here = *point);
            }
        }
        for ((start, step), here) in start.axes.iter_mut().zip(&mut step.axes).zip(&self.here.0) {
            let reached = here[..self.weights.len()].iter().copied();
            let [low, high] =
                [0.05, 0.95].map(|share| quantile(reached.clone(), share).unwrap_or(0.0));
            start.offset = 0.5 * (low + high);
            start.slope = 0.0;
            start.width = (0.4 * (high - low)).max(step.width);
            if wishes.mean.is_some() || wishes.width.is_some() {
                step.family = Family::Logistic;
            }
            step.family = wishes.family.unwrap_or(step.family);
            step.formula = wishes.mean.clone();
            step.width = wishes.width.unwrap_or(step.width);
        }
        Ok((step, start))
    }

    /// Takes roots of the weights until enough particles count.
    fn flatten_weights(&mut self) {
        let weights = &mut self.weights;
        for _ in 0..12 {
            if weights.iter().sum::<f64>().powi(2) < FEWEST_EFFECTIVE * dot(weights, weights) {
                weights
                    .iter_mut()
                    .for_each(|weight| *weight = weight.sqrt());
            }
        }
    }
}

impl Axis {
    fn refit(&mut self, x: &[f64], y: &[f64], weights: &[f64], is_far: bool) {
        let total: f64 = weights.iter().sum();
        let mean = |term: &dyn Fn(usize) -> f64| {
            let terms = (0..weights.len()).map(|k| weights[k] * term(k));
            terms.sum::<f64>() / total
        };
        let x_mean = mean(&|k| x[k]);
        let y_mean = mean(&|k| y[k]);
        let spread = mean(&|k| (x[k] - x_mean).powi(2));
        let y_spread = mean(&|k| (y[k] - y_mean).powi(2));
        if spread > 1e-6 * y_spread {
            self.slope = mean(&|k| (x[k] - x_mean) * (y[k] - y_mean)) / spread;
        }
        // After a long jump, a slope that is mere noise would throw the next step far past the
        // kernel.
        let effective_count = total * total / dot(weights, weights);
        if is_far && self.slope.powi(2) * spread * effective_count <= 16.0 * y_spread + f64::EPSILON
        {
            self.slope = 0.0;
        }
        self.offset = y_mean - self.slope * x_mean;
        // The mean deviation, scaled to equal a normal's standard deviation, is finite for heavier
        // tails too.
        let width = 1.25 * mean(&|k| (y[k] - self.offset - self.slope * x[k]).abs());
        self.width = width.max(0.1 * self.width);
        let length = self.bounds[1] - self.bounds[0];
        self.family = if width < 0.11 * length {
            Family::Logistic
        } else {
            Family::Uniform
        };
    }
}
