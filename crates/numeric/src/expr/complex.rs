//! Complex numbers in formulas, lowered to real operations as they are read.

use super::graph::{Binary, Graph, Id, Unary};

/// A value of a formula.
#[derive(Clone, Copy)]
pub struct Number {
    pub re: Id,
    /// `None` for a real number.
    pub im: Option<Id>,
}

impl From<Id> for Number {
    fn from(re: Id) -> Self {
        Self { re, im: None }
    }
}

/// The two parts of a number, either of which may be the constant zero.
type Parts = (Id, Id);

/// The highest whole power that is taken by products.
const MOST_FACTORS: f64 = 8.0;

impl Graph {
    pub fn parts(&mut self, z: Number) -> Parts {
        (z.re, z.im.unwrap_or_else(|| self.constant(0.0)))
    }

    fn number(&self, (re, im): Parts) -> Number {
        Number {
            re,
            im: Some(im).filter(|&im| !self.is_zero(im)),
        }
    }

    fn is_zero(&self, id: Id) -> bool {
        self.value(id) == Some(0.0)
    }

    // A part that is zero costs nothing in these four.

    fn plus(&mut self, a: Id, b: Id) -> Id {
        match (self.is_zero(a), self.is_zero(b)) {
            (true, _) => b,
            (_, true) => a,
            _ => self.binary(Binary::Add, a, b),
        }
    }

    fn minus(&mut self, a: Id, b: Id) -> Id {
        match (self.is_zero(a), self.is_zero(b)) {
            (_, true) => a,
            (true, _) => self.unary(Unary::Neg, b),
            _ => self.binary(Binary::Sub, a, b),
        }
    }

    fn times(&mut self, a: Id, b: Id) -> Id {
        if self.is_zero(a) || self.is_zero(b) {
            self.constant(0.0)
        } else {
            self.binary(Binary::Mul, a, b)
        }
    }

    fn over(&mut self, a: Id, b: Id) -> Id {
        if self.is_zero(a) {
            a
        } else {
            self.binary(Binary::Div, a, b)
        }
    }

    fn product(&mut self, (a, b): Parts, (c, d): Parts) -> Parts {
        let [ac, bd, ad, bc] = [(a, c), (b, d), (a, d), (b, c)].map(|(x, y)| self.times(x, y));
        (self.minus(ac, bd), self.plus(ad, bc))
    }

    fn quotient(&mut self, top: Parts, (c, d): Parts) -> Parts {
        if self.is_zero(d) {
            return (self.over(top.0, c), self.over(top.1, c));
        }
        let [cc, dd] = [c, d].map(|part| self.times(part, part));
        let square = self.plus(cc, dd);
        let conjugate = (c, self.unary(Unary::Neg, d));
        let (re, im) = self.product(top, conjugate);
        (self.over(re, square), self.over(im, square))
    }

    /// The length and the angle.
    fn polar(&mut self, (re, im): Parts) -> Parts {
        (
            self.binary(Binary::Hypot, re, im),
            self.binary(Binary::Atan2, im, re),
        )
    }

    fn cartesian(&mut self, length: Id, angle: Id) -> Parts {
        let [cosine, sine] = [Unary::Cos, Unary::Sin].map(|op| self.unary(op, angle));
        (self.times(length, cosine), self.times(length, sine))
    }

    fn power(&mut self, base: Parts, exponent: Parts) -> Parts {
        let one = (self.constant(1.0), self.constant(0.0));
        if !self.is_zero(exponent.1) {
            let (length, angle) = self.polar(base);
            let logarithm = (self.unary(Unary::Log, length), angle);
            let (re, im) = self.product(logarithm, exponent);
            let length = self.unary(Unary::Exp, re);
            return self.cartesian(length, im);
        }
        if let Some(whole) = self
            .value(exponent.0)
            .filter(|power| power.fract() == 0.0 && power.abs() <= MOST_FACTORS)
        {
            let power = (0..whole.abs() as usize).fold(one, |power, _| self.product(power, base));
            return if whole < 0.0 {
                self.quotient(one, power)
            } else {
                power
            };
        }
        let (length, angle) = self.polar(base);
        let length = self.binary(Binary::Pow, length, exponent.0);
        let angle = self.times(angle, exponent.0);
        self.cartesian(length, angle)
    }

    /// An operation on numbers of which one at least is complex; `None` if it is not defined there.
    pub fn complex_binary(&mut self, op: Binary, a: Number, b: Number) -> Option<Number> {
        let (a, b) = (self.parts(a), self.parts(b));
        let parts = match op {
            Binary::Add => (self.plus(a.0, b.0), self.plus(a.1, b.1)),
            Binary::Sub => (self.minus(a.0, b.0), self.minus(a.1, b.1)),
            Binary::Mul => self.product(a, b),
            Binary::Div => self.quotient(a, b),
            Binary::Pow => self.power(a, b),
            _ => return None,
        };
        Some(self.number(parts))
    }

    /// A function of one complex number, if it has a complex form.
    pub fn complex_unary(&mut self, op: Unary, z: Number) -> Option<Number> {
        let z = self.parts(z);
        let parts = self.function(op, z)?;
        Some(self.number(parts))
    }

    fn function(&mut self, op: Unary, (re, im): Parts) -> Option<Parts> {
        let zero = self.constant(0.0);
        Some(match op {
            Unary::Neg => (self.minus(zero, re), self.minus(zero, im)),
            Unary::Abs => (self.binary(Binary::Hypot, re, im), zero),
            Unary::Sqrt => {
                let half = self.constant(0.5);
                self.power((re, im), (half, zero))
            }
            Unary::Exp => {
                let length = self.unary(Unary::Exp, re);
                self.cartesian(length, im)
            }
            Unary::Log => {
                let (length, angle) = self.polar((re, im));
                (self.unary(Unary::Log, length), angle)
            }
            Unary::Sinh | Unary::Cosh => {
                let other = if op == Unary::Sinh {
                    Unary::Cosh
                } else {
                    Unary::Sinh
                };
                let [own, other] = [op, other].map(|op| self.unary(op, re));
                let [cosine, sine] = [Unary::Cos, Unary::Sin].map(|op| self.unary(op, im));
                (self.times(own, cosine), self.times(other, sine))
            }
            Unary::Tanh => {
                // In this form nothing overflows for a large real part.
                let [steep, tangent] =
                    [(Unary::Tanh, re), (Unary::Tan, im)].map(|(op, part)| self.unary(op, part));
                let below = (self.constant(1.0), self.times(steep, tangent));
                self.quotient((steep, tangent), below)
            }
            Unary::Cos | Unary::Sin | Unary::Tan => {
                // These are the hyperbolic functions of iz, and the odd ones are turned back.
                let turned = (self.minus(zero, im), re);
                match op {
                    Unary::Cos => self.function(Unary::Cosh, turned)?,
                    _ => {
                        let is_sine = op == Unary::Sin;
                        let (a, b) =
                            self.function(if is_sine { Unary::Sinh } else { Unary::Tanh }, turned)?;
                        (b, self.minus(zero, a))
                    }
                }
            }
            _ => return None,
        })
    }
}
