//! A first-kind problem as the manifest states it.

use std::sync::Arc;

use super::{inputs, keys};
use crate::error::Result;
use crate::expr::coordinates;
use crate::input::Measurements;
use crate::manifest::{Reader, Value};
use crate::memo::{CacheKey, Footprint};
use crate::problem::image::image;
use crate::study::context::Context;
use crate::warning::{Code, Warning};

use crate::problem::field::Field;
use crate::problem::operator::{MAX_DIMENSION, Operator, Source};
use crate::problem::space::Space;
use crate::problem::{Noise, Problem};

/// Quadrature that is worse than this deserves a warning.
const TOLERABLE_ERROR: f64 = 1e-4;

/// A problem as the manifest states it. Reading it evaluates nothing.
pub struct Definition {
    pub operator: Operator,
    pub truth: Option<Field>,
    pub measurements: Option<Arc<Measurements>>,
    /// Names the problem.
    pub key: CacheKey,
    rhs: Option<Field>,
    weight: Option<Field>,
    pub noise: Noise,
}

/// A problem with its right-hand side computed.
pub struct Built {
    pub problem: Problem,
    pub warnings: Vec<Warning>,
}

impl Footprint for Built {
    fn bytes(&self) -> usize {
        match &self.problem.rhs {
            Field::Values(values) => size_of_val(&values[..]),
            _ => size_of_val(self),
        }
    }
}

impl Definition {
    pub fn read(reader: &mut Reader) -> Result<Self> {
        keys::CATALOGUE.apply(reader, &[keys::PROBLEM])?;
        let domain = read_domain(reader, "problem.domain", None)?;
        let matrix = inputs::matrix(reader)?;
        let measurements = inputs::measurements(reader)?;
        let listed_truth = inputs::truth(reader)?;
        if matrix.is_some() && domain.1.len() > 1 {
            return Err(reader.error(
                &["problem.domain"],
                "the columns of a stored matrix lie on a line; give one interval",
            ));
        }
        let columns = matrix
            .as_ref()
            .map(|matrix| ("the matrix has", matrix.cols as f64, "columns"));
        let truths = listed_truth
            .as_ref()
            .map(|values| ("the truth has", values.len() as f64, "values"));
        let n = read_count(
            reader,
            "problem.n",
            domain.1.len(),
            1_000_000,
            [columns, truths],
            "problem.truth.file",
        )?;
        let columns = Space::grid('t', &domain.1, n);

        let positions = measurements
            .as_ref()
            .map(|data| &data.positions)
            .filter(|positions| !positions.is_empty());
        let row_domain = match positions {
            Some(_) => vec![[0.0, 1.0]],
            None => read_domain(reader, "problem.data_domain", Some(domain.0))?.1,
        };
        if matrix.is_some() && row_domain.len() > 1 {
            return Err(reader.error(
                &["problem.data_domain"],
                "the rows of a stored matrix lie on a line; give one interval",
            ));
        }
        let matrix_rows = matrix
            .as_ref()
            .map(|matrix| ("the matrix has", matrix.rows as f64, "rows"));
        let data_rows = measurements
            .as_ref()
            .map(|data| ("the data has", data.values.len() as f64, "rows"));
        let m = read_count(
            reader,
            "problem.m",
            row_domain.len(),
            n,
            [matrix_rows, data_rows],
            "problem.data.file",
        )?;
        let rows = positions.map_or_else(
            || Space::grid('s', &row_domain, m),
            |positions| Space::points('s', positions.clone()),
        );

        let of_s = coordinates("s", rows.dimension(), 0);
        let of_t = coordinates("t", columns.dimension(), 0);
        let source = match (matrix, inputs::kernel(reader)) {
            (Some(_), _) if reader.is_given("problem.kernel") => {
                return Err(reader.error(
                    &["problem.kernel"],
                    "`problem.kernel` and `problem.matrix` both give A; keep one",
                ));
            }
            (Some(matrix), _) => Source::Matrix(matrix),
            (None, Some(kernel)) => Source::Kernel(kernel),
            (None, None) => {
                let kernel = reader.formula(
                    "problem.kernel",
                    &[
                        of_s.clone(),
                        coordinates("t", columns.dimension(), rows.dimension()),
                    ]
                    .concat(),
                )?;
                let missing = || {
                    reader.error(
                        &[],
                        "there is no problem; set `problem.name` (see `runner list`), \
                         `problem.kernel` or `problem.matrix`",
                    )
                };
                Source::Formula(kernel.ok_or_else(missing)?)
            }
        };
        let field = |reader: &mut Reader, key: &'static str, scope| {
            Ok::<_, crate::error::Error>(
                reader
                    .formula(key, scope)?
                    .map(|tape| Field::Formula(key, tape)),
            )
        };
        // A built-in problem's truth says nothing about someone's own data.
        let has_own_data = measurements.is_some() || reader.is_given("problem.rhs");
        let truth = match listed_truth {
            Some(values) => Some(Field::Values(values)),
            None if has_own_data && !reader.is_given("problem.truth") => None,
            None => field(reader, "problem.truth", &of_t)?,
        };
        let rhs = match &measurements {
            Some(_) if reader.is_given("problem.rhs") => {
                return Err(reader.error(
                    &["problem.rhs"],
                    "`problem.rhs` and `problem.data` both give b; keep one",
                ));
            }
            Some(data) => Some(Field::Values(data.values.clone())),
            None => field(reader, "problem.rhs", &of_s)?,
        };
        if rhs.is_none() && truth.is_none() {
            return Err(reader.error(
                &["problem.kernel", "problem.matrix.file"],
                "there is no right-hand side; set `problem.truth`, `problem.rhs` or `problem.data`",
            ));
        }
        let weight = field(reader, "problem.weight", &of_s)?;
        let noise = match measurements.as_ref().map(|data| data.sigmas.clone()) {
            Some(Some(sigmas)) => Noise::PerRow(sigmas),
            Some(None) => Noise::Measured(reader.optional_real("problem.sigma")),
            None if rhs.is_some() && reader.is_given("problem.sigma") => {
                Noise::Measured(reader.optional_real("problem.sigma"))
            }
            None => Some(reader.real("problem.noise")?)
                .filter(|&level| level > 0.0)
                .map_or(Noise::None, Noise::Added),
        };
        Ok(Self {
            operator: Operator::new(source, rows, columns),
            truth,
            measurements,
            key: reader.cache_key(&["problem"]),
            rhs,
            weight,
            noise,
        })
    }

    pub fn is_measured(&self) -> bool {
        self.noise.is_measured()
    }

    /// The truth at these points, where there is one. It need not be defined at the very ends of
    /// the domain.
    pub fn truth_at(&self, indices: &[&[f64]]) -> Vec<Option<f64>> {
        let count = indices[0].len();
        let columns = &self.operator.columns;
        let Some(truth) = &self.truth else {
            return vec![None; count];
        };
        let mut values = vec![f64::NAN; count];
        // The values are all there even if some are not finite, which is the only possible error.
        _ = truth.evaluate(columns, indices, &mut values);
        values
            .into_iter()
            .map(|value| value.is_finite().then_some(value))
            .collect()
    }

    pub fn has_noise_level(&self) -> bool {
        !matches!(self.noise, Noise::None | Noise::Measured(None))
    }

    pub fn build(&self, context: &Context) -> Result<Arc<Built>> {
        context.prepared(self.key, || {
            let (rhs, error) = match (&self.rhs, &self.truth) {
                (Some(rhs), _) => (rhs.clone(), 0.0),
                (None, Some(truth)) => image(&self.operator, truth, &self.noise)?,
                (None, None) => {
                    return Err(crate::error::Error::internal(
                        "a problem without a right-hand side",
                    ));
                }
            };
            let problem =
                Problem::new(self.operator.clone(), rhs, self.weight.clone(), &self.noise)?;
            Ok(Built {
                problem,
                warnings: quadrature_warning("b = Ax*", error).into_iter().collect(),
            })
        })
    }
}

