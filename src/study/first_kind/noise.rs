//! The keys that say what is known of the noise.

use std::sync::Arc;

use super::choices::NoiseModel;
use super::inputs::{self, COVARIANCE, NOISE_MODEL};
use crate::manifest::Reader;
use base::error::{Result, bail};
use files::Measurements;
use first_kind::model::space::Space;
use first_kind::model::{Growth, Noise};
use numeric::cholesky::Cholesky;
use numeric::linalg::{self, Matrix};

const SIGMA: &str = "problem.sigma";
/// A covariance that needs more than this added to its diagonal is not positive definite.
const ROUNDING: f64 = 1e-13;
/// Files round their numbers, but alike on both sides of the diagonal.
const MOST_ASYMMETRY: f64 = 1e-6;

/// Readings are drawn for at most so many rows, since each is stored.
const MOST_DRAWN: f64 = 4e6;
/// No instrument counts so far.
const LARGEST_MEASURED_COUNT: f64 = 1e18;

pub fn read(
    reader: &mut Reader,
    measurements: Option<&Measurements>,
    has_rhs: bool,
    rows: &Space,
) -> Result<Noise> {
    let model: NoiseModel = reader.choice(NOISE_MODEL)?;
    let other = ["problem.data.sigma", "problem.data.sigma_imag", COVARIANCE]
        .into_iter()
        .find(|key| reader.has(key));
    if let Some(key) = other.filter(|_| model != NoiseModel::Auto) {
        return Err(reader.error(
            &[NOISE_MODEL],
            format!("`{model}` and `{key}` both say how the noise varies; keep one"),
        ));
    }
    let growth = match model {
        NoiseModel::Even if measurements.is_some() && !reader.is_given(SIGMA) => Growth::Even,
        NoiseModel::Auto | NoiseModel::Even => return read_sigma(reader, measurements, has_rhs),
        NoiseModel::Counts => Growth::Counts,
        NoiseModel::Relative => Growth::Relative(read_share(reader, has_rhs)?),
    };
    let is_no_count = |value: &f64| !(0.0..=LARGEST_MEASURED_COUNT).contains(value);
    let no_count =
        measurements.and_then(|data| Some((data, data.values.iter().position(is_no_count)?)));
    let mistake = match (growth, no_count) {
        (Growth::Counts, _) if rows.has_parts() => {
            "counts are not complex; use `relative` or `auto`".into()
        }
        (Growth::Counts, _) if reader.is_given(SIGMA) => {
            format!("counts have their own σ; leave out `{SIGMA}`")
        }
        (Growth::Counts, Some((data, row))) => format!(
            "{} {} has {:?}, which is no count; give the raw counts with their background in `problem.terms`, or use `auto`",
            data.unit, data.places[row], data.values[row]
        ),
        _ if has_rhs && measurements.is_none() => format!(
            "`{model}` needs readings, but `problem.rhs` is a formula; use `problem.data`, or `problem.truth`"
        ),
        _ if !has_rhs && rows.count() > MOST_DRAWN => format!(
            "`{model}` draws and stores a reading for each row; lower `problem.m` until there are at most {MOST_DRAWN}"
        ),
        _ => return Ok(Noise::Shaped(growth)),
    };
    Err(reader.error(&[NOISE_MODEL], mistake))
}

/// The share of relative noise. Data that are made from the truth need one, from either key.
fn read_share(reader: &mut Reader, has_rhs: bool) -> Result<Option<f64>> {
    if has_rhs || reader.is_given(SIGMA) {
        return Ok(reader.optional_real(SIGMA));
    }
    match reader.real("problem.noise")? {
        0.0 => Err(reader.error(
            &[NOISE_MODEL],
            format!("b is made from the truth, which needs the noise's share of it; set `{SIGMA}`"),
        )),
        share => Ok(Some(share)),
    }
}

fn read_sigma(
    reader: &mut Reader,
    measurements: Option<&Measurements>,
    has_rhs: bool,
) -> Result<Noise> {
    if let Some(data) = measurements
        && let Some(of_imaginary) = &data.imaginary_sigmas
    {
        let even = reader
            .optional_real(SIGMA)
            .map(|sigma| vec![sigma; data.values.len()].into());
        return match data.sigmas.clone().or(even).filter(|_| data.imaginary.is_some()) {
            Some(of_real) => Ok(Noise::PerRow([&of_real[..], of_imaginary].concat().into(), None)),
            None => Err(reader.error(
                &["problem.data.sigma_imag"],
                "the imaginary parts' σ goes with `problem.data.b_imag`, and with a σ for the real parts; set those",
            )),
        };
    }
    if reader.has(COVARIANCE) {
        let Some(data) = measurements.filter(|_| !reader.is_given("problem.weight")) else {
            return Err(reader.error(
                &[COVARIANCE],
                "a covariance goes with `problem.data`, and without `problem.weight`",
            ));
        };
        let (matrix, name) = inputs::dense_matrix(reader, COVARIANCE)?;
        let shape = (data.values.len(), data.imaginary.is_some());
        let split = reader
            .shared(name.and(shape), || split(&matrix, shape))
            .map_err(|error| reader.error(&[COVARIANCE], error))?;
        let (sigmas, root) = &*split;
        return Ok(Noise::PerRow(sigmas.clone(), Some(root.clone())));
    }
    Ok(match measurements {
        Some(Measurements {
            sigmas: Some(sigmas),
            imaginary: Some(_),
            ..
        }) => Noise::PerRow(sigmas.repeat(2).into(), None),
        Some(Measurements {
            sigmas: Some(sigmas),
            ..
        }) => Noise::PerRow(sigmas.clone(), None),
        Some(_) => Noise::Measured(reader.optional_real(SIGMA)),
        None if has_rhs && reader.is_given(SIGMA) => Noise::Measured(reader.optional_real(SIGMA)),
        None => Some(reader.real("problem.noise")?)
            .filter(|&level| level > 0.0)
            .map_or(Noise::None, Noise::Added),
    })
}

/// The standard deviations and the root of the correlation, for so many readings.
fn split(
    matrix: &Matrix,
    (readings, are_complex): (usize, bool),
) -> Result<(Arc<[f64]>, Arc<Cholesky>)> {
    let rows = if are_complex { 2 * readings } else { readings };
    let covariance = match matrix.shape() {
        shape if shape == (rows, rows) => matrix.clone(),
        shape if shape == (readings, readings) => {
            linalg::kronecker(&Matrix::identity(2, 2), matrix)
        }
        (down, across) => bail!(
            "the covariance is {down} × {across}, but the data has {readings} rows; give a row \
             and a column for each"
        ),
    };
    let sigmas: Arc<[f64]> = (0..rows).map(|k| covariance[(k, k)].sqrt()).collect();
    if let Some(k) = sigmas
        .iter()
        .position(|sigma| !(1e-150..1e150).contains(sigma))
    {
        bail!(
            "the variance in row {} is {}, and must be positive",
            k + 1,
            covariance[(k, k)]
        );
    }
    let correlation = Matrix::from_fn(rows, rows, |i, j| {
        covariance[(i, j)] / sigmas[i] / sigmas[j]
    });
    if (&correlation - correlation.transpose()).norm_max() > MOST_ASYMMETRY {
        bail!("the covariance is not symmetric; save the whole matrix, and not one triangle");
    }
    match Cholesky::new(&correlation) {
        Ok(root) if root.jitter <= ROUNDING => Ok((sigmas, Arc::new(root))),
        _ => bail!(
            "the covariance is not positive definite; save it with more digits, or add to its \
             diagonal"
        ),
    }
}
