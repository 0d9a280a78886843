//! The explanation of the data that leads, and its rivals.
//!
//! A solution may be smooth or sharp, and a misfit may be noise or signal. An average would hide the less likely of
//! two such explanations, so each stays whole, and the band holds them all.

use super::average::Mixture;
use super::candidate::Candidate;
use super::equations::{Equations, Level};
use super::leading::leading;
use super::positive::{self, Cells};
use super::scatter::Scatter;
use super::sharp::{Draw, Finder, Sharp};
use super::smoothness::{Shape, Smoothness};
use super::summary::{Posterior, Shapes};
use crate::model::basis::Kind;
use crate::options::{POSTERIOR, SHARP};
use crate::reduce::system::System;
use crate::solve::Spikes;
use base::error::Result;
use numeric::linalg;
use numeric::simd::dot;
use numeric::stats::{difference, max_abs};

impl Posterior {
    /// What a system supports that was whitened by the covariance of its samples.
    pub fn of_samples(system: &System, priors: &Smoothness, shapes: Shapes) -> Result<Self> {
        let equations = Equations::new(system, priors, Level::Sampled);
        let reduced = leading(&equations, priors)?.1;
        let free = Self::new(std::slice::from_ref(&reduced), priors, shapes)?;
        if free.noise <= POSTERIOR.most_sampled_noise {
            return Ok(free);
        }
        // Samples are never that far off, so what the priors took for noise is a feature.
        let believed = Equations {
            noise: Level::Imposed(1.0),
            ..equations
        };
        let reduced = leading(&believed, priors)?.1;
        let mut posterior = Self::new(&[reduced], priors, shapes)?;
        posterior.rivals.push(free);
        Ok(posterior)
    }

    /// `alternatives` holds the same equations, whitened for each colour that the noise may have. White comes first.
    pub(super) fn new(
        alternatives: &[Equations],
        priors: &Smoothness,
        shapes: Shapes,
    ) -> Result<Self> {
        let constraint = shapes.cells;
        let (mixture, backgrounds) = Mixture::new(alternatives, priors)?;
        let pairs = alternatives.iter().zip(&backgrounds);
        let finders: Vec<Finder> = pairs
            .filter(|_| shapes.may_be_sharp)
            .filter_map(|(equations, background)| {
                Finder::new(equations, background, priors, shapes.is_positive())
            })
            .collect();
        let sharp = finders
            .iter()
            .filter_map(|finder| finder.bodies(mixture.log_evidence))
            .max_by(|a, b| a.merit().total_cmp(&b.merit()))
            .map(|fits| fits.with_draws());
        let lead = sharp
            .as_ref()
            .map_or(0.0, |sharp| sharp.size.log_evidence - mixture.log_evidence);
        let sharp = sharp
            .map(|sharp| Self {
                is_remote: lead < -SHARP.rival_evidence,
                ..Self::of_bodies(sharp, priors)
            })
            .filter(|sharp| constraint.is_none() || sharp.may_be_non_negative(priors));

        let mut smooth = Self::of_smooth(mixture, alternatives, priors, constraint)?;
        let (mut leader, other) = match sharp {
            Some(sharp) if smooth.failed_fit.is_some() => (sharp, None),
            Some(sharp) if lead > SHARP.decisive_evidence => (sharp, Some(smooth)),
            sharp => {
                // What was taken for drift may be signal that the model lacks.
                if smooth.colour.is_some() && smooth.failed_fit.is_none() {
                    let white = [Equations {
                        noise: Level::Imposed(smooth.noise),
                        ..alternatives[0].clone()
                    }];
                    let (mixture, _) = Mixture::new(&white, priors)?;
                    let as_signal = Self::of_smooth(mixture, &white, priors, constraint)?;
                    smooth.rivals.push(as_signal);
                }
                (smooth, sharp)
            }
        };
        leader.is_remote = false;
        leader.rivals.extend(other);
        Ok(leader)
    }

