//! One least-squares run, from the problem to its solution.

use std::sync::Arc;

use super::outcome::{Found, Sampled, Yardstick};
use super::reference::{Reference, Subspace};
use super::settings::{LeastSquares, Sampling};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::parallel;
use crate::numeric::stats::difference;
use crate::problem::Problem;
use crate::problem::operator::Source;
use crate::problem::projection::{Projected, Projection};
use crate::regression::sampled::Regression;
use crate::regression::{self, Penalty, Prior, Rule, Solution, exact};
use crate::sampling::{self, Design, Estimate, Grouping};
use crate::study::first_kind::quadrature_warning;
use crate::study::{Context, Cost, Job, Output, checkpoints};

/// Below this many samples, error bars are too unsure to stop on.
const FEWEST_TO_STOP: u64 = 100;

/// A fit to some rows of measured data, which gives their noise.
struct Pilot {
    projection: Arc<Projection>,
    sigma: f64,
}

impl Job for LeastSquares {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let built = self.definition.build(context)?;
        let columns = &self.definition.operator.columns;
        let problem = built.problem.with_seed(seed);
        let truth = self.definition.truth.as_ref();
        let subspace = context.given(self.model_key, || {
            Subspace::new(self.basis.on(columns), columns, truth)
        })?;
        let prior = context.prepared(self.prior.1, || {
            let mean = Projected::new(&self.prior.0, columns, &subspace.basis, &subspace.gram)?
                .coefficients;
            Ok(Prior {
                penalty: Penalty::new(self.penalty_order, &subspace.basis)?,
                mean,
            })
        })?;
        let project = || Projection::new(&problem, &subspace.basis, truth);
        let is_huge =
            matches!(&problem.operator.source, Source::Matrix(matrix) if !matrix.is_small());
        let projection = match self.sampling {
            None => Some(context.prepared(self.model_key, project)?),
            Some(_) => (!is_huge)
                .then(|| context.given(self.model_key, project))
                .transpose()?,
        };
        let refer = |projection| {
            context.given(self.model_key.and(self.galerkin), || {
                Reference::new(projection, &subspace, self.galerkin)
            })
        };
        let reference = projection.as_deref().map(refer).transpose()?;

        let (mut warnings, design, pilot);
        warnings = built.warnings.clone();
        let found = match (&self.sampling, &projection) {
            (Some(sampling), _) => {
                let key = self.model_key.and(sampling.method);
                design = context.prepared(key, || {
                    Design::new(&problem, subspace.basis.clone(), sampling.method)
                })?;
                let needs_pilot =
                    self.definition.measurements.is_some() && (problem.sigma.is_none() || is_huge);
                pilot = needs_pilot
                    .then(|| {
                        context.prepared(self.prior.1, || self.pilot(&problem, &subspace, &prior))
                    })
                    .transpose()?;
                let sigma = problem.sigma.or(pilot.as_ref().map(|pilot| pilot.sigma));
                let regress = |estimate: &Estimate| {
                    let measurement_noise = sigma
                        .map(|sigma| self.measurement_noise(&problem, estimate, &subspace, sigma))
                        .transpose()?;
                    Regression {
                        estimate,
                        measurement_noise,
                        prior: &prior,
                    }
                    .solve(&self.regression)
                };
                let (solution, sampled) =
                    sample(&problem, &design, sampling, &subspace, context, regress)?;
                Found {
                    solution,
                    sigma,
                    sampled: Some(sampled),
                }
            }
            (None, Some(projection)) => {
                pilot = None;
                let solution = exact::solve(
                    &problem,
                    projection,
                    self.galerkin.then_some(&subspace.basis),
                    &prior,
                    &self.regression,
                )?;
                Found {
                    sigma: problem.sigma.or(problem.measured.then_some(solution.noise)),
                    solution,
                    sampled: None,
                }
            }
            (None, None) => {
                return Err(crate::error::Error::internal(
                    "`exact` without a projection",
                ));
            }
        };

        warnings.extend(
            projection
                .as_ref()
                .and_then(|projection| quadrature_warning("AΦ", projection.error)),
        );
        warnings.extend(
            is_huge
                .then(|| {
                    "the matrix is too large to read whole, so there is no reference, and `fit` \
                     has only some rows"
                        .into()
                })
                .filter(|_| projection.is_none()),
        );
        let rows = projection
            .as_deref()
            .or(pilot.as_ref().map(|pilot| &*pilot.projection));
        let yardstick = Yardstick {
            job: self,
            problem: &problem,
            subspace: &subspace,
            rows,
            reference: reference.as_deref(),
        };
        let outcome = yardstick.measure(&found, &mut warnings);
        Ok(Output {
            tables: super::tables::all(&outcome, self.shape()),
            warnings,
        })
    }

    fn cost(&self) -> Cost {
        let size = self.basis.total() as f64;
        let entries = size * size * if self.galerkin { 1.0 } else { 0.5 } + 1.5 * size;
        let measured = self
            .definition
            .measurements
            .as_ref()
            .map_or(0.0, |data| data.values.len() as f64);
        let (sampling, solves, draws) = self.sampling.as_ref().map_or(
            (1e-7 * size * measured.max(25.0 * size), 1.0, 0.0),
            |sampling| {
                let per_sample = match sampling.method.grouping {
                    Grouping::Entry => 1.5e-8 * entries,
                    Grouping::Block(block) => 2e-7 * (entries / (block * block) as f64 + 1.0),
                    Grouping::Single => 4e-7,
                    Grouping::Rows => 4e-8 * size + 3e-10 * size * size,
                };
                let samples = sampling.samples as f64;
                (
                    per_sample * (samples + 500.0),
                    2.0 * samples.log10(),
                    sampling.recorded.len() as f64 * samples.min(sampling.draws as f64),
                )
            },
        );
        Cost {
            seconds: 2e-4 + sampling + solves * (1e-9 * size + 2e-7) * size * size,
            rows: entries + 2.0 * size + draws + measured + 80.0,
        }
    }

    fn shape(&self) -> [usize; 2] {
        [
            self.definition.operator.columns.dimension(),
            self.definition.operator.rows.dimension(),
        ]
    }
}

