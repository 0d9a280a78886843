//! A first-kind problem as the manifest states it.

use std::sync::Arc;

use super::formulas::{self, Formulas};
use super::spaces::{self, Files};
use super::{inputs, keys, noise, response};
use crate::manifest::{FITTED, Reader};
use crate::study::context::Context;
use crate::study::noisy_kernel;
use base::error::{Error, Result, bail};
use base::warning::{Code, Warning, roughly, rounded};
use files::Measurements;
use first_kind::model::field::Field;
use first_kind::model::operator::Operator;
use first_kind::model::parametric::{Parameter, Parametric};
use first_kind::model::space::Space;
use first_kind::model::{Growth, Noise, Problem};
use first_kind::pipeline::Cache;
use first_kind::reduce::image::image;
use numeric::expr::Scope;
use numeric::memo::{CacheKey, Footprint};
use numeric::stats::extent;

/// Quadrature that is worse than this deserves a warning.
const TOLERABLE_ERROR: f64 = 1e-4;
/// A mean count may be below zero by this share of the largest.
const ROUNDING: f64 = 1e-9;
/// Counts that are drawn about this mean stay below 2⁵³, up to which a float holds every whole number.
const LARGEST_MEAN_COUNT: f64 = 1e15;

/// A problem as the manifest states it. Reading it evaluates nothing.
pub struct Definition {
    /// A, at the true values of the fitted parameters if it makes b, and otherwise in their
    /// middle.
    pub operator: Operator,
    pub parametric: Parametric,
    /// What `problem.params` says of each fitted parameter.
    pub true_parameters: Vec<Option<f64>>,
    pub truth: Option<Field>,
    pub measurements: Option<Arc<Measurements>>,
    /// Names the problem.
    pub key: CacheKey,
    /// Names the problem without the values of its readings, so that curves on the same rows share it.
    pub rows_key: CacheKey,
    is_iterative: bool,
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
        let of_rhs = match &self.problem.rhs {
            Field::Values(values) => size_of_val(&values[..]),
            _ => size_of_val(self),
        };
        of_rhs + self.problem.operator.kept_bytes() as usize
    }
}

impl Definition {
    /// `is_iterative` says that only products with A will be asked for.
    pub fn read(reader: &mut Reader, is_iterative: bool) -> Result<Self> {
        keys::CATALOGUE.apply(reader, &[keys::PROBLEM])?;
        let mut matrix = inputs::matrix(reader, true)?;
        if !is_iterative && matrix.as_ref().is_some_and(|matrix| !matrix.has_entries()) {
            let message = "an operator has only products, so it takes the study `least-squares` and the scheme `iterative`";
            return Err(reader.error(&["sampling.scheme"], message));
        }
        let measurements = inputs::measurements(reader)?;
        let listed_truth = inputs::truth(reader)?;
        let files = Files {
            matrix: matrix.as_deref(),
            measurements: measurements.as_deref(),
            truth: listed_truth.as_deref(),
        };
        let (rows, columns, parameters) = match response::read(reader, files)? {
            Some(blur) => {
                matrix = Some(blur.matrix);
                (blur.rows, blur.columns, formulas::read_parameters(reader)?)
            }
            None => {
                let columns = spaces::columns(reader, files, is_iterative)?;
                let parameters = formulas::read_parameters(reader)?;
                let rows = read_rows(reader, files, &columns, &parameters)?;
                (rows, columns, parameters)
            }
        };
        let formulas = Formulas::read(reader, &rows, &columns, &parameters)?;
        let spaces = [rows.clone(), columns.clone()];
        let parametric = formulas.into_parametric(reader, matrix, spaces, parameters)?;

        // A built-in problem's truth says nothing about someone's own data.
        let has_own_data = measurements.is_some() || reader.is_given("problem.rhs");
        let truth = match listed_truth {
            Some(listed) => Some(Field::Values(listed.values.clone())),
            None if has_own_data && !reader.is_given("problem.truth") => None,
            None => field(reader, "problem.truth", &columns.variables(0))?,
        };
        let rhs = read_rhs(reader, measurements.as_deref(), &rows)?;
        if rhs.is_none() && truth.is_none() {
            let message =
                "there is no right-hand side; set `problem.truth`, `problem.rhs` or `problem.data`";
            return Err(reader.error(&["problem.kernel", "problem.matrix.file"], message));
        }
        let true_parameters = read_true_parameters(reader, &parametric.parameters, rhs.is_none())?;
        let values = match rhs {
            None => true_parameters.iter().flatten().copied().collect(),
            Some(_) => parametric.middle(),
        };
        let weight = field(reader, "problem.weight", &rows.variables(0))?;
        let noise = noise::read(reader, measurements.as_deref(), rhs.is_some(), &rows)?;
        // Keys of other tables can decide these.
        let grids = (is_iterative, &rows.axes, &columns.axes);
        Ok(Self {
            operator: if values.is_empty() {
                parametric.operator.clone()
            } else {
                parametric.operator_at(&values)
            },
            key: reader.cache_key(&["problem"]).and(grids),
            rows_key: rows_key(reader, measurements.as_deref()).and(grids),
            is_iterative,
            parametric,
            true_parameters,
            truth,
            measurements,
            rhs,
            weight,
            noise,
        })
    }

