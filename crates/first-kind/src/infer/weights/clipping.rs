//! Readings at which a detector may have been saturated.

use crate::infer::first_look::Residuals;
use crate::infer::rounding::{least_step, rounding};
use crate::options::NOISE;
use numeric::stats::{extent, median, rms};
use numeric::tensor::second_differences;

/// So many of the next values show whether readings tie anyway, as counts and rounded ones do.
const NEXT_VALUES: usize = 3;
/// So many rows on each side show the noise at one.
const NEIGHBOURS: usize = 10;

/// The rows that share the highest reading, or the lowest if that is negative, beyond chance. Later corrections may
/// have moved them apart, by far less than the noise.
pub fn ties(readings: &[f64]) -> Vec<usize> {
    let bends = second_differences(readings, readings.len(), 1);
    let slack = NOISE.tied * median(bends.iter().map(|bend| bend.abs())).unwrap_or(0.0);
    let at_top = |sign: f64| {
        let heights = || readings.iter().map(|reading| sign * reading);
        // The highest value below a bound, and how many readings tie with it.
        let highest_below = |bound: f64| {
            let [_, top] = extent(heights().filter(|&height| height < bound));
            let is_tied = |height: &f64| (top - slack..=top).contains(height);
            (top, heights().filter(is_tied).count())
        };
        let (top, count) = highest_below(f64::INFINITY);
        let mut next = (top, count);
        // Two are enough if they agree in every digit.
        let is_twin = heights().filter(|&height| height == top).count() > 1;
        let is_clip = (count >= NOISE.fewest_clipped || is_twin)
            && top > 0.0
            && readings.len() - count >= NOISE.fewest_pairs
            && (0..NEXT_VALUES).all(|_| {
                next = highest_below(next.0 - slack);
                next.1 <= 1 + count / NOISE.clipped_for_each_tie
            });
        (0..readings.len())
            .filter(|&row| is_clip && sign * readings[row] >= top - slack)
            .collect::<Vec<_>>()
    };
    let mut rows = [1.0, -1.0].map(at_top).concat();
    rows.sort_unstable();
    rows
}

/// The row of the largest reading, if the fit lies beyond it, or passes through it whatever it is.
pub fn overshot(readings: &[f64], residuals: &Residuals) -> Option<usize> {
    let row =
        (0..readings.len()).max_by(|&a, &b| readings[a].abs().total_cmp(&readings[b].abs()))?;
    let own = residuals.of_rows.iter().find(|(other, _)| *other == row);
    let is_low = own.is_none_or(|(_, residual)| {
        -residual * readings[row].signum() > noise_near(row, residuals)
    });
    (is_low && residuals.of_rows.len() >= NOISE.fewest_pairs).then_some(row)
}

/// Whether these rows are clipped, by the fits with and without them. Equal ones are if the others predict values well
/// beyond them, or if they are many beside noisy rows. A lone one must also be an outlier, or make the others far less likely.
pub fn are_clipped(rows: &[usize], readings: &[f64], [with, without]: [&Residuals; 2]) -> bool {
    let limit = readings[rows[0]];
    let noise = noise_near(rows[0], without);
    let is_beyond = |&(row, fitted): &(usize, f64)| {
        rows.binary_search(&row).is_ok()
            && (fitted - readings[row]) * readings[row].signum()
                > NOISE.clipped_excess * noise_near(row, without)
    };
    let is_overshot = without.fitted.iter().any(is_beyond);
    if rows.len() == 1 {
        let gain = without.log_evidence - with.log_evidence - limit.abs().ln();
        return is_overshot
            && (gain > NOISE.odds_against_one_clipped || with.outliers.contains(&rows[0]));
    }
    let alike = rows
        .iter()
        .map(|&row| readings[row])
        .filter(|reading| reading * limit > 0.0);
    let [lowest, highest] = extent(alike);
    let step = rounding(readings);
    let is_noisy = noise > NOISE.faintest * limit.abs() + least_step(readings);
    let are_equal = highest == lowest && least_step(readings) < NOISE.chance_of_tie * noise;
    let is_sure = is_noisy
        && (rows.len() >= NOISE.surely_clipped || are_equal && is_rough_beside(rows[0], readings));
    // Rounding alone makes a quiet plateau flat, so there the model must also fail to fit it.
    let [before, after] =
        [with, without].map(|fit| rms(&fit.of_rows.iter().map(|row| row.1).collect::<Vec<_>>()));
    let is_misfit =
        noise > step || before > NOISE.gain_without_clipped * after.max(step / 12f64.sqrt());
    // A true plateau is as noisy as the rows beside it.
    highest - lowest <= NOISE.flat * noise && (is_sure || is_overshot && is_misfit)
}

/// Whether the readings about two equal ones are not equal too, as those of a symmetric curve without noise are.
fn is_rough_beside(first: usize, readings: &[f64]) -> bool {
    readings.get(first.wrapping_sub(1)) != readings.get(first + 2)
}

/// The root mean square of the residuals of a row's neighbours.
fn noise_near(row: usize, residuals: &Residuals) -> f64 {
    let all = &residuals.of_rows;
    let place = all.partition_point(|(other, _)| *other < row);
    let near = all[place.saturating_sub(NEIGHBOURS)..all.len().min(place + NEIGHBOURS)].iter();
    let others = near.filter(|(other, _)| *other != row);
    rms(&others.map(|(_, residual)| *residual).collect::<Vec<_>>())
}
