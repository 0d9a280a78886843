//! Draws that favour the values on which a rare event may hang.

use std::sync::Arc;

use numeric::expr::{Tape, of_letters};
use numeric::random::Stream;

/// Normal draws are even over so many standard deviations each way.
const FURTHEST_NORMAL: f64 = 8.0;
/// The distance of a uniform draw from a landmark is even in its logarithm, over this range.
const LOG_RANGE: f64 = 30.0;
const MOST_LANDMARKS: usize = 64;

#[derive(Clone)]
pub struct RareDraw {
    /// The ends of a uniform draw's range, which are one place on a circle, and the thresholds that formulas set it. A normal draw has none.
    landmarks: Vec<f64>,
    /// Their density, over that of an ordinary draw.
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
