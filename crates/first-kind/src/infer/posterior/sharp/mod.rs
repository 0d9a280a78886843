//! Truths that are sharper than any smooth prior: a few spikes, steps and compact bodies, on a smooth background.
//!
//! Their shapes enter the data nonlinearly. So they are fitted, and draws come from fitting them again to data with
//! fresh noise. Such draws run as far as the data let them, also where a shape is hardly determined.

mod fit;
mod imaging;
mod search;

use self::fit::{Fitted, Fitter};
use self::imaging::Imaging;
use self::search::Starts;
use super::candidate::{Candidate, Equations, Size};
use super::smoothness::Smoothness;
use crate::model::body::Body;
use crate::options::SHARP;
use crate::solve::Spikes;
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};

/// A draw is fitted in at most so many steps.
const STEPS: usize = 6;

pub struct Draw {
    /// Which fit it comes from. Draws from one fit have the same bodies in the same order.
    pub fit: usize,
    pub bodies: Vec<Body>,
    /// On the priors' grid: the mean of the background, with the guess, and that with the bodies.
    pub background: Vec<f64>,
    pub function: Vec<f64>,
}

pub struct Sharp {
    /// The background's prior, and its size with the evidence and the noise of the best fit.
    pub background: Candidate,
    pub size: Size,
    pub parameters: f64,
    pub draws: Vec<Draw>,
}

/// The sharp solutions of some equations, unless their evidence falls short of `to_beat`. `background` is one of
/// their smooth candidates.
pub fn find(
    equations: &Equations,
    background: &Candidate,
    priors: &Smoothness,
    is_positive: bool,
    to_beat: f64,
) -> Option<Sharp> {
    if background.svd.values[0] == 0.0 || background.sizes.is_empty() {
        return None;
    }
    let imaging = Imaging::new(
        priors,
        &(background.svd.u.transpose() * &equations.left_factor),
    );

    let fitter = Fitter::new(equations, background, &imaging, is_positive);
    let (starts, smooth) = (Starts::new(&fitter), background.likeliest());
    let grow = |ratio: f64| search::grow(fitter.with_ratio(ratio), &starts, to_beat, smooth.noise);
    let mut fits = [0.0, smooth.ratio].map(grow).concat();
    fits.retain(|fit| fit.size.log_evidence > to_beat);
    with_draws(fits, &fitter, priors, SHARP.pairs)
}

/// Spikes alone: so many, or as many as the evidence asks for.
pub fn find_spikes(
    equations: &Equations,
    background: &Candidate,
    priors: &Smoothness,
    is_positive: bool,
    spikes: Spikes,
) -> Option<Sharp> {
    let imaging = Imaging::new(
        priors,
        &(background.svd.u.transpose() * &equations.left_factor),
    );
    let fitter = Fitter {
        has_widths: false,
        ..Fitter::new(equations, background, &imaging, is_positive)
    };
    let starts = Starts::new(&fitter);
    let mut fits = match spikes.count {
        Some(count) => vec![search::grow_to(count, &fitter, &starts)],
        None => search::grow(
            fitter.with_ratio(0.0),
            &starts,
            f64::NEG_INFINITY,
            f64::INFINITY,
        ),
    };
    if fits.is_empty() {
        fits.push(search::grow_to(1, &fitter, &starts));
    }
    with_draws(fits, &fitter, priors, SHARP.pairs_of_spikes)
}

/// The best of these fits and its rivals, with so many antithetic pairs from each.
fn with_draws(
    mut fits: Vec<Fitted>,
    fitter: &Fitter,
    priors: &Smoothness,
    pairs: [usize; 2],
) -> Option<Sharp> {
    let background = fitter.background;
    fits.retain(|fit| fit.size.log_evidence.is_finite());
    fits.sort_by(|a, b| b.size.log_evidence.total_cmp(&a.size.log_evidence));
    let best = fits.first()?.clone();
    fits.retain(|fit| fit.size.log_evidence > best.size.log_evidence - SHARP.rival_evidence);
    fits.dedup_by_key(|fit| fit.bodies.len());
    fits.truncate(SHARP.most_rivals);

    let mut draws = Vec::new();
    for (number, fit) in fits.iter().enumerate() {
        draws.extend(draws_of(
            &fitter.with_ratio(fit.size.ratio),
            (number, fit),
            priors,
            pairs[usize::from(number > 0)],
        ));
    }
    let of_background: f64 = background.shares(best.size).iter().sum();
    Some(Sharp {
        parameters: (of_background + (best.bodies.len() * fitter.unknowns()) as f64)
            .min(background.observed.len() as f64),
        background: background.clone(),
        size: best.size,
        draws,
    })
}

/// Antithetic pairs, of which the first is the fit itself. They depend on no run's seed.
fn draws_of(
    fitter: &Fitter,
    (number, fit): (usize, &Fitted),
    priors: &Smoothness,
    pairs: usize,
) -> Vec<Draw> {
    let mut stream = Stream::new(0, &[purpose::PILOT, number as u64]);
    let mut noise = vec![0.0; fitter.data.len()];
    let mut all = Vec::new();
    for (number, sign) in [1.0, -1.0].repeat(pairs).into_iter().enumerate() {
        let size = f64::from(number > 1)
            * if fitter.has_widths {
                SHARP.caution
            } else {
                1.0
            };
        if sign > 0.0 {
            stream.fill_normal(&mut noise);
            // The sign of a singular vector is arbitrary, and must not change the draws.
            noise
                .iter_mut()
                .zip(&fitter.data)
                .for_each(|(noise, datum)| *noise *= datum.signum());
        }
        let mut noisier = fitter.with_ratio(fitter.ratio);
        linalg::add(
            &mut noisier.data,
            sign * size * fit.size.noise.sqrt(),
            &noise,
        );
        let mut bodies = fit.bodies.clone();
        noisier.descend(
            &mut bodies,
            if fitter.has_widths { STEPS } else { 4 * STEPS },
        );
        all.push(bodies);
    }

    // The background takes its share of what the bodies leave of the real data.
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
    let backgrounds = priors
        .functions(&(fitter.background.combinations() * linalg::scale_rows(coordinates, &gains)));
    let draw = |(k, bodies): (usize, Vec<Body>)| {
        let mut background = priors.mean.clone();
        linalg::add(&mut background, 1.0, backgrounds.col_as_slice(k));
        let mut function = background.clone();
        bodies
            .iter()
            .for_each(|body| linalg::add(&mut function, 1.0, &fitter.imaging.function(body)));
        Draw {
            fit: number,
            bodies,
            background,
            function,
        }
    };
    all.into_iter().enumerate().map(draw).collect()
}
