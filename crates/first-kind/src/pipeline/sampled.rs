//! Solves on Monte Carlo estimates of G and c.

use std::sync::Arc;

use super::regression::Regression;
use super::request::Request;
use super::stopping::StoppingRule;
use crate::infer::band::band;
use crate::infer::checks;
use crate::infer::noise_estimate::NoiseEstimate;
use crate::infer::pilot::Pilot;
use crate::infer::posterior::Posterior;
use crate::infer::regulariser::Regulariser;
use crate::infer::solution::{Checkpoint, Sampled, Solution};
use crate::infer::terms::Terms;
use crate::model::Model;
use crate::options::POSTERIOR;
use crate::reduce::Budget;
use crate::reduce::sampling::{self, Design, Estimate, Estimator, Guide};
use crate::solve::Fit;
use base::error::{Error, Result};
use base::warning::Warning;
use numeric::linalg::Matrix;
use numeric::stats::{checkpoints, rms};
use numeric::{meter, parallel, spectral};

pub struct Sampling<'a> {
    pub design: Arc<Design>,
    pub guide: &'a Guide,
    pub budget: Budget,
}

/// `noise` is what the pilot has shown of measured data.
pub fn solve(
    model: &Model,
    sampling: &Sampling,
    (pilot, noise): (Option<&Pilot>, Option<NoiseEstimate>),
    regulariser: &Regulariser,
    request: &Request,
) -> Result<Solution> {
    let mut problem = model.problem.with_seed(request.seed);
    if let Some(found) = noise.as_ref().filter(|_| regulariser.adapts()) {
        let outliers = found.outliers.iter();
        problem.replace_readings(outliers.map(|outlier| (outlier.row, outlier.predicted)));
    }
    let measured = noise.as_ref().filter(|found| !found.is_residual);
    let stated = problem.noise.sigma;
    let sigma = stated.or(measured.map(|found| found.posterior.noise.sqrt()));
    let solver = Solver {
        model,
        sampling,
        regulariser,
        request,
        sigma: measured
            .map(|found| white_equivalent(found, regulariser))
            .or(stated),
    };
    let mut estimator = sampling::estimator(
        &problem,
        &sampling.design,
        sampling.budget.points,
        sampling.guide,
    );
    let (fit, mut posterior, sampled) = solver.sample(&mut *estimator)?;

    let goodness = noise.as_ref().map(|noise| {
        noise.goodness(
            &noise.factorisation.projection.apply(&fit.coefficients),
            share_of_rows(noise) * fit.parameters,
        )
    });
    let subspace = &model.subspace;
    let rows_met = (sampled.estimate.samples as f64).min(problem.operator.rows.count());
    let telling = pilot.filter(|pilot| pilot.adds_to(&posterior, rows_met, subspace));
    // The noise of Ĝr goes with r, so a solution that has collapsed to zero would hide it.
    let regression = solver.regression(&sampled.estimate, &*estimator)?;
    let is_mostly_sampling_noise = regression.is_mostly_sampling_noise(&posterior.coefficients)
        || telling.is_some_and(|pilot| regression.is_mostly_sampling_noise(pilot.coefficients()));
    let is_own = matches!(sampling.guide, Guide::Own(_));
    let mut warnings = checks::of_samples(&sampled, is_own);
    if sampled.estimate.g.norm_max() == 0.0 && !(is_own && telling.is_some()) {
        warnings.push(checks::zero_kernel());
    } else {
        // A user's scheme may understate its noise.
        let shortfall = (is_mostly_sampling_noise || is_own)
            .then(|| solver.shortfall(&fit, &posterior, telling))
            .flatten();
        if let Some((noise, goodness)) = noise.as_ref().zip(goodness) {
            warnings.extend(checks::of_rows(model, noise, goodness, false));
        } else if let Some(pilot) = pilot {
            warnings.extend(pilot.flaws(&fit.coefficients, subspace, shortfall.is_some()));
        }
        warnings.extend(shortfall);
        warnings.extend(fit.warnings.iter().cloned());
        warnings.extend(checks::of_solution(model, regulariser, &fit, &posterior)?);
    }

    if is_mostly_sampling_noise {
        allow_for_peaks(&mut posterior);
    }
    let mut terms = Terms::none(fit.coefficients.len(), posterior.function.len());
    if let Some(pilot) = telling {
        terms.set_response(pilot.pull_on(&posterior));
    }
    let mut band = band(
        &fit.coefficients,
        (&posterior, &regulariser.assumptions.of_system),
        &terms.responses,
        subspace,
        regulariser,
    );
    if let Some(pilot) = telling {
        pilot.widen(&mut band);
    }
    Ok(Solution {
        band,
        posterior,
        priors: regulariser.assumptions.of_system.clone(),
        terms,
        spikes: Vec::new(),
        parameters: Vec::new(),
        outliers: noise.map_or(Vec::new(), |noise| noise.outliers),
        sampled: Some(sampled),
        pilot: telling.map(|pilot| (pilot.posterior.clone(), pilot.priors.clone())),
        shows_grid: false,
        fit,
        sigma,
        goodness,
        warnings,
    })
}

