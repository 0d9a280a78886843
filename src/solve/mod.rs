//! The solver of first-kind problems: a model, a method and a regulariser in, a solution out.
//!
//! It works in memory, and knows no manifest, cache, clock, table or truth. What is costly to set
//! up lies in the three inputs and does not depend on the seed, so a caller can keep them for many
//! solves.

mod band;
mod checks;
mod exact;
mod factorisation;
mod inputs;
mod sampled;
mod solution;
mod stopping;
mod survey;
#[cfg(test)]
mod tests;
pub mod tolerance;

pub use self::factorisation::Factorisation;
pub use self::inputs::{
    Budget, MOST_DENSE_FUNCTIONS, Method, Model, Quadrature, Regulariser, Request, Sampling,
};
pub use self::solution::{Outlier, Sampled, Solution};
use crate::error::Result;

pub fn solve(
    model: &Model,
    method: &Method,
    regulariser: &Regulariser,
    request: &Request,
) -> Result<Solution> {
    match method {
        Method::Exact(quadrature) => exact::solve(model, quadrature, regulariser, request),
        Method::Sampled(sampling) => sampled::solve(model, sampling, regulariser, request),
    }
}
