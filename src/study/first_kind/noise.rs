//! The keys that say what is known of the noise.

use std::sync::Arc;

use super::inputs::{self, COVARIANCE};
use crate::manifest::Reader;
use base::error::{Result, bail};
use files::Measurements;
use first_kind::model::Noise;
use numeric::cholesky::Cholesky;
use numeric::linalg::{self, Matrix};

/// A covariance that needs more than this added to its diagonal is not positive definite.
const ROUNDING: f64 = 1e-13;

pub fn read(
    reader: &mut Reader,
    measurements: Option<&Measurements>,
    has_rhs: bool,
) -> Result<Noise> {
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
        return Ok(Noise::PerRow(split.0.clone(), Some(split.1.clone())));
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
        Some(_) => Noise::Measured(reader.optional_real("problem.sigma")),
        None if has_rhs && reader.is_given("problem.sigma") => {
            Noise::Measured(reader.optional_real("problem.sigma"))
        }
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
    // Files round their numbers, but alike on both sides.
    if (&correlation - correlation.transpose()).norm_max() > 1e-6 {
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
