//! A least-squares run by products alone, and its tables. Those of an image are made piece by piece.

use std::collections::HashSet;
use std::sync::Arc;

use super::score::{self, band_width, point};
use super::settings::LeastSquares;
use super::tables::{self, FitRow, Outcome, RunRow, SolutionRow, Work};
use super::underflow;
use super::{quantities, warnings};
use crate::study::context::Context;
use crate::study::interface::Output;
use ::iterative::{RowFit, Solution};
use base::error::Result;
use first_kind::infer::quantities::{Integral, Linearised};
use first_kind::model::Model;
use first_kind::model::nodes::slices;
use first_kind::model::space::Space;
use first_kind::model::subspace::Projected;
use first_kind::pipeline::Cache;
use first_kind::plan::words_of_iteration;
use numeric::stats::{mean, rms};
use table::{Pieces, Table};

/// The rows of a piece.
const PIECE: usize = 1 << 13;

pub fn output(
    job: &LeastSquares,
    model: &Model,
    integrals: &[Integral],
    mut solution: Solution,
    work: Work,
    context: &Context,
) -> Result<Output> {
    underflow::refuse("the solution", &solution.values)?;
    let project = |truth| context.shared(job.keys.model, || model.subspace.project(truth));
    let truth = job.definition.truth.as_ref().map(project).transpose()?;
    let variables = Linearised::new(&solution, integrals, job.regression.confidence);
    let quantities = quantities::rows(job, model, integrals, &|places, function| {
        variables.estimate(places, function)
    });
    let run = RunRow {
        plan: words_of_iteration(&job.plan().task).into(),
        work,
        ..run_row(job, model, &solution, truth.as_deref())
    };

    let RowFit {
        outliers,
        are_outliers_left_out,
        ..
    } = &solution.fit;
    let mut warnings = Vec::from_iter(warnings::of_outliers(job, outliers, *are_outliers_left_out));
    warnings.append(&mut solution.warnings);
    warnings.extend(quantities.iter().filter_map(quantities::warning));
    let outcome = Outcome {
        run: Some(run),
        quantities,
        ..Outcome::default()
    };
    let mut output = Output::new(tables::all(&outcome, job.dimensions()), warnings);
    let fit = std::mem::take(&mut solution.fit);
    output.add_pieces(
        "solution",
        solution,
        |ours| {
            vec![
                &ours.values,
                &ours.std_errors,
                &ours.deviations,
                ours.band.as_flattened(),
            ]
        },
        |ours| solution_table(job, model, ours, truth),
    )?;
    output.add_pieces(
        "fit",
        fit,
        |ours| vec![&ours.residuals],
        |ours| fit_table(job, &model.problem.operator.rows, ours),
    )?;
    Ok(output)
}

fn run_row(
    job: &LeastSquares,
    model: &Model,
    solution: &Solution,
    truth: Option<&Projected>,
) -> RunRow {
    let subspace = &model.subspace;
    let noise = &model.problem.noise;
    let fit = &solution.fit;
    let norm = subspace.norm(&solution.values);
    let truth = truth.filter(|truth| truth.norm > 0.0);
    let coverage = |weight| {
        let projection = &truth?.coefficients;
        score::coverage(
            projection,
            &solution.band,
            job.regularisation.limits(),
            weight,
        )
    };
    let mean_weight = fit.weights.as_deref().map_or(1.0, mean);
    let squares: f64 = fit
        .residuals
        .iter()
        .enumerate()
        .map(|(row, residual)| weight_of(fit, row) * residual * residual)
        .sum();
    let is_noisy = !noise.is_absent();
    RunRow {
        e1: truth.map(|truth| truth.remainder / truth.norm),
        error: truth.map(|truth| {
            let within_basis = subspace.distance(&solution.values, &truth.coefficients);
            truth.remainder.hypot(within_basis) / truth.norm
        }),
        beta: solution.beta,
        tau: solution.tau,
        efd: solution.efd,
        relative_std_error: Some(rms(&solution.std_errors) / norm)
            .filter(|ratio| ratio.is_finite()),
        band_width: band_width(&solution.band, norm),
        residual: Some((squares / (mean_weight * fit.residuals.len() as f64)).sqrt()),
        sigma: is_noisy.then(|| noise.sigma.unwrap_or((fit.variance / mean_weight).sqrt())),
        reduced_chi_squared: is_noisy.then_some(fit.reduced_chi_squared),
        residual_correlation: is_noisy.then_some(fit.correlation),
        noise_power: is_noisy.then(|| noise.growth.map_or(0.0, |growth| growth.power())),
        coverage: coverage(|_| 1.0),
        weighted_coverage: coverage(f64::abs),
        ..RunRow::default()
    }
}

