//! A short study of the kernel, the same for every seed: it fits the proposals, and finds out
//! whether the series converges.

use super::equation::{Cloud, Equation};
use super::proposal::{Axis, Family, Proposal, Wishes};
use crate::error::{Result, bail};
use crate::numeric::moments::Moments;
use crate::numeric::random::{Stream, purpose};
use crate::numeric::simd::dot;
use crate::numeric::stats::{max_abs, quantile};

const PARTICLES: usize = 4096;
const ROUNDS: usize = 10;
/// Rounds in which no particle finds the kernel; each widens the search.
const MAX_MISSES: usize = 16;
const EARLY_STEPS: usize = 3;

pub struct Pilot {
    pub(super) step: Proposal,
    /// Where paths start when the target is the whole function.
    pub(super) start: Proposal,
    /// By how much the terms of the series, in absolute value, grow with each step.
    pub growth: f64,
    /// The same for the second moment of the weights, without deaths.
    pub square_growth: f64,
    /// False if the kernel vanished at every first step that was tried.
    pub found_kernel: bool,
    /// The growth over the first few steps, which for a Volterra kernel is far above the final
    /// one.
    early_growth: f64,
}

impl Pilot {
    pub fn new(equation: &Equation, wishes: &Wishes, points: &[Vec<f64>]) -> Result<Self> {
        let mut swarm = Swarm::new(equation, points);
        let (step, start) = swarm.fit(wishes)?;
        let (growth, doubt) = Swarm::new(equation, points).growth(&step, 1)?;
        if growth * doubt > 0.9999 {
            let verdict = if growth / doubt > 0.9999 {
                "diverges"
            } else {
                "diverges, or converges too slowly to tell"
            };
            bail!(
                Numerical,
                "the Neumann series {verdict}: its terms grow in absolute value by a factor of \
                 {growth:.3} a step, and that must be below 1; scale the kernel down"
            );
        }
        let mut swarm = Swarm::new(equation, points);
        let mut early_logs = [0.0; EARLY_STEPS];
        for log in &mut early_logs {
            *log = swarm.propose(&step, 1)?;
            swarm.resample();
        }
        Ok(Self {
            found_kernel: early_logs[0] > f64::NEG_INFINITY,
            early_growth: (early_logs.iter().sum::<f64>() / EARLY_STEPS as f64)
                .exp()
                .min(0.85),
            square_growth: Swarm::new(equation, points).growth(&step, 2)?.0,
            step,
            start,
            growth,
        })
    }

    /// The chance of death that about minimises variance times cost; if the variance cannot be
    /// finite, a small one.
    pub fn death(&self, scores_every_state: bool) -> f64 {
        let survival = if self.square_growth < 1.0 {
            self.square_growth
        } else {
            self.growth
        }
        .sqrt();
        let death = (1.0 - survival.max(self.early_growth)).clamp(1e-4, 0.5);
        // A sum over all states varies with the path's length, unless the weights fall off before
        // the path ends.
        if scores_every_state {
            death / 2.0
        } else {
            death
        }
    }

    pub fn has_finite_variance(&self, death: f64) -> bool {
        self.square_growth < (1.0 - death) * (1.0 - 1e-9)
    }

    /// The mean number of states of a path under the optimal distribution, roughly.
    pub fn path_length(&self) -> f64 {
        1.0 / (1.0 - self.growth.max(self.early_growth))
    }

    /// The share of the visited region that one step of the kernel reaches, along the axis where it
    /// is least.
    pub fn reach(&self) -> f64 {
        self.step
            .0
            .iter()
            .zip(&self.start.0)
            .map(|(step, start)| step.width / start.width)
            .fold(1.0, f64::min)
    }

    /// The middle and the width of the region that paths visit, along an axis.
    pub fn region(&self, axis: usize) -> (f64, f64) {
        (self.start.0[axis].offset, self.start.0[axis].width)
    }
}

/// Particles that follow the kernel.
struct Swarm<'a> {
    equation: &'a Equation,
    points: Cloud,
    here: Cloud,
    next: Cloud,
    weights: Vec<f64>,
    stream: Stream,
}

impl<'a> Swarm<'a> {
    fn new(equation: &'a Equation, points: &[Vec<f64>]) -> Self {
        let points = Cloud::of(
            equation.dimension(),
            points.iter().map(Vec::as_slice).cycle().take(PARTICLES),
        );
        Self {
            equation,
            here: points.clone(),
            next: points.clone(),
            points,
            weights: vec![0.0; PARTICLES],
            stream: Stream::new(0, &[purpose::PILOT]),
        }
    }

