//! What any method makes of a number of samples, and when that is enough.

use super::tables::Extras;
use base::error::{Error, Result};
use base::warning::{Code, Warning};
use numeric::stats::{mean, rms};
use second_kind::{Estimate, Tally};

/// Under a tolerance the first attempt has so many samples, from which on the scores' tail can be judged.
const FEWEST_SAMPLES: u64 = 1000;
/// The variance is known well enough for a last attempt that is up to this many times larger. That gets a margin, since a
/// near miss would double the work.
const LONGEST_LEAP: f64 = 30.0;
const MARGIN: f64 = 1.15;

#[derive(Default)]
pub struct Attempt {
    /// One for each point, or one for all.
    pub tallies: Vec<Tally>,
    /// The samples at which those have estimates.
    pub budgets: Vec<u64>,
    /// The part of f at each point that the estimates leave out.
    pub known: Vec<f64>,
    pub growth: f64,
    pub extras: Extras,
    pub warnings: Vec<Warning>,
}

impl Attempt {
    pub fn samples(&self) -> u64 {
        self.budgets[self.budgets.len() - 1]
    }

    /// The estimates of f and their variances, at one of the budgets.
    pub fn at_budget(&self, budget: usize) -> Option<(Vec<f64>, Vec<f64>)> {
        let of_tally = |tally: &Tally| tally.estimates[budget].clone();
        let parts: Vec<Vec<Estimate>> = self.tallies.iter().map(of_tally).collect::<Option<_>>()?;
        let parts = parts.concat().into_iter().zip(&self.known);
        Some(
            parts
                .map(|(part, known)| (known + part.value, part.variance))
                .unzip(),
        )
    }

    pub fn last(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        (self.at_budget(self.budgets.len() - 1)).ok_or_else(|| Error::internal("no final estimate"))
    }

    /// The root mean square of the standard errors, over that of the estimates; NaN if all are zero.
    fn relative_error(&self) -> Result<f64> {
        let (values, variances) = self.last()?;
        Ok(mean(&variances).sqrt() / rms(&values))
    }

    /// Makes ever larger attempts until one meets the tolerance. Each is a whole run, so this serves every method, and a
    /// lucky stretch of samples cannot end one early.
    pub fn until(tolerance: f64, cap: u64, attempt: &dyn Fn(u64) -> Result<Self>) -> Result<Self> {
        let mut samples = FEWEST_SAMPLES.min(cap);
        let mut spent = 0;
        loop {
            let mut ours = attempt(samples)?;
            let error = ours.relative_error()?;
            let is_fragile = ours
                .warnings
                .iter()
                .any(|warning| matches!(warning.code, Code::FewSamples | Code::RareCost));
            let is_met = error <= tolerance;
            if (is_met && !is_fragile) || samples == cap {
                ours.tallies[0].kernel_evals += spent;
                ours.extras.tolerance_met = Some(is_met);
                ours.warnings.extend((!is_met).then(|| {
                    Code::ToleranceNotMet.warning(format!(
                        "the cap of {cap} samples came before `sampling.tolerance`; raise `sampling.samples`"
                    ))
                }));
                return Ok(ours);
            }
            spent += ours
                .tallies
                .iter()
                .map(|tally| tally.kernel_evals)
                .sum::<u64>();
            let needed = MARGIN * (error / tolerance).powi(2);
            let factor = match needed {
                _ if is_fragile || !needed.is_finite() => 10.0,
                ..LONGEST_LEAP => needed.max(1.5),
                _ => (needed / LONGEST_LEAP).max(3.0),
            };
            samples = ((samples as f64 * factor).ceil() as u64).min(cap);
        }
    }
}
