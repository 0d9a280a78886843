//! When an axis is better logarithmic.

use numeric::stats::{extent, median, quantile};

/// Values span decades if the largest is this many times their low ones.
const OF_VALUES: f64 = 1e3;
/// Whole numbers, such as counts, span decades from this ratio on.
const OF_COUNTS: f64 = 1e2;
/// The quantile that stands for the low ones, so that one stray value decides nothing.
const LOW: f64 = 0.05;
/// A log axis hides what is negative, which may be so large a share.
const MOST_NEGATIVE: f64 = 0.05;
/// Positions need at least this ratio of the largest to the least.
const OF_POSITIONS: f64 = 30.0;
/// A solution must be clearly positive at this share of its points.
const LEAST_CLEAR: f64 = 0.7;

/// Whether positions are positive, and lie more evenly in their logarithm than in themselves.
pub fn are_spread_by_ratios(positions: &[f64]) -> bool {
    let [least, most] = extent(positions.iter().copied());
    let middle = median(positions.iter().copied()).unwrap_or(least);
    let linear = (middle - least) / (most - least);
    let logarithmic = (middle / least).ln() / (most / least).ln();
    least > 0.0 && most > OF_POSITIONS * least && (logarithmic - 0.5).abs() < (linear - 0.5).abs()
}

/// The real and the imaginary parts of readings get the same kind of axis.
pub fn share_a_log_axis(parts: &[Vec<f64>]) -> bool {
    parts.iter().any(|part| span_decades(part))
        && parts.iter().all(|part| are_mostly_positive(part))
}

/// Zeros do not count, since an empty bin is no reason against a log axis.
fn are_mostly_positive(values: &[f64]) -> bool {
    let negative = values.iter().filter(|&&value| value < 0.0).count();
    negative as f64 <= MOST_NEGATIVE * values.len() as f64
}

fn span_decades(values: &[f64]) -> bool {
    let positive = || values.iter().copied().filter(|&value| value > 0.0);
    let are_counts = values.iter().all(|value| value.fract() == 0.0);
    let ratio = if are_counts { OF_COUNTS } else { OF_VALUES };
    let is_far_below = |low: f64| extent(positive())[1] > ratio * low;
    are_mostly_positive(values) && quantile(positive(), LOW).is_some_and(is_far_below)
}

/// Whether a solution spans decades, by the lower ends of its band. What may be zero is not known to be small.
pub fn is_known_over_decades(lower_ends: &[f64]) -> bool {
    let clear: Vec<f64> = lower_ends
        .iter()
        .copied()
        .filter(|&end| end > 0.0)
        .collect();
    clear.len() as f64 >= LEAST_CLEAR * lower_ends.len() as f64 && span_decades(&clear)
}

#[test]
fn only_what_spans_decades_gets_a_log_axis() {
    let of = |value: fn(f64) -> f64| {
        (1..=4000)
            .map(|k| value(f64::from(k) / 400.0))
            .collect::<Vec<_>>()
    };
    assert!(are_spread_by_ratios(&of(f64::exp)) && !are_spread_by_ratios(&of(|s| s)));
    assert!(
        span_decades(&of(|s| (500.0 * (-s).exp()).round())) && span_decades(&of(|s| (-s).exp()))
    );
    assert!(
        !span_decades(&of(|s| (-s).exp() + 0.01 * (90.0 * s).sin()))
            && !span_decades(&of(|s| 1.0001 + s.sin()))
    );
    assert!(
        is_known_over_decades(&of(|t| (-t).exp()))
            && !is_known_over_decades(&of(|t| (-t * t).exp() - 1e-6))
    );
}
