//! Iterated regression, which evaluates Σ again at each new solution. It need not converge.

use super::fit::{Fit, Stop};
use base::error::Result;
use base::setting::SAMPLES;
use base::warning::Code;
use numeric::stats::{difference, rms};

/// A relative step below this ends the iteration.
const CONVERGED: f64 = 1e-6;
/// An automatic β is found to a few digits only, so steps may stall at this relative size.
const STALLED: f64 = 100.0 * CONVERGED;
/// Iterations without a smaller step, after which the iteration counts as diverged.
const PATIENCE: usize = 3;
/// An iterate so many times larger than the first has diverged at once.
const EXPLOSION: f64 = 3.0;

/// Repeats `pass` up to `limit` times. The iterate with the smallest step stands, with whatever
/// else its pass returned.
pub fn iterate<T>(
    limit: usize,
    nominal: Fit,
    pass: impl Fn(&Fit) -> Result<(Fit, T)>,
) -> Result<(Fit, T)> {
    let (mut best, mut extra) = pass(&nominal)?;
    let first_size = rms(&best.coefficients);
    let mut least_step = f64::INFINITY;
    // The iterates since the best one.
    let mut setbacks: Vec<Fit> = Vec::new();
    let mut stop = Stop::Limit;
    for iteration in 2..=limit {
        let last = setbacks.last().unwrap_or(&best);
        let (mut next, next_extra) = match pass(last) {
            Ok(found) => found,
            Err(error) => {
                let kept = best.iterations;
                best.warnings.push(Code::IterationFailed.warning(format!(
                    "iteration {iteration} of the regression failed, so iterate {kept} is kept: \
                     {error}"
                )));
                stop = Stop::Failed;
                break;
            }
        };
        let size = rms(&next.coefficients);
        if size > EXPLOSION * first_size {
            stop = Stop::Diverged;
            break;
        }
        let step = rms(&difference(&next.coefficients, &last.coefficients));
        next.iterations = iteration;
        if step < least_step {
            best = next;
            extra = next_extra;
            least_step = step;
            setbacks.clear();
        } else {
            setbacks.push(next);
        }
        let has_stalled = !setbacks.is_empty() && least_step <= STALLED * size;
        if step <= CONVERGED * size || has_stalled {
            stop = Stop::Converged;
            break;
        }
        if setbacks.len() == PATIENCE {
            stop = Stop::Diverged;
            break;
        }
    }
    if stop == Stop::Diverged {
        let kept = best.iterations;
        best.warnings.push(Code::Diverged.warning(format!(
            "iterated regression diverged, so iterate {kept} is kept; raise `{SAMPLES}`"
        )));
    }
    best.stop = stop;
    Ok((best, extra))
}
