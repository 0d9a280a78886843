//! A solution that is a few spikes.

use super::noise_estimate::NoiseEstimate;
use super::posterior::{Draw, Posterior, Smoothness};
use super::terms::Terms;
use crate::model::body::Body;
use crate::model::operator::MAX_DIMENSION;
use crate::model::space::{Axis, Space};
use crate::model::subspace::Subspace;
use crate::solve::{Fit, Spread};
use numeric::linalg::{self, Matrix};
use numeric::stats::{difference, extent, quantile};

/// Each number comes as its estimate, and the lower and the upper end of its interval.
pub struct Spike {
    pub position: [[f64; 3]; MAX_DIMENSION],
    /// The integral of the solution over the spike.
    pub amount: [f64; 3],
}

/// The draws of the best fit. The first is that fit itself.
fn of_best(posterior: &Posterior) -> Vec<&Draw> {
    posterior
        .sharp
        .iter()
        .filter(|draw| draw.fit == 0)
        .collect()
}

/// Puts the spikes in place of a penalised solution, each spread over its block.
pub fn replace(fit: &mut Fit, posterior: &Posterior, subspace: &Subspace) {
    let draws = of_best(posterior);
    let Some(best) = draws.first() else { return };
    fit.coefficients = subspace.values_of(&best.bodies);
    // A few dozen draws do for the blocks, of which there may be a million.
    let mut root = Matrix::zeros(fit.coefficients.len(), draws.len().min(32));
    for (k, draw) in draws.iter().rev().take(root.ncols()).enumerate() {
        let (apart, scale) = (
            difference(&subspace.values_of(&draw.bodies), &fit.coefficients),
            root.ncols() as f64,
        );
        linalg::add(root.col_as_slice_mut(k), scale.sqrt().recip(), &apart);
    }
    fit.spread = Spread::Whole(root);
    fit.parameters = posterior.parameters;
    fit.warnings.clear();
}

/// The data are fitted by the spikes where they are, and not by their blocks. The terms make up the difference.
pub fn refit(terms: &mut Terms, fit: &Fit, noise: &NoiseEstimate, priors: &Smoothness) {
    let seen = priors
        .right_factor
        .apply_transposed(&noise.posterior.function);
    let rows = noise.factorisation;
    let fitted = rows.fitted(&seen, &rows.whiten(noise.problem, &noise.data));
    terms.at_nodes = difference(&fitted, &rows.projection.apply(&fit.coefficients));
    terms.estimates.clone_from(&terms.posterior_means);
}

/// In the order of their positions.
pub fn list(posterior: &Posterior, space: &Space, confidence: f64) -> Vec<Spike> {
    let draws = of_best(posterior);
    let volume: f64 = space
        .axes
        .iter()
        .map(|axis| axis.end - axis.start)
        .product();
    let spike = |k: usize| {
        let summary = |number: &dyn Fn(&Body) -> f64| {
            let (own, tail) = (number(&draws[0].bodies[k]), 0.5 * (1.0 - confidence));
            let ends = [tail, 1.0 - tail]
                .map(|share| quantile(draws.iter().map(|draw| number(&draw.bodies[k])), share));
            let [low, high] = extent(ends.into_iter().flatten().chain([own]));
            [own, low, high]
        };
        let along = |which: usize, axis: &Axis| {
            let position =
                |body: &Body| axis.start + body.spans[which].centre * (axis.end - axis.start);
            summary(&position).map(|position| {
                if axis.is_log {
                    position.exp()
                } else {
                    position
                }
            })
        };
        Spike {
            position: std::array::from_fn(|which| {
                space
                    .axes
                    .get(which)
                    .map_or([0.0; 3], |axis| along(which, axis))
            }),
            amount: summary(&|body| volume * body.amount),
        }
    };
    let mut spikes: Vec<Spike> = (0..draws.first().map_or(0, |best| best.bodies.len()))
        .map(spike)
        .collect();
    spikes.sort_by(|a, b| a.position[0][0].total_cmp(&b.position[0][0]));
    spikes
}
