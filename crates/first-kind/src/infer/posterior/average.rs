//! The average of all candidates, each weighted by its evidence.

use std::sync::Arc;

use super::candidate::{Candidate, Equations, Level, Size};
use super::positive::{self, Cells};
use super::scatter::{Member, Scatter};
use super::smoothness::{Shape, Smoothness};
use super::wave;
use crate::model::colour::Colour;
use crate::model::subspace::Subspace;
use crate::options::POSTERIOR;
use crate::reduce::system::System;
use crate::solve::Aim;
use base::error::Result;
use numeric::linalg::{self, add};
use numeric::stats::{log_sum_exp, rms};
use numeric::{parallel, tall};

/// Models with less weight than this change nothing.
const NEGLIGIBLE_WEIGHT: f64 = 1e-5;

pub struct Posterior {
    /// The mean, at the priors' points.
    pub function: Vec<f64>,
    /// The coefficients of its projection on the user's basis.
    pub coefficients: Vec<f64>,
    /// The mean's values at the user's centres, and the standard deviation of each.
    pub values: Vec<f64>,
    pub deviations: Vec<f64>,
    /// Whether the priors lie on a finer basis, and so allow for the error of the user's.
    pub is_finer: bool,
    /// The variance of one equation's whitened noise, correlated or not.
    pub noise: f64,
    /// The colour of the noise, if it more likely has one than not.
    pub colour: Option<Colour>,
    /// The effective number of parameters that the data determine.
    pub parameters: f64,
    /// If no non-negative solution fits the data, the coefficients of the one that comes nearest.
    pub failed_fit: Option<Vec<f64>>,
    pub scatter: Scatter,
}

impl Posterior {
    /// What `auto` brings a solution in this subspace nearest to.
    pub fn aim<'a>(&'a self, subspace: &'a Subspace) -> Aim<'a> {
        Aim {
            coefficients: &self.coefficients,
            size: rms(&self.values),
            uncertainty: rms(&self.deviations),
            parameters: self.parameters,
            subspace,
            has_noisy_operator: false,
        }
    }

    /// What a system supports that was whitened by the covariance of its samples.
    pub fn of_samples(
        system: &System,
        priors: &Smoothness,
        constraint: Option<Cells>,
    ) -> Result<Self> {
        let equations = Equations {
            noise: Level::Sampled,
            ..Equations::new(system, priors)
        };
        let reduced = Candidate::new(&equations, priors, Shape::USUAL)?.reduce(&equations, priors);
        Self::new(&[reduced], priors, constraint)
    }

    /// `alternatives` holds the same equations, whitened for each colour that the noise may have.
    pub(super) fn new(
        alternatives: &[Equations],
        priors: &Smoothness,
        constraint: Option<Cells>,
    ) -> Result<Self> {
        let mut mixture = Mixture::new(alternatives, priors)?;
        let mut posterior = mixture.unconstrained();
        let Some(plan) = constraint.filter(|_| posterior.parameters != 0.0) else {
            return Ok(posterior);
        };
        let likeliest = alternatives
            .iter()
            .find(|ours| ours.colour == posterior.colour);
        let likeliest = likeliest.unwrap_or(&alternatives[0]);
        let level = posterior.noise
            / posterior
                .colour
                .map_or(1.0, |colour| colour.mean_variance());

        let mut draws = mixture.non_negative_draws(likeliest, plan)?;
        if let Some(misfit) = positive::misfit(likeliest, priors, level, &draws.close_fit)? {
            // What no solution can fit is noise, and lies in the few directions that the data
            // inform. Taken for signal, it would come out as spikes.
            posterior.failed_fit = Some(priors.coefficients_of(&misfit.function));
            let inflated = level * (misfit.chi_squared / posterior.parameters.max(1.0)).max(1.0);
            let noisier = Equations {
                noise: Level::Imposed(inflated),
                ..likeliest.clone()
            };
            mixture = Mixture::new(&[noisier], priors)?;
            draws = mixture.non_negative_draws(likeliest, plan)?;
        }
        posterior.deviations = priors.values_of(&draws.deviations());
        posterior.coefficients = priors.coefficients_of(&draws.mean);
        posterior.values = priors.values_of(&draws.mean);
        posterior.function = draws.mean;
        posterior.scatter = Scatter {
            members: mixture.members,
            constrained: Some((draws.all, priors.cells(plan.most))),
        };
        Ok(posterior)
    }
}

/// The user's own coefficients may have nothing in common: the basis may be coarse, or they may be
/// the unknowns of any matrix. That is believed only of data that determine most of them.
fn unrelated_values(equations: &Equations, priors: &Smoothness) -> Result<Option<Candidate>> {
    let needed = POSTERIOR.most_coefficients * priors.mean.len() as f64;
    if priors.is_finer() || (equations.data.len() as f64) < needed {
        return Ok(None);
    }
    let white = Candidate::new(equations, priors, Shape::WHITE)?;
    let determined: f64 = white.shares(white.likeliest()).iter().sum();
    Ok((determined >= needed).then_some(white))
}

/// The candidates that matter, each with its sizes that do, and their weights, which sum to one.
struct Mixture<'a> {
    priors: &'a Smoothness,
    members: Arc<[Member]>,
}

