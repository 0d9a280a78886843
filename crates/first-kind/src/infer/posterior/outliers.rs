//! Readings that the others contradict.

use crate::options::POSTERIOR;
use numeric::linalg::{self, Matrix};
use numeric::stats::median;
use numeric::tall;

/// The median of a normal number's absolute value is one over this.
const MEDIAN_TO_DEVIATION: f64 = 1.4826;
/// So many rows on each side show the noise at one, and so many lie beside it.
const NEIGHBOURS: usize = 6;
const ADJACENT: usize = 2;

/// A linear fit to the rows: its values are W diag(shares) W′ y, where W has orthonormal columns.
pub struct Smoother<'a> {
    pub columns: &'a Matrix,
    pub shares: &'a [f64],
    /// The least standard deviation that the rows can have.
    pub least_noise: f64,
    /// The share of each row's distance from the fit that counts.
    pub leniencies: &'a [f64],
}

impl Smoother<'_> {
    /// Finds rows beside the `known` ones that are outliers. Replaces the data of both by what the
    /// other rows predict there, which is the same as leaving them out.
    pub fn replace_outliers(&self, data: &mut [f64], known: &[usize]) -> Vec<usize> {
        if data.len() < POSTERIOR.fewest_rows {
            return Vec::new();
        }
        let leverages = tall::squares_times(self.columns.as_ref(), self.shares);
        let residual_variances: Vec<f64> = leverages
            .iter()
            .map(|leverage| (1.0 - leverage).max(1e-12))
            .collect();
        self.replace(data, known, &residual_variances);
        let scores = self.scores(data, &residual_variances);

        // A gross outlier drags the fit at its neighbours, so suspects are judged by the scores
        // that the other rows have without them.
        let suspects = suspects(&scores, known);
        let mut cleaned = data.to_vec();
        self.replace(&mut cleaned, &suspects, &residual_variances);
        let calm = self.scores(&cleaned, &residual_variances);
        let rows = data.len();
        let others = |range: std::ops::Range<usize>| {
            range.filter(|row| suspects.binary_search(row).is_err())
        };
        let deviation =
            |range| MEDIAN_TO_DEVIATION * median(others(range).map(|row| calm[row])).unwrap_or(0.0);
        let usual = (1.0 + POSTERIOR.scarcity / rows as f64) * deviation(0..rows);
        let overall = POSTERIOR.outlier * usual.max(self.least_noise);
        let is_outlier = |&row: &usize| {
            let within = |reach: usize| row.saturating_sub(reach)..rows.min(row + reach + 1);
            // A corner or a peak of the signal disturbs the rows beside it too.
            let beside = others(within(ADJACENT))
                .map(|row| calm[row])
                .fold(0.0, f64::max);
            let local = (POSTERIOR.local_outlier * deviation(within(NEIGHBOURS)))
                .max(POSTERIOR.lone_outlier * beside);
            let score = (data[row] - cleaned[row]).abs() * residual_variances[row].sqrt();
            score * self.leniencies[row] > overall.max(local)
        };
        let found: Vec<usize> = suspects.iter().copied().filter(is_outlier).collect();
        self.replace(data, &[known, &found].concat(), &residual_variances);
        found
    }

    /// The size of each residual over its own standard deviation, in units of the noise.
    fn scores(&self, data: &[f64], residual_variances: &[f64]) -> Vec<f64> {
        let fitted = linalg::apply(self.columns, &self.coordinates(data));
        (0..data.len())
            .map(|row| (data[row] - fitted[row]).abs() / residual_variances[row].sqrt())
            .collect()
    }

    fn coordinates(&self, data: &[f64]) -> Vec<f64> {
        let along = linalg::apply_transposed(self.columns, data);
        along
            .iter()
            .zip(self.shares)
            .map(|(z, share)| z * share)
            .collect()
    }

    /// Moves each of these rows' data until its residual is zero. The rows pull at each other, so
    /// that takes a few sweeps.
    fn replace(&self, data: &mut [f64], rows: &[usize], residual_variances: &[f64]) {
        const SWEEPS: usize = 20;
        if rows.is_empty() {
            return;
        }
        let mut coordinates = self.coordinates(data);
        for &row in rows.iter().cycle().take(SWEEPS * rows.len()) {
            let weights = self.columns.row(row);
            let fitted: f64 = weights.iter().zip(&coordinates).map(|(w, z)| w * z).sum();
            let step = (fitted - data[row]) / residual_variances[row];
            data[row] += step;
            for ((coordinate, weight), share) in
                coordinates.iter_mut().zip(weights.iter()).zip(self.shares)
            {
                *coordinate += step * weight * share;
            }
        }
    }
}

/// The worst row, and those others that stand out from all rows and are the worst of their
/// neighbourhood; in ascending order.
fn suspects(scores: &[f64], known: &[usize]) -> Vec<usize> {
    let rows = scores.len();
    let worst = scores.iter().copied().fold(0.0, f64::max);
    let usual = MEDIAN_TO_DEVIATION * median(scores.iter().copied()).unwrap_or(0.0);
    let is_suspect = |&row: &usize| {
        let nearby =
            &scores[row.saturating_sub(2 * NEIGHBOURS)..rows.min(row + 2 * NEIGHBOURS + 1)];
        scores[row] >= worst.min(POSTERIOR.outlier * usual)
            && nearby.iter().all(|&other| other <= scores[row])
            && !known.contains(&row)
    };
    (0..rows).filter(is_suspect).collect()
}