    /// Refuses what only `exact` and `low-rank` can do, with this reason.
    pub fn require_plain(&self, reader: &Reader, reason: &str) -> Result<()> {
        let named = [formulas::TERMS, FITTED]
            .into_iter()
            .flat_map(|table| reader.names_in(table))
            .map(|(key, _)| key);
        let covariance = reader
            .has(inputs::COVARIANCE)
            .then(|| inputs::COVARIANCE.to_owned());
        match named.chain(covariance).next() {
            Some(key) => Err(reader.error(&[&key], format!("`{key}` is set, but {reason}"))),
            None => Ok(()),
        }
    }

    /// Whether b is made from the truth.
    pub fn is_synthetic(&self) -> bool {
        self.rhs.is_none()
    }

    /// The truth at these points, where there is one.
    pub fn truth_at(&self, indices: &[&[f64]]) -> Vec<Option<f64>> {
        let of_truth = |truth: &Field| truth.where_finite(&self.operator.columns, indices);
        self.truth
            .as_ref()
            .map_or_else(|| vec![None; indices[0].len()], of_truth)
    }

    pub fn has_noise_level(&self) -> bool {
        match self.noise {
            Noise::Added(_) | Noise::Measured(Some(_)) | Noise::PerRow(..) => true,
            Noise::None | Noise::Measured(None) | Noise::Shaped(_) => false,
        }
    }

    /// Refuses a law of the noise, with this reason.
    pub fn require_no_growth(&self, reader: &Reader, reason: &str) -> Result<()> {
        match self.noise {
            Noise::Shaped(Growth::Counts | Growth::Relative(_)) => {
                Err(reader.error(&[inputs::NOISE_MODEL], reason))
            }
            Noise::None
            | Noise::Added(_)
            | Noise::Measured(_)
            | Noise::PerRow(..)
            | Noise::Shaped(Growth::Even) => Ok(()),
        }
    }

    /// The law by which each seed draws its own readings, if it does.
    pub fn drawn_noise(&self) -> Option<Growth> {
        match self.noise {
            Noise::Shaped(growth) => self.is_synthetic().then_some(growth),
            Noise::None | Noise::Added(_) | Noise::Measured(_) | Noise::PerRow(..) => None,
        }
    }

    pub fn build(&self, context: &Context) -> Result<Arc<Built>> {
        context.shared(self.key, || {
            let quick = self
                .is_iterative
                .then(|| self.operator.as_convolution())
                .transpose()?;
            let operator = quick.flatten().unwrap_or_else(|| self.operator.renewed());
            let (rhs, error) = match (&self.rhs, &self.truth) {
                (Some(rhs), _) => (rhs.clone(), 0.0),
                (None, Some(truth)) if self.drawn_noise().is_some() => {
                    self.signals(&operator, truth)?
                }
                (None, Some(truth)) => image(&operator, truth, &self.noise)?,
                (None, None) => {
                    return Err(Error::internal("a problem without a right-hand side"));
                }
            };
            let of_noise = noisy_kernel::warning(|| operator.trial_values());
            let of_columns = operator.unresolved_at()?.map(narrow_warning);
            let mut problem = Problem::new(operator, rhs, self.weight.clone(), &self.noise)?;
            problem.terms = self.parametric.terms_at(&self.parametric.middle());
            let of_quadrature = quadrature_warning("b = Ax*", error);
            let warnings = Vec::from_iter(of_noise.or(of_columns).or(of_quadrature));
            Ok(Built { problem, warnings })
        })
    }

