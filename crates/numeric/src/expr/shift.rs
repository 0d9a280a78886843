//! Whether a formula depends on two inputs only through their difference.

use super::graph::{Binary, Id, Node, Unary};
use super::tape::Tape;

impl Tape {
    /// Whether the value stays the same when these two inputs move together. This is read off the
    /// formula, so a yes is certain, and a roundabout formula may get a no.
    pub fn is_unchanged_by_shift(&self, inputs: [usize; 2]) -> bool {
        let nodes = &self.graph.nodes[..=self.root];
        let constant = |id: Id| self.graph.value(id);
        // How far each node moves with the inputs; NaN if that is no constant.
        let mut drifts: Vec<f64> = Vec::new();
        for node in nodes {
            let if_equal = |a: Id, b: Id, drift: f64| {
                if drifts[a] == drifts[b] {
                    drift
                } else {
                    f64::NAN
                }
            };
            let drift = match *node {
                Node::Input(input) => f64::from(inputs.contains(&input)),
                _ if node.operands().iter().all(|&id| drifts[id] == 0.0) => 0.0,
                Node::Unary(Unary::Neg, a) => -drifts[a],
                Node::Binary(Binary::Add, a, b) => drifts[a] + drifts[b],
                Node::Binary(Binary::Sub, a, b) => drifts[a] - drifts[b],
                Node::Binary(Binary::Mul, a, b) if let Some(factor) = constant(a) => {
                    factor * drifts[b]
                }
                Node::Binary(Binary::Mul, a, b) if let Some(factor) = constant(b) => {
                    factor * drifts[a]
                }
                Node::Binary(Binary::Div, a, b) if let Some(divisor) = constant(b) => {
                    drifts[a] / divisor
                }
                Node::Binary(Binary::Min | Binary::Max, a, b) => if_equal(a, b, drifts[a]),
                Node::Binary(
                    Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual,
                    a,
                    b,
                ) => if_equal(a, b, 0.0),
                Node::IfLess(a, b, c, d) => if_equal(a, b, if_equal(c, d, drifts[c])),
                _ => f64::NAN,
            };
            drifts.push(drift);
        }
        drifts[self.root] == 0.0
    }
}

#[test]
fn only_formulas_in_the_difference_are_unchanged_by_a_shift() {
    let scope = [super::coordinates("s", 1, 0), super::coordinates("t", 1, 1)].concat();
    let is_unchanged = |text| {
        super::compile(text, &scope)
            .unwrap()
            .tape
            .is_unchanged_by_shift([0, 1])
    };
    let of_difference = [
        "exp(-(s - t)^2)",
        "if(t < s, exp(t - s), 0)",
        "abs(3*t + 1 - s*3)",
        "max(s, t) - t",
        "s/2 - t/2 >= 1",
    ];
    let others = [
        "s*t",
        "exp(-(s - 2*t)^2)",
        "s + t",
        "if(t < 0.5, s - t, 0)",
        "(s - t)*t",
        "min(s, t)",
        "abs(s) - abs(t)",
    ];
    assert!(of_difference.into_iter().all(is_unchanged));
    assert!(!others.into_iter().any(is_unchanged));
}
