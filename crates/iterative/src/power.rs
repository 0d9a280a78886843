//! How the truth's power falls with the frequency, as far as a solution shows it.
//!
//! The cosines are grouped into bands by their roughness. Solves on a made truth and on pure noise
//! measure what the solver passes of each band, whatever the operator. A power law is fitted through that.

use crate::family::Point;
use crate::gram::Gram;
use crate::options::SEARCH;
use crate::penalty::Quadratic;
use crate::vectors;
use numeric::stats::{extent, log_sum_exp, minimise, roots};

/// The roughness grows by this factor from one band to the next.
const BAND_RATIO: f64 = 1.5;
/// So many cosines stand for their band when errors are forecast.
const SAMPLES_OF_A_BAND: usize = 64;
/// The laws are (roughness + knee) to a power from zero down to minus this.
const STEEPEST: f64 = 4.0;
const SLOPES: usize = 12;
const KNEES: usize = 6;
/// A solution is taken to keep at least this share of the square of the truth's mean.
const LEAST_TRANSFER: f64 = 0.05;

pub struct Bands {
    /// The band of each cosine. The constant has the first to itself.
    of_cosine: Vec<u8>,
    /// Each run of neighbouring cosines in one band, as that band and their number.
    runs: Vec<(usize, usize)>,
    counts: Vec<f64>,
    /// The mean roughness of each band.
    pub roughness: Vec<f64>,
    samples: Vec<Sample>,
}

struct Sample {
    band: usize,
    /// The number of cosines that it stands for.
    weight: f64,
    gain: f64,
    penalty: f64,
}

/// The curvature of the objective along one cosine.
pub struct Curvature {
    pub whole: f64,
    pub of_penalty: f64,
    pub roughness: f64,
}

/// For each band, the mean square of a cosine's coefficient.
pub type Powers = Vec<f64>;

/// What one solver has made of three inputs.
pub struct Passed {
    pub data: Powers,
    pub noise: Powers,
    /// The power of a made truth's solution, over that of the truth.
    pub transfer: Vec<f64>,
}

impl Bands {
    pub fn new(gram: &Gram, penalty: &Quadratic) -> Self {
        let grid = &gram.cosines.modes;
        let penalties = penalty.of_cosines(&gram.cosines);
        let roughness = grid.roughness(1);
        let least = grid
            .axes()
            .filter_map(|axis| roughness.get(axis.stride))
            .copied()
            .fold(4.0, f64::min);
        let edges: Vec<f64> = (0..u8::MAX)
            .map(|k| 0.99 * least * BAND_RATIO.powi(k.into()))
            .take_while(|&edge| edge < 12.0)
            .collect();
        let of_cosine: Vec<u8> = roughness
            .iter()
            .map(|value| edges.partition_point(|edge| edge <= value) as u8)
            .collect();
        let mut bands = Self {
            counts: vec![0.0; edges.len() + 1],
            runs: of_cosine
                .chunk_by(|a, b| a == b)
                .map(|run| (usize::from(run[0]), run.len()))
                .collect(),
            of_cosine,
            roughness: Vec::new(),
            samples: Vec::new(),
        };
        for &(band, len) in &bands.runs {
            bands.counts[band] += len as f64;
        }
        bands.roughness = bands
            .means(|k| roughness[k])
            .iter()
            .map(|mean| mean.max(least))
            .collect();

        let steps: Vec<usize> = bands
            .counts
            .iter()
            .map(|&count| (count as usize).div_ceil(SAMPLES_OF_A_BAND))
            .collect();
        let mut waits = vec![0; steps.len()];
        for (k, &band) in bands.of_cosine.iter().enumerate() {
            let band = usize::from(band);
            if waits[band] == 0 {
                let count = bands.counts[band];
                let weight = count / (count / steps[band] as f64).ceil();
                bands.samples.push(Sample {
                    band,
                    weight,
                    gain: gram.gains[k],
                    penalty: penalties[k],
                });
                waits[band] = steps[band];
            }
            waits[band] -= 1;
        }
        bands
    }

    fn means(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let (mut sums, mut first) = (vec![0.0; self.counts.len()], 0);
        for &(band, len) in &self.runs {
            sums[band] += (first..first + len).map(&value).sum::<f64>();
            first += len;
        }
        sums.iter()
            .zip(&self.counts)
            .map(|(sum, count)| sum / count.max(1.0))
            .collect()
    }

    pub fn powers(&self, coefficients: &[f64]) -> Powers {
        self.means(|k| coefficients[k] * coefficients[k])
    }

    /// Turns standard normal numbers into coefficients with these powers.
    pub fn colour(&self, powers: &Powers, normal: &mut [f64]) {
        let roots = roots(powers);
        vectors::replace(normal, |k, value| {
            value * roots[usize::from(self.of_cosine[k])]
        });
    }

    /// The mean distance of the logarithms of two truths' powers, with each band counted by its part of the second.
    pub fn distance(&self, first: &Powers, second: &Powers) -> f64 {
        let part = |band: usize| self.counts[band] * second[band];
        let apart = |band: usize| part(band) * (first[band] / second[band]).ln().abs();
        (1..first.len()).map(apart).sum::<f64>() / (1..first.len()).map(part).sum::<f64>()
    }

