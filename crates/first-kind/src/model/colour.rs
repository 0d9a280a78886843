//! Noise that is correlated from row to row: drift, ripples, or the trace of a filter.
//!
//! Such noise is nearly independent between frequencies along the rows. So the rows are turned into
//! frequencies once, and each colour is only another weight for each band of them.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use crate::options::POSTERIOR;
use numeric::kronecker::update_columns;
use numeric::linalg::Matrix;

/// Longer records are halved by Haar's transform until a table of cosines is this small.
const MAX_COSINES: usize = 128;
/// Each band of the cosines ends at this multiple of the frequency at which it starts.
const BAND_RATIO: f64 = 1.3;
/// The excesses of slow noise over white noise that are tried.
const EXCESSES: [f64; 4] = [3.0, 30.0, 300.0, 3000.0];
/// The powers of the frequency with which an excess ends.
const AUTOREGRESSION: i32 = 2;
const RIPPLES: i32 = 8;

/// White noise, with more at the frequencies below a knee.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Colour {
    rows: usize,
    excess: f64,
    knee: f64,
    /// How sharply the excess ends.
    power: i32,
}

/// Rows of [`transform`] that have about the same frequency.
pub(crate) struct Band {
    pub rows: std::ops::Range<usize>,
    pub frequency: f64,
}

impl Colour {
    /// The colours that are tried on so many rows.
    pub(crate) fn all(rows: usize) -> Vec<Self> {
        let count = rows as f64;
        let knees = std::iter::successors(Some(POSTERIOR.first_knee), |knee| Some(2.0 * knee));
        let mut all = Vec::new();
        for knee in knees.take_while(|&knee| knee < 0.5 * count) {
            for excess in EXCESSES {
                let variance = excess * knee / count;
                let with_power = |power| Self {
                    rows,
                    excess,
                    knee,
                    power,
                };
                if variance <= POSTERIOR.most_drift {
                    all.push(with_power(AUTOREGRESSION));
                }
                if variance <= POSTERIOR.most_ripple && knee <= POSTERIOR.last_ripple {
                    all.push(with_power(RIPPLES));
                }
            }
        }
        all
    }

    pub(crate) fn knee(&self) -> f64 {
        self.knee
    }

    /// Whether this is a mild autoregression, at every other knee.
    pub(crate) fn is_scout(&self) -> bool {
        let octave = (self.knee / POSTERIOR.first_knee).log2().round() as usize;
        self.power == AUTOREGRESSION && self.excess == EXCESSES[1] && octave.is_multiple_of(2)
    }

    /// The variance at a frequency, where the white part has one.
    pub(crate) fn variance(&self, frequency: f64) -> f64 {
        // On a grid, the frequency that an autoregression sees levels off.
        let scale = 2.0 * self.rows as f64 / PI;
        let seen = scale * (frequency / scale).sin();
        1.0 + self.excess / (1.0 + (seen / self.knee).powi(self.power))
    }

    /// The variance of one row, where the white part has one.
    pub fn mean_variance(&self) -> f64 {
        let of_band = |band: &Band| band.rows.len() as f64 * self.variance(band.frequency);
        bands(self.rows).iter().map(of_band).sum::<f64>() / self.rows as f64
    }

    /// How many times more variance slow changes have than white noise of the same size gives them.
    /// A solution with this many parameters responds to about as many frequencies.
    pub fn slow_gain(&self, parameters: f64) -> f64 {
        self.variance(0.5 * parameters) / self.mean_variance()
    }

    /// F such that F′F = A′NA, where N is the correlation matrix of the rows' noise.
    pub fn apply(&self, a: Matrix) -> Matrix {
        let mut coloured = transform(a);
        let mean = self.mean_variance();
        for band in bands(self.rows) {
            let mut rows = coloured.subrows_mut(band.rows.start, band.rows.len());
            rows *= faer::Scale((self.variance(band.frequency) / mean).sqrt());
        }
        coloured
    }
}

/// The lengths of a record as Haar's transform halves it, down to where the cosines take over.
fn halvings(rows: usize) -> Vec<usize> {
    let half = |&length: &usize| (length > MAX_COSINES).then(|| length.div_ceil(2));
    std::iter::successors(Some(rows), half).collect()
}

pub(crate) fn bands(rows: usize) -> Vec<Band> {
    let lengths = halvings(rows);
    let cosines = lengths[lengths.len() - 1];
    let mut bands = Vec::new();
    let mut start = 0;
    while start < cosines {
        let end = ((BAND_RATIO * start as f64) as usize).clamp(start + 1, cosines);
        bands.push(Band {
            rows: start..end,
            frequency: 0.5 * (start + end - 1) as f64,
        });
        start = end;
    }
    for pair in lengths.windows(2) {
        bands.push(Band {
            rows: pair[1]..pair[0],
            frequency: 0.5 * (pair[0] + pair[1]) as f64,
        });
    }
    bands
}

/// An orthogonal transform of each column to frequencies, the lowest first.
pub(crate) fn transform(mut transformed: Matrix) -> Matrix {
    let lengths = halvings(transformed.nrows());
    update_columns(transformed.as_mut(), |_, values| {
        let mut details = Vec::with_capacity(values.len() / 2);
        for pair in lengths.windows(2) {
            let (length, half) = (pair[0], pair[1]);
            details.clear();
            let pairs = values[..length].as_chunks().0.iter();
            details.extend(pairs.map(|[first, second]| FRAC_1_SQRT_2 * (first - second)));
            for k in 0..length / 2 {
                values[k] = FRAC_1_SQRT_2 * (values[2 * k] + values[2 * k + 1]);
            }
            if length % 2 == 1 {
                values[half - 1] = values[length - 1];
            }
            values[half..length].copy_from_slice(&details);
        }
    });
    let size = lengths[lengths.len() - 1];
    let wave: Vec<f64> = (0..4 * size)
        .map(|k| (PI * k as f64 / (2 * size) as f64).cos())
        .collect();
    let heights = [1.0, 2.0].map(|square| (square / size as f64).sqrt());
    let cosines = Matrix::from_fn(size, size, |frequency, k| {
        heights[frequency.min(1)] * wave[frequency * (2 * k + 1) % wave.len()]
    });
    let slow = cosines * transformed.subrows(0, size);
    transformed.subrows_mut(0, size).copy_from(slow);
    transformed
}

#[cfg(test)]
mod tests {
    use super::*;
    use numeric::linalg;

    #[test]
    fn the_transform_is_orthogonal_and_its_bands_cover_it() {
        for rows in [1, 7, 128, 301] {
            let identity = Matrix::identity(rows, rows);
            assert!(
                (linalg::gram(transform(identity.clone()).as_ref()) - identity).norm_max() < 1e-13
            );
            let mut covered: Vec<usize> =
                bands(rows).into_iter().flat_map(|band| band.rows).collect();
            covered.sort_unstable();
            assert_eq!(covered, (0..rows).collect::<Vec<_>>());
        }
    }
}
