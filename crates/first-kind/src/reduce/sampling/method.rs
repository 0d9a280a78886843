//! The choices that make a sampling method.

/// The degree of the polynomials fitted to the optimal density; `None` draws uniformly.
pub type Degree = Option<usize>;

/// Which entries share a sequence of samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grouping {
    Entry,
    /// Blocks of this many rows and columns.
    Block(usize),
    Single,
    Rows,
}

#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub degree: Degree,
    pub cells: usize,
    pub grouping: Grouping,
    /// G = Φ′ZAΦ and c = Φ′Zb, instead of the normal equations.
    pub galerkin: bool,
}