    /// Ax* at every row, and its error.
    fn signals(&self, operator: &Operator, truth: &Field) -> Result<(Field, f64)> {
        let (image, error) = image(operator, truth, &self.noise)?;
        let all = self.operator.rows.all_nodes();
        let signals = image.at(&self.operator.rows, &all.slices(), all.len())?;
        let [least, most] = extent(signals.iter().copied());
        if self.drawn_noise() == Some(Growth::Counts)
            && (least < -ROUNDING * most || most > LARGEST_MEAN_COUNT)
        {
            bail!(
                "Ax* runs from {} to {}, but mean counts lie between 0 and {LARGEST_MEAN_COUNT:e}; change `problem.truth`, or `{}`",
                roughly(least),
                roughly(most),
                inputs::NOISE_MODEL
            );
        }
        Ok((Field::Values(signals.into()), error))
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

fn narrow_warning(t: f64) -> Warning {
    Code::NarrowKernel.warning(format!(
        "near t = {} the kernel has a feature that is narrower than the steps of t, and beside a response those are summed as they are; raise `problem.n`",
        rounded(t, 5)
    ))
}

fn field(reader: &mut Reader, key: &'static str, scope: &Scope) -> Result<Option<Field>> {
    Ok(reader
        .formula(key, scope)?
        .map(|tape| Field::Formula(key, tape)))
}

fn read_rows(
    reader: &mut Reader,
    files: Files,
    columns: &Space,
    parameters: &[Parameter],
) -> Result<Space> {
    let is_matrix_complex = files
        .matrix
        .is_some_and(|matrix| matrix.imaginary.is_some());
    let are_complex = |reader: &mut Reader, dimension| {
        Ok(is_matrix_complex || formulas::are_complex(reader, dimension, columns, parameters)?)
    };
    let rows = spaces::rows(reader, files, columns, are_complex)?;
    let has_imaginary = files.measurements.map(|data| data.imaginary.is_some());
    match (are_complex(reader, rows.dimension())?, has_imaginary) {
        (true, Some(false)) => {
            let remedy = match is_matrix_complex {
                true => "save the matrix's real parts",
                false => "take re(…) or im(…) of the formulas",
            };
            let message = format!(
                "the model is complex, but the data are real; set `problem.data.b_imag`, or {remedy}"
            );
            Err(reader.error(&["problem.kernel", inputs::MATRIX], message))
        }
        (true, None) | (_, Some(true)) => spaces::split_into_parts(reader, &rows),
        (false, _) => Ok(rows),
    }
}

fn read_rhs(
    reader: &mut Reader,
    measurements: Option<&Measurements>,
    rows: &Space,
) -> Result<Option<Field>> {
    match measurements {
        Some(_) if reader.is_given("problem.rhs") => Err(reader.error(
            &["problem.rhs"],
            "`problem.rhs` and `problem.data` both give b; keep one",
        )),
        Some(Measurements {
            values,
            imaginary: Some(parts),
            ..
        }) => Ok(Some(Field::Values([&values[..], parts].concat().into()))),
        Some(data) => Ok(Some(Field::Values(data.values.clone()))),
        None => field(reader, "problem.rhs", &rows.complex_variables()),
    }
}

fn read_true_parameters(
    reader: &mut Reader,
    parameters: &[Parameter],
    are_needed: bool,
) -> Result<Vec<Option<f64>>> {
    let mut values = Vec::new();
    for Parameter { name, .. } in parameters {
        let value = reader.optional_real(&format!("problem.params.{name}"));
        if are_needed && value.is_none() {
            let message = format!(
                "b is made from the truth, which needs a true `{name}`; set \
                 `problem.params.{name}`"
            );
            return Err(reader.error(&[&format!("{FITTED}.{name}")], message));
        }
        values.push(value);
    }
    Ok(values)
}

fn rows_key(reader: &Reader, measurements: Option<&Measurements>) -> CacheKey {
    let key = reader.cache_key_without(&["problem"], &["problem.data"]);
    let Some(data) = measurements else { return key };
    let mut hasher = blake3::Hasher::new();
    for list in data
        .positions
        .iter()
        .map(Vec::as_slice)
        .chain(data.sigmas.as_deref())
        .chain(data.imaginary_sigmas.as_deref())
    {
        let bytes: Vec<u8> = list.iter().flat_map(|value| value.to_le_bytes()).collect();
        hasher.update(&bytes);
    }
    let rows = data.values.len();
    let axes = data.positions.len();
    key.and((hasher.finalize(), rows, axes, data.imaginary.is_some()))
}
