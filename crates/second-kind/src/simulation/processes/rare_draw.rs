//! Draws that favour the values on which a rare event may hang.

use std::sync::Arc;

use super::shock::Extreme;
use numeric::expr::{Tape, of_letters};
use numeric::random::Stream;

/// Normal draws are even over so many standard deviations each way.
const FURTHEST_NORMAL: f64 = 8.0;
/// The distance of a uniform draw from a landmark is even in its logarithm, over this range.
const LOG_RANGE: f64 = 30.0;
/// The standard deviations of the most extreme draw. Closer to a landmark, a uniform one would be rounded away.
const DEEPEST: f64 = 7.5;
const MOST_LANDMARKS: usize = 64;

#[derive(Clone)]
pub struct RareDraw {
    /// The ends of a uniform draw's range, which are one place on a circle, and the thresholds that formulas set it. A normal draw has none.
    landmarks: Vec<f64>,
    /// The density of a rare draw, over that of an ordinary draw.
    pub excess: Arc<Tape>,
}

impl RareDraw {
    pub fn normal() -> Self {
        let excess = format!("sqrt(2 * pi) * exp(x^2 / 2) / (2 * {FURTHEST_NORMAL})");
        Self {
            landmarks: Vec::new(),
            excess: of_letters(&excess, &["x"]),
        }
    }

    pub fn uniform(thresholds: impl Iterator<Item = f64>) -> Self {
        let mut landmarks: Vec<f64> = thresholds
            .filter(|place| (0.0..1.0).contains(place))
            .collect();
        landmarks.push(0.0);
        landmarks.sort_by(f64::total_cmp);
        landmarks.dedup();
        landmarks.truncate(MOST_LANDMARKS);
        let of_one = |place: &f64| format!("1 / min(abs(x - {place:e}), 1 - abs(x - {place:e}))");
        let terms: Vec<String> = landmarks.iter().map(of_one).collect();
        let excess = format!(
            "({}) / (2 * {LOG_RANGE} * {})",
            terms.join(" + "),
            terms.len()
        );
        Self {
            landmarks,
            excess: of_letters(&excess, &["x"]),
        }
    }

    /// For the draw in this place of a step: any side of any landmark, at any depth.
    pub fn extreme(&self, draw: usize, stream: &mut Stream) -> Extreme {
        let place = DEEPEST * (2.0 * stream.uniform() - 1.0);
        let count = self.landmarks.len();
        Extreme {
            draw,
            landmark: (count > 0).then(|| self.landmarks[stream.below(count)]),
            side: place.signum(),
            depth: place.abs(),
        }
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let place = 2.0 * stream.uniform() - 1.0;
        if self.landmarks.is_empty() {
            return FURTHEST_NORMAL * place;
        }
        let distance = 0.5 * (-LOG_RANGE * place.abs()).exp();
        (self.landmarks[stream.below(self.landmarks.len())] + distance.copysign(place))
            .rem_euclid(1.0)
    }
}
