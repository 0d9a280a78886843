//! Truths that are sharper than any smooth prior: a few spikes, steps and compact bodies, on a smooth background.
//!
//! Their shapes enter the data nonlinearly, so they are fitted, and their evidence is approximate.

mod draws;
mod fit;
mod imaging;
mod search;

pub use self::draws::Draw;
use self::draws::{draws_of, on_their_backgrounds};
use self::fit::{Fitted, Fitter};
use self::imaging::Imaging;
use self::search::Starts;
use super::candidate::Candidate;
use super::equations::Equations;
use super::sizes::Size;
use super::smoothness::Smoothness;
use crate::model::body::Body;
use crate::options::{Effort, SHARP};
use crate::solve::Spikes;
use numeric::linalg::Matrix;

pub struct Sharp {
    /// The background's prior, and its size with the evidence and the noise of the best fit.
    pub background: Candidate,
    pub size: Size,
    pub parameters: f64,
    pub draws: Vec<Draw>,
}

/// The best fit alone.
pub struct Best {
    pub size: Size,
    pub draw: Draw,
    /// Its squared residual, and the map to what it would leave of a small change along the background's singular vectors.
    pub misfit: f64,
    pub leaves: Matrix,
}

/// Seeks the sharp solutions of some equations.
pub struct Finder<'a> {
    equations: &'a Equations,
    background: &'a Candidate,
    priors: &'a Smoothness,
    imaging: Imaging,
    /// Whether no amount may be negative.
    is_positive: bool,
}

/// The best fit, and then its rivals.
pub struct Fits<'a> {
    fitter: Fitter<'a>,
    all: Vec<Fitted>,
}

impl<'a> Finder<'a> {
    /// `background` is one of the equations' smooth candidates. There is nothing to seek if that is seen nowhere.
    pub fn new(
        equations: &'a Equations,
        background: &'a Candidate,
        priors: &'a Smoothness,
        is_positive: bool,
    ) -> Option<Self> {
        (background.svd.values[0] > 0.0 && !background.sizes.is_empty()).then(|| Self {
            imaging: Imaging::new(
                priors,
                &(background.svd.u.transpose() * &equations.left_factor),
            ),
            equations,
            background,
            priors,
            is_positive,
        })
    }

    fn fitter(&self, effort: Effort) -> Fitter<'_> {
        Fitter::new(
            self.equations,
            self.background,
            self.priors,
            &self.imaging,
            self.is_positive,
            effort,
        )
    }

    /// Any bodies, unless their evidence falls far short of that `of_smooth` solutions.
    pub fn bodies(&self, of_smooth: f64) -> Option<Fits<'_>> {
        let fitter = self.fitter(SHARP.for_the_band);
        Fits::new(fits_of_bodies(&fitter, of_smooth), fitter)
    }

    /// Spikes alone, whatever their evidence.
    pub fn spikes(&self, spikes: Spikes, effort: Effort) -> Option<Fits<'_>> {
        let fitter = self.fitter(effort).for_spikes();
        Fits::new(fits_of_spikes(&fitter, spikes), fitter)
    }
}

impl<'a> Fits<'a> {
    fn new(mut all: Vec<Fitted>, fitter: Fitter<'a>) -> Option<Self> {
        all.retain(|fit| fit.size.log_evidence.is_finite());
        all.sort_by(|a, b| b.by_evidence(a));
        let least = all.first()?.size.log_evidence - SHARP.rival_evidence;
        all.retain(|fit| fit.size.log_evidence >= least);
        all.dedup_by_key(|fit| (fit.bodies.len(), fit.has_widths));
        all.truncate(SHARP.most_rivals);
        Some(Self { fitter, all })
    }

    /// No real feature is quite a body, and correlated noise would take up the rest. So that must be far ahead.
    pub fn merit(&self) -> f64 {
        self.all[0].size.log_evidence
            - f64::from(self.fitter.background.colour.is_some()) * SHARP.decisive_evidence
    }

    pub fn best(&self) -> Best {
        let fit = &self.all[0];
        let fitter = self.fitter.of(&self.all[0]);
        Best {
            size: fit.size,
            draw: on_their_backgrounds(vec![fit.bodies.clone()], &fitter, 0).swap_remove(0),
            misfit: fit.misfit + fitter.background.outside,
            leaves: fitter.leaves(fit),
        }
    }

    pub fn with_draws(&self) -> Sharp {
        let best = &self.all[0];
        let background = self.fitter.background;
        let of_background: f64 = background.shares(best.size).iter().sum();
        let of_bodies = best.bodies.len() * self.fitter.of(best).unknowns();
        let draws = |(rank, fit)| draws_of(&self.fitter.of(fit), fit, rank);
        Sharp {
            parameters: (of_background + of_bodies as f64).min(background.observed.len() as f64),
            background: background.clone(),
            size: best.size,
            draws: self.all.iter().enumerate().flat_map(draws).collect(),
        }
    }
}

/// The best bodies, with or without a background, and the best spikes.
fn fits_of_bodies(fitter: &Fitter, of_smooth: f64) -> Vec<Fitted> {
    let priors = fitter.priors;
    let starts = Starts::new(fitter);
    let smooth = fitter.background.likeliest();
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
    let span = body.spans[0];
    let count = heights.len();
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
