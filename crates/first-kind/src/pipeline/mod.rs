//! Follows a plan from a problem to its solution, with the band and the warnings.

mod attempt;
mod exact;
mod fitting;
mod iteration;
mod regression;
mod request;
mod sampled;
mod stopping;
#[cfg(test)]
mod tests;

pub use self::attempt::{Solved, solve};
pub use self::iteration::{Iterated, Iteration, iterate, model_of};
pub use self::request::{Cache, Keys, Request};
