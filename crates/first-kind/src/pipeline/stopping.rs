//! When sampling has gone far enough.

use crate::model::subspace::Subspace;
use crate::options::REDUCTION;
use crate::solve::Fit;
use base::error::Result;

/// Stops at a relative standard error of the solution.
pub struct StoppingRule<'a> {
    tolerance: f64,
    subspace: &'a Subspace,
    previous: Option<Vec<f64>>,
    pub is_met: bool,
}

impl<'a> StoppingRule<'a> {
    pub fn new(tolerance: f64, subspace: &'a Subspace) -> Self {
        Self {
            tolerance,
            subspace,
            previous: None,
            is_met: false,
        }
    }

    /// 200, 500, 2,000, 5,000, …: further budgets at which to look, so that few samples are wasted.
    pub fn further_checkpoints(cap: u64) -> impl Iterator<Item = u64> {
        let budgets = (2..16).flat_map(|power| [2, 5].map(|digit| digit * 10u64.pow(power)));
        budgets.filter(move |&budget| budget < cap)
    }

    /// Judges the solution at the next checkpoint. Heavy regularisation gives small error bars too,
    /// so the solution must also have stopped moving.
    pub fn observe(&mut self, samples: u64, fit: &Fit) -> Result<()> {
        let Some(previous) = self.previous.replace(fit.coefficients.clone()) else {
            return Ok(());
        };
        let allowed = self.tolerance * self.subspace.norm(&fit.coefficients);
        self.is_met = samples >= REDUCTION.fewest_to_stop
            && fit.spread.norm(self.subspace)? <= allowed
            && self.subspace.distance(&fit.coefficients, &previous)
                <= REDUCTION.allowed_move * allowed;
        Ok(())
    }
}
