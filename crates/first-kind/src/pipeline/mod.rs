//! The solver of first-kind problems: a model, a method and a regulariser in, a solution out.
//!
//! It works in memory, and knows no manifest, cache, clock, table or truth. What is costly to set
//! up lies in the three inputs and does not depend on the seed, so a caller can keep them for many
//! solves.

mod exact;
mod fitting;
pub mod inputs;
mod regression;
mod sampled;
mod stopping;
#[cfg(test)]
mod tests;
pub mod tolerance;

pub use self::fitting::Fitting;
pub use self::inputs::{
    Belief, Budget, Method, PenaltyChoice, Quadrature, Regulariser, Request, Sampling,
};
use crate::infer::solution::Solution;
use crate::model::projected::Model;
use base::error::Result;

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
