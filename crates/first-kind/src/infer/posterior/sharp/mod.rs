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
use crate::options::{Drawing, SHARP};
use crate::solve::Spikes;
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};

/// A draw's amounts stay below this multiple of the fit's.
const WILD: f64 = 2.0;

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

/// The sharp solutions of some equations, unless their evidence falls far short of that `of_smooth` ones.
/// `background` is one of their smooth candidates.
pub fn find(
    equations: &Equations,
    background: &Candidate,
    priors: &Smoothness,
    is_positive: bool,
    of_smooth: f64,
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
    // The best fit of a search, if it can stand beside the best so far.
    let search = |fitter: Fitter, best: &Option<Fitted>| {
        let beside = best.as_ref().map_or(f64::NEG_INFINITY, |best| {
            best.size.log_evidence - SHARP.rival_evidence
        });
        let to_beat = beside.max(of_smooth - SHARP.lead_of_smooth);
        let fits = search::grow(fitter, &starts, to_beat, smooth.noise).into_iter();
        fits.filter(|fit| fit.size.log_evidence > to_beat)
            .max_by(Fitted::by_evidence)
    };
    let mut best = search(fitter.with_ratio(0.0), &None);
    let is_whole = |fit: &Fitted| {
        fit.size.ratio == 0.0 && fit.size.log_evidence > of_smooth + SHARP.decisive_evidence
    };
    if !best.as_ref().is_some_and(is_whole) {
        let on_background = search(fitter.with_ratio(smooth.ratio), &best);
        best = best
            .into_iter()
            .chain(on_background)
            .max_by(Fitted::by_evidence);
    }
    // Spikes pay for no widths, and a search among bodies stops at the wide one that stands for two of them.
    let of_spikes = search(fitter.for_spikes(), &best);
    with_draws(
        best.into_iter().chain(of_spikes).collect(),
        &fitter,
        priors,
        SHARP.for_the_band,
    )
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
    let fitter = Fitter::new(equations, background, &imaging, is_positive).for_spikes();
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
    with_draws(fits, &fitter, priors, SHARP.for_spikes)
}

/// The best of these fits and its rivals, with draws from each.
fn with_draws(
    mut fits: Vec<Fitted>,
    fitter: &Fitter,
    priors: &Smoothness,
    drawing: Drawing,
) -> Option<Sharp> {
    let background = fitter.background;
    fits.retain(|fit| fit.size.log_evidence.is_finite());
    fits.sort_by(|a, b| b.by_evidence(a));
    let best = fits.first()?.clone();
    fits.retain(|fit| fit.size.log_evidence > best.size.log_evidence - SHARP.rival_evidence);
    fits.dedup_by_key(|fit| (fit.bodies.len(), fit.has_widths));
    fits.truncate(SHARP.most_rivals);

    let mut draws = Vec::new();
    for (number, fit) in fits.iter().enumerate() {
        draws.extend(draws_of(&fitter.of(fit), (number, fit), priors, drawing));
    }
    let of_background: f64 = background.shares(best.size).iter().sum();
    Some(Sharp {
        parameters: (of_background + (best.bodies.len() * fitter.of(&best).unknowns()) as f64)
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
    drawing: Drawing,
) -> Vec<Draw> {
    let mut stream = Stream::new(0, &[purpose::PILOT, number as u64]);
    let mut noise = vec![0.0; fitter.data.len()];
    let (mut all, derivatives) = (Vec::new(), fitter.derivatives(&fit.bodies));
    let total = |bodies: &[Body]| bodies.iter().map(|body| body.amount.abs()).sum::<f64>();
    let pairs = drawing.pairs[usize::from(number > 0)];
    for (number, sign) in [1.0, -1.0].repeat(pairs).into_iter().enumerate() {
        let size = f64::from(number > 1) * drawing.caution;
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
        // Where the data cannot tell a box from a bump, the draws hold both.
        if number > 1 && fitter.along_an_axis() > 2 {
            bodies
                .iter_mut()
                .for_each(|body| body.spans[0].softness = (number / 2 % 2) as f64);
        }
        noisier.descend(&mut bodies, drawing.steps, Some(&derivatives));
        // Bodies that meet can cancel at any size, which the amounts' prior rules out.
        all.push(if total(&bodies) < WILD * total(&fit.bodies) {
            bodies
        } else {
            fit.bodies.clone()
        });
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
