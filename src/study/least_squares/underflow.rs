//! Refuses numbers so small that their variances underflow, which no later step would notice.

use base::error::{Result, bail};
use numeric::stats::max_abs;

/// Leaves room for noise of 10⁻¹⁴ of the values, whose square is still a float.
const LEAST_SIZE: f64 = 1e-140;

pub fn refuse(what: &str, values: &[f64]) -> Result<()> {
    let size = max_abs(values);
    if 0.0 < size && size < LEAST_SIZE {
        bail!(
            Numerical,
            "the largest value of {what} is {size:.0e}, so its variance leaves the range of floats; \
             rescale the kernel or the data so that their values are nearer to 1"
        );
    }
    Ok(())
}
