//! Equations of the first kind, A x = b, however many rows and unknowns they have.
//!
//! Each module builds on those before it:
//!
//! - [`model`]: what the problem is.
//! - [`reduce`]: from the operator to a small system, by quadrature, a low rank or sampling.
//! - [`solve`]: from a system to a regularised solution.
//! - [`infer`]: how far to trust that.
//! - [`plan`]: which algorithms a task gets, and what they cost.
//! - [`pipeline`]: follows a plan through all of these.
//!
//! It works in memory, and never sees the true solution.

pub mod infer;
pub mod model;
pub mod options;
pub mod pipeline;
pub mod plan;
pub mod reduce;
pub mod solve;
#[cfg(test)]
mod testing;
