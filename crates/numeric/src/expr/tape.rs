//! A compiled formula.

use super::graph::{Binary, Graph, Id, Node};
use super::program::Program;

#[derive(Debug)]
pub struct Tape {
    program: Program,
    /// What the tape was compiled from.
    pub(super) graph: Graph,
    pub(super) root: Id,
}

impl Tape {
    pub(super) fn new(graph: &Graph, root: Id) -> Self {
        Self {
            program: Program::new(graph, &[root], 0),
            graph: graph.clone(),
            root,
        }
    }

    /// About the nanoseconds of one value.
    pub fn cost(&self) -> f64 {
        self.program.cost()
    }

    /// This formula, with the inputs from `first` on made these constants.
    pub fn with_inputs(&self, first: usize, values: &[f64]) -> Self {
        let mut graph = Graph::default();
        let root = graph.insert(&self.graph, self.root, |graph, input| {
            let value = input.checked_sub(first).and_then(|k| values.get(k));
            graph.add(value.map_or(Node::Input(input), |value| Node::Constant(value.to_bits())))
        });
        Self::new(&graph, root)
    }

    /// This formula, with another in place of one input.
    pub fn with_formula(&self, replaced: usize, other: &Self) -> Self {
        let mut graph = Graph::default();
        let inner = graph.insert(&other.graph, other.root, |graph, input| {
            graph.add(Node::Input(input))
        });
        let root = graph.insert(&self.graph, self.root, |graph, input| {
            if input == replaced {
                inner
            } else {
                graph.add(Node::Input(input))
            }
        });
        Self::new(&graph, root)
    }

    /// f(…, a) · f(…, b), where a is the formula's `last` input and b is a new one after it.
    pub fn times_itself_at_next_input(&self, last: usize) -> Self {
        let mut graph = Graph::default();
        let [left, right] = [0, 1].map(|shift| {
            graph.insert(&self.graph, self.root, |graph, input| {
                graph.add(Node::Input(if input == last {
                    last + shift
                } else {
                    input
                }))
            })
        });
        let root = graph.binary(Binary::Mul, left, right);
        Self::new(&graph, root)
    }

    pub fn of_constant(value: f64) -> Self {
        let mut graph = Graph::default();
        let root = graph.constant(value);
        Self::new(&graph, root)
    }

    /// The formula's value, if it depends on nothing.
    pub fn constant(&self) -> Option<f64> {
        self.graph.value(self.root)
    }

    /// Whether it reads a measured curve or table.
    pub fn has_lookups(&self) -> bool {
        !self.graph.lookups.is_empty()
    }

    /// Whether it depends on any input from this one on.
    pub fn has_inputs_from(&self, first: usize) -> bool {
        let is_later = |node: &Node| matches!(*node, Node::Input(input) if input >= first);
        self.graph.nodes.iter().any(is_later)
    }

    /// The constants that an input is compared with, or measured from.
    pub fn thresholds(&self, input: usize) -> Vec<f64> {
        let beside = |ours: Id, other: Id| {
            let is_input = self.graph.nodes[ours] == Node::Input(input);
            self.graph.value(other).filter(|_| is_input)
        };
        let of_node = |node: &Node| match *node {
            Node::Binary(Binary::Less | Binary::LessOrEqual | Binary::Sub, a, b)
            | Node::IfLess(a, b, ..) => beside(a, b).or(beside(b, a)),
            _ => None,
        };
        self.graph.nodes.iter().filter_map(of_node).collect()
    }

    /// Fills `out` from input slices that are at least as long.
    pub fn evaluate(&self, inputs: &[&[f64]], out: &mut [f64]) {
        self.evaluate_with(out, |input, first, target| {
            target.copy_from_slice(&inputs[input][first..][..target.len()])
        });
    }

    /// `load(input, first, target)` fills `target` with that input's values from `first` on.
    pub fn evaluate_with(&self, out: &mut [f64], load: impl Fn(usize, usize, &mut [f64])) {
        self.program.fill(&[], out, load);
    }
}
