//! The minimum-norm study: few rows, many unknowns, and no basis.

mod tables;

use self::tables::{EntryRow, Outcome, PointRow, RunRow};
use super::first_kind::choices::{PointSet, Scheme};
use super::first_kind::{Definition, keys, quadrature_warning, read_rule};
use super::points::{self, Accuracy};
use super::{Context, Cost, Job, Measures, Output, Study};
use crate::diagnostics::spectrum::Dimension;
use crate::error::Result;
use crate::manifest::Reader;
use crate::numeric::linalg::Matrix;
use crate::problem::projection::outer_product;
use crate::problem::space::slices;
use crate::regression::Rule;
use crate::regression::minimum_norm::MinimumNorm;
use crate::sampling::{Points, entry_order, outer_product as sampled};

const MAX_ROWS: f64 = 2000.0;

pub const STUDY: Study = Study {
    name: "minimum-norm",
    keys: &[
        keys::NAME,
        keys::PROBLEM,
        keys::SAMPLING,
        keys::RULE,
        &[points::KEY],
    ],
    builtins: Vec::new,
    resolve: |reader| Ok(Box::new(Settings::read(reader)?)),
    schema: |[dimension, _]| tables::all(&Outcome::default(), dimension),
    measures: Measures {
        headline: &[
            "error",
            "truth_error",
            "variance",
            "noise_trace",
            "beta",
            "efd",
        ],
        error: "error",
        variance: "variance",
        exact: &[],
        losses: &["error", "truth_error", "variance", "noise_trace"],
        biases: &["bias"],
    },
};

struct Settings {
    definition: Definition,
    points: Vec<Vec<f64>>,
    /// `None` under `exact`.
    sampling: Option<sampled::Settings>,
    rule: Rule,
}

impl Settings {
    fn read(reader: &mut Reader) -> Result<Self> {
        let definition = Definition::read(reader)?;
        let rows = &definition.operator.rows;
        let columns = &definition.operator.columns;
        if rows.count() > MAX_ROWS {
            return Err(reader.error(
                &["problem.m", "problem.data.file"],
                format!(
                    "`minimum-norm` solves a system with a row for each measurement; set \
                     `problem.m` to {MAX_ROWS} or fewer"
                ),
            ));
        }
        let in_box = columns.axes.len() > 1 || rows.axes.len() > 1;
        let usual = if in_box {
            Scheme::Exact
        } else {
            Scheme::Linear
        };
        let sampling = match reader
            .choice_or("sampling.scheme", usual)?
            .sampling_degree()
        {
            None => None,
            Some(_) if in_box => {
                let message = "`minimum-norm` samples on a line only; in a box use `exact`";
                return Err(reader.error(&["sampling.scheme"], message));
            }
            Some(degree) => Some(sampled::Settings {
                degree,
                cells: match degree {
                    Some(_) => reader.whole("sampling.cells")? as usize,
                    None => 1,
                },
                points: match reader.choice("sampling.points")? {
                    PointSet::Random => Points::Random,
                    PointSet::Sobol => Points::Sobol,
                },
                samples: reader.whole("sampling.samples")?,
            }),
        };
        let points = points::read(
            reader,
            &columns
                .axes
                .iter()
                .map(|axis| [axis.start, axis.end])
                .collect::<Vec<_>>(),
        )?;
        Ok(Self {
            points,
            sampling,
            rule: read_rule(reader)?,
            definition,
        })
    }
}

impl Job for Settings {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let built = self.definition.build(context)?;
        let problem = built.problem.with_seed(seed);
        let columns = &self.definition.operator.columns;
        let key = self.definition.key;
        let build = || outer_product(&problem.operator);
        let exact = if self.sampling.is_some() {
            context.given(key, build)?
        } else {
            context.prepared(key, build)?
        };
        let size = exact.0.nrows();
        let mut entries: Vec<EntryRow> = entry_order(size, true)
            .filter(|entry| entry.1 < size)
            .map(|entry| EntryRow::exact(entry, exact.0[entry]))
            .collect();
        let mut kernel_evals = None;
        if let Some(settings) = &self.sampling {
            let (statistics, samples, spent) = sampled::estimate(
                &problem,
                settings,
                &entries.iter().map(|row| row.entry).collect::<Vec<_>>(),
                context.progress,
            )?;
            for (row, ours) in entries.iter_mut().zip(statistics) {
                (row.estimate, row.variance, row.divergence) =
                    (ours.estimate, ours.variance, ours.divergence);
                row.ess = Some(ours.ess(samples));
            }
            kernel_evals = Some(spent);
        }
        let [mut estimate, mut variance] = [(); 2].map(|()| Matrix::zeros(size, size));
        for (row, place) in entries
            .iter()
            .flat_map(|row| [(row, row.entry), (row, (row.entry.1, row.entry.0))])
        {
            (estimate[place], variance[place]) = (row.estimate, row.variance);
        }
        let ours = MinimumNorm::new(&problem, &estimate, &variance, self.rule)?;
        let reference = MinimumNorm::new(
            &problem,
            &exact.0,
            &Matrix::zeros(size, size),
            Rule::Fixed(ours.beta),
        )?;

        let at_point = |position: &Vec<f64>| {
            let indices: Vec<Vec<f64>> = columns
                .axes
                .iter()
                .zip(position)
                .map(|(axis, &x)| vec![axis.index(x, problem.operator.is_stored())])
                .collect();
            let truth = self
                .definition
                .truth
                .as_ref()
                .and_then(|truth| truth.at(columns, &slices(&indices), 1).ok())
                .map(|values| values[0]);
            let (estimate, variance) = ours.at(&indices.concat())?;
            Ok(PointRow {
                position: position.clone(),
                estimate,
                variance,
                reference: reference.at(&indices.concat())?.0,
                truth,
            })
        };
        let solution = self
            .points
            .iter()
            .map(at_point)
            .collect::<Result<Vec<_>>>()?;
        let [values, variances, references] = [
            |row: &PointRow| row.estimate,
            |row: &PointRow| row.variance,
            |row: &PointRow| row.reference,
        ]
        .map(|part| solution.iter().map(part).collect::<Vec<_>>());
        let truths: Option<Vec<f64>> = solution.iter().map(|row| row.truth).collect();
        let run = RunRow {
            accuracy: Accuracy::new(&values, &variances, Some(&references)),
            truth_error: Accuracy::new(&values, &variances, truths.as_deref()).error,
            beta: ours.beta,
            dimension: Dimension::of(&ours.modes),
            noise_trace: variance.sum(),
            kernel_evals,
        };
        let warnings = built
            .warnings
            .iter()
            .chain(&ours.warning)
            .cloned()
            .chain(quadrature_warning("AA′", exact.1))
            .collect();
        Ok(Output {
            tables: tables::all(
                &Outcome {
                    run: Some(run),
                    solution,
                    entries,
                    modes: ours.modes.clone(),
                },
                self.shape()[0],
            ),
            warnings,
        })
    }

    fn cost(&self) -> Cost {
        let rows = self.definition.operator.rows.count();
        let samples = self
            .sampling
            .as_ref()
            .map_or(0.0, |sampling| sampling.samples as f64);
        Cost {
            seconds: 2e-4 + rows * rows * (6e-9 * (samples + 500.0) + 4e-9 * rows),
            rows: 0.5 * rows * rows + rows + self.points.len() as f64,
        }
    }

    fn shape(&self) -> [usize; 2] {
        [self.definition.operator.columns.dimension(), 1]
    }
}
