//! Draws of bodies, from fitting them again to data with fresh noise.
//!
//! Such draws run as far as the data let them, also where a shape is hardly determined.

use super::super::candidate::Candidate;
use super::super::smoothness::Smoothness;
use super::fit::{Fitted, Fitter};
use crate::model::body::Body;
use crate::options::{CHECKS, SHARP};
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};
use numeric::simd::dot;

#[derive(Clone)]
pub struct Draw {
    /// Which fit it comes from. Draws from one fit have the same bodies in the same order.
    pub fit: usize,
    pub bodies: Vec<Body>,
    /// On the priors' grid: the mean of the background, with the guess, and that with the bodies.
    pub background: Vec<f64>,
    pub function: Vec<f64>,
}

impl Draw {
    /// Whether two bodies lie within a cell of each other, on a grid that is coarser than the unknowns.
    pub fn is_crowded(&self, priors: &Smoothness) -> bool {
        let are_close = |one: &Body, other: &Body| {
            let mut axes = one.spans.iter().zip(&other.spans).zip(&priors.shape);
            axes.all(|((one, other), &cells)| {
                (one.centre - other.centre).abs() * (cells as f64) < 1.0
            })
        };
        let has_neighbour = |k: usize| {
            self.bodies[..k]
                .iter()
                .any(|other| are_close(&self.bodies[k], other))
        };
        !priors.are_unknowns && (0..self.bodies.len()).any(has_neighbour)
    }
}

/// Antithetic pairs, of which the first is the fit itself. They depend on no run's seed.
pub fn draws_of(fitter: &Fitter, fit: &Fitted, rank: usize) -> Vec<Draw> {
    let mut noise = vec![0.0; fitter.data.len()];
    let variance = fit.size.noise + of_grid(fitter, fit);
    let derivatives = fitter.derivatives(&fit.bodies);
    // No step would move a centre of which the data say nothing.
    let axes = fitter.imaging.axes.len();
    let is_unseen = |&(k, axis): &(usize, usize)| {
        let column = fitter.place_of_centre(k, axis);
        derivatives.col(column).norm_l2() < SHARP.unseen * fit.size.noise.sqrt()
    };
    let centres = (0..fit.bodies.len()).flat_map(|k| (0..axes).map(move |axis| (k, axis)));
    let unseen: Vec<(usize, usize)> = centres.filter(is_unseen).collect();
    let is_sound = soundness(fitter, fit, variance);
    // Where the data cannot tell a box from a bump, the draws hold both.
    let mut may_have_softness = [fitter.along_an_axis() > 2; 2];
    let mut all = vec![fit.bodies.clone(); 2];
    for pair in 1..fitter.effort.pairs[usize::from(rank > 0)] {
        // With a stream of its own, a pair stays the same if there is one more equation.
        let mut stream = Stream::new(0, &[purpose::PILOT, rank as u64, pair as u64]);
        stream.fill_normal(&mut noise);
        // The sign of a singular vector is arbitrary, and must not change the draws.
        noise
            .iter_mut()
            .zip(&fitter.data)
            .for_each(|(noise, datum)| *noise *= datum.signum());
        for sign in [1.0, -1.0] {
            let mut noisier = fitter.clone();
            let scale = sign * fitter.effort.caution * variance.sqrt();
            linalg::add(&mut noisier.data, scale, &noise);
            let mut refit = |mut bodies: Vec<Body>| {
                for &(k, axis) in &unseen {
                    bodies[k].spans[axis].centre = stream.uniform();
                }
                noisier.descend(&mut bodies, fitter.effort.draw_steps, Some(&derivatives));
                is_sound(&bodies).then_some(bodies)
            };
            let softness = pair % 2;
            let mut drawn = None;
            if may_have_softness[softness] {
                let mut bodies = fit.bodies.clone();
                bodies
                    .iter_mut()
                    .for_each(|body| body.spans[0].softness = softness as f64);
                drawn = refit(bodies);
                may_have_softness[softness] = drawn.is_some();
            }
            let drawn = drawn.or_else(|| refit(fit.bodies.clone()));
            all.push(drawn.unwrap_or_else(|| fit.bodies.clone()));
        }
    }
    on_their_backgrounds(all, fitter, rank)
}

