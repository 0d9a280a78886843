//! Whether the data show the error of the grid on which the priors lie.

use std::f64::consts::PI;

use super::posterior::{Draw, Posterior, Rows, Smoothness};
use super::regulariser::Regulariser;
use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use crate::model::parametric::image_of_masses;
use crate::model::{Problem, body};
use crate::options::CHECKS;
use crate::reduce::factorisation::Factorisation;
use base::error::Result;
use numeric::stats::{difference, rms};
use numeric::tensor::second_differences;

#[derive(Clone, Copy)]
pub struct GridError {
    /// Whether it may be a part of what was taken for noise, so that a finer grid is worth a try.
    pub shows: bool,
    /// Whether the solution is so sharp that it may be all of a misfit.
    pub may_be_misfit: bool,
}

impl GridError {
    pub fn new(
        problem: &Problem,
        factorisation: &Factorisation,
        rows: &Rows,
        posterior: &Posterior,
        regulariser: &Regulariser,
    ) -> Result<Self> {
        let priors = &regulariser.assumptions.of_rows;
        let are_spikes = regulariser.shapes.spikes.is_some();
        let exceeds = |error: f64, share: f64| error * error > share * posterior.noise;
        let at_edges = match posterior.sharp.first() {
            None => 0.0,
            // Two spikes in one cell stand for one that the grid cannot place.
            Some(fit) if are_spikes && fit.is_crowded(priors) => {
                return Ok(Self {
                    shows: true,
                    may_be_misfit: true,
                });
            }
            Some(fit)
                if are_spikes
                    && is_known_between_points(&problem.operator)
                    && !priors.are_unknowns =>
            {
                of_spikes(fit, problem, factorisation, rows, priors)?
            }
            Some(_) => {
                CHECKS.share_of_differences * rms(&rows.grid_errors(&posterior.function, priors))
            }
        };
        // Bodies swing about their edges on any grid.
        let smooth = posterior
            .explanations()
            .find(|ours| ours.sharp.is_empty())
            .unwrap_or(posterior);
        let shows_in_smooth = match problem.operator.columns.dimension() {
            1 => exceeds(
                rms(&rows.image(&ripple(&smooth.function), priors)),
                CHECKS.share_of_grid,
            ),
            // In a box it is dear to refine, and done only where the blocks may be what misses the data.
            _ => posterior.failed_fit.is_some(),
        };
        Ok(Self {
            shows: shows_in_smooth || exceeds(at_edges, CHECKS.share_of_grid),
            may_be_misfit: exceeds(at_edges, CHECKS.limiting_share),
        })
    }
}

/// A blurred kernel on a line has far more columns than the priors have points.
fn is_known_between_points(operator: &Operator) -> bool {
    operator.formula().is_some()
        || (operator.takes_parameters() && operator.columns.dimension() == 1)
}

/// Shares each mass on a line between the columns beside it.
fn on_whole_columns(masses: &Nodes) -> Nodes {
    let beside = |(index, mass): (&f64, &f64)| {
        [
            (index.floor(), mass * (1.0 - index.fract())),
            (index.ceil(), mass * index.fract()),
        ]
    };
    let (indices, weights) = masses.indices[0]
        .iter()
        .zip(&masses.weights)
        .flat_map(beside)
        .unzip();
    Nodes {
        indices: vec![indices],
        weights,
    }
}

/// What the grid gets wrong of some spikes in a row, as the kernel itself shows it.
fn of_spikes(
    fit: &Draw,
    problem: &Problem,
    factorisation: &Factorisation,
    rows: &Rows,
    priors: &Smoothness,
) -> Result<f64> {
    let mut masses = body::masses(&fit.bodies, &problem.operator.columns);
    if problem.operator.is_stored() {
        masses = on_whole_columns(&masses);
    }
    let exact = image_of_masses(&problem.operator, &factorisation.projection.rows, &masses)?;
    let mut exact = factorisation
        .factors
        .without_terms(&factorisation.whiten(problem, &exact));
    exact.iter_mut().for_each(|value| *value /= rows.unit);
    Ok(rms(&difference(&exact, &rows.image(&fit.function, priors))))
}

/// A bound on what hats on a line get wrong of a smooth function. Their chords leave arcs whose first
/// harmonic is the second difference over 2π². This has that size at half the frequency, which is the
/// fastest that the grid can hold, and which a smoothing kernel passes better.
fn ripple(function: &[f64]) -> Vec<f64> {
    let mut ripple = second_differences(function, function.len(), 1);
    for (k, value) in ripple.iter_mut().enumerate() {
        *value *= if k % 2 == 0 { -1.0 } else { 1.0 } / (2.0 * PI * PI);
    }
    ripple
}
