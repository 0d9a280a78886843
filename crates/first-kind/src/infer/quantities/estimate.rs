//! A function of some variables, with its errors.

use numeric::simd::first_non_finite;

/// Derivatives are central differences over this share of a value.
const STEP: f64 = 1e-6;

pub struct Estimate {
    pub value: f64,
    /// From the noise alone.
    pub std_error: f64,
    /// With the bias of regularisation too.
    pub interval: [f64; 2],
    /// The share of its uncertainty that the domain's ends make, if that decides it.
    pub from_ends: Option<f64>,
}

/// A function's value, and its gradient by the variables at these places, each of which has about this size of error.
/// `None` if either is not finite.
pub fn gradient_of(
    function: impl Fn(&[f64]) -> f64,
    values: &[f64],
    places: &[usize],
    error: impl Fn(usize) -> f64,
) -> Option<(f64, Vec<f64>)> {
    let mut gradient = vec![0.0; values.len()];
    for &k in places {
        let step = STEP * values[k].abs().max(error(k)).max(1e-150);
        let [below, above] = [-step, step].map(|step| {
            let mut moved = values.to_vec();
            moved[k] += step;
            function(&moved)
        });
        gradient[k] = 0.5 * (above - below) / step;
    }
    let value = function(values);
    (value.is_finite() && first_non_finite(&gradient).is_none()).then_some((value, gradient))
}