    /// About the number of parameters that each band gives a solution.
    pub fn parameters(&self, beta: f64) -> Vec<f64> {
        let mut counts = vec![0.0; self.counts.len()];
        for sample in &self.samples {
            counts[sample.band] += sample.weight * sample.resolved(beta);
        }
        counts
    }

    /// Whether a solution has clearly fewer parameters than the cosines expect.
    pub fn has_blind_spots(&self, point: Point) -> bool {
        point.parameters < SEARCH.seen_share * self.parameters(point.beta).iter().sum::<f64>()
    }

    /// The geometric mean of a value of each cosine, over those that are half resolved at this β.
    pub fn at_the_limit(&self, beta: f64, value: impl Fn(Curvature) -> f64) -> f64 {
        let weight = |sample: &Sample| {
            sample.weight * (sample.resolved(beta) * (1.0 - sample.resolved(beta))).max(1e-30)
        };
        let log = |sample: &Sample| {
            let curvature = Curvature {
                whole: sample.gain + beta * sample.penalty,
                of_penalty: beta * sample.penalty,
                roughness: self.roughness[sample.band],
            };
            value(curvature).max(f64::MIN_POSITIVE).ln()
        };
        let sum: f64 = self
            .samples
            .iter()
            .map(|sample| weight(sample) * log(sample))
            .sum();
        (sum / self.samples.iter().map(weight).sum::<f64>()).exp()
    }

    /// The largest β at which some cosine is half resolved.
    pub fn largest_beta(&self) -> f64 {
        let penalised = self
            .samples
            .iter()
            .filter(|sample| sample.gain * sample.penalty > 0.0);
        penalised
            .map(|sample| sample.gain / sample.penalty)
            .reduce(f64::max)
            .unwrap_or(1.0)
    }

    /// The squared error to expect at this β, for a truth of these powers and noise of this variance.
    pub fn expected_error(&self, beta: f64, truth: &Powers, variance: f64) -> f64 {
        let of_sample = |sample: &Sample| {
            let resolved = sample.resolved(beta);
            let noise =
                variance * resolved / (sample.gain + beta * sample.penalty).max(f64::MIN_POSITIVE);
            sample.weight * ((1.0 - resolved).powi(2) * truth[sample.band] + noise)
        };
        self.samples.iter().map(of_sample).sum()
    }

    /// The truth's powers: the mean over all laws by their likelihood, moved towards each band's own evidence.
    pub fn fit(&self, passed: &Passed, beta: f64, before: &Powers) -> Powers {
        let most = SEARCH.most_cosines;
        let mut weights: Vec<f64> = self
            .parameters(beta)
            .iter()
            .map(|count| count * most / (count + most))
            .collect();
        weights[0] = 0.0;
        let bands = || {
            (0..weights.len()).filter(|&band| weights[band] > 0.0 && passed.transfer[band] > 0.0)
        };
        let expected = |band: usize, power: f64| {
            (passed.transfer[band] * power + passed.noise[band]).max(f64::MIN_POSITIVE)
        };
        let misfit = |law: &Powers, height: f64| {
            let of_band = |band: usize| {
                let expected = expected(band, height * law[band]);
                0.5 * weights[band] * (passed.data[band] / expected + expected.ln())
            };
            bands().map(of_band).sum::<f64>()
        };

        let [smoothest, roughest] = extent(self.roughness.iter().copied());
        let mut laws: Vec<(f64, Powers)> = Vec::new();
        for (slope, knee) in
            (0..=SLOPES).flat_map(|slope| (0..KNEES).map(move |knee| (slope, knee)))
        {
            let knee = smoothest * ((roughest / smoothest).powf(knee as f64 / KNEES as f64) - 1.0);
            let exponent = -STEEPEST * slope as f64 / SLOPES as f64;
            let law: Powers = self
                .roughness
                .iter()
                .map(|roughness| (roughness + knee).powf(exponent))
                .collect();
            // Where the data show no signal, it may still be nearly as strong as the noise.
            let heights = bands().map(|band| {
                (passed.data[band].max(passed.noise[band]) / (passed.transfer[band] * law[band]))
                    .ln()
            });
            let [low, high] = extent(heights);
            if (high - low).is_finite() && low <= high {
                let height = minimise(low - 3.0, high + 0.1, |log| misfit(&law, log.exp())).exp();
                let powers = law.iter().map(|power| height * power).collect();
                laws.push((-misfit(&law, height), powers));
            }
        }
        let total = log_sum_exp(laws.iter().map(|law| law.0));
        let mean = |band: usize| {
            laws.iter()
                .map(|(log, law)| (log - total).exp() * law[band])
                .sum::<f64>()
        };
        let mut powers: Powers = match laws.is_empty() {
            true => before.clone(),
            false => (0..weights.len()).map(mean).collect(),
        };
        powers[0] = powers[0].max(passed.data[0] / passed.transfer[0].clamp(LEAST_TRANSFER, 1.0));
        for band in bands() {
            let expected = expected(band, powers[band]);
            let resolved = (weights[band] / self.counts[band].min(most)).min(1.0);
            let share = resolved * passed.transfer[band] * powers[band] / expected;
            powers[band] *= 1.0 + share * (passed.data[band] / expected - 1.0);
        }
        powers
    }
}

impl Sample {
    /// The share of the cosine that a solution keeps.
    fn resolved(&self, beta: f64) -> f64 {
        self.gain / (self.gain + beta * self.penalty).max(f64::MIN_POSITIVE)
    }
}
