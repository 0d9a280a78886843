//! A solution that is a few spikes.

use super::noise_estimate::NoiseEstimate;
use super::posterior::{Draw, Posterior, Smoothness};
use super::terms::Terms;
use crate::model::body::Body;
use crate::model::operator::MAX_DIMENSION;
use crate::model::space::Space;
use crate::model::subspace::Subspace;
use crate::solve::{Fit, Spread};
use numeric::linalg::{self, Matrix};
use numeric::stats::{difference, extent, quantile};

/// So many draws do for the error bars of the blocks, of which there may be a million.
const MOST_DRAWS: usize = 32;

/// Each number comes as its estimate, and the lower and the upper end of its interval.
#[derive(Clone)]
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
    let count = draws.len().min(MOST_DRAWS);
    let scale = (count as f64).sqrt().recip();
    let mut root = Matrix::zeros(fit.coefficients.len(), count);
    for (k, draw) in draws.iter().rev().take(count).enumerate() {
        let apart = difference(&subspace.values_of(&draw.bodies), &fit.coefficients);
        linalg::add(root.col_as_slice_mut(k), scale, &apart);
    }
    fit.spread = Spread::Whole(root);
    fit.parameters = posterior.parameters;
    fit.warnings.clear();
}

/// The data are fitted by the spikes where they are, and not by their blocks. The terms make up the difference.
pub fn refit(terms: &mut Terms, fit: &Fit, noise: &NoiseEstimate, priors: &Smoothness) {
    let of_blocks = noise.factorisation.projection.apply(&fit.coefficients);
    terms.at_nodes = difference(&noise.fitted(priors), &of_blocks);
    terms.estimates.clone_from(&terms.posterior_means);
}

/// A body's amount, and its position along each axis, in the user's units.
fn numbers(body: &Body, space: &Space) -> Vec<f64> {
    let lengths = space.axes.iter().map(|axis| axis.end - axis.start);
    let volume: f64 = lengths.product();
    let position = space.axes.iter().zip(&body.spans).map(|(axis, span)| {
        let position = axis.start + span.centre * (axis.end - axis.start);
        if axis.is_log {
            position.exp()
        } else {
            position
        }
    });
    [volume * body.amount].into_iter().chain(position).collect()
}

/// In the order of their positions.
pub fn list(posterior: &Posterior, space: &Space, confidence: f64) -> Vec<Spike> {
    let draws = of_best(posterior);
    let tail = 0.5 * (1.0 - confidence);
    let spike = |k: usize| {
        let drawn: Vec<Vec<f64>> = draws
            .iter()
            .map(|draw| numbers(&draw.bodies[k], space))
            .collect();
        let summary = |which: usize| {
            let values = || {
                drawn
                    .iter()
                    .filter_map(|numbers| numbers.get(which).copied())
            };
            let own = values().next().unwrap_or(0.0);
            let ends = [tail, 1.0 - tail].map(|share| quantile(values(), share));
            let [low, high] = extent(ends.into_iter().flatten().chain([own]));
            [own, low, high]
        };
        Spike {
            amount: summary(0),
            position: std::array::from_fn(|axis| summary(1 + axis)),
        }
    };
    let mut spikes: Vec<Spike> = (0..draws.first().map_or(0, |best| best.bodies.len()))
        .map(spike)
        .collect();
    spikes.sort_by(|a, b| a.position[0][0].total_cmp(&b.position[0][0]));
    spikes
}

/// Widens the intervals to hold another fit that the data allow, with the same scatter. Each spike goes by the nearest of that fit.
pub fn allow_for(spikes: &mut [Spike], bodies: &[Body], space: &Space) {
    let others: Vec<Vec<f64>> = bodies.iter().map(|body| numbers(body, space)).collect();
    for spike in spikes {
        let distance = |other: &&Vec<f64>| {
            let apart = other[1..]
                .iter()
                .zip(&spike.position)
                .map(|(other, ours)| other - ours[0]);
            apart.fold(0.0, f64::hypot)
        };
        let nearest = others
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let ours = [&mut spike.amount].into_iter().chain(&mut spike.position);
        for ([own, low, high], other) in ours.zip(nearest.into_iter().flatten()) {
            let shift = other - *own;
            (*low, *high) = (*low + shift.min(0.0), *high + shift.max(0.0));
        }
    }
}
