//! One least-squares run: gather the solver's inputs, solve, and score the solution.

use std::sync::Arc;

use super::reference::Reference;
use super::score::Scorer;
use super::settings::LeastSquares;
use super::solving::Solved;
use super::{cost, quantities, tables, warnings};
use crate::study::context::Context;
use crate::study::interface::{Cost, Inquiry, Job, Output};
use base::error::Result;
use first_kind::model::field::Field;
use first_kind::model::projected::Model;
use first_kind::model::subspace::Projected;
use first_kind::pipeline::{Method, tolerance};
use first_kind::reduce::projection::Projection;
use first_kind::reduce::quadrature::WithImage;
use numeric::linalg::Matrix;

impl Job for LeastSquares {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let built = self.definition.build(context)?;
        let shared = context.prepared(self.model_key, || {
            let basis = self.basis.on(&self.definition.operator.columns);
            Ok(Model::new(built.problem.clone(), basis))
        })?;
        // The search for narrow features is done once, and goes with each copy of the operator.
        shared.problem.operator.features();
        let solved = self.solve(
            &shared.with_problem(shared.problem.with_data_of(&built.problem)),
            seed,
            context,
        )?;
        let Solved {
            model, solution, ..
        } = &solved;
        let references = self.references(&solved, context)?;
        let rows = references.rows();
        let exact_g = match rows {
            Some(rows) if self.needs_exact_g(context) => {
                Some(self.exact_g(&solved, rows, context)?)
            }
            _ => None,
        };
        let scorer = Scorer {
            job: self,
            problem: &model.problem.with_seed(seed),
            subspace: &model.subspace,
            solution,

            truth: references.truth.as_deref(),
            reference: references.reference.as_deref(),
            rows,
            exact_g: exact_g.as_deref(),
        };
        let (quantities, undefined) = quantities::evaluate(self, model, solution, context)?;
        let outcome = tables::Outcome {
            quantities,
            ..scorer.outcome(|table| context.wants(table))?
        };

        let mut warnings = built.warnings.clone();
        warnings.extend(warnings::of_outliers(self, &solution.outliers));
        warnings.extend(solution.warnings.iter().cloned());
        warnings.extend(rows.and_then(|rows| {
            warnings::of_factor(self, rows, tolerance::needed(&model.problem, solution))
        }));
        warnings.extend(warnings::of_features(self, &model.problem.operator, rows));
        warnings.extend(warnings::of_reference(
            self,
            scorer.rows,
            scorer.reference,
            outcome.run.as_ref(),
        ));
        warnings.extend(undefined);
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
        [
            operator.columns.dimension(),
            operator.rows.named_dimension(),
        ]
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
    fn references(&self, solved: &Solved, context: &Context) -> Result<References> {
        let Solved {
            model,
            method,
            projection_key: key,
            ..
        } = solved;
        let mut references = References {
            truth: None,
            reference: None,
            projection: None,
        };
        if let Some(truth) = &self.definition.truth {
            let projected = context.prepared(self.model_key, || model.subspace.project(truth))?;
            if self.has_reference() {
                references.reference =
                    Some(self.reference(solved, truth, &projected.coefficients, context)?);
            }
            references.truth = Some(projected);
        }
        let wants_fit = self.has_measurements() && context.wants("fit");
        let all_rows = || model.projection();
        references.projection = match method {
            Method::Exact(quadrature) => Some(quadrature.rows.projection.clone()),
            Method::Sampled(sampling) if self.samples_a_huge_matrix() => sampling
                .pilot
                .as_ref()
                .map(|pilot| pilot.projection.clone()),
            // The fit to measured data must not depend on whether a reference is wanted.
            Method::Sampled(_) if references.reference.is_some() && !self.has_measurements() => {
                None
            }
            Method::Sampled(_) if self.wants_reference => Some(context.reference(*key, all_rows)?),
            Method::Sampled(_) if wants_fit => Some(context.prepared(*key, all_rows)?),
            Method::Sampled(_) => None,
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
        let Solved { model, method, .. } = solved;
        if let Method::Exact(quadrature) = method
            && let projection = &quadrature.rows.projection
            && let Some(factor) = &projection.factor
            && self.takes_reference_from_factor()
        {
            return context.reference(solved.projection_key, || {
                Reference::of_factor(projection, factor, &model.subspace, truth, p)
            });
        }
        context.reference(solved.model_key, || {
            Reference::new(
                &WithImage::new(&model.problem, model.basis(), truth)?,
                model.basis(),
                p,
            )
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
        solved: &Solved,
        rows: &Projection,
        context: &Context,
    ) -> Result<Arc<Matrix>> {
        let key = solved
            .projection_key
            .and((self.galerkin, self.sampling.is_some()));
        let build = || Ok(rows.matrix(self.galerkin.then_some(solved.model.basis())));
        match self.sampling {
            None => context.prepared(key, build),
            Some(_) => context.reference(key, build),
        }
    }
}
