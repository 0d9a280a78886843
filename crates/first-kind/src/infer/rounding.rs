//! The digits to which readings were written.

/// The step to which the readings were rounded; zero if they show none.
pub fn rounding(readings: &[f64]) -> f64 {
    let step = least_step(readings);
    let is_whole = |pair: &[f64]| {
        let steps = (pair[1] - pair[0]) / step;
        (steps - steps.round()).abs() < 0.01
    };
    // Noise repeats a rounded value, which an exact straight line does not.
    let repeats = readings.windows(2).any(|pair| pair[0] == pair[1]);
    if step.is_finite() && repeats && readings.windows(2).all(is_whole) {
        step
    } else {
        0.0
    }
}

/// The least gap between neighbouring readings that differ.
pub fn least_step(readings: &[f64]) -> f64 {
    let gaps = readings.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    gaps.filter(|&gap| gap > 0.0).fold(f64::INFINITY, f64::min)
}