fn weight_of(fit: &RowFit, row: usize) -> f64 {
    fit.weights.as_ref().map_or(1.0, |weights| weights[row])
}

fn in_pieces(
    count: usize,
    piece: impl Fn(std::ops::Range<usize>) -> Table + Send + 'static,
) -> Pieces {
    Box::new(
        (0..count)
            .step_by(PIECE)
            .map(move |first| piece(first..count.min(first + PIECE))),
    )
}

fn solution_table(
    job: &LeastSquares,
    model: &Model,
    solution: Solution,
    projected: Option<Arc<Projected>>,
) -> Pieces {
    let columns = model.problem.operator.columns.clone();
    let truth = job.definition.truth.clone();
    let basis = model.basis().clone();
    let along_axes: Vec<Vec<f64>> = basis.lines.iter().map(|line| line.centres()).collect();
    let counts: Vec<u64> = basis.shape().iter().map(|&size| size as u64).collect();
    let functions = Space::of_counts('t', &vec![[0.0, 1.0]; counts.len()], &counts);
    in_pieces(basis.size(), move |range| {
        let mut centres = functions.indices(range.clone());
        for (centres, along) in centres.iter_mut().zip(&along_axes) {
            centres
                .iter_mut()
                .for_each(|centre| *centre = along[*centre as usize]);
        }
        let positions = columns.values_at(&slices(&centres), range.len());
        let truths = truth
            .as_ref()
            .map(|truth| truth.where_finite(&columns, &slices(&centres)));
        let row = |(place, k): (usize, usize)| SolutionRow {
            position: point(&positions, place),
            estimate: solution.values[k],
            std_error: solution.std_errors[k],
            posterior_std: solution.deviations[k],
            reference: None,
            projection: projected.as_ref().map(|truth| truth.coefficients[k]),
            value: solution.values[k],
            value_std_error: solution.std_errors[k],
            band: solution.band[k],
            truth: truths.as_ref().and_then(|truths| truths[place]),
        };
        let rows: Vec<_> = range.clone().enumerate().map(row).collect();
        tables::solution(&rows, range.start, columns.dimension())
    })
}

fn fit_table(job: &LeastSquares, rows: &Space, fit: RowFit) -> Pieces {
    let Some(data) = job.definition.measurements.clone() else {
        return Box::new(std::iter::empty());
    };
    let rows = rows.clone();
    let outliers: HashSet<usize> = fit.outliers.iter().map(|&(row, _)| row).collect();
    in_pieces(fit.residuals.len(), move |range| {
        let positions = rows.values_at(&slices(&rows.indices(range.clone())), range.len());
        let row = |(place, k): (usize, usize)| FitRow {
            line: data.places[k],
            position: point(&positions, place),
            data: data.values[k],
            sigma: Some((fit.variance / weight_of(&fit, k)).sqrt())
                .filter(|sigma| sigma.is_finite()),
            residual: fit.residuals[k],
            is_outlier: !outliers.is_empty() && outliers.contains(&k),
            imaginary: None,
        };
        tables::fit(
            &range.enumerate().map(row).collect::<Vec<_>>(),
            rows.dimension(),
        )
    })
}
