//! Equations of the first kind, A x = b, however many rows and unknowns they have.
//!
//! Each module builds on those before it:
//!
//! - [`model`]: what the problem is.
//! - [`reduce`]: from the operator to a small system, by quadrature, a low rank or sampling.
//! - [`solve`]: from a system to a regularised solution.
//! - [`infer`]: how far to trust that.
//! - [`pipeline`]: all of these in turn.
//!
//! It works in memory, and never sees the true solution.

pub mod infer;
pub mod model;
pub mod pipeline;
pub mod reduce;
pub mod solve;
#[cfg(test)]
mod testing;
