//! The variance that a sample is likely to miss.
//!
//! With a good fit, nearly all weights agree, and their variance comes from a few improbable cells where the fit is
//! poor. A sample that never visits those looks far more certain than it is. But the probes have seen them.

/// Deviations that a sample meets this often are left to its own variance.
const WELL_SAMPLED: f64 = 24.0;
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
    /// From (probability, deviation) pairs.
    #[inline(always)]
    pub fn of(parts: impl Iterator<Item = (f64, f64)>) -> Self {
        let (second, fourth) =
            parts.fold((0.0, 0.0), |(second, fourth), (p, d)| (second + p * d * d, fourth + p * d * d * d * d));
        Self { variance: second as f32, square: if second > 0.0 { (fourth / second) as f32 } else { 0.0 } }
    }
}

/// The relative variance of the weights, by the size of the deviations behind it, in factors of two.
#[derive(Clone)]
pub struct Tail([f64; BINS]);

impl Default for Tail {
    fn default() -> Self {
        Self([0.0; BINS])
    }
}

impl Tail {
    /// The squared deviation in the first bin, as a power of two.
    const TOP: i32 = 12;

    #[inline]
    pub fn add(&mut self, probability: f64, deviation: Deviation) {
        let power = (deviation.square.to_bits() >> 23) as i32 - 127;
        self.0[((Self::TOP - power) / 2).clamp(0, BINS as i32 - 1) as usize] +=
            probability * f64::from(deviation.variance);
    }

    /// The relative variance of one weight that lies in deviations too rare for this many samples to measure.
    pub fn unseen(&self, samples: f64) -> f64 {
        let (mut expected, mut variance, mut square) = (0.0, 0.0, 2f64.powi(Self::TOP));
        for share in self.0 {
            expected += samples * share / square;
            variance += share * (1.0 - expected / WELL_SAMPLED).max(0.0);
            square *= 0.25;
        }
        variance
    }
}