impl<'a> Mixture<'a> {
    fn new(alternatives: &[Equations], priors: &'a Smoothness) -> Result<Self> {
        let shapes = Shape::CONTINUOUS.len();
        let mut candidates = parallel::map(alternatives.len() * shapes, |k| {
            Candidate::new(
                &alternatives[k / shapes],
                priors,
                Shape::CONTINUOUS[k % shapes],
            )
        })?;
        // Correlated noise has waves of its own, so only white noise can vouch for one.
        let of_white = candidates[..shapes]
            .iter()
            .filter(|candidate| candidate.colour.is_none());
        if let Some(likeliest) = of_white.max_by(|a, b| a.log_evidence.total_cmp(&b.log_evidence)) {
            candidates.extend(wave::candidate(likeliest, &alternatives[0], priors)?);
        }
        candidates.extend(unrelated_values(&alternatives[0], priors)?);
        let log_total = log_sum_exp(candidates.iter().map(|candidate| candidate.log_evidence));
        let mut members = Vec::new();
        let mut kept = 0.0;
        for candidate in candidates {
            let weighted = candidate
                .sizes
                .iter()
                .map(|&size| (size, (size.log_evidence - log_total).exp()));
            let sizes: Vec<_> = weighted
                .filter(|&(_, weight)| weight > NEGLIGIBLE_WEIGHT)
                .collect();
            kept += sizes.iter().map(|(_, weight)| weight).sum::<f64>();
            if !sizes.is_empty() {
                members.push((candidate, sizes));
            }
        }
        if members.is_empty() {
            base::error::bail!(
                Numerical,
                "the fit to the data overflowed; rescale the problem so that its values are \
                 nearer to 1"
            );
        }
        for (_, weight) in members.iter_mut().flat_map(|(_, sizes)| sizes) {
            *weight /= kept;
        }
        Ok(Self {
            priors,
            members: members.into(),
        })
    }

    /// Every model, with its weight.
    fn models(&self) -> impl Iterator<Item = (&Candidate, Size, f64)> {
        self.members.iter().flat_map(|(candidate, sizes)| {
            sizes
                .iter()
                .map(move |&(size, weight)| (candidate, size, weight))
        })
    }

    /// The mean at the priors' points, less the guess, and the variance.
    fn moments(&self) -> (Vec<f64>, Vec<f64>) {
        let priors = self.priors;
        let mut variances = vec![0.0; priors.mean.len()];
        // Each model's mean, with its weight.
        let mut means = Vec::new();
        for (candidate, sizes) in self.members.iter() {
            let directions = candidate.directions(priors);
            // The prior's variance, less the shares of it that the data have removed.
            let mut prior_variance = 0.0;
            let mut removed = vec![0.0; directions.ncols()];
            for &(size, weight) in sizes {
                means.push((
                    linalg::apply(&directions, &candidate.coordinates(size)),
                    weight,
                ));
                prior_variance += weight * size.ratio * size.noise;
                add(
                    &mut removed,
                    weight * size.ratio * size.noise,
                    &candidate.shares(size),
                );
            }
            let mut of_prior = priors.variances(&candidate.deviations);
            of_prior
                .iter_mut()
                .for_each(|variance| *variance += candidate.unresolved);
            add(&mut variances, prior_variance, &of_prior);
            let removed = tall::squares_times(directions.as_ref(), &removed);
            add(&mut variances, -1.0, &removed);
        }
        let mut mean = vec![0.0; variances.len()];
        for (own, weight) in &means {
            add(&mut mean, *weight, own);
        }
        for (own, weight) in &means {
            let apart: Vec<f64> = own
                .iter()
                .zip(&mean)
                .map(|(a, b)| (a - b).powi(2))
                .collect();
            add(&mut variances, *weight, &apart);
        }
        (mean, variances)
    }

    /// The effective number of parameters that the data determine.
    fn parameters(&self) -> f64 {
        self.models()
            .map(|(candidate, size, weight)| weight * candidate.shares(size).iter().sum::<f64>())
            .sum()
    }

    fn unconstrained(&self) -> Posterior {
        let priors = self.priors;
        let (mut function, variances) = self.moments();
        add(&mut function, 1.0, &priors.mean);
        let deviations: Vec<f64> = variances
            .iter()
            .map(|variance| variance.max(0.0).sqrt())
            .collect();
        let mut deviations = priors.values_of(&deviations);
        if self
            .models()
            .all(|(candidate, ..)| candidate.svd.values[0] == 0.0)
        {
            // Nothing says even how large the solution is.
            deviations.fill(f64::INFINITY);
        }
        let mut noise = 0.0;

        let mut chance_of_colour = 0.0;
        for (candidate, size, weight) in self.models() {
            noise += weight
                * size.noise
                * candidate
                    .colour
                    .map_or(1.0, |colour| colour.mean_variance());

            chance_of_colour += weight * f64::from(candidate.colour.is_some());
        }
        let colour = self
            .members
            .iter()
            .find_map(|(candidate, _)| candidate.colour);
        Posterior {
            coefficients: priors.coefficients_of(&function),
            values: priors.values_of(&function),
            deviations,
            is_finer: priors.is_finer(),
            function,
            noise,
            colour: colour.filter(|_| chance_of_colour > 0.5),
            parameters: self.parameters(),
            failed_fit: None,
            scatter: Scatter {
                members: self.members.clone(),
                constrained: None,
            },
        }
    }

    /// Draws from the posterior under the constraint. The models that they come
    /// from stand at even steps of the cumulative weight.
    fn non_negative_draws(&self, equations: &Equations, plan: Cells) -> Result<positive::Draws> {
        let mut chosen = Vec::new();
        let mut cumulative = 0.0;
        for (candidate, size, weight) in self.models() {
            cumulative += weight;
            while (chosen.len() as f64 + 0.5) < cumulative * positive::GROUPS as f64 {
                chosen.push((candidate, size));
            }
        }
        positive::draws(&chosen, self.priors, equations, self.parameters(), plan)
    }
}
