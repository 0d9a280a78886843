//! Doubts about fitted parameters.

use crate::infer::solution::Fitted;
use base::setting::{FITTED, PARAMETERS};
use base::warning::{Code, Warning, roughly};

/// Warns of a fitted parameter that is at a bound, or that the data cannot tell.
pub fn of_parameter(fitted: &Fitted) -> Option<Warning> {
    let name = &fitted.parameter.name;
    let value = fitted.value;
    if fitted.is_undetermined {
        let [low, high] = fitted.interval.map(roughly);
        return Some(Code::Undetermined.warning(format!(
            "the data cannot tell `{name}` from {low} to {high}, so it stays at {}, and the bands allow for that \
             range; narrow `{FITTED}.{name}`, or set it in `{PARAMETERS}`",
            roughly(value)
        )));
    }
    fitted.parameter.bounds.contains(&value).then(|| {
        Code::AtBound.warning(format!(
            "`{name}` ends at its bound {value}; widen `{FITTED}.{name}`"
        ))
    })
}

/// The search for several parameters can miss a minimum that needs them all to move together.
pub fn of_search(is_settled: bool, parameters: usize, warnings: &[Warning]) -> Option<Warning> {
    let misses = |warning: &Warning| matches!(warning.code, Code::Misfit | Code::CorrelatedNoise);
    let doubt = match is_settled {
        false => "the fitted parameters did not settle",
        true if parameters > 1 && warnings.iter().any(misses) => {
            "the residuals are more than noise, so the fitted parameters may be in the wrong one of many minima"
        }
        true => return None,
    };
    Some(Code::FitUnsettled.warning(format!("{doubt}; narrow their bounds in `{FITTED}`")))
}
