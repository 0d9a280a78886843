//! Solves by products with AΦ alone.

use std::sync::Arc;

use super::attempt::{Solved, solve};
use super::request::{Cache, Keys, Request};
use crate::infer::quantities::Integral;
use crate::model::{Growth, Model, Noise, Problem};
use crate::plan::Plan;
use crate::reduce::products::{OnBasis, at_all_rows};
use crate::reduce::projection::Product;
use base::error::Result;
use iterative::{Factors, Outcome};
use numeric::factored::Factored;
use numeric::linalg::Matrix;
use numeric::simd::first_non_finite;

pub struct Iteration<'a> {
    pub outcome: Iterated<'a>,
    /// How many products it took.
    pub products: u64,
    /// The relative error of AΦ's entries.
    pub entry_error: f64,
}

pub enum Iterated<'a> {
    Solved(Box<iterative::Solution>),
    /// The products have given the whole operator, and the solve was direct.
    Direct(Box<Solved<'a>>),
}

/// The model that [`iterate`] takes.
pub fn model_of(
    plan: &Plan,
    problem: &Problem,
    (cache, keys): (&impl Cache, Keys),
) -> Result<Model> {
    let basis = || plan.task.basis.on(&problem.operator.columns);
    let shared = cache.shared(keys.model.and("iterative"), || {
        Ok(Model::new(problem.clone(), basis(), None))
    })?;
    Ok(shared.with_problem(problem.clone()))
}

pub fn iterate<'a>(
    mut plan: Plan<'a>,
    model: &Model,
    integrals: &[Integral],
    request: &Request,
    (cache, mut keys): (&impl Cache, Keys),
) -> Result<Iteration<'a>> {
    let task = plan.task;
    let basis = model.basis();
    let operator = cache.shared(keys.model, || OnBasis::new(model))?;
    let problem = model.problem.with_seed(request.seed);
    let rows = &problem.operator.rows;
    let weights = problem
        .has_weights()
        .then(|| at_all_rows(model, |rows, out| problem.weights(rows, out)))
        .transpose()?;
    let terms = match problem.terms.is_empty() {
        true => Matrix::new(),
        false => problem.terms_at(&rows.all_nodes())?,
    };
    let posed = iterative::Problem {
        operator: &*operator.products,
        shape: &basis.shape(),
        row_shape: &rows.shape(),
        data: &at_all_rows(model, |rows, out| problem.data(rows, out))?,
        weights: weights.as_deref(),
        noise: match task.noise {
            Noise::Shaped(Growth::Counts) => iterative::Noise::Counts,
            Noise::Shaped(Growth::Relative(share)) => iterative::Noise::Relative(*share),
            _ if problem.noise.is_absent() => iterative::Noise::Absent,
            Noise::None
            | Noise::Added(_)
            | Noise::Measured(_)
            | Noise::PerRow(..)
            | Noise::Shaped(Growth::Even) => iterative::Noise::Even(problem.noise.sigma),
        },
        terms: &terms,
    };
    let guess = model
        .subspace
        .project(&task.regularisation.guess)?
        .coefficients;
    let choices = task
        .regularisation
        .choices(basis, &guess, task.settings, request.seed)?;
    // One that is not defined must not spoil the others.
    let gradient = |integral: &Integral, x: &[f64]| {
        Some(integral.linearise(x).1).filter(|slopes| first_non_finite(slopes).is_none())
    };
    let gradients = |x: &[f64]| {
        integrals
            .iter()
            .map(|integral| gradient(integral, x).unwrap_or(vec![0.0; x.len()]))
            .collect()
    };

    let (outcome, products) = iterative::solve(&posed, &choices, &gradients)?;
    let outcome = match outcome {
        Outcome::Solved(solution) => Iterated::Solved(solution),
        Outcome::Factored(Factors {
            on_rows,
            on_columns,
            error,
        }) => {
            let count = posed.data.len();
            let product = Product {
                on_rows: Arc::new(on_rows.unwrap_or_else(|| Matrix::identity(count, count))),
                right_factor: Arc::new(
                    on_columns.map_or_else(|| Factored::identity(&basis.shape()), Factored::dense),
                ),
            };
            keys.model = keys.model.and(("iterative", request.seed));
            plan.given = Some((product, error.max(operator.error)));
            let solved = solve(plan, &model.problem, request, (cache, keys))?;
            Iterated::Direct(Box::new(solved))
        }
    };
    Ok(Iteration {
        outcome,
        products,
        entry_error: operator.error,
    })
}
