//! Equations of the second kind, f(s) = ∫ K(s, t) f(t) dt + g(s).
//!
//! `sis` and `chain` sample the paths of the Neumann series, with proposals that `pilot` chooses.
//! `simulation` needs only a way to draw the next state.
//! `exact` solves by quadrature, and is their reference; no sampler reads it.

pub mod chain;
mod choice;
mod constant;
mod diagonal;
mod equation;
pub mod exact;
mod moves;
mod options;
mod particles;
mod peaks;
pub mod pilot;
mod probe;
mod proposal;
pub mod residual;
pub mod simulation;
pub mod sis;
mod splitting;
mod start;
mod tally;
mod task;
#[cfg(test)]
mod tests;

pub use self::equation::{Cloud, Equation, MAX_DIMENSION};
pub use self::moves::Moves;
pub use self::proposal::{Family, Wishes};
pub use self::tally::{Bins, Estimate, PathDraw, Tally};
pub use self::task::{Target, Task};
