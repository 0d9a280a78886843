//! Solves on AΦ itself, from quadrature or from a factor.

use super::request::Request;
use crate::infer::band::band;
use crate::infer::checks;
use crate::infer::first_look::FirstLook;
use crate::infer::noise_estimate::NoiseEstimate;
use crate::infer::regulariser::Regulariser;
use crate::infer::solution::Solution;
use crate::infer::terms::Terms;
use crate::infer::{spikes, weights};
use crate::model::subspace::Subspace;
use crate::model::{Model, NoiseModel, Problem};
use crate::reduce::all_rows::AllRows;
use crate::reduce::factorisation::Factorisation;
use crate::reduce::projection::Product;
use base::error::Result;

/// A solution; or the noise that a first fit has shown, for which the rows must be weighted anew.
pub enum Outcome<T> {
    Done(T),
    Reweighted(NoiseModel),
}

pub fn solve(
    model: &Model,
    all_rows: &AllRows,
    regulariser: &Regulariser,
    request: &Request,
) -> Result<Outcome<Solution>> {
    let problem = model.problem.with_seed(request.seed);
    let AllRows { rows, weighted, .. } = all_rows;
    let columns = &problem.operator.columns;

    let noise = match examine(&problem, &model.subspace, rows, regulariser)? {
        Outcome::Done(noise) => noise,
        Outcome::Reweighted(noise) => return Ok(Outcome::Reweighted(noise)),
    };
    let posterior = &noise.posterior;
    let mut system = weighted.system(&problem, &noise.data);
    system.noise_estimate = noise.noise_variance(regulariser);
    let aim = (!noise.is_residual).then(|| posterior.aim(&model.subspace));
    let mut fit = regulariser.fit(system, aim)?;
    let colour = noise.colour().filter(|_| regulariser.adapts());
    let are_spikes = regulariser.shapes.spikes.is_some() && !posterior.sharp.is_empty();
    if are_spikes {
        spikes::replace(&mut fit, posterior, &model.subspace);
    } else if !problem.noise.is_absent() {
        let root = weighted.noise_root(&rows.user_weights, colour)? * faer::Scale(fit.noise);
        fit.propagate(&root, &posterior.coefficients)?;
    }

    let assumptions = &regulariser.assumptions;
    if let Some(restriction) = &regulariser.restriction {
        let basis = model.basis();
        let guess = &assumptions.form.prior.mean;
        let choices = restriction.choices(basis, guess, regulariser.settings, request.seed)?;
        fit.restrict(&choices, &basis.shape(), !problem.noise.is_absent())?;
    }
    let mut terms = Terms::new(&problem, all_rows, assumptions, (&noise, colour), &fit)?;
    let mut spikes = Vec::new();
    if are_spikes {
        spikes::refit(&mut terms, &fit, &noise, &assumptions.of_rows);
        spikes = spikes::list(posterior, columns, regulariser.settings.confidence);
    }
    let fitted = terms.add_to(rows.projection.apply(&fit.coefficients));
    let goodness = noise.goodness(&fitted, fit.parameters + terms.estimates.len() as f64);
    let mut warnings = Vec::new();
    if is_zero(&rows.projection.own) {
        warnings.push(checks::zero_kernel());
    } else {
        warnings.extend(checks::of_rows(model, &noise, goodness, are_spikes));
        // A system that needs no regularisation has no best β, and its solution is not the posterior's.
        if !noise.is_residual {
            warnings.extend(fit.warnings.iter().cloned());
            match checks::spike_at_an_end(&spikes, columns) {
                Some(warning) => warnings.push(warning),
                None => warnings.extend(checks::of_solution(model, regulariser, &fit, posterior)?),
            }
        }
    }
    let estimated = problem.noise.is_measured.then_some(fit.noise);
    Ok(Outcome::Done(Solution {
        sigma: problem.noise.sigma.or(estimated),
        band: band(
            &fit.coefficients,
            (posterior, &assumptions.of_rows),
            &terms.responses,
            &model.subspace,
            regulariser,
        ),
        posterior: noise.posterior,
        priors: regulariser.assumptions.of_rows.clone(),
        terms,
        spikes,
        parameters: Vec::new(),
        goodness: Some(goodness),
        outliers: noise.outliers,
        sampled: None,
        pilot: None,
        shows_grid: noise.grid_error.shows,
        warnings,
        fit,
    }))
}

/// What the rows show, once their weights are settled.
pub fn examine<'a>(
    problem: &'a Problem,
    subspace: &Subspace,
    rows: &'a Factorisation,
    regulariser: &Regulariser,
) -> Result<Outcome<NoiseEstimate<'a>>> {
    let priors = &regulariser.assumptions.of_rows;
    let first = FirstLook::new(problem, rows, priors)?;
    let is_residual = is_residual(rows, regulariser);
    if !is_residual
        && let Some(noise) = weights::revise(&first, priors, subspace, regulariser.adapts())?
    {
        return Ok(Outcome::Reweighted(noise));
    }
    let found = NoiseEstimate::new(first, regulariser, is_residual)?;
    Ok(weights::retract(&found, priors).map_or(Outcome::Done(found), Outcome::Reweighted))
}

/// What rows show whose weights need no settling, since they are no readings.
pub fn examine_once<'a>(
    problem: &'a Problem,
    rows: &'a Factorisation,
    regulariser: &Regulariser,
) -> Result<NoiseEstimate<'a>> {
    let first = FirstLook::new(problem, rows, &regulariser.assumptions.of_rows)?;
    NoiseEstimate::new(first, regulariser, is_residual(rows, regulariser))
}

/// An operator that damps nothing could have made any data, so Galerkin's rows cannot show their noise.
fn is_residual(rows: &Factorisation, regulariser: &Regulariser) -> bool {
    let projection = &rows.projection;
    let finest = projection.finest();
    regulariser.is_galerkin && finest.is_like_identity()
}

fn is_zero(product: &Product) -> bool {
    product.on_rows.norm_max() == 0.0 || product.right_factor.norm() == 0.0
}