pub fn quadrature_warning(what: &str, error: f64) -> Option<Warning> {
    (error > TOLERABLE_ERROR).then(|| {
        Code::Quadrature.warning(format!(
            "quadrature gives {what} only to about {error:.0e}, because the kernel or the truth \
             has features that its nodes do not resolve; raise `basis.size`, or lower `problem.n` \
             and `problem.m` until the sums are taken term by term"
        ))
    })
}

fn read_domain(
    reader: &mut Reader,
    key: &str,
    default: Option<Value>,
) -> Result<(Value, Vec<[f64; 2]>)> {
    let value = match default {
        Some(default) => reader.get_or(key, default),
        None => reader.require(key)?,
    };
    let intervals: Vec<[f64; 2]> = value.rows().iter().map(|pair| [pair[0], pair[1]]).collect();
    if intervals.len() > MAX_DIMENSION
        || intervals
            .iter()
            .any(|[a, b]| !(b - a).is_finite() || a >= b)
    {
        return Err(reader.error(
            &[key],
            format!("`{key}` must be one to {MAX_DIMENSION} finite intervals [a, b] with a < b"),
        ));
    }
    Ok((value, intervals))
}

/// The points per axis. Files fix the total, and must agree with each other and with the key.
fn read_count(
    reader: &mut Reader,
    key: &str,
    dimension: usize,
    default: u64,
    fixed: [Option<(&str, f64, &str)>; 2],
    file: &str,
) -> Result<u64> {
    let mut fixed = fixed.into_iter().flatten();
    let Some((owner, total, unit)) = fixed.next() else {
        return Ok(reader.whole_or(key, default));
    };
    if let Some((other, other_total, other_unit)) = fixed.find(|other| other.1 != total) {
        return Err(reader.error(
            &[file],
            format!(
                "the shapes do not fit: {owner} {total} {unit}, but {other} {other_total} \
                 {other_unit}"
            ),
        ));
    }
    let count = reader.whole_or(key, total.powf(1.0 / dimension as f64).round() as u64);
    if (count as f64).powi(dimension as i32) != total {
        let message = format!(
            "the shapes do not fit: {owner} {total} {unit}, but `{key}` is {count} along each of \
             {dimension} axes; leave it out, or check the file"
        );
        return Err(reader.error(&[key, file], message));
    }
    Ok(count)
}
