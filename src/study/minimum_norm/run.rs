//! One minimum-norm run.

use std::sync::Arc;

use super::settings::Settings;
use super::tables::{self, EntryRow, Outcome, PointRow, RunRow};
use crate::study::context::Context;
use crate::study::first_kind::quadrature_warning;
use crate::study::interface::{Cost, Inquiry, Job, Output};
use crate::study::points::Accuracy;
use base::error::Result;
use first_kind::model::Problem;
use first_kind::pipeline::Cache;
use first_kind::reduce::outer_product::OuterProduct;
use first_kind::reduce::sampling::{entry_order, outer_product as sampled};
use first_kind::solve::Rule;
use first_kind::solve::minimum_norm::MinimumNorm;
use numeric::diagnostics::spectrum::Dimension;
use numeric::linalg::Matrix;
use numeric::meter;

impl Job for Settings {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let (built, for_data) = meter::measure(|| self.definition.build(context));
        let built = built?;
        let problem = built.problem.with_seed(seed);
        let (exact, for_product) = meter::measure(|| self.exact_product(&problem, context));
        let exact = exact?;
        let (entries, for_samples) =
            meter::measure(|| self.entries(&problem, exact.as_deref(), context));
        let (entries, pareto_k) = entries?;

        let size = problem.operator.rows.count() as usize;
        let estimate = symmetric(size, &entries, |row| row.estimate);
        let variance = symmetric(size, &entries, |row| row.variance);
        let ours = MinimumNorm::new(&problem, &estimate, &variance, self.rule)?;
        let reference = match &exact {
            Some(exact) if self.wants_reference => {
                let no_variance = Matrix::zeros(size, size);
                let rule = Rule::Fixed(ours.beta);
                Some(MinimumNorm::new(
                    &problem,
                    &exact.matrix,
                    &no_variance,
                    rule,
                )?)
            }
            _ => None,
        };
        let solution = self.solution(&ours, reference.as_ref())?;

        let values: Vec<f64> = solution.iter().map(|row| row.estimate).collect();
        let variances: Vec<f64> = solution.iter().map(|row| row.variance).collect();
        let references: Option<Vec<f64>> = solution.iter().map(|row| row.reference).collect();
        let truths: Option<Vec<f64>> = solution.iter().map(|row| row.truth).collect();
        let run = RunRow {
            accuracy: Accuracy::new(&values, &variances, references.as_deref()),
            truth_error: Accuracy::new(&values, &variances, truths.as_deref()).error,
            beta: ours.beta,
            dimension: Dimension::of(&ours.modes),
            noise_trace: variance.sum(),
            kernel_evals: for_data + for_product + for_samples,
            pareto_k,
        };
        let mut warnings = built.warnings.clone();
        warnings.extend(ours.warnings.clone());
        warnings.extend(exact.and_then(|exact| quadrature_warning("AA′", exact.error)));
        let outcome = Outcome {
            run: Some(run),
            solution,
            entries: if context.wants("entries") {
                entries
            } else {
                Vec::new()
            },
            modes: ours.modes,
        };
        Ok(Output::new(
            tables::all(&outcome, self.shape()[0]),
            warnings,
        ))
    }

    fn cost(&self, _: Inquiry) -> Cost {
        let rows = self.definition.operator.rows.count();
        let samples = self
            .sampling
            .as_ref()
            .map_or(0, |sampling| sampling.samples) as f64;
        // Seconds for each entry of the square: sampling it, and its part of the eigenvalues.
        let one_entry = 6e-9 * (samples + 500.0) + 4e-9 * rows;
        let seconds = 2e-4 + rows * rows * one_entry;
        Cost {
            bytes: 150.0 * rows * rows,
            key: "problem.m",
            ..Cost::light(seconds, 0.5 * rows * rows + rows + self.points.len() as f64)
        }
    }

    fn shape(&self) -> [usize; 2] {
        [self.definition.operator.columns.dimension(), 1]
    }
}

impl Settings {
    /// n AA′ by quadrature, if it is the method or a wanted reference.
    fn exact_product(
        &self,
        problem: &Problem,
        context: &Context,
    ) -> Result<Option<Arc<OuterProduct>>> {
        let key = self.definition.key;
        let build = || OuterProduct::new(&problem.operator);
        Ok(match self.sampling {
            None => Some(context.shared(key, build)?),
            Some(_) if self.wants_reference => Some(context.reference(key, build)?),
            Some(_) => None,
        })
    }

    /// The upper triangle of n AA′, and Pareto's k of its samples.
    fn entries(
        &self,
        problem: &Problem,
        exact: Option<&OuterProduct>,
        context: &Context,
    ) -> Result<(Vec<EntryRow>, Option<f64>)> {
        let size = problem.operator.rows.count() as usize;
        let places: Vec<_> = entry_order(size, true)
            .filter(|&(_, col)| col < size)
            .collect();
        let without_sampling = |&entry: &(usize, usize)| {
            let value = exact.map(|exact| exact.matrix[entry]);
            EntryRow {
                entry,
                estimate: value.unwrap_or(0.0),
                reference: value.filter(|_| self.wants_reference),
                ..EntryRow::default()
            }
        };
        let mut entries: Vec<EntryRow> = places.iter().map(without_sampling).collect();
        let Some(settings) = &self.sampling else {
            return Ok((entries, None));
        };
        let found = sampled::estimate(problem, settings, &places, context.progress)?;
        for (row, ours) in entries.iter_mut().zip(found.entries) {
            row.estimate = ours.estimate;
            row.variance = ours.variance;
            row.divergence = ours.divergence;
            row.ess = Some(ours.ess(found.samples));
        }
        Ok((entries, found.pareto_k))
    }

    fn solution(
        &self,
        ours: &MinimumNorm,
        reference: Option<&MinimumNorm>,
    ) -> Result<Vec<PointRow>> {
        let operator = &self.definition.operator;
        let mut rows = Vec::new();
        for position in &self.points {
            let along_axes = operator.columns.axes.iter().zip(position);
            let index: Vec<f64> = along_axes
                .map(|(axis, &x)| match operator.is_stored() {
                    true => axis.nearest_index(axis.position_of(x)),
                    false => axis.index(axis.position_of(x)),
                })
                .collect();
            let (estimate, variance) = ours.at(&index)?;
            let reference = reference.map(|exact| exact.at(&index)).transpose()?;
            let one_point: Vec<&[f64]> = index.chunks(1).collect();
            rows.push(PointRow {
                position: position.clone(),
                estimate,
                variance,
                reference: reference.map(|(value, _)| value),
                truth: self.definition.truth_at(&one_point)[0],
            });
        }
        Ok(rows)
    }
}

/// The symmetric matrix of one value of each entry.
fn symmetric(size: usize, entries: &[EntryRow], value: fn(&EntryRow) -> f64) -> Matrix {
    let mut matrix = Matrix::zeros(size, size);
    for row in entries {
        let (l, q) = row.entry;
        matrix[(l, q)] = value(row);
        matrix[(q, l)] = value(row);
    }
    matrix
}
