//! Gathers the solver's inputs, sharing what other runs have built, and solves.

use std::sync::Arc;

use super::settings::LeastSquares;
use crate::study::context::Context;
use base::error::Result;
use first_kind::infer::solution::Solution;
use first_kind::model::projected::Model;
use first_kind::pipeline::{
    self, Fitting, Method, Quadrature, Regulariser, Request, Sampling, tolerance,
};
use first_kind::reduce::factorisation::Factorisation;
use first_kind::reduce::sampling::Design;
use numeric::memo::CacheKey;

/// A solution, and how it came about.
pub struct Solved {
    /// The model, at the fitted values of any parameters.
    pub model: Model,
    pub method: Method,
    pub solution: Solution,
    /// Names that model, and its AΦ.
    pub model_key: CacheKey,
    pub projection_key: CacheKey,
}

/// What follows a solve under `low-rank`.
enum Step {
    Done,
    Tighten(f64),
    FallBack,
}

impl LeastSquares {
    /// Only a solution shows how close a factor must be. So unless the user has set a tolerance,
    /// one that turns out too loose is tightened; and quadrature takes over from a factor that
    /// fails.
    pub(super) fn solve(&self, model: &Model, seed: u64, context: &Context) -> Result<Solved> {
        let request = self.request(seed, context);
        let mut rank_tolerance = self.first_rank_tolerance();
        loop {
            let solved = match self.definition.parametric.parameters.is_empty() {
                true => self.solve_as_given(model, rank_tolerance, &request, context)?,
                false => self.solve_and_fit(model, rank_tolerance, &request)?,
            };
            match self.next_step(&solved.model, &solved.method, &solved.solution) {
                Step::Done => return Ok(solved),
                Step::Tighten(tolerance) => rank_tolerance = Some(tolerance),
                Step::FallBack => rank_tolerance = None,
            }
        }
    }

    fn solve_as_given(
        &self,
        model: &Model,
        rank_tolerance: Option<f64>,
        request: &Request,
        context: &Context,
    ) -> Result<Solved> {
        let method = self.method(model, rank_tolerance, context)?;
        let key = self
            .prior_key
            .and((self.sampling.is_some(), rank_tolerance));
        let regulariser = Regulariser {
            assumptions: context.prepared(key, || self.belief.assumptions(model, &method))?,
            settings: self.regression,
        };
        Ok(Solved {
            solution: pipeline::solve(model, &method, &regulariser, request)?,
            model: model.with_problem(model.problem.clone()),
            method,
            model_key: self.model_key,
            projection_key: self.model_key.and(rank_tolerance),
        })
    }

    fn solve_and_fit(
        &self,
        model: &Model,
        rank_tolerance: Option<f64>,
        request: &Request,
    ) -> Result<Solved> {
        let fitting = Fitting {
            model,
            parametric: &self.definition.parametric,
            belief: &self.belief,
            settings: self.regression,
            rank_tolerance,
            request,
        };
        let found = fitting.solve()?;
        let values: Vec<f64> = found
            .solution
            .parameters
            .iter()
            .map(|fitted| fitted.value)
            .collect();
        let model_key = self.model_key.and(values);
        Ok(Solved {
            model: found.model,
            method: Method::Exact(Arc::new(found.quadrature)),
            solution: found.solution,
            model_key,
            projection_key: model_key.and(rank_tolerance),
        })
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
            let projection = context.prepared(key, || model.projection_within(rank_tolerance))?;
            let build = || Quadrature::new(model, projection, self.galerkin);
            return Ok(Method::Exact(
                context.prepared(key.and(self.galerkin), build)?,
            ));
        };
        // The densities follow b too.
        let design = context.prepared(
            self.model_key.and((self.definition.key, sampling.method)),
            || Design::new(&model.problem, model.basis().clone(), sampling.method),
        )?;
        let build = || Factorisation::of_pilot(&model.problem, model.pilot_projection()?);
        let pilot = match self.has_measurements() {
            true => Some(context.prepared(self.model_key, build)?),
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
}
