//! One least-squares run: gather the solver's inputs, solve, and score the solution.

use std::sync::Arc;

use super::reference::Reference;
use super::score::Scorer;
use super::settings::LeastSquares;
use super::{cost, tables, warnings};
use crate::error::Result;
use crate::memo::CacheKey;
use crate::numeric::linalg::Matrix;
use crate::problem::field::Field;
use crate::problem::projection::Projection;
use crate::problem::quadrature::WithImage;

use crate::problem::subspace::Projected;
use crate::sampling::Design;
use crate::solve::{
    self, Factorisation, Method, Model, Quadrature, Regulariser, Request, Sampling, Solution,
    tolerance,
};
use crate::study::context::Context;

use crate::study::interface::{Cost, Inquiry, Job, Output};

impl Job for LeastSquares {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let built = self.definition.build(context)?;
        let model = context.prepared(self.model_key, || {
            let basis = self.basis.on(&self.definition.operator.columns);
            Ok(Model::new(built.problem.clone(), basis))
        })?;
        let Solved {
            method,
            solution,
            rank_tolerance,
        } = self.solve(&model, seed, context)?;
        let key = self.model_key.and(rank_tolerance);
        let yardstick = self.yardstick(&model, &method, key, context)?;
        let rows = yardstick.rows();
        let exact_g = match rows {
            Some(rows) if self.needs_exact_g(context) => {
                Some(self.exact_g(&model, rows, key, context)?)
            }
            _ => None,
        };
        let scorer = Scorer {
            job: self,
            problem: &model.problem.with_seed(seed),
            subspace: &model.subspace,
            solution: &solution,

            truth: yardstick.truth.as_deref(),
            reference: yardstick.reference.as_deref(),
            rows,
            exact_g: exact_g.as_deref(),
        };
        let outcome = scorer.outcome(|table| context.wants(table))?;

        let mut warnings = built.warnings.clone();
        warnings.extend(warnings::of_outliers(self, &solution.outliers));
        warnings.extend(solution.warnings.iter().cloned());
        warnings.extend(rows.and_then(|rows| {
            warnings::of_factor(self, rows, tolerance::needed(&model.problem, &solution))
        }));
        warnings.extend(warnings::of_features(self, &model.problem.operator, rows));
        warnings.extend(warnings::of_reference(
            self,
            scorer.rows,
            scorer.reference,
            outcome.run.as_ref(),
        ));
        Ok(Output {
            tables: tables::all(&outcome, self.shape()),
            warnings,
        })
    }

    fn cost(&self, inquiry: Inquiry) -> Cost {
        cost::of(self, inquiry)
    }

    fn shape(&self) -> [usize; 2] {
        let operator = &self.definition.operator;
        [operator.columns.dimension(), operator.rows.dimension()]
    }
}

/// A solution, and how it came about.
struct Solved {
    method: Method,
    solution: Solution,
    /// The tolerance of its factor, under `low-rank`.
    rank_tolerance: Option<f64>,
}

/// What follows a solve under `low-rank`.
enum Step {
    Done,
    Tighten(f64),
    FallBack,
}

/// What a solution is scored against, as far as it exists and is wanted.
struct Yardstick {
    /// The truth's place in the basis.
    truth: Option<Arc<Projected>>,
    reference: Option<Arc<Reference>>,
    /// AΦ, unless the reference's serves or nothing needs it.
    projection: Option<Arc<Projection>>,
}

impl Yardstick {
    /// The rows on which the solution's fit is shown.
    fn rows(&self) -> Option<&Projection> {
        let of_reference = self
            .reference
            .as_ref()
            .map(|reference| &*reference.projection);
        self.projection.as_deref().or(of_reference)
    }
}

impl LeastSquares {
    /// Only a solution shows how close a factor must be. So unless the user has set a tolerance,
    /// one that turns out too loose is tightened; and quadrature takes over from a factor that
    /// fails.
    fn solve(&self, model: &Model, seed: u64, context: &Context) -> Result<Solved> {
        let mut rank_tolerance = self.first_rank_tolerance();
        loop {
            let method = self.method(model, rank_tolerance, context)?;
            let key = self
                .prior_key
                .and((self.sampling.is_some(), rank_tolerance));
            let regulariser = Regulariser {
                assumptions: context.prepared(key, || {
                    model.assumptions(self.roughness, &self.guess, &method)
                })?,
                settings: self.regression,
            };
            let solution =
                solve::solve(model, &method, &regulariser, &self.request(seed, context))?;
            match self.next_step(model, &method, &solution) {
                Step::Done => {
                    return Ok(Solved {
                        method,
                        solution,
                        rank_tolerance,
                    });
                }
                Step::Tighten(tolerance) => rank_tolerance = Some(tolerance),
                Step::FallBack => rank_tolerance = None,
            }
        }
    }

