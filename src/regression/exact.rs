//! Classical Tikhonov regression on a QR factor of AΦ.

use super::decomposition::System;
use super::posterior::Colour;
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::random::{self, purpose};
use crate::problem::Problem;
use crate::problem::basis::Basis;
use crate::problem::projection::Projection;

/// AΦ comes from quadrature, so directions weaker than this are not resolved.
pub const RESOLUTION: f64 = 1e-8;

/// Reduces Σᵢ m ζᵢ ((AΦr − b)ᵢ / σ)² to a square system, with σ = 1 where none is known.
pub fn reduce(
    problem: &Problem,
    projection: &Projection,
    data: &[f64],
    galerkin: Option<&Basis>,
) -> Result<System> {
    let size = projection.size();

    let scales = row_scales(problem, projection);
    let nodes = data.len();
    let tests = projection.tests(galerkin);
    let lead = galerkin.map_or(0, Basis::size);
    let columns = (0..lead)
        .map(|l| tests.col_as_slice(l))
        .chain((0..size).map(|l| projection.column(l)));
    let columns: Vec<&[f64]> = columns.chain([data]).collect();
    let r = linalg::tall_triangular_factor(nodes, columns.len(), |node, l| {
        scales[node] * columns[l][node]
    })?;
    let rows = projection.row_count().round();
    // The noise of rows within a node, about their mean, adds a χ² to the residual.
    let hidden = if problem.added_noise > 0.0 {
        rows - nodes as f64
    } else {
        0.0
    };
    let scatter = (hidden
        + (2.0 * hidden).sqrt() * random::normal_at(random::key(problem.seed, &[purpose::DATA])))
    .max(0.0);
    Ok(System {
        operator: r.submatrix(0, lead, size, size).to_owned(),
        data: r.col_as_slice(lead + size)[..size].to_vec(),
        // With Φ's columns first, the top rows of R hold Galerkin's equations in an orthonormal
        // basis, and no others count.
        leftover: galerkin.map_or(r[(size, size)].powi(2) + scatter, |_| 0.0),
        rows: galerkin.map_or(rows, |_| size as f64),
        known_noise: problem.sigma.is_some(),
        noise_estimate: None,
        resolution: RESOLUTION,
    })
}

fn row_scales(problem: &Problem, projection: &Projection) -> Vec<f64> {
    let counts = projection.weights.iter().zip(&projection.rows.weights);
    counts
        .map(|(weight, rows)| (weight * rows).sqrt() / problem.sigma.unwrap_or(1.0))
        .collect()
}

/// F, where FF′ is the covariance of the reduced system's noise, if each row's has variance one.
///
/// The user's weights W and a correlation N make that Q′W^½NW^½Q instead of the identity. With
/// N^½W^½B = Q₂R₂ it is FF′ for F = R⁻′R₂′, taken over the directions that R resolves.
pub fn noise_root(
    problem: &Problem,
    projection: &Projection,
    galerkin: Option<&Basis>,
    colour: Option<Colour>,
) -> Result<Matrix> {
    let size = projection.size();
    let mut weights = vec![0.0; projection.rows.len()];
    problem.user_weights(&projection.rows.slices(), &mut weights)?;
    if colour.is_none() && weights.iter().all(|&weight| weight == 1.0) {
        return Ok(Matrix::identity(size, size));
    }
    let tests = projection.tests(galerkin);
    let scales = row_scales(problem, projection);
    let kept: Vec<usize> = (0..weights.len())
        .filter(|&node| weights[node] > 0.0)
        .collect();
    let mut noisy = Matrix::from_fn(kept.len(), size, |k, l| {
        weights[kept[k]].sqrt() * scales[kept[k]] * tests[(kept[k], l)]
    });
    if let Some(colour) = colour {
        noisy = colour.apply(&noisy);
    }
    let second = linalg::tall_triangular_factor(kept.len(), size, |k, l| noisy[(k, l)])?;
    let first = linalg::tall_triangular_factor(scales.len(), size, |node, l| {
        scales[node] * tests[(node, l)]
    })?;
    let svd = linalg::Svd::new(&first)?;
    let inverse = svd.pseudo_inverse(svd.rank(1e-12 * svd.values[0]));
    Ok((second * inverse).transpose().to_owned())
}
