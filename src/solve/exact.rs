//! Solves on AΦ from quadrature.

use super::inputs::{Model, Quadrature, Regulariser, Request};
use super::solution::Solution;
use crate::error::Result;
use crate::regression;

pub fn solve(
    model: &Model,
    quadrature: &Quadrature,
    regulariser: &Regulariser,
    request: &Request,
) -> Result<Solution> {
    let problem = model.problem.with_seed(request.seed);
    let tests = quadrature.galerkin.then_some(model.basis());
    let fit = regression::exact::solve(
        &problem,
        &quadrature.projection,
        tests,
        &regulariser.prior,
        &regulariser.settings,
    )?;
    Ok(Solution {
        sigma: problem.sigma.or(problem.measured.then_some(fit.noise)),
        warnings: fit.warnings.clone(),
        sampled: None,
        fit,
    })
}
