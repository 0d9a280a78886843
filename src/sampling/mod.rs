//! Monte Carlo estimates of the projected system G r = c.
//!
//! From the bottom up: `polynomial` fits and inverts densities on one cell; `line` and `column`
//! join cells into distributions of rows and of columns; `points` supplies the uniform numbers;
//! `design` holds the distributions of one problem; and `entry`, `blocks` and `rows` are the ways
//! of grouping samples.

mod blocks;
mod column;
mod design;
mod entry;
mod estimate;
mod line;
pub mod outer_product;
mod points;
mod polynomial;
mod rows;
mod shared;
mod tail;
#[cfg(test)]
mod tests;
mod triples;

pub use self::design::Design;
pub use self::estimate::{Draw, Estimate, entry_order};
pub use self::points::Points;
use crate::error::Result;
use crate::numeric::parallel::Progress;
use crate::problem::Problem;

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

pub trait Estimator<'a> {
    /// The estimate after each of these budgets, which ascend, also from one call to the next.
    fn advance(&mut self, budgets: &[u64], progress: Progress) -> Result<Vec<Estimate<'a>>>;

    /// The first `count` draws behind an entry of [G | c], in a run with these budgets.
    fn draws(&self, entry: (usize, usize), budgets: &[u64], count: usize) -> Result<Vec<Draw>>;
}

/// An estimator for `problem`, whose seed it takes.
pub fn estimator<'a>(
    problem: &'a Problem,
    design: &'a Design,
    points: Points,
) -> Box<dyn Estimator<'a> + 'a> {
    match design.method.grouping {
        Grouping::Entry => Box::new(entry::PerEntry::new(problem, design, points)),
        Grouping::Rows => Box::new(shared::Shared::new(
            rows::SharedRows::new(problem, design, points),
            design,
            points,
        )),
        _ => Box::new(shared::Shared::new(
            blocks::Blocks {
                problem,
                design,
                points,
            },
            design,
            points,
        )),
    }
}
