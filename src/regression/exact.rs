//! Classical Tikhonov regression on a QR factor of AΦ.

use super::decomposition::{Decomposition, System};
use super::fit::Fit;
use super::penalty::Prior;
use super::settings::{Rule, Settings};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::random::{self, purpose};
use crate::problem::Problem;
use crate::problem::basis::Basis;
use crate::problem::projection::Projection;

/// AΦ comes from quadrature, so directions weaker than this are not resolved.
const RESOLUTION: f64 = 1e-8;

/// Reduces Σᵢ m ζᵢ ((AΦr − b)ᵢ / σ)² to a square system, with σ = 1 where none is known.
pub fn reduce(
    problem: &Problem,
    projection: &Projection,
    galerkin: Option<&Basis>,
) -> Result<System> {
    let size = projection.size();
    let data = projection.data(problem);
    let scales = row_scales(problem, projection);
    let nodes = data.len();
    let tests = projection.tests(galerkin);
    let lead = galerkin.map_or(0, Basis::size);
    let columns = (0..lead)
        .map(|l| tests.col_as_slice(l))
        .chain((0..size).map(|l| projection.column(l)));
    let columns: Vec<&[f64]> = columns.chain([&data[..]]).collect();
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
        resolution: RESOLUTION,
    })
}

fn row_scales(problem: &Problem, projection: &Projection) -> Vec<f64> {
    let counts = projection.weights.iter().zip(&projection.rows.weights);
    counts
        .map(|(weight, rows)| (weight * rows).sqrt() / problem.sigma.unwrap_or(1.0))
        .collect()
}

pub fn solve(
    problem: &Problem,
    projection: &Projection,
    galerkin: Option<&Basis>,
    prior: &Prior,
    settings: &Settings,
) -> Result<Fit> {
    let decomposition = Decomposition::new(reduce(problem, projection, galerkin)?, prior)?;
    let mut settings = *settings;
    let is_noiseless = problem.sigma.is_none() && !problem.measured;
    if is_noiseless
        && settings.rule == Rule::Auto
        && decomposition.system.rows <= projection.size() as f64
    {
        // No residual can show how small the error is, but here it is known to be rounding.
        settings.rule = Rule::Fixed(decomposition.log_betas()[0].exp());
    }
    let mut solution = Fit::new(decomposition, prior, &settings)?;
    if is_noiseless {
        solution.noise = 1.0;
        return Ok(solution);
    }
    let mut weights = vec![0.0; projection.rows.len()];
    problem.user_weights(&projection.rows.slices(), &mut weights)?;
    let noise = if weights.iter().all(|&weight| weight == 1.0) {
        Matrix::identity(projection.size(), projection.size())
    } else {
        weighted_noise(
            &projection.tests(galerkin),
            projection.size(),
            &row_scales(problem, projection),
            &weights,
        )?
    };
    solution.propagate(&(noise * faer::Scale(solution.noise)));
    Ok(solution)
}

/// The user's weights make the noise of the reduced system Q′WQ instead of white. With W^½ B = Q₂R₂
/// that is FF′ for F = R⁻′R₂′, taken over the directions that R resolves.
fn weighted_noise(tests: &Matrix, size: usize, scales: &[f64], weights: &[f64]) -> Result<Matrix> {
    let factor = |power: f64| {
        linalg::tall_triangular_factor(scales.len(), size, |node, l| {
            weights[node].powf(power) * scales[node] * tests[(node, l)]
        })
    };
    let second = factor(0.5)?;
    let svd = linalg::Svd::new(&factor(0.0)?)?;
    Ok(
        (second * svd.pseudo_inverse(svd.rank(1e-12 * svd.values[0])))
            .transpose()
            .to_owned(),
    )
}
