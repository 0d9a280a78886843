//! Solves a sampled projected equation by the regression of the first kind.

use std::sync::Arc;

use super::tables::Extras;
use base::error::Result;
use first_kind::reduce::system::System;
use first_kind::solve::{Decomposition, Rule, StandardForm};
use numeric::diagnostics::spectrum::Dimension;
use numeric::linalg;
use second_kind::simulation::projection::Projection;
use second_kind::{Estimate, Tally};

/// A covariance from fewer paths than this for each function is too small.
const PATHS_PER_FUNCTION: u64 = 3;

pub struct Solved {
    /// The estimates at all points.
    pub tally: Tally,
    /// Of the basis's own functions.
    pub coefficients: Vec<f64>,
    pub extras: Extras,
}

pub fn solve(projection: Projection, rule: Rule, paths: u64) -> Result<Solved> {
    let size = projection.data.len();
    let system = System {
        operator: projection.operator,
        data: projection.data,
        leftover: 0.0,
        rows: size as f64,
        known_noise: true,
        noise_estimate: None,
        resolution: f64::EPSILON,
        operator_error: 0.0,
    };
    let decomposition = Decomposition::new(system, &Arc::new(StandardForm::identity(size)))?;
    let beta = match rule {
        // The equation is well posed, so the prior is as wide in every direction as the whole solution.
        Rule::Auto => projection.size.powi(-2),
        rule => decomposition.choose(rule).beta,
    };
    let solution = decomposition.solve(beta);
    let values = linalg::apply(&projection.at_points, &solution);
    let deviations = linalg::row_norms(&(&projection.at_points * decomposition.gain(beta)));
    let estimate = |(&value, deviation): (&f64, f64)| Estimate {
        value,
        variance: deviation * deviation,
    };
    let of_paths = projection.tally;
    Ok(Solved {
        tally: Tally {
            estimates: vec![Some(values.iter().zip(deviations).map(estimate).collect())],
            fragile: of_paths.fragile || paths < PATHS_PER_FUNCTION * size as u64,
            is_constant: values.iter().all(|&value| value == 0.0),
            ess: vec![None; values.len()],
            autocorrelation: vec![None; values.len()],
            pareto_k: vec![of_paths.pareto_k[0]; values.len()],
            ..of_paths
        },
        coefficients: linalg::apply(&projection.frame, &solution),
        extras: Extras {
            functions: Some(size),
            beta: Some(beta),
            dimension: Some(Dimension::of(&decomposition.modes(beta, 1.0))),
            ..Extras::default()
        },
    })
}
