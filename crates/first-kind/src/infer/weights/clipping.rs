//! Readings at which a detector may have been saturated.

use crate::infer::first_look::Residuals;
use crate::options::NOISE;
use numeric::stats::{extent, rms};

/// So many of the next values show whether readings tie anyway, as counts and rounded ones do.
const NEXT_VALUES: usize = 3;
/// So many rows on each side show the noise at one.
const NEIGHBOURS: usize = 10;

/// The rows that share the highest reading, or the lowest if that is negative, beyond chance.
pub fn ties(readings: &[f64]) -> Vec<usize> {
    let [lowest, highest] = extent(readings.iter().copied());
    let ties = |value: f64| readings.iter().filter(|&&reading| reading == value).count();
    let is_clip = |&(sign, limit): &(f64, f64)| {
        let count = ties(limit);
        let next = |last: &f64| {
            let within = readings
                .iter()
                .map(|reading| sign * reading)
                .filter(|reading| *reading < sign * last);
            within.max_by(f64::total_cmp).map(|nearest| sign * nearest)
        };
        let mut others = std::iter::successors(Some(limit), next)
            .skip(1)
            .take(NEXT_VALUES);
        sign * limit > 0.0
            && count >= NOISE.fewest_clipped
            && readings.len() - count >= NOISE.fewest_pairs
            && others.all(|value| ties(value) <= 1 + count / NOISE.clipped_for_each_tie)
    };
    let limits: Vec<f64> = [(1.0, highest), (-1.0, lowest)]
        .into_iter()
        .filter(is_clip)
        .map(|(_, limit)| limit)
        .collect();
    (0..readings.len())
        .filter(|&row| limits.contains(&readings[row]))
        .collect()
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

/// The root mean square of the residuals of a row's neighbours.
pub fn noise_near(row: usize, residuals: &Residuals) -> f64 {
    let all = &residuals.of_rows;
    let place = all.partition_point(|(other, _)| *other < row);
    let near = all[place.saturating_sub(NEIGHBOURS)..all.len().min(place + NEIGHBOURS)].iter();
    rms(&near
        .filter(|(other, _)| *other != row)
        .map(|(_, residual)| *residual)
        .collect::<Vec<_>>())
}