/// The variance that the grid's error adds to each direction of a fit. Unlike noise, it lies in few of them.
fn of_grid(fitter: &Fitter, fit: &Fitted) -> f64 {
    let priors = fitter.priors;
    let mut function = vec![0.0; priors.mean.len()];
    for body in &fit.bodies {
        linalg::add(&mut function, 1.0, &fitter.imaging.function(body));
    }
    let image = fitter
        .equations
        .image(&priors.sixth_differences(&function), priors);
    let error = CHECKS.share_of_differences.powi(2) * dot(&image, &image);
    // It is no more than the fit leaves beyond the noise.
    let count = fitter.data.len() as f64;
    let outside = fitter.background.outside / (fitter.equations.rows - count).max(1.0);
    let excess = (fit.misfit - count * fit.size.noise.min(outside)).max(0.0);
    error.min(excess) / (SHARP.directions_of_grid * fit.bodies.len().max(1) as f64)
}

/// Whether a draw is to be kept. Its few steps may not have reached the data, or have left the amounts' prior.
fn soundness(fitter: &Fitter, fit: &Fitted, variance: f64) -> impl Fn(&[Body]) -> bool {
    let total = |bodies: &[Body]| bodies.iter().map(|body| body.amount.abs()).sum::<f64>();
    let misfit = move |bodies: &[Body]| {
        let residual = fitter.set_amounts(&mut bodies.to_vec());
        dot(&residual, &residual)
    };
    let unknowns = (fit.bodies.len() * fitter.unknowns()) as f64;
    let [for_all, for_each] = SHARP.furthest_draw;
    let most_misfit = fit.misfit + (for_all + for_each * unknowns) * variance;
    let most_total = SHARP.wildest_draw * total(&fit.bodies);
    move |bodies| total(bodies) < most_total && misfit(bodies) < most_misfit
}

pub fn on_their_backgrounds(all: Vec<Vec<Body>>, fitter: &Fitter, rank: usize) -> Vec<Draw> {
    let backgrounds = (fitter.ratio > 0.0).then(|| backgrounds(&all, fitter));
    let draw = |(k, bodies): (usize, Vec<Body>)| {
        let mut background = fitter.priors.mean.clone();
        if let Some(backgrounds) = &backgrounds {
            linalg::add(&mut background, 1.0, backgrounds.col_as_slice(k));
        }
        let mut function = background.clone();
        for body in &bodies {
            linalg::add(&mut function, 1.0, &fitter.imaging.function(body));
        }
        Draw {
            fit: rank,
            bodies,
            background,
            function,
        }
    };
    all.into_iter().enumerate().map(draw).collect()
}

/// A background takes its share of what the bodies leave of the real data.
fn backgrounds(all: &[Vec<Body>], fitter: &Fitter) -> Matrix {
    let Candidate { svd, observed, .. } = fitter.background;
    let mut coordinates = Matrix::zeros(observed.len(), all.len());
    for (k, bodies) in all.iter().enumerate() {
        let left = coordinates.col_as_slice_mut(k);
        left.copy_from_slice(observed);
        bodies.iter().for_each(|body| {
            linalg::add(left, -body.amount, &fitter.imaging.of_spans(&body.spans))
        });
    }
    let gains: Vec<f64> = svd
        .values
        .iter()
        .zip(&fitter.weights)
        .map(|(value, weight)| fitter.ratio * value * weight * weight)
        .collect();
    fitter
        .priors
        .functions(&(fitter.background.combinations() * linalg::scale_rows(coordinates, &gains)))
}