    /// The spikes that the user has asked for. They stand alone unless they fit clearly worse than this explanation.
    pub(super) fn with_spikes(
        mut self,
        equations: &Equations,
        priors: &Smoothness,
        spikes: Spikes,
        is_positive: bool,
    ) -> Result<Self> {
        let directions = Candidate::new(equations, priors, Shape::USUAL)?;
        let finder = Finder::new(equations, &directions, priors, is_positive);
        let fits = finder
            .as_ref()
            .and_then(|finder| finder.spikes(spikes, SHARP.for_spikes));
        let Some(sharp) = fits.map(|fits| fits.with_draws()) else {
            return Ok(self);
        };
        let function = sharp.draws[0].function.clone();
        let count = sharp.parameters;
        let residuals = difference(
            &equations.whole_data(priors),
            &equations.image(&function, priors),
        );
        // Only the directions that a solution can reach are weighed, since the others dilute a misfit.
        let reached = Equations {
            rows: residuals.len() as f64,
            ..equations.clone()
        };
        let mut of_spikes = Self::of_bodies(sharp, priors).with_mean(function, priors);
        if !reached.explains(dot(&residuals, &residuals), self.noise, count) {
            (of_spikes.noise, of_spikes.colour) = (self.noise, self.colour);
            of_spikes.rivals = std::mem::take(&mut self.rivals);
            of_spikes.rivals.push(self);
        }
        Ok(of_spikes)
    }

    fn of_smooth<'a>(
        mut mixture: Mixture<'a>,
        alternatives: &[Equations],
        priors: &'a Smoothness,
        constraint: Option<Cells>,
    ) -> Result<Self> {
        let mut posterior = mixture.unconstrained();
        let Some(plan) = constraint.filter(|_| posterior.parameters != 0.0) else {
            return Ok(posterior);
        };
        let likeliest = alternatives
            .iter()
            .find(|ours| ours.colour == posterior.colour);
        let likeliest = likeliest.unwrap_or(&alternatives[0]);
        let over_white = posterior.colour.map_or(1.0, |ours| ours.mean_variance());
        let level = posterior.noise / over_white;

        let mut draws = mixture.non_negative_draws(likeliest, plan)?;
        if let Some(misfit) = positive::misfit(likeliest, priors, level, &draws.close_fit)? {
            // What no solution can fit is noise, and lies in the few directions that the data inform. Taken for
            // signal, it would come out as spikes.
            posterior.failed_fit = Some(priors.coefficients_of(&misfit.function));
            let inflated = level * (misfit.chi_squared / posterior.parameters.max(1.0)).max(1.0);
            let noisier = Equations {
                noise: Level::Imposed(inflated),
                ..likeliest.clone()
            };
            mixture = Mixture::new(&[noisier], priors)?.0;
            draws = mixture.non_negative_draws(likeliest, plan)?;
        }
        posterior.deviations = priors.values_of(&draws.deviations());
        posterior.scatter = Scatter {
            members: mixture.members,
            constrained: Some((draws.all, priors.cells(plan.most))),
        };
        Ok(posterior.with_mean(draws.mean, priors))
    }

    /// The deviations are those of the background alone.
    fn of_bodies(sharp: Sharp, priors: &Smoothness) -> Self {
        let mut mean = vec![0.0; priors.mean.len()];
        let weight = (sharp.draws.len() as f64).recip();
        for draw in &sharp.draws {
            linalg::add(&mut mean, weight, &draw.function);
        }
        let background = Mixture::of(sharp.background, sharp.size, priors).unconstrained();
        Self {
            parameters: sharp.parameters,
            sharp: sharp.draws,
            ..background.with_mean(mean, priors)
        }
    }

    /// Whether the background of some bodies is nowhere clearly below zero.
    fn may_be_non_negative(&self, priors: &Smoothness) -> bool {
        let Draw {
            background,
            function,
            ..
        } = &self.sharp[0];
        let is_accurate = match priors.kind {
            Kind::Linear => priors.is_finer() || priors.are_unknowns,
            Kind::Constant | Kind::Cosine => priors.are_unknowns,
        };
        let slack = SHARP.dip_of_background[usize::from(!is_accurate)]
            * max_abs(&difference(function, background));
        let values = priors.values_of(background);
        values
            .iter()
            .zip(&self.deviations)
            .all(|(value, deviation)| value + 3.0 * deviation + slack >= 0.0)
    }
}
