//! Solves on AΦ from quadrature.

use super::band::band;
use super::checks;
use super::inputs::{Model, Quadrature, Regulariser, Request};
use super::solution::Solution;
use super::survey::Survey;
use crate::error::Result;
use crate::regression::{Aim, Decomposition, Fit, exact};

pub fn solve(
    model: &Model,
    quadrature: &Quadrature,
    regulariser: &Regulariser,
    request: &Request,
) -> Result<Solution> {
    let problem = model.problem.with_seed(request.seed);
    let projection = &quadrature.projection;
    let tests = quadrature.galerkin.then_some(model.basis());
    let prior = &regulariser.assumptions.prior;
    let settings = &regulariser.settings;

    let survey = Survey::new(&problem, projection, regulariser)?;
    let posterior = &survey.posterior;
    let mut system = exact::reduce(&problem, projection, &survey.data, tests)?;
    system.noise_estimate = survey.noise_variance(regulariser);
    let aim = Aim {
        posterior,
        subspace: &model.subspace,
        has_noisy_operator: false,
    };
    let mut fit = Fit::new(
        Decomposition::new(system, prior)?,
        prior,
        settings,
        Some(aim),
    )?;
    if !problem.is_noiseless() {
        let colour = survey.colour().filter(|_| regulariser.adapts());
        let noise =
            exact::noise_root(&problem, projection, tests, colour)? * faer::Scale(fit.noise);
        fit.propagate(&noise, prior, settings, &posterior.coefficients)?;
    }

    let goodness = survey.goodness(&fit, fit.parameters);
    let mut warnings = Vec::new();
    if projection.values.norm_max() == 0.0 {
        warnings.push(checks::zero_kernel());
    } else {
        warnings.extend(checks::of_rows(model, &survey, goodness));
        warnings.extend(fit.warnings.iter().cloned());
        warnings.extend(checks::of_solution(model, regulariser, &fit, posterior)?);
    }
    Ok(Solution {
        sigma: problem.sigma.or(problem.measured.then_some(fit.noise)),
        band: band(&fit.coefficients, posterior, model.basis(), settings),
        aim: survey.posterior.coefficients,
        goodness: Some(goodness),
        outliers: survey.outliers,
        sampled: None,
        warnings,
        fit,
    })
}
