//! A box of even height, or a Gaussian bump: a spike if it is narrow, and a step if it reaches an end of the domain.

use std::f64::consts::{SQRT_2, TAU};

use super::nodes::Nodes;
use super::operator::MAX_DIMENSION;
use super::space::Space;

/// Places and lengths are shares of their axis.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub centre: f64,
    /// The square of the width, in which the data of a narrow body are linear. It may be a little below zero.
    pub square: f64,
    /// The share that is not a box, but a Gaussian of the same variance.
    pub softness: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Body {
    /// What it adds to the solution's mean.
    pub amount: f64,
    pub spans: [Span; MAX_DIMENSION],
}

/// A spike has this width when it is drawn.
const NARROWEST: f64 = 1e-9;
/// A body counts as having at least this share within the domain, since its amount is divided by that.
const LEAST_INSIDE: f64 = 1e-3;
/// A Gaussian ends at so many standard deviations.
pub const TAIL: f64 = 6.0;

impl Body {
    /// The amount, with the parts that lie outside the domain.
    pub fn whole_amount(&self, dimension: usize) -> f64 {
        let within = |span: &Span| span.below(1.0) - span.below(0.0);
        let inside: f64 = self.spans[..dimension].iter().map(within).product();
        self.amount / inside.max(LEAST_INSIDE)
    }
}

impl Span {
    pub fn between(low: f64, high: f64) -> Self {
        Self {
            centre: 0.5 * (low + high),
            square: (high - low).powi(2),
            softness: 0.0,
        }
    }

    pub fn width(self) -> f64 {
        self.square.max(0.0).sqrt().max(NARROWEST)
    }

    pub fn deviation(self) -> f64 {
        self.width() / 12f64.sqrt()
    }

    /// The part that lies within the axis.
    pub fn range(self) -> [f64; 2] {
        let reach = if self.softness > 0.0 {
            TAIL * self.deviation()
        } else {
            0.5 * self.width()
        };
        [-reach, reach].map(|side| (self.centre + side).clamp(0.0, 1.0))
    }

    /// The share that lies below a place.
    pub fn below(self, place: f64) -> f64 {
        let of_box = ((place - self.centre) / self.width() + 0.5).clamp(0.0, 1.0);
        self.softened(of_box, place, normal_share)
    }

    /// The integral of [`Self::below`], up to a place.
    pub fn integral_below(self, place: f64) -> f64 {
        let width = self.width();
        let from_centre = place - self.centre;
        let share = (from_centre / width + 0.5).clamp(0.0, 1.0);
        let of_box = 0.5 * width * share * share + (from_centre - 0.5 * width).max(0.0);
        self.softened(of_box, place, |score| {
            self.deviation()
                * (score * normal_share(score) + (-0.5 * score * score).exp() / TAU.sqrt())
        })
    }

    /// Mixes a box's value at a place with the Gaussian's, which is a function of the place's score.
    fn softened(self, of_box: f64, place: f64, of_bump: impl Fn(f64) -> f64) -> f64 {
        let score = (place - self.centre) / self.deviation();
        match self.softness == 0.0 || score.abs() > TAIL {
            true => of_box,
            false => of_box + self.softness * (of_bump(score) - of_box),
        }
    }
}

fn normal_share(score: f64) -> f64 {
    0.5 * libm::erfc(-score / SQRT_2)
}

/// Spikes as masses between the columns.
pub fn masses(bodies: &[Body], space: &Space) -> Nodes {
    let along = |axis: usize| {
        let count = space.axes[axis].count as f64;
        let index = |body: &Body| (body.spans[axis].centre * count - 0.5).clamp(0.0, count - 1.0);
        bodies.iter().map(index).collect()
    };
    Nodes {
        indices: (0..space.dimension()).map(along).collect(),
        weights: bodies.iter().map(|body| body.amount).collect(),
    }
}
