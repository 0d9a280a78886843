//! Flaws of the samples behind a solution.

use crate::infer::posterior::Posterior;
use crate::infer::solution::Sampled;
use crate::options::{CHECKS, REDUCTION};
use base::setting::{SAMPLES, SCHEME, STOPPING_ERROR};
use base::warning::{Code, Warning, percent};
use numeric::stats::rms;

pub fn of_samples(sampled: &Sampled, is_own: bool) -> Vec<Warning> {
    let estimate = &sampled.estimate;
    let samples = estimate.samples;
    let mut warnings = Vec::new();
    let doubtful = estimate.doubtful_share();
    if doubtful > CHECKS.doubtful_share {
        warnings.push(Code::FewSamples.warning(format!(
            "the variances of {} of the entries rest on a few samples, so their error bars cannot \
             be trusted; raise `{SAMPLES}`",
            percent(doubtful)
        )));
    }
    let replicates = estimate.replicates.len();
    if is_own && replicates > 0 && (replicates as f64) < REDUCTION.few_samples {
        warnings.push(Code::FewSamples.warning(format!("the error bars rest on only {replicates} replicates, so they cannot be trusted; return 16 or more")));
    }
    if estimate.has_scarce_rows() {
        warnings.push(Code::FewSamples.warning(format!(
            "there are fewer rows than basis functions, {samples} for {}, so the error bars \
             cannot be trusted; raise `{SAMPLES}`",
            estimate.c.len()
        )));
    }
    if sampled.tolerance_met == Some(false) {
        warnings.push(Code::ToleranceNotMet.warning(format!(
            "the cap of {samples} samples came before `{STOPPING_ERROR}` was met, by a solution that had \
             stopped moving; raise `{SAMPLES}`"
        )));
    }
    warnings
}

/// Without a pilot, the band rests on how rough the solution seems. Samples that determine only its few slowest
/// waves, and those poorly, make it seem smoother than it is.
pub fn too_little_known(posterior: &Posterior) -> Option<Warning> {
    let uncertainty = rms(&posterior.deviations) / rms(&posterior.values);
    (uncertainty > CHECKS.large_uncertainty).then(|| {
        Code::Uninformative.warning(format!(
            "the samples determine only about {:.0} numbers of the solution and leave it \
             uncertain by {}, so even the band may be too narrow; raise \
             `{SAMPLES}`, or set `{SCHEME}` to `exact`",
            posterior.parameters,
            percent(uncertainty)
        ))
    })
}