    /// Proposes the next states, and weighs them by |K / M| to a power. Returns the logarithm of
    /// the mean weight.
    fn propose(&mut self, proposal: &Proposal, power: i32) -> Result<f64> {
        let mut inverse = vec![0.0; PARTICLES];
        proposal.draw(&self.here, &mut self.stream, &mut self.next, &mut inverse);
        self.equation
            .kernel(&self.here, &self.next, &inverse, &mut self.weights)?;
        let largest = max_abs(&self.weights).clamp(f64::MIN_POSITIVE, f64::MAX);
        self.weights
            .iter_mut()
            .for_each(|weight| *weight = (weight.abs() / largest).min(1.0).powi(power));
        Ok(f64::from(power) * largest.ln()
            + (self.weights.iter().sum::<f64>() / PARTICLES as f64).ln())
    }

    fn resample(&mut self) {
        let chosen = self.stream.systematic_resample(&self.weights);
        for (here, next) in self.here.0.iter_mut().zip(&self.next.0) {
            here.iter_mut()
                .zip(&chosen)
                .for_each(|(here, &k)| *here = next[k]);
        }
    }

    /// The growth factor by power iteration, and the factor by which it may be off.
    fn growth(&mut self, proposal: &Proposal, power: i32) -> Result<(f64, f64)> {
        let mut steps = 16;
        loop {
            let mut logs = Moments::default();
            for step in 0..steps {
                let log = self.propose(proposal, power)?;
                if log == f64::NEG_INFINITY {
                    return Ok((0.0, 1.0));
                } else if 2 * step >= steps {
                    logs.push(log);
                }
                self.resample();
            }
            let doubt = 2.0 * logs.variance_of_mean().sqrt();
            // Only a clear answer comes early: a Volterra kernel's terms may grow for long before
            // they fall.
            if logs.mean + 2.0 * doubt < -0.05 || steps >= 256 {
                return Ok((logs.mean.exp(), doubt.exp()));
            }
            steps *= 4;
        }
    }

    /// Fits each axis's next state as a line in the current one plus noise, again and again from
    /// the last fit.
    fn fit(&mut self, wishes: &Wishes) -> Result<(Proposal, Proposal)> {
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
        let mut step = Proposal(self.equation.domain.iter().map(first_guess).collect());
        let mut start = step.clone();
        let mut fits = 0;
        let mut misses = 0;
        while fits < ROUNDS && misses < MAX_MISSES {
            if self.propose(&step, 1)? == f64::NEG_INFINITY {
                step.0.iter_mut().for_each(|axis| axis.width *= 3.0);
                misses += 1;
                continue;
            }
            fits += 1;
            // Flatten the weights until enough particles count, so that the fit cannot collapse
            // onto a few.
            for _ in 0..12 {
                if self.weights.iter().sum::<f64>().powi(2)
                    < 200.0 * dot(&self.weights, &self.weights)
                {
                    self.weights
                        .iter_mut()
                        .for_each(|weight| *weight = weight.sqrt());
                }
            }
            for ((axis, x), y) in step.0.iter_mut().zip(&self.here.0).zip(&self.next.0) {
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
        for ((start, step), here) in start.0.iter_mut().zip(&mut step.0).zip(&self.here.0) {
            let [low, high] = [0.05, 0.95]
                .map(|share| quantile(here[..PARTICLES].iter().copied(), share).unwrap_or(0.0));
            (start.offset, start.slope, start.width) = (
                0.5 * (low + high),
                0.0,
                (0.4 * (high - low)).max(step.width),
            );
            let is_shaped = wishes.mean.is_some() || wishes.width.is_some();
            step.family = wishes.family.unwrap_or(if is_shaped {
                Family::Logistic
            } else {
                step.family
            });
            (step.formula, step.width) = (wishes.mean.clone(), wishes.width.unwrap_or(step.width));
        }
        Ok((step, start))
    }
}

impl Axis {
    fn refit(&mut self, x: &[f64], y: &[f64], weights: &[f64], is_far: bool) {
        let total: f64 = weights.iter().sum();
        let mean = |term: &dyn Fn(usize) -> f64| {
            weights
                .iter()
                .enumerate()
                .map(|(k, weight)| weight * term(k))
                .sum::<f64>()
                / total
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