    fn next_step(&self, model: &Model, method: &Method, solution: &Solution) -> Step {
        let (Some(low_rank), Method::Exact(quadrature)) = (self.low_rank, method) else {
            return Step::Done;
        };
        let Some(factor) = &quadrature.rows.projection.factor else {
            return Step::Done;
        };
        let needed = tolerance::needed(&model.problem, solution);
        if low_rank.is_failed_by(factor, needed) && model.affords_quadrature() {
            return Step::FallBack;
        }
        let can_tighten = low_rank.tolerance.is_none() && factor.error <= factor.tolerance;
        match tolerance::wanted(&model.problem, solution) {
            Some(wanted) if can_tighten && wanted < factor.error => {
                Step::Tighten(tolerance::below(wanted))
            }
            _ => Step::Done,
        }
    }

    fn method(
        &self,
        model: &Model,
        rank_tolerance: Option<f64>,
        context: &Context,
    ) -> Result<Method> {
        let Some(sampling) = &self.sampling else {
            let key = self.model_key.and(rank_tolerance);
            let projection = context.prepared(key, || match rank_tolerance {
                Some(tolerance) => model.low_rank_projection(tolerance),
                None => model.projection(),
            })?;
            let build = || Quadrature::new(model, projection, self.galerkin);
            return Ok(Method::Exact(
                context.prepared(key.and(self.galerkin), build)?,
            ));
        };
        let design = context.prepared(self.model_key.and(sampling.method), || {
            Design::new(&model.problem, model.basis().clone(), sampling.method)
        })?;
        let pilot = match self.has_measurements() {
            true => Some(self.pilot(model, context)?),
            false => None,
        };
        Ok(Method::Sampled(Sampling {
            design,
            budget: sampling.budget,
            pilot,
        }))
    }

    fn request<'a>(&'a self, seed: u64, context: &Context<'a>) -> Request<'a> {
        let recording = self.sampling.as_ref().filter(|_| context.wants("samples"));
        Request {
            seed,
            progress: context.progress,
            // The solutions at the checkpoints serve only for `trace.e3`.
            solve_at_checkpoints: context.wants("trace")
                && self.has_reference()
                && self.definition.truth.is_some(),
            recorded: recording.map_or(&[], |sampling| &sampling.recorded),
            draws: recording.map_or(0, |sampling| sampling.draws),
        }
    }

    fn yardstick(
        &self,
        model: &Model,
        method: &Method,
        key: CacheKey,
        context: &Context,
    ) -> Result<Yardstick> {
        let mut yardstick = Yardstick {
            truth: None,
            reference: None,
            projection: None,
        };
        if let Some(truth) = &self.definition.truth {
            let projected = context.prepared(self.model_key, || model.subspace.project(truth))?;
            if self.has_reference() {
                yardstick.reference =
                    Some(self.reference(model, method, (truth, &projected), key, context)?);
            }
            yardstick.truth = Some(projected);
        }
        let wants_fit = self.has_measurements() && context.wants("fit");
        let all_rows = || model.projection();
        yardstick.projection = match method {
            Method::Exact(quadrature) => Some(quadrature.rows.projection.clone()),
            Method::Sampled(sampling) if self.samples_a_huge_matrix() => sampling
                .pilot
                .as_ref()
                .map(|pilot| pilot.projection.clone()),
            // The fit to measured data must not depend on whether a reference is wanted.
            Method::Sampled(_) if yardstick.reference.is_some() && !self.has_measurements() => None,
            Method::Sampled(_) if self.wants_reference => Some(context.reference(key, all_rows)?),
            Method::Sampled(_) if wants_fit => Some(context.prepared(key, all_rows)?),
            Method::Sampled(_) => None,
        };
        Ok(yardstick)
    }

    /// `key` names the run's own AΦ.
    fn reference(
        &self,
        model: &Model,
        method: &Method,
        (truth, projected): (&Field, &Projected),
        key: CacheKey,
        context: &Context,
    ) -> Result<Arc<Reference>> {
        let p = &projected.coefficients;
        if let Method::Exact(quadrature) = method
            && let projection = &quadrature.rows.projection
            && let Some(factor) = &projection.factor
            && self.takes_reference_from_factor()
        {
            return context.reference(key, || {
                Reference::of_factor(projection, factor, &model.subspace, truth, p)
            });
        }
        context.reference(self.model_key, || {
            Reference::new(&WithImage::new(&model.problem, model.basis(), truth)?, p)
        })
    }

    fn pilot(&self, model: &Model, context: &Context) -> Result<Arc<Factorisation>> {
        context.prepared(self.model_key, || {
            Factorisation::new(&model.problem, Arc::new(model.pilot_projection()?), None)
        })
    }

    /// Under `exact`, G is the run's own result; a sampled G is scored against it.
    fn needs_exact_g(&self, context: &Context) -> bool {
        match self.sampling {
            None => context.wants("entries") && self.has_entries(),
            Some(_) => self.has_reference(),
        }
    }

    fn exact_g(
        &self,
        model: &Model,
        rows: &Projection,
        key: CacheKey,
        context: &Context,
    ) -> Result<Arc<Matrix>> {
        let key = key.and((self.galerkin, self.sampling.is_some()));
        let build = || Ok(rows.matrix(self.galerkin.then_some(model.basis())));
        match self.sampling {
            None => context.prepared(key, build),
            Some(_) => context.reference(key, build),
        }
    }
}
