//! How the visited states spread along one coordinate.

use numeric::moments::Moments;
use numeric::stats::{extent, quantile};

/// The bulk of the states lies between these quantiles. Their tail is heavy if it reaches so many times its width further.
const BULK: [f64; 2] = [0.025, 0.975];
const HEAVY_REACH: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Axis {
    pub centre: f64,
    /// One over the standard deviation.
    pub scale: f64,
    /// Where polynomials go by the coordinate. Beyond, they stay as at these ends.
    pub range: [f64; 2],
    /// The range of the bulk, if the tail is heavy.
    bulk: Option<[f64; 2]>,
}

impl Axis {
    pub const STANDARD: Self = Self {
        centre: 0.0,
        scale: 1.0,
        range: [f64::NEG_INFINITY, f64::INFINITY],
        bulk: None,
    };

    pub fn of(values: &[f64]) -> Self {
        let moments = Moments::of(values);
        let deviation = moments.variance().sqrt();
        let is_constant = deviation <= 1e-12 * moments.mean.abs();
        let [low, high] = BULK.map(|share| quantile(values.iter().copied(), share).unwrap_or(0.0));
        let [least, most] = extent(values.iter().copied());
        let is_heavy = low < high && (low - least).max(most - high) > HEAVY_REACH * (high - low);
        Self {
            centre: moments.mean,
            scale: if is_constant { 1.0 } else { deviation.recip() },
            bulk: is_heavy.then_some([low, high]),
            ..Self::STANDARD
        }
    }

    /// For a control. Powers of a coordinate with a heavy tail would give it a variance that no trial can foresee.
    pub fn tamed(self) -> Self {
        self.bulk.map_or(self, |[low, high]| Self {
            centre: 0.5 * (low + high),
            scale: 4.0 / (high - low),
            range: [low, high],
            bulk: None,
        })
    }

    pub fn standardise(&self, x: f64) -> f64 {
        let within = x.clamp(self.range[0], self.range[1]);
        (within - self.centre) * self.scale
    }
}
