//! Equations of the second kind, f(s) = ∫ K(s, t) f(t) dt + g(s), by sampling the paths of the
//! Neumann series.
//!
//! `pilot` studies the kernel and chooses proposals; `sis` and `chain` are the two methods;
//! `reference` is the yardstick.

pub mod chain;
mod constant;
mod equation;
mod moves;
pub mod pilot;
mod proposal;
pub mod reference;
pub mod sis;
mod start;
mod stretch;
mod tally;
mod task;
#[cfg(test)]
mod tests;

pub use self::equation::{Equation, MAX_DIMENSION};
pub use self::moves::Moves;
pub use self::proposal::{Family, Wishes};
pub use self::tally::{Bins, Estimate, PathDraw, Tally};

pub use self::task::{Target, Task};
