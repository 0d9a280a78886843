//! Classical Tikhonov regression on a QR factor of AΦ.

use super::{Decomposition, Prior, Settings, Solution, System};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::random::{self, purpose};
use crate::problem::Problem;
use crate::problem::projection::Projection;

/// AΦ comes from quadrature, so directions weaker than this are not resolved.
const RESOLUTION: f64 = 1e-8;

/// Reduces Σᵢ m ζᵢ ((AΦr − b)ᵢ / σ)² to a square system, with σ = 1 where none is known.
pub fn reduce(problem: &Problem, projection: &Projection, data: &[f64]) -> Result<System> {
    let (size, nodes, scales) = (projection.size(), data.len(), row_scales(problem, projection));
    let columns: Vec<&[f64]> = (0..size).map(|l| projection.column(l)).chain([data]).collect();
    let r = linalg::tall_triangular_factor(nodes, size + 1, |node, l| scales[node] * columns[l][node])?;
    let rows: f64 = projection.rows.weights.iter().sum::<f64>().round();
    // The noise of rows within a node, about their mean, adds a χ² to the residual.
    let hidden = if problem.added_noise > 0.0 { rows - nodes as f64 } else { 0.0 };
    let scatter =
        (hidden + (2.0 * hidden).sqrt() * random::normal_at(random::key(problem.seed, &[purpose::DATA]))).max(0.0);
    Ok(System {
        operator: r.submatrix(0, 0, size, size).to_owned(),
        data: r.col_as_slice(size)[..size].to_vec(),
        leftover: r[(size, size)].powi(2) + scatter,
        rows,
        known_noise: problem.sigma.is_some(),
        resolution: RESOLUTION,
    })
}

fn row_scales(problem: &Problem, projection: &Projection) -> Vec<f64> {
    let counts = projection.weights().iter().zip(&projection.rows.weights);
    counts.map(|(weight, rows)| (weight * rows).sqrt() / problem.sigma.unwrap_or(1.0)).collect()
}

pub fn solve(problem: &Problem, projection: &Projection, prior: &Prior, settings: &Settings) -> Result<Solution> {
    let system = reduce(problem, projection, &projection.data(problem))?;
    let mut solution = Solution::new(Decomposition::new(system, prior)?, prior, settings)?;
    if problem.sigma.is_none() && !problem.measured {
        solution.noise = 1.0;
        return Ok(solution);
    }
    let mut weights = vec![0.0; projection.rows.len()];
    problem.user_weights(&projection.rows.slices(), &mut weights)?;
    let noise = if weights.iter().all(|&weight| weight == 1.0) {
        Matrix::identity(projection.size(), projection.size())
    } else {
        weighted_noise(problem, projection, &weights, &solution.decomposition.system.operator)?
    };
    solution.propagate(&(noise * faer::Scale(solution.noise)));
    Ok(solution)
}

/// The user's weights make the noise of the reduced system Q′WQ instead of white. With W^½ B = Q₂R₂ that is
/// FF′ for F = R⁻′R₂′, taken over the directions that R resolves.
fn weighted_noise(problem: &Problem, projection: &Projection, weights: &[f64], r: &Matrix) -> Result<Matrix> {
    let scales = row_scales(problem, projection);
    let entry = |node: usize, l: usize| weights[node].sqrt() * scales[node] * projection.column(l)[node];
    let (second, svd) = (linalg::tall_triangular_factor(scales.len(), projection.size(), entry)?, linalg::Svd::new(r)?);
    Ok((second * svd.pseudo_inverse(svd.rank(1e-12 * svd.values[0]))).transpose().to_owned())
}
