//! How far a linear functional can go, among the non-negative functions that the posterior allows.
//!
//! Where the truth is zero on a stretch, noise can only add to the solution there. So all draws err
//! to one side, and the truth may lie beyond them. A limit here is the furthest value that some
//! function reaches whose χ² is near enough to the least.

use std::rc::Rc;

use super::metric::SimpleMetric;
use base::error::Result;
use numeric::dual_newton::{DualNewton, State};
use numeric::linalg::{self, Matrix};
use numeric::nearest_positive::NearestPositive;
use numeric::simd::dot;
use numeric::stats::difference;

/// The search for a limit ends once χ² has risen by within this share of what is allowed. What is
/// left is corrected to first order, which errs on the wide side.
const NEAR: f64 = 0.35;
const MAX_STEPS: usize = 6;
/// A step changes the pull by at most this factor.
const LONGEST_STEP: f64 = 8.0;
/// In the simple metric: the relative error of a function, and the share of √β below which
/// directions are left out.
const TOLERANCE: f64 = 1e-3;
const FAINT: f64 = 0.1;

/// The Gaussian with the mean and the covariance of the posterior without the constraint.
pub struct Region {
    pub mean: Vec<f64>,
    pub metric: Metric,
}

pub enum Metric {
    Covariance(Matrix),
    Simple(SimpleMetric),
}

#[derive(Clone)]
enum Search<'a> {
    Dense(&'a Matrix, NearestPositive<'a>),
    Simple(&'a SimpleMetric, Rc<DualNewton>, State),
}

pub struct Profile<'a> {
    mean: &'a [f64],
    /// At the likeliest non-negative function, which follows with its χ².
    start: Search<'a>,
    likeliest: Vec<f64>,
    least: f64,
}

impl<'a> Profile<'a> {
    pub fn new(region: &'a Region) -> Result<Self> {
        let mut start = match &region.metric {
            Metric::Covariance(covariance) => {
                Search::Dense(covariance, NearestPositive::new(covariance))
            }
            Metric::Simple(metric) => {
                let newton = metric.newton(FAINT);
                let state = newton.start();
                Search::Simple(metric, newton.into(), state)
            }
        };
        let mean = &region.mean;
        let (likeliest, least) = start.pulled(mean, &vec![0.0; mean.len()])?;
        Ok(Self {
            mean,
            start,
            likeliest,
            least,
        })
    }

    /// Of the two limits, the one on the side where the constraint holds the functional back.
    pub fn nearer_limit(&self, g: &[f64], variance: f64, reach: f64, guess: f64) -> Result<f64> {
        let [lower, upper] = self.limits(g, variance, reach, guess)?;
        let likeliest = dot(g, &self.likeliest);
        Ok(if upper - likeliest < likeliest - lower {
            upper
        } else {
            lower
        })
    }

    /// The least and the largest value of g′x + e, where e is independent noise with this
    /// `variance`, within `reach` standard deviations. Their standard deviation is about `guess`.
    fn limits(&self, g: &[f64], variance: f64, reach: f64, guess: f64) -> Result<[f64; 2]> {
        let opposite: Vec<f64> = g.iter().map(|slope| -slope).collect();
        let largest = |g: &[f64]| self.largest(g, variance, reach * reach, reach / guess);
        Ok([-largest(&opposite)?, largest(g)?])
    }

    /// The function that minimises χ² − 2 pull g′x bounds the answer, for any pull.
    fn largest(&self, g: &[f64], variance: f64, allowed: f64, mut pull: f64) -> Result<f64> {
        let mut search = self.start.clone();
        let mut bound = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let force: Vec<f64> = g.iter().map(|slope| pull * slope).collect();
            let (x, chi_squared) = search.pulled(self.mean, &force)?;
            let rise = (chi_squared - self.least).max(0.0) + pull * (pull * variance);
            bound = bound.min(dot(g, &x) + pull * variance + (allowed - rise) / (2.0 * pull));
            if (rise / allowed - 1.0).abs() < NEAR {
                break;
            }
            pull *= (allowed / rise)
                .sqrt()
                .clamp(LONGEST_STEP.recip(), LONGEST_STEP);
        }
        Ok(bound)
    }
}

impl Search<'_> {
    /// The non-negative x with the least χ² − 2 force′x, and its χ².
    fn pulled(&mut self, mean: &[f64], force: &[f64]) -> Result<(Vec<f64>, f64)> {
        let mut target = mean.to_vec();
        match self {
            Self::Dense(covariance, search) => {
                linalg::add(&mut target, 1.0, &linalg::apply(covariance, force));
                let x = search.solve(&target);
                let apart = difference(&x, mean);
                Ok((x, dot(force, &apart) + search.pushes_times(&apart)))
            }
            Self::Simple(metric, newton, state) => {
                linalg::add(&mut target, metric.noise / metric.beta, force);
                let x =
                    newton.solve(metric.beta, &metric.image(mean), &target, TOLERANCE, state)?;
                let apart = difference(&x, mean);
                let seen = metric.image(&apart);
                Ok((
                    x,
                    (dot(&seen, &seen) + metric.beta * dot(&apart, &apart)) / metric.noise,
                ))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With x ~ N(−1, 1), χ² is least at zero, and four above that at √5 − 1.
    #[test]
    fn limits_match_a_closed_form() {
        let region = Region {
            mean: vec![-1.0, 10.0],
            metric: Metric::Covariance(Matrix::identity(2, 2)),
        };
        let profile = Profile::new(&region).unwrap();
        let near = |ours: [f64; 2], exact: [f64; 2]| {
            (ours[0] - exact[0]).abs().max((ours[1] - exact[1]).abs()) < 0.03
        };
        assert!(near(
            profile.limits(&[1.0, 0.0], 0.0, 2.0, 0.3).unwrap(),
            [0.0, 5f64.sqrt() - 1.0]
        ));
        assert!(near(
            profile.limits(&[0.0, 0.6], 0.64, 2.0, 5.0).unwrap(),
            [4.0, 8.0]
        ));
    }
}
