//! Users' formulas: parsed into a graph with shared subexpressions, then run as a tape over
//! batches.

mod bounds;
mod branch_and_bound;
mod bundle;
mod complex;
mod function;
mod functions;
mod fuse;
mod graph;
mod interval;
mod lookup;
mod parse;
mod program;
mod section;
mod shift;
mod split;
mod tape;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

pub use self::branch_and_bound::{BranchAndBound, Find};
pub use self::bundle::{Bundle, Bundler, Term};
pub use self::function::{Function, Load};
pub use self::interval::Interval;
pub use self::lookup::{Lookup, Overrun};
pub use self::section::Section;
pub use self::split::SplitTape;
pub use self::tape::Tape;

/// What a name in a formula stands for.
#[derive(Clone, Debug)]
pub enum Binding {
    /// The input slice with this number.
    Input(usize),
    /// A variable whose logarithm is that input.
    Logarithm(usize),
    Constant(f64),
    /// The text of another formula in the same scope.
    Definition(Arc<str>),
    /// A function of one or two arguments.
    Lookup(Arc<Lookup>),
    /// No variable, but an input that picks the formula's real part at 0 and its imaginary part at
    /// 1. Without it, a formula must be real.
    Part(usize),
}

/// The names that a formula may use.
pub type Scope = [(String, Binding)];

/// A fault in a formula, and the bytes of the text that it concerns.
#[derive(Debug)]
pub struct SyntaxError {
    pub span: Range<usize>,
    pub message: String,
    /// If that text is a definition's, its place in the scope.
    pub definition: Option<usize>,
}

impl SyntaxError {
    fn new(span: Range<usize>, message: String) -> Self {
        Self {
            span,
            message,
            definition: None,
        }
    }
}

pub struct Compiled {
    pub tape: Arc<Tape>,
    /// The places in the scope of the names that the formula uses.
    pub used: Vec<usize>,
    pub is_complex: bool,
}

pub fn compile(text: &str, scope: &Scope) -> Result<Compiled, SyntaxError> {
    let parse::Parsed {
        mut graph,
        root,
        used,
    } = parse::parse(text, scope)?;
    let part = scope.iter().find_map(|(_, binding)| match binding {
        Binding::Part(input) => Some(*input),
        _ => None,
    });
    let whole = match (part, root.im) {
        (None, None) => root.re,
        (None, Some(_)) => {
            let message = "this must be real; take re(…), im(…) or abs(…) of it".into();
            return Err(SyntaxError::new(0..text.len(), message));
        }
        (Some(input), _) => {
            let (re, im) = graph.parts(root);
            let part = graph.add(graph::Node::Input(input));
            graph.choose(part, im, re)
        }
    };
    Ok(Compiled {
        tape: Arc::new(Tape::new(&graph, whole)),
        used,
        is_complex: root.im.is_some(),
    })
}

/// The names of one point's coordinates, bound to the inputs from `first` on: `s1`, `s2`, …, and
/// `s` if there is one.
pub fn coordinates(letter: &str, dimension: usize, first: usize) -> Vec<(String, Binding)> {
    let plain = (dimension == 1).then(|| (letter.to_owned(), Binding::Input(first)));
    plain
        .into_iter()
        .chain((0..dimension).map(|axis| {
            (
                format!("{letter}{}", axis + 1),
                Binding::Input(first + axis),
            )
        }))
        .collect()
}

/// A formula of our own in one-letter variables. It panics at a mistake.
pub fn of_letters(text: &str, letters: &[&str]) -> Arc<Tape> {
    let inputs = letters.iter().enumerate();
    let scope: Vec<_> = inputs
        .flat_map(|(input, letter)| coordinates(letter, 1, input))
        .collect();
    compile(text, &scope).unwrap().tape
}

/// Whether the language gives `name` a meaning of its own.
pub fn is_reserved(name: &str) -> bool {
    ["pi", "and", "or"].contains(&name)
        || functions::FUNCTIONS[..functions::RESERVED]
            .iter()
            .any(|function| function.0 == name)
}
