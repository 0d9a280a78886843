//! Users' formulas: parsed into a graph with shared subexpressions, then run as a tape over
//! batches.

mod fuse;
mod graph;
mod hunt;
mod interval;
mod parse;
mod split;
mod tape;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use hunt::{Find, Hunt};
pub use interval::Interval;
pub use split::SplitTape;
pub use tape::Tape;

/// What a name in a formula stands for.
#[derive(Clone, Copy)]
pub enum Binding {
    /// The input slice with this number.
    Input(usize),
    Constant(f64),
}

/// The names that a formula may use.
pub type Scope = [(String, Binding)];

/// A fault in a formula, and the bytes of the text that it concerns.
#[derive(Debug)]
pub struct SyntaxError {
    pub span: Range<usize>,
    pub message: String,
}

/// Returns the tape, and the places in `scope` of the names that the formula uses.
pub fn compile(text: &str, scope: &Scope) -> Result<(Tape, Vec<usize>), SyntaxError> {
    let parsed = parse::parse(text, scope)?;
    Ok((Tape::new(&parsed.graph, parsed.root), parsed.used))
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

/// Whether the language gives `name` a meaning of its own.
pub fn is_reserved(name: &str) -> bool {
    ["pi", "and", "or"].contains(&name)
        || parse::FUNCTIONS.iter().any(|function| function.0 == name)
}
