//! One least-squares run: gather the solver's inputs, solve, and score the solution.

use std::sync::Arc;

use super::reference::Reference;
use super::score::Scorer;
use super::settings::LeastSquares;
use super::{cost, tables, warnings};
use crate::error::Result;
use crate::numeric::linalg::Matrix;
use crate::problem::projection::{Projection, WithImage};

use crate::problem::subspace::Projected;
use crate::sampling::Design;
use crate::solve::{self, Method, Model, Quadrature, Regulariser, Request, Sampling};
use crate::study::context::Context;

use crate::study::interface::{Cost, Job, Output};

impl Job for LeastSquares {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let built = self.definition.build(context)?;
        let model = context.prepared(self.model_key, || {
            let basis = self.basis.on(&self.definition.operator.columns);
            Model::new(built.problem.clone(), basis)
        })?;
        let method = self.method(&model, context)?;
        let regulariser = Regulariser {
            assumptions: context.prepared(self.prior_key, || {
                model.assumptions(self.roughness, &self.guess)
            })?,
            settings: self.regression,
        };
        let solution = solve::solve(&model, &method, &regulariser, &self.request(seed, context))?;

        let yardstick = self.yardstick(&model, &method, context)?;
        let rows = yardstick.rows();
        let exact_g = match rows {
            Some(rows) if self.needs_exact_g(context) => Some(self.exact_g(&model, rows, context)?),
            _ => None,
        };
        let scorer = Scorer {
            job: self,
            problem: &model.problem.with_seed(seed),
            subspace: &model.subspace,
            solution: &solution,
            prior: &regulariser.assumptions.prior,
            truth: yardstick.truth.as_deref(),
            reference: yardstick.reference.as_deref(),
            rows,
            exact_g: exact_g.as_deref(),
        };
        let outcome = scorer.outcome(|table| context.wants(table))?;

        let mut warnings = built.warnings.clone();
        warnings.extend(warnings::of_outliers(self, &solution.outliers));
        warnings.extend(solution.warnings.iter().cloned());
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

    fn cost(&self) -> Cost {
        cost::of(self)
    }

    fn shape(&self) -> [usize; 2] {
        let operator = &self.definition.operator;
        [operator.columns.dimension(), operator.rows.dimension()]
    }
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
    fn method(&self, model: &Model, context: &Context) -> Result<Method> {
        let Some(sampling) = &self.sampling else {
            return Ok(Method::Exact(Quadrature {
                projection: self.exact_projection(model, context)?,
                galerkin: self.galerkin,
            }));
        };
        let design = context.prepared(self.model_key.and(sampling.method), || {
            Design::new(&model.problem, model.basis().clone(), sampling.method)
        })?;
        let pilot = match self.has_measurements() {
            true => Some(self.pilot_projection(model, context)?),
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

    fn yardstick(&self, model: &Model, method: &Method, context: &Context) -> Result<Yardstick> {
        let mut yardstick = Yardstick {
            truth: None,
            reference: None,
            projection: None,
        };
        if let Some(truth) = &self.definition.truth {
            let projected = context.prepared(self.model_key, || model.subspace.project(truth))?;
            if self.has_reference() {
                let build = || WithImage::new(&model.problem, model.basis(), truth);
                let of_truth = context.reference(self.model_key, build)?;
                let build = || Reference::new(&of_truth, &projected.coefficients);
                yardstick.reference = Some(context.reference(self.model_key, build)?);
            }
            yardstick.truth = Some(projected);
        }
        let wants_fit = self.has_measurements() && context.wants("fit");
        let all_rows = || model.projection();
        yardstick.projection = match method {
            Method::Exact(quadrature) => Some(quadrature.projection.clone()),
            Method::Sampled(_) if self.samples_a_huge_matrix() => match self.has_measurements() {
                true => Some(self.pilot_projection(model, context)?),
                false => None,
            },
            // The fit to measured data must not depend on whether a reference is wanted.
            Method::Sampled(_) if yardstick.reference.is_some() && !self.has_measurements() => None,
            Method::Sampled(_) if self.wants_reference => {
                Some(context.reference(self.model_key, all_rows)?)
            }
            Method::Sampled(_) if wants_fit => Some(context.prepared(self.model_key, all_rows)?),
            Method::Sampled(_) => None,
        };
        Ok(yardstick)
    }

    /// AΦ for `exact`. Where the reference's pass over the kernel gives the very same, it is made
    /// only once.
    fn exact_projection(&self, model: &Model, context: &Context) -> Result<Arc<Projection>> {
        match &self.definition.truth {
            Some(truth)
                if self.wants_reference
                    && Projection::is_unchanged_by_image(&model.problem, truth) =>
            {
                let build = || WithImage::new(&model.problem, model.basis(), truth);
                Ok(context.prepared(self.model_key, build)?.projection.clone())
            }
            _ => context.prepared(self.model_key, || model.projection()),
        }
    }

    fn pilot_projection(&self, model: &Model, context: &Context) -> Result<Arc<Projection>> {
        context.prepared(self.model_key.and("pilot"), || model.pilot_projection())
    }

    /// Under `exact`, G is the run's own result; a sampled G is scored against it.
    fn needs_exact_g(&self, context: &Context) -> bool {
        match self.sampling {
            None => context.wants("entries"),
            Some(_) => self.has_reference(),
        }
    }

    fn exact_g(&self, model: &Model, rows: &Projection, context: &Context) -> Result<Arc<Matrix>> {
        let key = self.model_key.and((self.galerkin, self.sampling.is_some()));
        let build = || Ok(rows.matrix(self.galerkin.then_some(model.basis())));
        match self.sampling {
            None => context.prepared(key, build),
            Some(_) => context.reference(key, build),
        }
    }
}
