//! A box of even height: a spike if it is narrow, and a step if it reaches an end of the domain.

use super::operator::MAX_DIMENSION;

/// Places and lengths are shares of their axis.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub centre: f64,
    /// The square of the width, in which the data of a narrow body are linear. It may be a little below zero.
    pub square: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Body {
    /// What it adds to the solution's mean.
    pub amount: f64,
    pub spans: [Span; MAX_DIMENSION],
}

/// A spike has this width when it is drawn.
const NARROWEST: f64 = 1e-9;

impl Span {
    pub fn between(low: f64, high: f64) -> Self {
        Self {
            centre: 0.5 * (low + high),
            square: (high - low).powi(2),
        }
    }

    pub fn width(self) -> f64 {
        self.square.max(0.0).sqrt().max(NARROWEST)
    }

    /// The part that lies within the axis.
    pub fn range(self) -> [f64; 2] {
        [-0.5, 0.5].map(|side| (self.centre + side * self.width()).clamp(0.0, 1.0))
    }
}
