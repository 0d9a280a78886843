//! A cheap stand-in for how the posterior measures distance, for dips within the cells of a large grid.
//!
//! The prior's precision becomes a multiple of the identity, which leaves the data as many
//! parameters. Then the nearest non-negative function costs no more than the rank.

use std::sync::Arc;

use super::equations::Equations;
use super::smoothness::Smoothness;
use base::error::Result;
use numeric::dual_newton::{DualNewton, FAINT, State};
use numeric::factored::Factored;
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::spectral::Svd;
use numeric::stats::bisect;

/// At this share of the β of the metric, a function fits the data nearly as well as it can.
const CLOSE_FIT: f64 = 0.002;
/// A draw is moved to within this share of its size.
const TOLERANCE: f64 = 0.01;

/// The squared length of a change d is ‖Bd‖² + β‖d‖².
pub struct SimpleMetric {
    /// B is this times the transpose of the right factor.
    left_factor: Matrix,
    right_factor: Arc<Factored>,
    svd: Svd,
    beta: f64,
}

impl SimpleMetric {
    pub fn new(equations: &Equations, priors: &Smoothness, parameters: f64) -> Result<Self> {
        let svd = Svd::new(&(&equations.left_factor * priors.right_factor.qr()?.1.transpose()))?;
        Ok(Self {
            left_factor: equations.left_factor.clone(),
            right_factor: priors.right_factor.clone(),
            beta: beta_for(&svd.values, parameters),
            svd,
        })
    }

    /// The search, without the directions below this share of √β.
    fn newton(&self, weakest: f64) -> DualNewton {
        let weights = vec![1.0; self.right_factor.nrows()];
        let left = &self.left_factor;
        let right = &self.right_factor;
        let modes = (&self.svd.u, &self.svd.values[..]);
        DualNewton::new(left, right, &weights, modes, weakest * self.beta.sqrt())
    }

    /// The non-negative function nearest to each of these. Each search sets out from where that of
    /// their mean has ended.
    pub fn nearest_non_negative(&self, all: &[Vec<f64>], mean: &[f64]) -> Result<Vec<Vec<f64>>> {
        let newton = self.newton(FAINT);
        let nearest = |function: &[f64], state: &mut State| {
            newton.solve(self.beta, &self.image(function), function, TOLERANCE, state)
        };
        let mut start = newton.start();
        nearest(mean, &mut start)?;
        parallel::map(all.len(), |k| nearest(&all[k], &mut start.clone()))
    }

    /// A non-negative function near this one that fits the data about as well as any.
    pub fn close_fit(&self, data: &[f64], near: &[f64]) -> Result<Vec<f64>> {
        let newton = self.newton(0.0);
        let mut start = newton.start();
        newton.solve(CLOSE_FIT * self.beta, data, near, TOLERANCE, &mut start)
    }

    fn image(&self, function: &[f64]) -> Vec<f64> {
        linalg::apply(
            &self.left_factor,
            &self.right_factor.apply_transposed(function),
        )
    }
}

/// The β that leaves so many effective parameters, where the singular values are these.
fn beta_for(values: &[f64], parameters: f64) -> f64 {
    let largest = values[0].max(f64::MIN_POSITIVE);
    let is_too_smooth = |log_share: f64| {
        let kept = |value: &f64| 1.0 / (1.0 + log_share.exp() * (largest / value).powi(2));
        values.iter().map(kept).sum::<f64>() < parameters
    };
    largest * largest * bisect(-32.0, 0.0, 20, is_too_smooth).exp()
}
