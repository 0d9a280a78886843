//! The evidence for each size of the solution, under one prior.

use super::equations::{Equations, Level};
use crate::options::POSTERIOR;
use numeric::stats::log_sum_exp;

/// The logarithm of the prior's variance in the strongest direction, over the noise's, is tried across this range.
const LOG_RATIOS: [f64; 2] = [-6.0, 50.0];
const LOG_STEP: f64 = 0.5;
/// Once the weakest direction has this much more signal than noise, all fit the data exactly.
const EXACT_FIT: f64 = 1e3;
/// A size whose evidence is below the best one's by this logarithm has no weight.
const HOPELESS: f64 = 16.0;

/// One size of the solution, and what follows from it.
#[derive(Clone, Copy)]
pub struct Size {
    /// The prior's variance over the noise's.
    pub ratio: f64,
    pub log_evidence: f64,
    /// The expected variance of the noise.
    pub noise: f64,
}

/// What bounds the fits of all sizes.
pub struct Reach {
    /// The largest singular value; and the least, if there is one for every equation.
    pub strongest: f64,
    pub weakest: f64,
    /// The squared residual that no solution removes.
    pub outside: f64,
}

impl Equations {
    /// The evidence and the noise of a model that leaves this squared residual. The data's covariance under it, over
    /// the noise's, has this determinant.
    pub fn judge(&self, ratio: f64, misfit: f64, log_determinant: f64) -> Size {
        let common = self.log_weight - 0.5 * log_determinant;
        // The noise's variance is integrated out, under a prior that is even in its logarithm.
        let half_rows = 0.5 * self.rows;
        let if_free =
            libm::lgamma(half_rows) - half_rows * (0.5 * misfit).ln() - std::f64::consts::LN_2;
        let estimate = misfit / (self.rows - 2.0).max(1.0);
        let if_wrong = |power_of_more: f64, power_of_less: f64| {
            if_free - POSTERIOR.odds_against_wrong_sigma - power_of_more * estimate.max(1.0).ln()
                + power_of_less * estimate.min(1.0).ln()
        };
        let right_or = |if_wrong: f64| {
            let either = log_sum_exp([-0.5 * misfit, if_wrong]);
            let chance_wrong = (if_wrong - either).exp();
            (either, 1.0 - chance_wrong + chance_wrong * estimate)
        };
        let against_more = POSTERIOR.power_against_more_noise;
        let against_less = POSTERIOR.power_against_less_noise;
        let against_either = POSTERIOR.power_against_sampled_noise;
        let (log_evidence, noise) = match self.noise {
            Level::Unknown => (if_free, estimate),
            Level::Imposed(variance) => (-0.5 * misfit / variance, variance),
            Level::Stated => right_or(if_wrong(against_more, against_less)),
            Level::Borne => {
                let further_odds = f64::from(estimate > 1.0) * POSTERIOR.odds_for_a_model_that_fits;
                right_or(if_wrong(against_more, against_less) - further_odds)
            }
            Level::PartOfStated => (if_wrong(against_more, 0.0), estimate),
            Level::Sampled => right_or(if_wrong(against_either, against_either)),
        };
        Size {
            ratio,
            log_evidence: common + log_evidence,
            noise,
        }
    }

    /// The sizes that have any weight. For a ratio, `fit` gives the squared residual within reach, and the logarithm of the determinant.
    pub fn sizes(&self, reach: Reach, fit: impl Fn(f64) -> (f64, f64)) -> Vec<Size> {
        let strongest = if reach.strongest > 0.0 {
            reach.strongest
        } else {
            1.0
        };
        let [first, last] = LOG_RATIOS;
        let mut sizes = Vec::new();
        let mut best = f64::NEG_INFINITY;
        for k in 0..=((last - first) / LOG_STEP) as usize {
            let ratio = (first + LOG_STEP * k as f64).exp() / strongest / strongest;
            // With no equation to spare, an exact fit would count once for every further size.
            let fits_exactly = ratio * reach.weakest * reach.weakest > EXACT_FIT;
            if fits_exactly && self.noise == Level::Unknown && !sizes.is_empty() {
                break;
            }
            let (within, log_determinant) = fit(ratio);
            let size = self.judge(ratio, reach.outside + within, log_determinant);
            sizes.push(size);
            best = best.max(size.log_evidence);
            let ceiling = size.log_evidence + self.most_gain(within, reach.outside);
            // Beyond an exact fit, the evidence only falls.
            if size.log_evidence < best - HOPELESS && (fits_exactly || ceiling < best - HOPELESS) {
                break;
            }
        }
        sizes.retain(|size| size.log_evidence >= best - HOPELESS || size.log_evidence.is_nan());
        sizes
    }

    /// A larger size has a larger determinant, and at best leaves only what lies `outside`.
    fn most_gain(&self, within: f64, outside: f64) -> f64 {
        let half_rows = 0.5 * self.rows;
        let log_fall = (within / outside).ln_1p();
        match self.noise {
            Level::Imposed(variance) => 0.5 * within / variance,
            Level::Unknown => half_rows * log_fall,
            Level::Stated | Level::Borne | Level::PartOfStated | Level::Sampled => {
                (0.5 * within).max((half_rows + POSTERIOR.power_against_sampled_noise) * log_fall)
            }
        }
    }
}

pub fn likeliest(sizes: &[Size]) -> Option<Size> {
    sizes
        .iter()
        .copied()
        .max_by(|a, b| a.log_evidence.total_cmp(&b.log_evidence))
}

pub fn log_evidence(sizes: &[Size]) -> f64 {
    log_sum_exp(sizes.iter().map(|size| size.log_evidence))
}