/// The priors spread what the samples have not resolved evenly over the domain. But most of it lies where the solution is large.
fn allow_for_peaks(posterior: &mut Posterior) {
    let typical = rms(&posterior.values).max(f64::MIN_POSITIVE);
    for (deviation, value) in posterior.deviations.iter_mut().zip(&posterior.values) {
        *deviation *= (value.abs() / typical)
            .max(1.0)
            .powf(POSTERIOR.power_of_peaks);
    }
}

/// The share of all rows that a pilot has fitted.
fn share_of_rows(noise: &NoiseEstimate) -> f64 {
    noise.factorisation.projection.row_count() / noise.problem.operator.rows.count()
}

/// The deviation of white noise that would move the solution as much as the
/// pilot's noise does. Σ has room for no other kind.
fn white_equivalent(noise: &NoiseEstimate, regulariser: &Regulariser) -> f64 {
    let unit = noise.problem.noise.unit();
    let variance = noise.noise_variance(regulariser).unwrap_or(1.0);
    let Some(colour) = noise.colour().filter(|_| regulariser.adapts()) else {
        return unit * variance.sqrt();
    };
    // The rows between the pilot's average white noise away, but not slow noise.
    let slow = colour.slow_gain(noise.posterior.parameters).max(1.0);
    unit * (variance * (1.0 + (slow - 1.0) / share_of_rows(noise))).sqrt()
}

struct Solver<'a> {
    model: &'a Model,
    sampling: &'a Sampling<'a>,
    regulariser: &'a Regulariser,
    request: &'a Request<'a>,
    /// The standard deviation of the data that Σ allows for.
    sigma: Option<f64>,
}

