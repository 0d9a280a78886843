//! Truths that are sharper than any smooth prior: a few spikes, steps and compact bodies, on a smooth background.
//!
//! Their shapes enter the data nonlinearly, so they are fitted, and their evidence is approximate.

mod draws;
mod fit;
mod imaging;
mod search;

pub use self::draws::Draw;
use self::draws::draws_of;
use self::fit::{Fitted, Fitter};
use self::imaging::Imaging;
use self::search::Starts;
use super::candidate::{Candidate, Equations, Size};
use super::smoothness::Smoothness;
use crate::model::body::Body;
use crate::options::{Effort, SHARP};
use crate::solve::Spikes;
use numeric::linalg::Matrix;

/// What is sought, and how hard.
#[derive(Clone, Copy)]
pub struct Wish {
    pub is_positive: bool,
    /// Spikes alone, whatever their evidence.
    pub spikes: Option<Spikes>,
    pub effort: Effort,
}

pub struct Sharp {
    /// The background's prior, and its size with the evidence and the noise of the best fit.
    pub background: Candidate,
    pub size: Size,
    pub parameters: f64,
    pub draws: Vec<Draw>,
    /// The best fit's squared residual, and the map to what it would leave of a small change along the
    /// background's singular vectors.
    pub misfit: f64,
    pub leaves: Matrix,
}

/// The sharp solutions of some equations, unless their evidence falls far short of that `of_smooth` ones.
/// `background` is one of their smooth candidates.
pub fn find(
    equations: &Equations,
    background: &Candidate,
    priors: &Smoothness,
    wish: Wish,
    of_smooth: f64,
) -> Option<Sharp> {
    if background.svd.values[0] == 0.0 || background.sizes.is_empty() {
        return None;
    }
    let imaging = Imaging::new(
        priors,
        &(background.svd.u.transpose() * &equations.left_factor),
    );
    let fitter = Fitter::new(
        equations,
        background,
        &imaging,
        wish.is_positive,
        wish.effort,
    );
    let fits = match wish.spikes {
        Some(spikes) => fits_of_spikes(&fitter.for_spikes(), spikes),
        None => fits_of_bodies(&fitter, priors, of_smooth),
    };
    with_draws(fits, &fitter, priors)
}

/// The best bodies, with or without a background, and the best spikes.
fn fits_of_bodies(fitter: &Fitter, priors: &Smoothness, of_smooth: f64) -> Vec<Fitted> {
    let (starts, smooth) = (Starts::new(fitter), fitter.background.likeliest());
    let heights = fitter
        .is_positive
        .then(|| fitter.background.mean(smooth, priors));
    let has_room = |body: &Body| {
        heights
            .as_ref()
            .is_none_or(|heights| has_room(body, heights, &priors.mean))
    };
    // The best fit of a search, if it can stand beside the best so far.
    let search = |fitter: Fitter, best: &Option<Fitted>| {
        let beside = best.as_ref().map_or(f64::NEG_INFINITY, |best| {
            best.size.log_evidence - SHARP.rival_evidence
        });
        // With a background the smooth priors are among the fits, and any chance body would come near them.
        let lead = if fitter.ratio > 0.0 {
            SHARP.rival_evidence
        } else {
            SHARP.lead_of_smooth
        };
        let to_beat = beside.max(of_smooth - lead);
        let fits = search::grow(fitter, &starts, to_beat, smooth.noise).into_iter();
        let adds = |fit: &Fitted| !fit.is_smooth() || fit.size.log_evidence > of_smooth;
        fits.filter(|fit| {
            fit.size.log_evidence > to_beat && adds(fit) && fit.bodies.iter().all(has_room)
        })
        .max_by(Fitted::by_evidence)
    };
    let mut best = search(fitter.with_ratio(0.0), &None);
    let is_whole = |fit: &Fitted| {
        fit.size.ratio == 0.0 && fit.size.log_evidence > of_smooth + SHARP.rival_evidence
    };
    if !best.as_ref().is_some_and(is_whole) {
        // On a line, a background may have notches even where it must not be negative.
        let mut on_background = fitter.with_ratio(smooth.ratio);
        on_background.is_positive &= priors.shape.len() > 1;
        let on_background = search(on_background, &best);
        best = best
            .into_iter()
            .chain(on_background)
            .max_by(Fitted::by_evidence);
    }
    // Spikes pay for no widths, and a search among bodies stops at the wide one that stands for two of them.
    let of_spikes = search(fitter.for_spikes(), &best);
    if let Some(spikes) = &of_spikes {
        let to_beat = spikes.size.log_evidence - SHARP.rival_evidence;
        let widened = search::widen(fitter, spikes, to_beat);
        best = best
            .into_iter()
            .chain([widened])
            .max_by(Fitted::by_evidence);
    }
    best.into_iter().chain(of_spikes).collect()
}

/// Whether a body is no notch, or one that a solution with these heights above the guess can hold without falling below zero.
fn has_room(body: &Body, heights: &[f64], guess: &[f64]) -> bool {
    let (span, count) = (body.spans[0], heights.len());
    let reach = span.width().max(SHARP.widest_notch);
    let is_near = |k: &usize| ((*k as f64 + 0.5) / count as f64 - span.centre).abs() < reach;
    let highest = (0..count)
        .filter(is_near)
        .map(|k| heights[k] + guess[k])
        .fold(0.0, f64::max);
    -body.amount <= highest * reach
}

/// So many spikes, or as many as the evidence asks for.
fn fits_of_spikes(fitter: &Fitter, spikes: Spikes) -> Vec<Fitted> {
    let starts = Starts::new(fitter);
    let mut fits = match spikes.count {
        Some(_) => Vec::new(),
        None => search::grow(
            fitter.with_ratio(0.0),
            &starts,
            f64::NEG_INFINITY,
            f64::INFINITY,
        ),
    };
    if fits.is_empty() {
        fits.push(search::grow_to(spikes.count.unwrap_or(1), fitter, &starts));
    }
    fits
}

/// The best of these fits and its rivals, with draws from each.
fn with_draws(mut fits: Vec<Fitted>, fitter: &Fitter, priors: &Smoothness) -> Option<Sharp> {
    let background = fitter.background;
    fits.retain(|fit| fit.size.log_evidence.is_finite());
    fits.sort_by(|a, b| b.by_evidence(a));
    let best = fits.first()?.clone();
    fits.retain(|fit| fit.size.log_evidence > best.size.log_evidence - SHARP.rival_evidence);
    fits.dedup_by_key(|fit| (fit.bodies.len(), fit.has_widths));
    fits.truncate(SHARP.most_rivals);

    let mut draws = Vec::new();
    for (number, fit) in fits.iter().enumerate() {
        draws.extend(draws_of(&fitter.of(fit), (number, fit), priors));
    }
    let of_background: f64 = background.shares(best.size).iter().sum();
    Some(Sharp {
        parameters: (of_background + (best.bodies.len() * fitter.of(&best).unknowns()) as f64)
            .min(background.observed.len() as f64),
        background: background.clone(),
        size: best.size,
        draws,
        misfit: best.misfit + background.outside,
        leaves: fitter.of(&best).leaves(&best),
    })
}
