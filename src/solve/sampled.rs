//! Solves on Monte Carlo estimates of G and c.

use super::inputs::{Model, Regulariser, Request, Sampling};
use super::solution::{Checkpoint, Sampled, Solution};
use super::stopping::StoppingRule;
use crate::error::{Error, Result};
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::parallel;
use crate::numeric::stats::checkpoints;
use crate::problem::Problem;
use crate::regression::sampled::Regression;
use crate::regression::{self, Fit, Settings};
use crate::sampling::{self, Estimate, Estimator};

/// A warning comes when more than this share of the entries have doubtful error bars.
const DOUBTFUL_SHARE: f64 = 0.1;

pub fn solve(
    model: &Model,
    sampling: &Sampling,
    regulariser: &Regulariser,
    request: &Request,
) -> Result<Solution> {
    let problem = model.problem.with_seed(request.seed);
    let solver = Solver {
        model,
        sampling,
        regulariser,
        request,
        sigma: noise_level(&problem, sampling, regulariser)?,
    };
    let mut estimator = sampling::estimator(&problem, &sampling.design, sampling.budget.points);
    let (fit, sampled) = solver.sample(&mut *estimator)?;
    let mut warnings = fit.warnings.clone();
    warnings.extend(check(&sampled));
    Ok(Solution {
        fit,
        sigma: solver.sigma,
        sampled: Some(sampled),
        warnings,
    })
}

/// The standard deviation of the data: as the model states it, or else from a fit to some rows.
fn noise_level(
    problem: &Problem,
    sampling: &Sampling,
    regulariser: &Regulariser,
) -> Result<Option<f64>> {
    let (None, Some(rows)) = (problem.sigma, &sampling.pilot) else {
        return Ok(problem.sigma);
    };
    let fit = regression::exact::solve(problem, rows, None, &regulariser.prior, &Settings::PLAIN)?;
    Ok(Some(fit.noise))
}

struct Solver<'a> {
    model: &'a Model,
    sampling: &'a Sampling,
    regulariser: &'a Regulariser,
    request: &'a Request<'a>,
    sigma: Option<f64>,
}

impl Solver<'_> {
    /// Samples from checkpoint to checkpoint, until the budget is spent or the tolerance is met.
    fn sample(&self, estimator: &mut dyn Estimator) -> Result<(Fit, Sampled)> {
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
        for group in budgets.chunks(stride) {
            let done = trace.last().map_or(0, |checkpoint| checkpoint.samples);
            let share = (group[group.len() - 1] - done) as f64 / budget.samples as f64;
            let estimates =
                estimator.advance(group, &|part| (self.request.progress)(share * part))?;
            let fits = self.regress_each(estimator, &estimates)?;
            for (estimate, fit) in estimates.into_iter().zip(fits) {
                trace.push(Checkpoint {
                    samples: estimate.budget,
                    noise_trace: estimate.noise_trace(),
                    coefficients: fit.as_ref().map(|fit| fit.coefficients.clone()),
                });
                last = fit.map(|fit| (fit, estimate));
            }
            if let (Some(stopping), Some((fit, estimate))) = (&mut stopping, &last) {
                stopping.observe(estimate.budget, fit);
                if stopping.is_met {
                    break;
                }
            }
        }

        let (fit, estimate) = last.ok_or_else(|| Error::internal("a run without checkpoints"))?;
        let mut draws = Vec::new();
        for &entry in self.request.recorded {
            draws.push(estimator.draws(entry, &budgets[..trace.len()], self.request.draws)?);
        }
        let tolerance_met = stopping.map(|stopping| stopping.is_met);
        Ok((
            fit,
            Sampled {
                estimate,
                trace,
                tolerance_met,
                draws,
            },
        ))
    }

    /// Solves for the last of these estimates, and for the others if the request wants that.
    fn regress_each(
        &self,
        estimator: &dyn Estimator,
        estimates: &[Estimate],
    ) -> Result<Vec<Option<Fit>>> {
        parallel::map(estimates.len(), |k| {
            if k + 1 < estimates.len() && !self.request.solve_at_checkpoints {
                return Ok(None);
            }
            let estimate = &estimates[k];
            let regression = Regression::new(
                estimate,
                estimator,
                self.measurement_noise(estimate)?,
                &self.regulariser.prior,
            );
            regression.solve(&self.regulariser.settings).map(Some)
        })
    }

    /// F, where FF′ = σ² Φ′A′Z²AΦ. That is σ² G / m for even weights, and at most so many times the
    /// largest weight.
    fn measurement_noise(&self, estimate: &Estimate) -> Result<Option<Matrix>> {
        let Some(sigma) = self.sigma else {
            return Ok(None);
        };
        let problem = &self.model.problem;
        let tests_squared = match self.sampling.design.method.galerkin {
            true => &self.model.subspace.gram,
            false => &estimate.g,
        };
        let scale = sigma * (problem.largest_weight / problem.operator.rows.count()).sqrt();
        Ok(Some(
            linalg::square_root(tests_squared)? * faer::Scale(scale),
        ))
    }
}

/// What is doubtful about the samples behind a solution.
fn check(sampled: &Sampled) -> Vec<String> {
    let estimate = &sampled.estimate;
    let mut warnings = Vec::new();
    if estimate.doubtful_share() > DOUBTFUL_SHARE {
        warnings.push(
            "the variances of many entries rest on a few samples, so their error bars cannot be \
             trusted; raise `sampling.samples`",
        );
    }
    if estimate.has_scarce_rows() {
        warnings.push(
            "there are fewer rows than basis functions, so the error bars cannot be trusted; \
             raise `sampling.samples`",
        );
    }
    if estimate.g.norm_max() == 0.0 {
        warnings.push(
            "every sample of G was zero, so the solution is only the prior; check the kernel and \
             its scale",
        );
    }
    if sampled.tolerance_met == Some(false) {
        warnings.push("the cap `sampling.samples` came before `sampling.tolerance` was met");
    }
    warnings.into_iter().map(String::from).collect()
}