impl LeastSquares {
    fn pilot(&self, problem: &Problem, subspace: &Subspace, prior: &Prior) -> Result<Pilot> {
        let projection =
            Projection::of_some_rows(problem, &subspace.basis, (3 * self.basis.total()).max(300))?;
        let settings = regression::Settings {
            rule: Rule::Auto,
            nonnegative: false,
            ..self.regression
        };
        Ok(Pilot {
            sigma: exact::solve(problem, &projection, None, prior, &settings)?.noise,
            projection: Arc::new(projection),
        })
    }

    /// F, where FF′ = σ² Φ′A′Z²AΦ. That is σ² G / m for even weights, and at most so many times the
    /// largest weight.
    fn measurement_noise(
        &self,
        problem: &Problem,
        estimate: &Estimate,
        subspace: &Subspace,
        sigma: f64,
    ) -> Result<Matrix> {
        let root = linalg::square_root(if self.galerkin {
            &subspace.gram
        } else {
            &estimate.g
        })?;
        Ok(root
            * faer::Scale(sigma * (problem.largest_weight / problem.operator.rows.count()).sqrt()))
    }
}

/// Samples, and solves at each checkpoint. With a tolerance, the checkpoints are closer and the run
/// may stop at one.
fn sample<'a>(
    problem: &'a Problem,
    design: &'a Design,
    sampling: &Sampling,
    subspace: &Subspace,
    context: &Context,
    regress: impl Fn(&Estimate) -> Result<Solution> + Sync,
) -> Result<(Solution, Sampled<'a>)> {
    let mut estimator = sampling::estimator(problem, design, sampling.points);
    let mut budgets = checkpoints(sampling.samples);
    if sampling.tolerance.is_some() {
        let steps = (2..16).flat_map(|power| [2, 5].map(|digit| digit * 10u64.pow(power)));
        budgets.extend(steps.filter(|&budget| budget < sampling.samples));
        budgets.sort_unstable();
    }
    let mut trace = Vec::<(u64, f64, Vec<f64>)>::new();
    let mut last = None;
    let mut tolerance_met = sampling.tolerance.map(|_| false);
    let progress = context.progress;
    let mut done = 0;
    for group in budgets.chunks(if sampling.tolerance.is_some() {
        1
    } else {
        budgets.len()
    }) {
        let share = (group[group.len() - 1] - std::mem::replace(&mut done, group[group.len() - 1]))
            as f64
            / sampling.samples as f64;
        let estimates = estimator.advance(group, &|part| progress(share * part))?;
        let solutions = parallel::map(estimates.len(), |k| regress(&estimates[k]))?;
        for (estimate, solution) in estimates.into_iter().zip(solutions) {
            if let (Some(tolerance), Some((_, _, before))) = (sampling.tolerance, trace.last()) {
                // Heavy regularisation gives small error bars too, so the solution must also have
                // stopped moving.
                let allowed = tolerance * subspace.norm(&solution.coefficients);
                let moved = subspace.norm(&difference(&solution.coefficients, before));
                tolerance_met = Some(
                    estimate.budget >= FEWEST_TO_STOP
                        && subspace.noise_norm(&solution.spread) <= allowed
                        && moved <= 1.5 * allowed,
                );
            }
            trace.push((
                estimate.budget,
                estimate.noise_trace(),
                solution.coefficients.clone(),
            ));
            last = Some((solution, estimate));
        }
        if tolerance_met == Some(true) {
            break;
        }
    }
    let (solution, estimate) =
        last.ok_or_else(|| crate::error::Error::internal("a run without checkpoints"))?;
    let record = |&entry| {
        Ok((
            entry,
            estimator.draws(entry, &budgets[..trace.len()], sampling.draws)?,
        ))
    };
    let draws = sampling
        .recorded
        .iter()
        .map(record)
        .collect::<Result<_>>()?;
    Ok((
        solution,
        Sampled {
            estimate,
            trace,
            tolerance_met,
            draws,
        },
    ))
}
