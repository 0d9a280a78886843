//! What the scaled residuals, or the data themselves, show of the noise.

use crate::grid::Grid;
use numeric::stats::median;

/// The median size of a standard normal number.
const MEDIAN_SIZE: f64 = 0.6745;
/// So many values are enough for a median.
const MOST_SORTED: usize = 1 << 15;
/// A tenth of so many rows give their σ to 15%.
const FEWEST_FOR_GROWTH: usize = 600;

/// A standard deviation that outliers do not move. Zeros are rows that were left out.
pub fn robust_deviation(len: usize, value: impl Fn(usize) -> f64) -> f64 {
    // An odd step does not keep to a few columns of an image.
    let sizes = (0..len)
        .step_by(len.div_ceil(MOST_SORTED) | 1)
        .map(|k| value(k).abs());
    median(sizes.filter(|&size| size > 0.0)).unwrap_or(0.0) / MEDIAN_SIZE
}

/// The noise, if the signal hardly changes from one row to the next. Otherwise this is too large.
pub fn deviation_from_neighbours(data: &[f64]) -> f64 {
    let bend = |k: usize| data[k] - 2.0 * data[k + 1] + data[k + 2];
    robust_deviation(data.len().saturating_sub(2), bend) / 6f64.sqrt()
}

/// Between neighbours, along the axis where it is highest.
pub fn correlation(residuals: &[f64], rows: &Grid) -> f64 {
    let squares = crate::vectors::dot(residuals, residuals).max(f64::MIN_POSITIVE);
    let along = |axis: crate::grid::Axis| {
        let of_run = |run: std::ops::Range<usize>| {
            numeric::simd::dot(
                &residuals[run.clone()],
                &residuals[run.start + axis.stride..],
            )
        };
        axis.runs(&(0..residuals.len()), 0, 1)
            .map(of_run)
            .sum::<f64>()
            / squares
    };
    rows.axes().map(along).fold(f64::NEG_INFINITY, f64::max)
}

/// The rows that are beyond this limit, and along some axis more than twice as far as their neighbours on their side.
/// What a solution misses of a real feature is as wide as the blur.
pub fn lone_peaks(residuals: &[f64], rows: &Grid, limit: f64) -> Vec<usize> {
    let is_lone = |&k: &usize| {
        let is_low = |other: usize| residuals[other] / residuals[k] < 0.5;
        let is_no_higher = |other: usize| residuals[other].abs() <= 2.0 * residuals[k].abs();
        let neighbours = |axis: crate::grid::Axis| {
            let place = k / axis.stride % axis.len;
            [
                (place > 0).then(|| k - axis.stride),
                (place + 1 < axis.len).then_some(k + axis.stride),
            ]
            .into_iter()
            .flatten()
        };
        rows.axes()
            .any(|axis| neighbours(axis).all(|other| is_low(other) && is_no_higher(other)))
            && rows.axes().flat_map(neighbours).all(is_no_higher)
    };
    (0..residuals.len())
        .filter(|&k| residuals[k].abs() > limit)
        .filter(is_lone)
        .collect()
}

/// The noise where the signal is among the highest tenth, over that in the lower half, if there are rows enough to tell.
pub fn growth(residuals: &[f64], signals: &[f64]) -> Option<f64> {
    let sizes = || {
        signals
            .iter()
            .step_by(signals.len().div_ceil(MOST_SORTED) | 1)
            .map(|signal| signal.abs())
    };
    let [middle, high] = [0.5, 0.9].map(|share| numeric::stats::quantile(sizes(), share));
    let within = |low: f64, high: f64| {
        robust_deviation(residuals.len(), |k| {
            f64::from((low..=high).contains(&signals[k].abs())) * residuals[k]
        })
    };
    let (faint, bright) = (within(0.0, middle?), within(high?, f64::INFINITY));
    (residuals.len() >= FEWEST_FOR_GROWTH && faint > 0.0).then(|| bright / faint)
}
