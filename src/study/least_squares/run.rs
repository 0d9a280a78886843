//! One least-squares run: gather the solver's inputs, solve, and score the solution.

use std::sync::Arc;

use super::reference::Reference;
use super::score::Scorer;
use super::settings::LeastSquares;
use super::tables::{self, Work};
use super::{cost, iterative, measured_parts, quantities, underflow, warnings};
use crate::study::context::Context;
use crate::study::first_kind::quadrature_warning;
use crate::study::interface::{Cost, Inquiry, Job, Output};
use base::error::Result;
use base::warning::Code;
use first_kind::model::field::Field;
use first_kind::model::subspace::Projected;
use first_kind::model::{Model, Problem};
use first_kind::pipeline::{self, Cache, Iterated, Keys, Request, Solved};
use first_kind::plan::Plan;
use first_kind::reduce::projection::Projection;
use first_kind::reduce::quadrature::WithImage;
use first_kind::reduce::sampling::{Guide, propositions};
use first_kind::reduce::{self, Reduction};
use numeric::linalg::Matrix;
use numeric::memo::Footprint;
use numeric::meter;

impl Job for LeastSquares {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let (built, for_data) = meter::measure(|| self.definition.build(context));
        let built = built?;
        let request = self.request(seed, context);
        let mut problem = built.problem.clone();
        underflow::refuse("the data", problem.readings().unwrap_or(&[]))?;
        let mut keys = self.keys;
        if let Some((growth, signals)) = self.definition.drawn_noise().zip(built.problem.readings())
        {
            problem.rhs = Field::Values(growth.draw(signals, &problem.operator.rows, seed));
            keys.data = keys.data.and(seed);
        }
        let mut output = match self.is_iterative() {
            true => self.iterate(&problem, &request, (context, keys), for_data)?,
            false => {
                let (solved, for_solution) = meter::measure(|| {
                    pipeline::solve(self.plan(), &problem, &request, (context, keys))
                });
                let work = Work {
                    kernel_evals: for_data + for_solution,
                    products: None,
                };
                self.output(solved?, seed, work, context)?
            }
        };
        // Noise in the kernel passes for features that quadrature misses.
        if built
            .warnings
            .iter()
            .any(|warning| warning.code == Code::NoisyKernel)
        {
            output
                .warnings
                .retain(|warning| warning.code != Code::Quadrature);
        }
        let of_model = built
            .warnings
            .iter()
            .cloned()
            .chain(measured_parts::beyond_a_curve(self));
        output.warnings.splice(..0, of_model);
        measured_parts::advise_on_misfit(self, &mut output.warnings);
        Ok(output)
    }

    fn cost(&self, inquiry: Inquiry) -> Cost {
        cost::of(self, inquiry)
    }

    fn shape(&self) -> [usize; 2] {
        self.dimensions()
    }
}

impl LeastSquares {
    fn iterate(
        &self,
        problem: &Problem,
        request: &Request,
        (context, keys): (&Context, Keys),
        for_data: u64,
    ) -> Result<Output> {
        let model = pipeline::model_of(&self.plan(), problem, (context, keys))?;
        let integrals = quantities::integrals(self, &model, context)?;
        let (found, for_solution) = meter::measure(|| {
            pipeline::iterate(self.plan(), &model, &integrals, request, (context, keys))
        });
        let iteration = found?;
        let work = Work {
            kernel_evals: for_data + for_solution,
            products: Some(iteration.products),
        };
        match iteration.outcome {
            Iterated::Direct(solved) => self.output(*solved, request.seed, work, context),
            Iterated::Solved(solution) => {
                let mut output =
                    iterative::output(self, &model, &integrals, *solution, work, context)?;
                output
                    .warnings
                    .extend(quadrature_warning("AΦ", iteration.entry_error));
                Ok(output)
            }
        }
    }

    fn output(&self, solved: Solved, seed: u64, work: Work, context: &Context) -> Result<Output> {
        let Solved {
            model, solution, ..
        } = &solved;
        underflow::refuse("the solution", &solution.fit.coefficients)?;
        let references = self.references(&solved, context)?;
        let rows = references.rows();
        let exact_g = match rows {
            Some(rows) if self.needs_exact_g(&solved.plan, context) => {
                Some(self.exact_g(&solved, rows, context)?)
            }
            _ => None,
        };
        let scorer = Scorer {
            job: self,
            solved: &solved,
            problem: &model.problem.with_seed(seed),
            subspace: &model.subspace,
            solution,
            truth: references.truth.as_deref(),
            reference: references.reference.as_deref(),
            rows,
            exact_g: exact_g.as_deref(),
            work,
            propositions: &self.propositions(model, context)?.0,
        };
        let quantities = quantities::of_solution(self, model, solution, context)?;
        let outcome = tables::Outcome {
            quantities,
            ..scorer.outcome(|table| context.wants(table))?
        };

        let outliers: Vec<_> = solution
            .outliers
            .iter()
            .map(|ours| (ours.row, ours.score))
            .collect();
        let mut warnings = Vec::from_iter(warnings::of_outliers(self, &outliers, true));
        warnings.extend(solution.warnings.iter().cloned());
        warnings.extend(measured_parts::noisy_response(self, &solved));
        warnings.extend(warnings::of_factor(self, &solved));
        warnings.extend(warnings::of_features(self, &model.problem.operator, rows));
        let run = outcome.run.as_ref();
        let of_scheme = |(rows, run)| warnings::of_scheme(self, &solved, rows, run);
        warnings.extend(rows.zip(run).and_then(of_scheme));
        warnings.extend(warnings::of_reference(self, rows, scorer.reference, run));
        warnings.extend(outcome.quantities.iter().filter_map(quantities::warning));
        Ok(Output::new(tables::all(&outcome, self.shape()), warnings))
    }
}

