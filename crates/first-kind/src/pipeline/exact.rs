//! Solves on AΦ itself, from quadrature or from a factor.

use super::request::Request;
use crate::infer::band::band;
use crate::infer::checks;
use crate::infer::noise_estimate::NoiseEstimate;
use crate::infer::regulariser::Regulariser;
use crate::infer::solution::Solution;
use crate::infer::terms::Terms;
use crate::model::Model;
use crate::reduce::all_rows::AllRows;
use crate::reduce::projection::Product;
use base::error::Result;

pub fn solve(
    model: &Model,
    all_rows: &AllRows,
    regulariser: &Regulariser,
    request: &Request,
) -> Result<Solution> {
    let problem = model.problem.with_seed(request.seed);
    let AllRows { rows, weighted, .. } = all_rows;

    let noise = NoiseEstimate::new(&problem, rows, regulariser)?;
    let posterior = &noise.posterior;
    let mut system = weighted.system(&problem, &noise.data);
    system.noise_estimate = noise.noise_variance(regulariser);
    let mut fit = regulariser.fit(system, Some(posterior.aim(&model.subspace)))?;
    let colour = noise.colour().filter(|_| regulariser.adapts());
    if !problem.noise.is_absent() {
        let root = weighted.noise_root(&rows.user_weights, colour)? * faer::Scale(fit.noise);
        fit.propagate(&root, &posterior.coefficients)?;
    }

    let assumptions = &regulariser.assumptions;
    let terms = Terms::new(&problem, all_rows, assumptions, (&noise, colour), &fit)?;
    let fitted = terms.add_to(rows.projection.apply(&fit.coefficients));
    let goodness = noise.goodness(&fitted, fit.parameters + terms.estimates.len() as f64);
    let mut warnings = Vec::new();
    if is_zero(&rows.projection.own) {
        warnings.push(checks::zero_kernel());
    } else {
        warnings.extend(checks::of_rows(model, &noise, goodness));
        warnings.extend(fit.warnings.iter().cloned());
        warnings.extend(checks::of_solution(model, regulariser, &fit, posterior)?);
    }
    Ok(Solution {
        sigma: problem
            .noise
            .sigma
            .or(problem.noise.is_measured.then_some(fit.noise)),
        band: band(
            &fit.coefficients,
            posterior,
            &terms.responses,
            model.basis(),
            regulariser,
        ),
        posterior: noise.posterior,
        priors: regulariser.assumptions.of_rows.clone(),
        terms,
        parameters: Vec::new(),
        goodness: Some(goodness),
        outliers: noise.outliers,
        sampled: None,
        shows_grid: noise.shows_grid,
        warnings,
        fit,
    })
}

fn is_zero(product: &Product) -> bool {
    product.on_rows.norm_max() == 0.0 || product.right_factor.norm() == 0.0
}
