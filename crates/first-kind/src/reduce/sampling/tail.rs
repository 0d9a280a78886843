//! The variance that a sample is likely to miss.
//!
//! With a good fit, nearly all weights agree, and their variance comes from a few improbable cells
//! where the fit is poor. A sample that never visits those looks far more certain than it is. But
//! the probes have seen them.

use crate::options::REDUCTION;

const BINS: usize = 48;

/// How the weights of a cell deviate from their mean, relative to it.
#[derive(Clone, Copy, Default)]
pub struct Deviation {
    /// The mean square.
    pub variance: f32,
    /// The square of the deviations that make up most of it: the fourth moment over the second.
    pub square: f32,
}

impl Deviation {
    /// Sums up (probability, deviation) pairs. A probe on a steep edge overstates how much of the
    /// cell has its large weight, so such a probe counts by its share of the sum, not of the
    /// squares.
    #[inline(always)]
    pub fn of(parts: impl Iterator<Item = (f64, f64)>) -> Self {
        let squares = parts.map(|(p, d)| {
            if d > 0.0 {
                (p * (1.0 + d), (d / (1.0 + d)).powi(2))
            } else {
                (p, d * d)
            }
        });
        let (second, fourth) = squares.fold((0.0, 0.0), |(second, fourth), (p, square)| {
            (second + p * square, fourth + p * square * square)
        });
        Self {
            variance: second as f32,
            square: if second > 0.0 {
                (fourth / second) as f32
            } else {
                0.0
            },
        }
    }
}

/// The relative variance of the weights, by the size of the deviations behind it, in factors of
/// two from one down.
#[derive(Clone)]
pub struct PredictedTail([f64; BINS]);

impl Default for PredictedTail {
    fn default() -> Self {
        Self([0.0; BINS])
    }
}

impl PredictedTail {
    #[inline]
    pub fn add(&mut self, probability: f64, deviation: Deviation) {
        let power = (deviation.square.to_bits() >> 23) as i32 - 127;
        self.0[(-power / 2).clamp(0, BINS as i32 - 1) as usize] +=
            probability * f64::from(deviation.variance);
    }

    /// Blends a sample's variance of the mean with the prediction, as far as the variance lies in
    /// deviations too rare for the sample to measure. Both are right on average, so the blend
    /// is too. `size` is the mean absolute weight.
    pub fn blend(&self, measured: f64, samples: f64, size: f64) -> f64 {
        let mut expected = 0.0;
        let mut rare = 0.0;
        let mut square = 1.0;
        for share in self.0 {
            expected += samples * share / square;
            rare += share * (1.0 - expected / REDUCTION.well_sampled).max(0.0);
            square *= 0.25;
        }
        let rare_share = if rare > 0.0 {
            rare / self.0.iter().sum::<f64>()
        } else {
            0.0
        };
        (1.0 - REDUCTION.trust * rare_share) * measured
            + REDUCTION.trust * rare * size * size / samples
    }
}
