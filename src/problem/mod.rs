//! First-kind problems A x = b: operators on grids, right-hand sides and bases.
//!
//! Indices travel as `f64`, which holds every whole number up to 9·10¹⁵ and suits the vector code.
//! A batch of points is one slice of indices per axis.

pub mod basis;
mod equation;
pub mod features;
pub mod field;
mod functions;
pub mod image;
mod interpolant;
pub mod kernel;
pub mod low_rank;
pub mod operator;
pub mod outer_product;
pub mod pair;
pub mod parametric;
pub mod product_rule;
pub mod projection;
pub mod quadrature;
mod row_mesh;
pub mod row_sums;
mod row_table;
pub mod space;
pub mod subspace;
mod sweep;
pub mod tabulate;
#[cfg(test)]
pub mod testing;

pub use self::equation::{Noise, Problem, Term};
