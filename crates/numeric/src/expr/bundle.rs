//! Several formulas as one program, which computes once what they share.

use super::function::Load;
use super::graph::{Graph, Id, Node};
use super::program::Program;
use super::tape::Tape;

/// A value in a bundle that is being put together.
#[derive(Clone, Copy)]
pub struct Term(Id);

#[derive(Default)]
pub struct Bundler(Graph);

impl Bundler {
    pub fn input(&mut self, input: usize) -> Term {
        Term(self.0.add(Node::Input(input)))
    }

    /// A formula whose inputs are the terms that `argument` gives.
    pub fn formula(
        &mut self,
        formula: &Tape,
        mut argument: impl FnMut(&mut Self, usize) -> Term,
    ) -> Term {
        let input = |graph: &mut Graph, input: usize| {
            let mut bundler = Self(std::mem::take(graph));
            let term = argument(&mut bundler, input);
            *graph = bundler.0;
            term.0
        };
        Term(self.0.insert(&formula.graph, formula.root, input))
    }

    pub fn finish(&self, results: &[Term]) -> Bundle {
        let roots: Vec<Id> = results.iter().map(|term| term.0).collect();
        Bundle(Program::new(&self.0, &roots, 0))
    }
}

pub struct Bundle(Program);

impl Bundle {
    /// `store(result, first, values)` takes that result's values from `first` on, until each has had `count`.
    pub fn evaluate(&self, count: usize, load: Load, store: &mut dyn FnMut(usize, usize, &[f64])) {
        self.0.run(&[], count, load, store);
    }

    /// About the nanoseconds for one value of each result.
    pub fn cost(&self) -> f64 {
        self.0.cost()
    }
}

#[test]
fn a_bundle_gives_each_formula_its_own_values_and_shares_their_parts() {
    let texts = ["sin(x) * y", "3", "sin(x) * y + x", "y", "sin(x)", "y"];
    let tapes = texts.map(|text| super::of_letters(text, &["x", "y"]));
    let inputs = [0.01, -0.7].map(|step| (0..700).map(|k| step * f64::from(k)).collect::<Vec<_>>());
    let mut bundler = Bundler::default();
    let terms = tapes
        .each_ref()
        .map(|tape| bundler.formula(tape, Bundler::input));
    let bundle = bundler.finish(&terms);
    let mut ours = vec![vec![f64::NAN; 700]; texts.len()];
    bundle.evaluate(
        700,
        &|input, first, target| target.copy_from_slice(&inputs[input][first..][..target.len()]),
        &mut |result, first, values| ours[result][first..][..values.len()].copy_from_slice(values),
    );
    for (tape, ours) in tapes.iter().zip(ours) {
        let mut alone = vec![0.0; 700];
        tape.evaluate(&[&inputs[0], &inputs[1]], &mut alone);
        assert_eq!(ours, alone);
    }
    assert!(bundle.cost() < 1.3 * tapes[2].cost());
}