impl Solver<'_> {
    /// Samples from checkpoint to checkpoint, until the budget is spent or the tolerance is met.
    fn sample(&self, estimator: &mut dyn Estimator) -> Result<(Fit, Posterior, Sampled)> {
        let budget = self.sampling.budget;
        let mut stopping = budget
            .tolerance
            .map(|tolerance| StoppingRule::new(tolerance, &self.model.subspace));
        let mut budgets = checkpoints(budget.samples);
        if stopping.is_some() {
            budgets.extend(StoppingRule::further_checkpoints(budget.samples));
            budgets.sort_unstable();
        }
        // A run that cannot stop early passes all its checkpoints at once, which is quicker.
        let stride = if stopping.is_some() { 1 } else { budgets.len() };

        let mut trace: Vec<Checkpoint> = Vec::new();
        let mut last = None;
        let no_checkpoints = || Error::internal("a run without checkpoints");
        for group in budgets.chunks(stride) {
            let done = trace.last().map_or(0, |checkpoint| checkpoint.samples);
            let share = (group[group.len() - 1] - done) as f64 / budget.samples as f64;
            let estimates =
                estimator.advance(group, &|part| (self.request.progress)(share * part))?;
            let (newest, earlier) = estimates.split_last().ok_or_else(no_checkpoints)?;
            let (fit, posterior) = self.regress(estimator, newest)?;
            // Samples that are drawn again only for a table are no cost of the solution.
            let mut solutions = meter::measure(|| self.glance_at(estimator, earlier, &fit)).0?;
            solutions.push(Some(fit.coefficients.clone()));
            for (estimate, coefficients) in estimates.iter().zip(solutions) {
                trace.push(Checkpoint {
                    samples: estimate.budget,
                    noise_trace: estimate.noise_trace(),
                    coefficients,
                });
            }
            last = estimates
                .into_iter()
                .last()
                .map(|estimate| ((fit, posterior), estimate));
            if let (Some(stopping), Some(((fit, _), estimate))) = (&mut stopping, &last) {
                stopping.observe(estimate.budget, fit)?;
                if stopping.is_met {
                    break;
                }
            }
        }

        let ((fit, posterior), estimate) = last.ok_or_else(no_checkpoints)?;
        let Request {
            recorded, draws, ..
        } = *self.request;
        let of_entry = |k: usize| estimator.draws(recorded[k], &budgets[..trace.len()], draws);
        let draws = meter::measure(|| parallel::map(recorded.len(), of_entry)).0?;
        let tolerance_met = stopping.map(|stopping| stopping.is_met);
        let sampled = Sampled {
            estimate,
            trace,
            tolerance_met,
            draws,
        };
        Ok((fit, posterior, sampled))
    }

    /// Warns if the samples determine too little: as a pilot shows it, or else as they do themselves.
    fn shortfall(
        &self,
        fit: &Fit,
        posterior: &Posterior,
        pilot: Option<&Pilot>,
    ) -> Option<Warning> {
        let Some(pilot) = pilot else {
            return checks::too_little_known(posterior);
        };
        let best = match self.regulariser.adapts() {
            true => &fit.coefficients,
            false => &posterior.coefficients,
        };
        let is_own = matches!(self.sampling.guide, Guide::Own(_));
        pilot.check(&fit.coefficients, best, &self.model.subspace, is_own)
    }

    fn regress(&self, estimator: &dyn Estimator, estimate: &Estimate) -> Result<(Fit, Posterior)> {
        self.regression(estimate, estimator)?
            .solve(&self.model.subspace)
    }

    /// A quick solution for each of the estimates on the way to `fit`, if the request wants them.
    fn glance_at(
        &self,
        estimator: &dyn Estimator,
        estimates: &[Estimate],
        fit: &Fit,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        if !self.request.solve_at_checkpoints {
            return Ok(vec![None; estimates.len()]);
        }
        parallel::map(estimates.len(), |k| {
            self.regression(&estimates[k], estimator)?
                .glance(fit)
                .map(Some)
        })
    }

    fn regression<'e>(
        &'e self,
        estimate: &'e Estimate,
        estimator: &'e dyn Estimator,
    ) -> Result<Regression<'e>> {
        let noise = self.measurement_noise(estimate)?;
        Ok(Regression::new(
            estimate,
            estimator,
            noise,
            self.regulariser,
        ))
    }

    /// F, where FF′ = σ² Φ′A′Z²AΦ. That is σ² G / m for even weights, and at most so many times the
    /// largest weight.
    fn measurement_noise(&self, estimate: &Estimate) -> Result<Option<Matrix>> {
        let Some(sigma) = self.sigma else {
            return Ok(None);
        };
        let problem = &self.model.problem;
        let tests_squared = match self.sampling.design.method.galerkin {
            true => &self.model.subspace.gram.to_dense(),
            false => &estimate.g,
        };
        let scale = sigma * (problem.largest_weight / problem.operator.rows.count()).sqrt();
        Ok(Some(
            spectral::square_root(tests_squared)? * faer::Scale(scale),
        ))
    }
}
