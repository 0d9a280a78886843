//! The graph of a formula. Building it folds constants, shares subexpressions and cheapens powers.

use std::collections::HashMap;
use std::sync::Arc;

use super::lookup::Lookup;
use crate::special;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Floor,
    Sqrt,
    Exp,
    Expm1,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Sinc,
    Erf,
    Erfc,
    Asin,
    Acos,
    Log1p,
    Sign,
    J0,
    J1,
    Gamma,
    LogGamma,
    ExponentialIntegral,
    FresnelC,
    FresnelS,
}

/// Truth values are 1 and 0. A NaN passes through all of these, so that no comparison hides one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    Hypot,
    Atan2,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
}

impl Unary {
    pub fn of(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Expm1 => x.exp_m1(),
            Self::Log => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Sinc if x == 0.0 => 1.0,
            Self::Sinc => x.sin() / x,
            Self::Erf => libm::erf(x),
            Self::Erfc => libm::erfc(x),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Log1p => x.ln_1p(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::J0 => libm::j0(x),
            Self::J1 => libm::j1(x),
            Self::Gamma => libm::tgamma(x),
            Self::LogGamma => libm::lgamma(x),
            Self::ExponentialIntegral => special::exponential_integral(x),
            Self::FresnelC => special::fresnel(x).re,
            Self::FresnelS => special::fresnel(x).im,
        }
    }
}

impl Binary {
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Hypot => a.hypot(b),
            Self::Atan2 => a.atan2(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
        }
    }
}

/// A node's place in the graph. Operands come before their users.
pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of the number.
    Constant(u64),
    Input(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    If(Id, Id, Id),
    /// `if(a < b, c, d)` in one step.
    IfLess(Id, Id, Id, Id),
    /// The graph's lookup with this number. A curve has its argument twice.
    Lookup(usize, Id, Id),
}

impl Node {
    /// This operation on other operands.
    pub fn with_operands(self, new: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Constant(_) | Self::Input(_) => self,
            Self::Unary(op, a) => Self::Unary(op, new(a)),
            Self::Binary(op, a, b) => Self::Binary(op, new(a), new(b)),
            Self::If(a, b, c) => Self::If(new(a), new(b), new(c)),
            Self::IfLess(a, b, c, d) => Self::IfLess(new(a), new(b), new(c), new(d)),
            Self::Lookup(which, a, b) => Self::Lookup(which, new(a), new(b)),
        }
    }

    pub fn operands(self) -> Vec<Id> {
        match self {
            Self::Constant(_) | Self::Input(_) => Vec::new(),
            Self::Unary(_, a) => vec![a],
            Self::Binary(_, a, b) | Self::Lookup(_, a, b) => vec![a, b],
            Self::If(a, b, c) => vec![a, b, c],
            Self::IfLess(a, b, c, d) => vec![a, b, c, d],
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub lookups: Vec<Arc<Lookup>>,
    known: HashMap<Node, Id>,
}

impl Graph {
    pub fn add(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.add(Node::Constant(value.to_bits()))
    }

    /// Adds another graph's formula. `input` gives the node for each of its inputs.
    pub fn insert(
        &mut self,
        other: &Self,
        root: Id,
        mut input: impl FnMut(&mut Self, usize) -> Id,
    ) -> Id {
        let mut new: Vec<Id> = Vec::new();
        for node in &other.nodes[..=root] {
            new.push(match node.with_operands(|operand| new[operand]) {
                Node::Input(which) => input(self, which),
                Node::Unary(op, a) => self.unary(op, a),
                Node::Binary(op, a, b) => self.binary(op, a, b),
                Node::Lookup(which, a, b) => self.look_up(&other.lookups[which], a, b),
                node => self.add(node),
            });
        }
        new[root]
    }

    /// For each node up to the root, whether the root needs it.
    pub fn needed_by(&self, root: Id) -> Vec<bool> {
        let mut is_needed = vec![false; root + 1];
        is_needed[root] = true;
        for id in (0..=root).rev() {
            if is_needed[id] {
                for operand in self.nodes[id].operands() {
                    is_needed[operand] = true;
                }
            }
        }
        is_needed
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    pub fn unary(&mut self, op: Unary, a: Id) -> Id {
        match self.value(a) {
            Some(value) => self.constant(op.of(value)),
            None => self.add(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        match (op, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(op.of(a, b)),
            (Binary::Mul, Some(_), None) => self.binary(op, b, a),
            (Binary::Mul | Binary::Div, None, Some(1.0)) => a,
            (Binary::Pow, None, Some(power))
                if power != 0.0 && power.abs() <= 6.0 && (2.0 * power).fract() == 0.0 =>
            {
                self.small_power(a, power)
            }
            _ => self.add(Node::Binary(op, a, b)),
        }
    }

    pub fn look_up(&mut self, lookup: &Arc<Lookup>, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.value(a), self.value(b)) {
            return self.constant(lookup.at(a, b));
        }
        let known = self
            .lookups
            .iter()
            .position(|ours| Arc::ptr_eq(ours, lookup));
        let which = known.unwrap_or(self.lookups.len());
        self.lookups.extend(known.is_none().then(|| lookup.clone()));
        self.add(Node::Lookup(which, a, b))
    }

    /// Divides by a constant through its reciprocal. That may move the last bit, so it is for
    /// smooth uses only.
    pub fn quick_quotient(&mut self, a: Id, b: Id) -> Id {
        match self.value(b).map(f64::recip) {
            Some(inverse) if inverse.is_normal() && self.value(a).is_none() => {
                let inverse = self.constant(inverse);
                self.binary(Binary::Mul, a, inverse)
            }
            _ => self.binary(Binary::Div, a, b),
        }
    }

    /// A whole or half power, by products and a square root.
    fn small_power(&mut self, base: Id, power: f64) -> Id {
        let (op, a, b) = match power {
            1.0 => return base,
            0.5 => return self.unary(Unary::Sqrt, base),
            // Several negative powers of one base then share a single division.
            -2.5..-1.0 | -0.5 => {
                let reciprocal = self.small_power(base, -1.0);
                return self.small_power(reciprocal, -power);
            }
            _ if power < 0.0 => (
                Binary::Div,
                self.constant(1.0),
                self.small_power(base, -power),
            ),
            _ if power.fract() > 0.0 => (
                Binary::Mul,
                self.small_power(base, power.floor()),
                self.small_power(base, 0.5),
            ),
            _ => (
                Binary::Mul,
                self.small_power(base, (power / 2.0).floor()),
                self.small_power(base, (power / 2.0).ceil()),
            ),
        };
        self.binary(op, a, b)
    }

    pub fn choose(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match (self.value(condition), self.nodes[condition]) {
            (Some(value), _) if value.is_nan() => condition,
            (Some(0.0), _) => otherwise,
            (Some(_), _) => then,
            (_, Node::Binary(Binary::Less, a, b)) => self.add(Node::IfLess(a, b, then, otherwise)),
            (_, Node::Binary(Binary::LessOrEqual, a, b)) => {
                self.add(Node::IfLess(b, a, otherwise, then))
            }
            _ => self.add(Node::If(condition, then, otherwise)),
        }
    }
}