/// For each entry, the bounds of Propositions 1 to 3.
#[derive(Default)]
struct Bounds(Vec<[Option<f64>; 3]>);

impl Footprint for Bounds {
    fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

/// What a solution is scored against, as far as it exists and is wanted.
struct References {
    /// The truth's place in the basis.
    truth: Option<Arc<Projected>>,
    reference: Option<Arc<Reference>>,
    /// AΦ, unless the reference's serves or nothing needs it.
    projection: Option<Arc<Projection>>,
}

impl References {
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
    fn request<'a>(&'a self, seed: u64, context: &Context<'a>) -> Request<'a> {
        let is_recorded = context.wants("samples");
        Request {
            seed,
            progress: context.progress,
            // The solutions at the checkpoints serve only for `trace.e3`.
            solve_at_checkpoints: context.wants("trace")
                && self.has_reference()
                && self.definition.truth.is_some(),
            recorded: if is_recorded { &self.recorded } else { &[] },
            draws: self.draws,
        }
    }

    fn references(&self, solved: &Solved, context: &Context) -> Result<References> {
        let model = &solved.model;
        let key = solved.projection_key();
        let mut references = References {
            truth: None,
            reference: None,
            projection: None,
        };
        if let Some(truth) = &self.definition.truth {
            let projected = context.shared(self.keys.model, || model.subspace.project(truth))?;
            // Without a factor, r* would cost the cube of the basis's size.
            if self.has_reference() && (solved.factor().is_some() || !solved.plan.is_wide()) {
                references.reference =
                    Some(self.reference(solved, truth, &projected.coefficients, context)?);
            }
            references.truth = Some(projected);
        }
        let wants_fit = self.has_measurements() && context.wants("fit");
        let all_rows = || reduce::project(model, solved.plan.factor);
        references.projection = match self.budget() {
            None => solved.rows.clone(),
            Some(_) if self.samples_a_huge_matrix() => solved.rows.clone(),
            // The fit to measured data must not depend on whether a reference is wanted.
            Some(_) if references.reference.is_some() && !self.has_measurements() => None,
            Some(_) if self.wants_reference => Some(context.reference(key, all_rows)?),
            Some(_) if wants_fit => Some(context.shared(key, all_rows)?),
            Some(_) => None,
        };
        Ok(references)
    }

    fn reference(
        &self,
        solved: &Solved,
        truth: &Field,
        p: &[f64],
        context: &Context,
    ) -> Result<Arc<Reference>> {
        let model = &solved.model;
        if let Some(projection) = &solved.rows
            && let Some(factor) = &projection.factor
            && solved.plan.takes_reference_from_factor()
            && !self.galerkin
        {
            return context.reference(solved.projection_key(), || {
                Reference::of_factor(projection, factor, &model.subspace, truth, p)
            });
        }
        let of_image = if self.galerkin {
            Reference::of_galerkin
        } else {
            Reference::new
        };
        context.reference(solved.key.and(self.galerkin), || {
            let with_image = WithImage::new(&model.problem, model.basis(), truth)?;
            of_image(&with_image, model.basis(), p)
        })
    }

    fn propositions(&self, model: &Model, context: &Context) -> Result<Arc<Bounds>> {
        let are_wanted = context.wants("entries") && self.has_reference();
        let method = match (self.reduction, &self.guide) {
            (Reduction::Sampled(method, _), Guide::Kernel) if are_wanted => method,
            _ => return Ok(Arc::default()),
        };
        let key = self.keys.model.and((self.keys.data, method));
        context.reference(key, || {
            propositions::bounds(&model.problem, model.basis(), method).map(Bounds)
        })
    }

    /// Under `exact`, G is the run's own result; a sampled G is scored against it.
    fn needs_exact_g(&self, plan: &Plan, context: &Context) -> bool {
        match self.budget() {
            None => context.wants("entries") && plan.forms_matrix(),
            Some(_) => self.has_reference(),
        }
    }

    fn exact_g(
        &self,
        solved: &Solved,
        rows: &Projection,
        context: &Context,
    ) -> Result<Arc<Matrix>> {
        let key = solved
            .projection_key()
            .and((self.galerkin, self.budget().is_some()));
        let build = || Ok(rows.matrix(self.galerkin.then_some(solved.model.basis())));
        match self.budget() {
            None => context.shared(key, build),
            Some(_) => context.reference(key, build),
        }
    }
}
