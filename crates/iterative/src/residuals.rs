//! What the scaled residuals, or the data themselves, show of the noise.

use std::ops::Range;

use crate::grid::{Axis, Grid};
use crate::vectors;
use numeric::stats::{difference, max_abs, median};

/// The median size of a standard normal number.
const MEDIAN_SIZE: f64 = 0.6745;
/// So many values are enough for a median.
const MOST_SORTED: usize = 1 << 15;
/// So many neighbours on each side of an outlier have these shares of its residual. It pulls their fit towards itself.
const NEIGHBOURS: usize = 3;
const BESIDE_AN_OUTLIER: Range<f64> = -0.4..0.25;
/// A run of outliers along an edge lies beyond this multiple of the usual limit.
const AT_AN_EDGE: f64 = 2.0;
/// A residual counts towards a stretch with at most so many σ, and the rows hold at least so many stretches.
const CLIPPED: f64 = 3.0;
const FEWEST_WINDOWS: usize = 16;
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

/// Takes out the part that is proportional to the fit, which is no noise: the identity penalty shrinks even the smoothest signal.
/// Returns the squares of that part.
pub fn remove_shrinkage(residuals: &mut [f64], data: &[f64]) -> f64 {
    let fit = difference(data, residuals);
    let along = vectors::dot(residuals, &fit);
    let share = along / vectors::dot(&fit, &fit).max(f64::MIN_POSITIVE);
    vectors::add(residuals, -share, &fit);
    share * along
}

/// The correlation of neighbours, along the axis where it is highest.
pub fn correlation(residuals: &[f64], rows: &Grid) -> f64 {
    let squares = vectors::dot(residuals, residuals).max(f64::MIN_POSITIVE);
    let along = |axis: Axis| {
        let of_run = |run: Range<usize>| {
            let neighbours = &residuals[run.start + axis.stride..];
            numeric::simd::dot(&residuals[run], neighbours)
        };
        axis.runs(&(0..residuals.len()), 0, 1)
            .map(of_run)
            .sum::<f64>()
            / squares
    };
    rows.axes().map(along).fold(f64::NEG_INFINITY, f64::max)
}

/// The rows that are beyond this limit, and along some axis far beyond their neighbours, none of which is far beyond them.
/// What a solution misses of a real feature is wider, and rings.
pub fn lone_peaks(residuals: &[f64], rows: &Grid, limit: f64) -> Vec<usize> {
    let is_lone = |&k: &usize| {
        let shares = |axis: Axis| {
            let place = k / axis.stride % axis.len;
            let others = (place.saturating_sub(NEIGHBOURS)..axis.len.min(place + NEIGHBOURS + 1))
                .filter(move |&other| other != place);
            others.map(move |other| {
                residuals[k + other * axis.stride - place * axis.stride] / residuals[k]
            })
        };
        let stands_out = |axis: Axis| shares(axis).all(|share| BESIDE_AN_OUTLIER.contains(&share));
        // What is missed of a bright margin falls off inwards as quickly, but runs along the edge.
        let is_telling = |axis: Axis| {
            (1..axis.len - 1).contains(&(k / axis.stride % axis.len))
                || residuals[k].abs() > AT_AN_EDGE * limit
        };
        (rows.axes().all(stands_out)
            || rows.axes().any(|axis| stands_out(axis) && is_telling(axis)))
            && rows.axes().flat_map(shares).all(|share| share.abs() <= 2.0)
    };
    (0..residuals.len())
        .filter(|&k| residuals[k].abs() > limit)
        .filter(is_lone)
        .collect()
}

/// The largest sum of standard residuals over a window of any size, in its own standard deviations: the multiresolution
/// statistic of Davies and Kovac. Outliers are clipped, and correlated noise raises the deviation, so neither counts.
pub fn worst_stretch(mut residuals: Vec<f64>, rows: &Grid) -> f64 {
    vectors::replace(&mut residuals, |_, residual| {
        residual.clamp(-CLIPPED, CLIPPED)
    });
    let of_reach = |reach: usize| {
        let (mut sums, counts) = (residuals.clone(), rows.windows(reach));
        rows.smooth(&mut sums, reach);
        vectors::replace(&mut sums, |k, mean| mean * counts[k].sqrt());
        max_abs(&sums) / robust_deviation(sums.len(), |k| sums[k]).max(1.0)
    };
    let reaches = (1..).map(|power| 1 << power);
    let local = reaches.take_while(|&reach| rows.window(reach) <= rows.len() / FEWEST_WINDOWS);
    local.map(of_reach).fold(0.0, f64::max)
}

/// The noise where the signal is among the highest tenth, over that in the lower half, if there are rows enough to tell.
/// The noise in the lower half is taken to be at `least` so large.
pub fn growth(residuals: &[f64], signals: &[f64], least: f64) -> Option<f64> {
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
    let faint = within(0.0, middle?).max(least);
    let bright = within(high?, f64::INFINITY);
    (residuals.len() >= FEWEST_FOR_GROWTH && faint > 0.0).then(|| bright / faint)
}
