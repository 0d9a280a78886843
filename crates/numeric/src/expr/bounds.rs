//! Interval arithmetic: bounds on a formula over a whole box of inputs.
//!
//! The bounds guide a search, so they are not rounded outwards. They are tight where each input
//! appears once, and too wide otherwise, by an amount that shrinks with the box.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::graph::{Binary, Node, Unary};
use super::interval::Interval;
use super::lookup::Overrun;
use super::tape::Tape;

/// sinc falls from 0 to this point, where it is lowest.
const LOWEST_SINC_AT: f64 = 4.493_409_457_909_064;
/// Where the gamma function is least, for positive arguments.
const LOWEST_GAMMA_AT: f64 = 1.461_632_144_968_362;

impl Interval {
    const ALL: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };

    fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether the interval holds `first` plus a whole multiple of `period`.
    fn holds_one_of(self, first: f64, period: f64) -> bool {
        ((self.low - first) / period).ceil() <= ((self.high - first) / period).floor()
    }

    fn monotone(self, function: impl Fn(f64) -> f64) -> Self {
        Self::around([function(self.low), function(self.high)])
    }

    /// For a function that is monotone in each argument.
    fn at_corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let [low, high] = [other.low, other.high].map(|b| self.monotone(|a| function(a, b)));
        low.join(high)
    }

    fn abs(self) -> Self {
        let ends = self.monotone(f64::abs);
        if self.holds(0.0) {
            Self { low: 0.0, ..ends }
        } else {
            ends
        }
    }

    /// For a wave between −1 and 1 with a crest here.
    fn wave(self, op: Unary, crest: f64) -> Self {
        let ends = self.monotone(|x| op.of(x));
        Self {
            low: if self.holds_one_of(crest + PI, TAU) {
                -1.0
            } else {
                ends.low
            },
            high: if self.holds_one_of(crest, TAU) {
                1.0
            } else {
                ends.high
            },
        }
    }

    fn unary(self, op: Unary) -> Self {
        let of = |x: f64| op.of(x);
        match op {
            Unary::Abs | Unary::Cosh => self.abs().monotone(of),
            Unary::Sqrt | Unary::Log | Unary::Log10 => self.monotone(|x| of(x.max(0.0))),
            Unary::Sin => self.wave(op, FRAC_PI_2),
            Unary::Cos => self.wave(op, 0.0),
            Unary::Tan if self.holds_one_of(FRAC_PI_2, PI) => Self::ALL,
            Unary::Sinc => self.abs().sinc(),
            Unary::Asin | Unary::Acos => self.monotone(|x| of(x.clamp(-1.0, 1.0))),
            Unary::Log1p => self.monotone(|x| of(x.max(-1.0))),
            Unary::ExponentialIntegral => self.monotone(|x| of(x.max(0.0))),
            Unary::J0 | Unary::J1 | Unary::FresnelC | Unary::FresnelS => self.gentle(op),
            Unary::Gamma | Unary::LogGamma if self.low <= 0.0 && self.width() > 0.0 => Self::ALL,
            Unary::Gamma | Unary::LogGamma => {
                self.monotone(of).join(Self::point(of(LOWEST_GAMMA_AT
                    .max(self.low)
                    .min(self.high))))
            }
            Unary::Neg
            | Unary::Floor
            | Unary::Exp
            | Unary::Expm1
            | Unary::Tan
            | Unary::Atan
            | Unary::Sinh
            | Unary::Tanh
            | Unary::Erf
            | Unary::Erfc
            | Unary::Sign => self.monotone(of),
        }
    }

    /// For a function whose values and slopes lie between −1 and 1.
    fn gentle(self, op: Unary) -> Self {
        let middle = op.of(self.middle());
        let reach = 0.5 * self.width();
        Self {
            low: (middle - reach).max(-1.0),
            high: (middle + reach).min(1.0),
        }
    }

    /// For an interval without negative values.
    fn sinc(self) -> Self {
        let first_fall = self.monotone(|x| Unary::Sinc.of(x.min(LOWEST_SINC_AT)));
        let beyond = self.monotone(|x| x.max(LOWEST_SINC_AT));
        let ripples = beyond.unary(Unary::Sin).binary(Binary::Div, beyond);
        if self.high <= LOWEST_SINC_AT {
            first_fall
        } else if self.low >= LOWEST_SINC_AT {
            ripples
        } else {
            first_fall.join(ripples)
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let of = |a: f64, b: f64| op.of(a, b);
        let overlaps = self.low <= other.high && other.low <= self.high;
        let are_points = self.width() == 0.0 && other.width() == 0.0;
        match op {
            Binary::Div if other.low < 0.0 && other.high >= 0.0 => Self::ALL,
            Binary::Pow => self.power(other),
            Binary::Atan2 if self.holds(0.0) && other.low <= 0.0 && !are_points => {
                Self::around([-PI, PI])
            }
            Binary::Hypot => self.abs().at_corners(other.abs(), of),
            Binary::Equal | Binary::NotEqual if overlaps && !are_points => Self::around([0.0, 1.0]),
            _ => self.at_corners(other, of),
        }
    }

    fn power(self, exponent: Self) -> Self {
        let is_whole = exponent.width() == 0.0 && exponent.low.fract() == 0.0;
        let base = if !is_whole {
            self.monotone(|x| x.max(0.0))
        } else if exponent.low % 2.0 == 0.0 {
            self.abs()
        } else if exponent.low < 0.0 && self.holds(0.0) {
            return Self::ALL;
        } else {
            self
        };
        base.at_corners(exponent, f64::powf)
    }

    /// `if(self, then, otherwise)`.
    fn choose(self, then: Self, otherwise: Self) -> Self {
        match self {
            _ if !self.holds(0.0) => then,
            _ if self.width() == 0.0 => otherwise,
            _ => then.join(otherwise),
        }
    }
}

impl Tape {
    /// Bounds on the formula's values, where each input lies in its interval.
    pub fn bounds(&self, inputs: &[Interval]) -> Interval {
        self.bounds_of_nodes(inputs)[self.root]
    }

    /// The first curve that these inputs would read beyond its points.
    pub fn overrun(&self, inputs: &[Interval]) -> Option<Overrun> {
        let all = self.has_lookups().then(|| self.bounds_of_nodes(inputs))?;
        self.graph.nodes[..=self.root]
            .iter()
            .find_map(|node| match *node {
                Node::Lookup(which, a, b) => self.graph.lookups[which].overrun([all[a], all[b]]),
                _ => None,
            })
    }

    fn bounds_of_nodes(&self, inputs: &[Interval]) -> Vec<Interval> {
        let mut all: Vec<Interval> = Vec::with_capacity(self.root + 1);
        for node in &self.graph.nodes[..=self.root] {
            all.push(match *node {
                Node::Constant(bits) => Interval::point(f64::from_bits(bits)),
                Node::Input(input) => inputs[input],
                Node::Unary(op, a) => all[a].unary(op),
                Node::Binary(Binary::Mul, a, b) if a == b => all[a].abs().monotone(|x| x * x),
                Node::Binary(op, a, b) => all[a].binary(op, all[b]),
                Node::Lookup(which, a, b) => self.graph.lookups[which].bounds([all[a], all[b]]),
                Node::If(test, then, otherwise) => all[test].choose(all[then], all[otherwise]),
                Node::IfLess(a, b, then, otherwise) => all[a]
                    .binary(Binary::Less, all[b])
                    .choose(all[then], all[otherwise]),
            });
        }
        all
    }
}
