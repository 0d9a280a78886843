//! One second-kind run without sampling.

use super::checks;
use super::posed::{Kernel, Posed};
use super::reference::{solve, truth_at};
use super::tables::{self, Outcome, PointRow, RunRow};
use crate::study::context::Context;
use crate::study::interface::{Cost, Inquiry, Job, Output};
use crate::study::points::Accuracy;
use base::error::Result;
use base::warning::Code;
use first_kind::pipeline::Cache;
use numeric::stats::rms;

/// A larger relative error gets a warning.
const TOLERABLE_ERROR: f64 = 1e-4;

pub struct Exact(pub Posed);

impl Job for Exact {
    fn run(&self, _seed: u64, context: &Context) -> Result<Output> {
        let posed = &self.0;
        let solution = context.shared(posed.key, || solve(&posed.kernel, &posed.points));
        let solution = posed.unless_failed(solution)?;
        let truth = if posed.wants_reference {
            truth_at(posed, &posed.points)?
        } else {
            None
        };
        // Without a truth the solution is its own reference, and so has no error to show.
        let reference = posed
            .wants_reference
            .then(|| truth.as_ref().unwrap_or(&solution.values));
        let row = |k: usize| PointRow {
            position: posed.points[k].clone(),
            estimate: solution.values[k],
            std_error: solution.errors[k],
            reference: reference.map(|reference| reference[k]),
            ..PointRow::default()
        };
        let variances: Vec<f64> = solution.errors.iter().map(|error| error * error).collect();
        let accuracy = Accuracy {
            reference_norm: reference.map(|values| rms(values)),
            ..Accuracy::new(&solution.values, &variances, truth.as_deref())
        };
        let outcome = Outcome {
            run: Some(RunRow {
                accuracy,
                kernel_evals: solution.kernel_evals,
                ..RunRow::default()
            }),
            solution: (0..posed.points.len()).map(row).collect(),
            ..Outcome::default()
        };

        let error = solution.relative_error();
        let mut warnings = Vec::from_iter(posed.noise_warning());
        if error > TOLERABLE_ERROR && warnings.is_empty() {
            let cause = match posed.kernel {
                Kernel::Matrix(_) => "the equation is nearly singular",
                _ => "the kernel or the source has features that the largest mesh does not resolve",
            };
            warnings.push(Code::Quadrature.warning(format!(
                "the solution is sure only to about {error:.0e}, because {cause}; check it against \
                 `sampling.method = \"sis-reduced\"`"
            )));
        }
        warnings.extend(checks::against_reference(posed, &outcome.solution, &[]));
        Ok(Output::new(
            tables::all(&outcome, posed.dimension()),
            warnings,
        ))
    }

    fn cost(&self, _: Inquiry) -> Cost {
        let seconds = match &self.0.kernel {
            Kernel::Matrix(chain) => 3e-11 * (chain.states() as f64).powi(3),
            _ if self.0.dimension() == 1 => 0.03,
            _ => 1.0,
        };
        Cost::light(seconds, self.0.points.len() as f64)
    }

    fn shape(&self) -> [usize; 2] {
        [self.0.dimension(), 1]
    }
}
