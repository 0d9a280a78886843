//! Regularised solutions from products with an operator and its transpose alone.
//!
//! [`solve`] takes a first look under a quadratic penalty, which gives the noise, β and the band.
//! Total variation and bounds start from there. [`restrict`] is that second part alone, for an
//! equation that has been made small in another way.
//!
//! It never sees the true solution.

mod checks;
mod choice;
mod conjugate;
mod equation;
mod factors;
mod family;
mod fourier;
mod functionals;
mod gram;
mod grid;
mod lane;
mod linear;
mod options;
mod penalty;
mod power;
mod problem;
mod residuals;
mod restricted;
mod rows;
mod scatter;
mod smooth;
mod solution;
mod solve;
mod splitting;
#[cfg(test)]
mod tests;
mod trace;
mod unseen;
mod vectors;
mod weights;

pub use self::factors::Factors;
pub use self::fourier::{Convolution, Stencil};
pub use self::functionals::Errors;
pub use self::penalty::Quadratic;
pub use self::problem::{Bounds, Choices, Noise, Penalty, Problem, Rule};
pub use self::restricted::{Reduced, Restricted, restrict};
pub use self::solution::{Outcome, RowFit, Solution};
pub use self::solve::solve;
