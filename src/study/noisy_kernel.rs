//! Finds out whether a user's kernel function is noisy.

use base::warning::{Code, Warning, roughly};
use numeric::stats::{difference, rms};

/// Single precision, summed in another order each time, stays below this.
const ROUNDING: f64 = 1e-6;

/// `evaluate` gives the kernel at some points, and at the same ones each time.
pub fn warning(evaluate: impl Fn() -> Option<Vec<f64>>) -> Option<Warning> {
    let (first, second) = (evaluate()?, evaluate()?);
    let scatter = rms(&difference(&first, &second)) / (2f64.sqrt() * rms(&first));
    (scatter > ROUNDING).then(|| {
        Code::NoisyKernel.warning(format!(
            "the kernel function is noisy: at the same s and t, its values scatter by {} of their size from call to call, \
             which quadrature and bands do not allow for; give it a fixed seed, or compute its matrix once",
            roughly(scatter)
        ))
    })
}
