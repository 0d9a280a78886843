//! How the visited states spread along one coordinate.

use numeric::moments::Moments;
use numeric::stats::{extent, quantile};

/// The bulk of the states lies between these quantiles. Their tail is heavy if it reaches so many times its width further.
const BULK: [f64; 2] = [0.025, 0.975];
const HEAVY_REACH: f64 = 3.0;
/// Up to this degree, a control's polynomials go on beyond the visited states.
const HIGHEST_FREE_DEGREE: usize = 4;

#[derive(Clone, Copy)]
pub struct Axis {
    pub centre: f64,
    /// One over the standard deviation.
    pub scale: f64,
    /// Where polynomials go by the coordinate. Beyond, they stay as at these ends.
    pub range: [f64; 2],
    pub is_whole: bool,
    /// The range of all states; and that of their bulk, if the tail is heavy.
    extent: [f64; 2],
    bulk: Option<[f64; 2]>,
}

impl Axis {
    pub const STANDARD: Self = Self {
        centre: 0.0,
        scale: 1.0,
        range: [f64::NEG_INFINITY, f64::INFINITY],
        is_whole: false,
        extent: [f64::NEG_INFINITY, f64::INFINITY],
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
            is_whole: values.iter().all(|&x| x == (x as i64) as f64),
            extent: [least, most],
            bulk: is_heavy.then_some([low, high]),
            ..Self::STANDARD
        }
    }

    /// For a control. Where few paths come, high powers or a heavy tail would give it a variance that no trial can foresee.
    pub fn tamed(self, degree: usize) -> Self {
        match self.bulk {
            Some([low, high]) => Self {
                centre: 0.5 * (low + high),
                scale: 4.0 / (high - low),
                range: [low, high],
                ..self
            },
            None if degree > HIGHEST_FREE_DEGREE => Self {
                range: self.extent,
                ..self
            },
            None => self,
        }
    }

    pub fn standardise(&self, x: f64) -> f64 {
        let within = x.clamp(self.range[0], self.range[1]);
        (within - self.centre) * self.scale
    }
}
