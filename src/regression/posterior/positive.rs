//! The posterior under x ≥ 0.
//!
//! Each draw of the Gaussian posterior is moved to the nearest non-negative function, as that
//! posterior measures distance. Unlike a truncated Gaussian, this lets the solution be exactly zero
//! on a stretch, as real spectra and densities are.

use super::candidate::{Candidate, Equations, Size};
use super::smoothness::Smoothness;
use crate::error::Result;
use crate::numeric::linalg;
use crate::numeric::nearest_positive::nearest_positive;
use crate::numeric::nnls::NonNegativeSquares;
use crate::numeric::random::{Stream, purpose};

/// The draws come from so many models, and from each in so many antithetic pairs.
pub const GROUPS: usize = 8;
const PAIRS: usize = 4;
/// The constraint is at odds with the data if it leaves more χ² than this many standard deviations
/// above what noise does.
const SIGNIFICANT: f64 = 6.0;

/// Draws of the coefficients under one model. They depend on `group`, and on no run's seed.
pub fn draws(
    candidate: &Candidate,
    size: Size,
    priors: &Smoothness,
    group: u64,
) -> Result<Vec<Vec<f64>>> {
    let directions = candidate.directions(priors);
    let mut mean = linalg::apply(&directions, &candidate.coordinates(size));
    mean.iter_mut()
        .zip(&priors.mean)
        .for_each(|(mean, guess)| *mean += guess);
    // A root of the posterior's covariance: the prior's, shrunk along each direction.
    let shrinkage = |value: &f64| 1.0 - (1.0 + size.ratio * value * value).sqrt().recip();
    let shrinkages: Vec<f64> = candidate.svd.values.iter().map(shrinkage).collect();
    let removed = linalg::scale_columns(&directions, &shrinkages) * candidate.svd.v.transpose();
    let prior_root = linalg::scale_columns(&priors.features, &candidate.deviations);
    let root = (prior_root - removed) * faer::Scale((size.ratio * size.noise).sqrt());
    let covariance = linalg::gram(root.transpose());

    let mut stream = Stream::new(0, &[purpose::PILOT, group]);
    let mut normal = vec![0.0; root.ncols()];
    let mut draws = Vec::new();
    for _ in 0..PAIRS {
        stream.fill_normal(&mut normal);
        let step = linalg::apply(&root, &normal);
        for sign in [1.0, -1.0] {
            let free = mean
                .iter()
                .zip(&step)
                .map(|(mean, step)| mean + sign * step);
            draws.push(nearest_positive(&covariance, free.collect()));
        }
    }
    Ok(draws)
}

/// The non-negative function that fits some equations best, where even that misses them.
pub struct Misfit {
    pub function: Vec<f64>,
    pub chi_squared: f64,
}

/// The best non-negative fit, if it leaves more χ² than noise of this variance explains.
pub fn misfit(equations: &Equations, priors: &Smoothness, noise: f64) -> Result<Option<Misfit>> {
    let operator = &equations.on_basis;
    let of_guess = linalg::apply(operator, &priors.mean);
    let data: Vec<f64> = equations
        .data
        .iter()
        .zip(of_guess)
        .map(|(rest, guess)| rest + guess)
        .collect();
    let joined = faer::concat![[operator, linalg::column(&data)]];
    let start = vec![0.0; priors.mean.len()];
    let mut solver = NonNegativeSquares::new(&joined, start);
    solver.solve()?;
    let chi_squared = solver.squared_residual() / noise;
    let count = data.len() as f64;
    let is_significant = chi_squared > count + SIGNIFICANT * (2.0 * count).sqrt() + SIGNIFICANT;
    Ok(is_significant.then_some(Misfit {
        function: solver.x,
        chi_squared,
    }))
}
