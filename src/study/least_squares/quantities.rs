//! The table `quantities`: terms, fitted parameters, and the user's formulas of integrals.

use std::sync::Arc;

use super::formulas::unknowns;
use super::settings::LeastSquares;
use super::tables::QuantityRow;
use crate::study::context::Context;
use base::error::Result;
use base::warning::{Code, Warning, percent};
use first_kind::infer::quantities::{Estimate, Integral, Variables};
use first_kind::infer::solution::{Solution, State};
use first_kind::model::Model;
use first_kind::pipeline::Cache;
use numeric::stats::extent;

/// A function of the terms, the parameters and the integrals at some places, with its errors.
type Estimator<'a> = &'a dyn Fn(&[usize], &dyn Fn(&[f64]) -> f64) -> Option<Estimate>;

/// The integrals of all quantities in turn.
pub fn integrals(
    job: &LeastSquares,
    model: &Model,
    context: &Context,
) -> Result<Arc<Vec<Integral>>> {
    let integrands = job
        .quantities
        .iter()
        .flat_map(|quantity| &quantity.integrands);
    let integral =
        |integrand| Integral::new(integrand, &job.definition.operator.columns, &model.subspace);
    match job.quantities.is_empty() {
        true => Ok(Arc::default()),
        false => context.shared(job.quantities_key, || integrands.map(integral).collect()),
    }
}

pub fn of_solution(
    job: &LeastSquares,
    model: &Model,
    solution: &Solution,
    context: &Context,
) -> Result<Vec<QuantityRow>> {
    if unknowns(&job.definition).is_empty() && job.quantities.is_empty() {
        return Ok(Vec::new());
    }
    let integrals = integrals(job, model, context)?;
    let term_count = job.definition.parametric.terms.len();
    let variables = Variables::new(
        solution,
        model.basis(),
        term_count,
        &integrals,
        job.regression.confidence,
    );
    let mut rows = rows(job, model, &integrals, &|places, function| {
        variables.estimate(places, function)
    });
    for (row, fitted) in rows[term_count..].iter_mut().zip(&solution.parameters) {
        if let Some(estimate) = &mut row.estimate {
            // The last solve knows of sharp solutions and of drift, which the profile does not.
            let of_solve = estimate.interval.map(|end| fitted.parameter.clamp(end));
            let is_free = matches!(fitted.state, State::Free(_));
            let of_solve = of_solve.into_iter().filter(|_| is_free);
            estimate.interval = extent(fitted.interval.into_iter().chain(of_solve));
            estimate.value = fitted.value;
        }
    }
    Ok(rows)
}

pub fn rows(
    job: &LeastSquares,
    model: &Model,
    integrals: &[Integral],
    estimate: Estimator,
) -> Vec<QuantityRow> {
    let definition = &job.definition;
    let names = unknowns(definition);
    let term_count = definition.parametric.terms.len();
    // Data that were made from the truth have no terms in them.
    let is_synthetic = definition.is_synthetic();
    let mut truths = vec![if is_synthetic { 0.0 } else { f64::NAN }; term_count];
    let parameters = definition.true_parameters.iter();
    truths.extend(parameters.map(|value| value.unwrap_or(f64::NAN)));
    let of_truth = |integral: &Integral| {
        integral
            .of(definition.truth.as_ref()?, &model.subspace)
            .ok()
    };
    truths.extend(
        integrals
            .iter()
            .map(|integral| of_truth(integral).unwrap_or(f64::NAN)),
    );

    let row = |name: &str, places: &[usize], function: &dyn Fn(&[f64]) -> f64| {
        let truth = function(&places.iter().map(|&k| truths[k]).collect::<Vec<_>>());
        QuantityRow {
            name: name.into(),
            estimate: estimate(places, function),
            truth: truth.is_finite().then_some(truth),
        }
    };
    let mut rows = Vec::new();
    for (k, name) in names.iter().enumerate() {
        rows.push(row(name, &[k], &|only| only[0]));
    }
    let mut next = names.len();
    for quantity in &job.quantities {
        let places: Vec<usize> = (0..names.len())
            .chain(next..next + quantity.integrands.len())
            .collect();
        next += quantity.integrands.len();
        rows.push(row(&quantity.name, &places, &|inputs| {
            quantity.formula.value(inputs)
        }));
    }
    rows
}

/// For a quantity that has no value, or no stable one.
pub fn warning(QuantityRow { name, estimate, .. }: &QuantityRow) -> Option<Warning> {
    Some(match estimate {
        None => Code::UndefinedQuantity.warning(format!(
            "`{name}` is not finite for this solution, so it is null; guard its formula, or set `regression.nonnegative`"
        )),
        Some(estimate) => Code::UnstableQuantity.warning(format!(
            "the outer parts of the domain hold little of the solution, but make {} of the uncertainty of `{name}`; \
             narrow `problem.domain`, or the range of its integrals, to where the solution can lie",
            percent(estimate.from_ends?)
        )),
    })
}
