//! The average of the smooth candidates, each weighted by its evidence.

use std::sync::Arc;

use super::candidate::Candidate;
use super::equations::Equations;
use super::positive::{self, Cells};
use super::scatter::{Member, Scatter, evenly_spread};
use super::sizes::Size;
use super::smoothness::{Shape, Smoothness};
use super::summary::Posterior;
use super::wave;
use crate::options::POSTERIOR;
use base::error::Result;
use numeric::linalg::{self, add};
use numeric::stats::log_sum_exp;
use numeric::{parallel, tall};

/// Models with less weight than this change nothing.
const NEGLIGIBLE_WEIGHT: f64 = 1e-5;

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
pub struct Mixture<'a> {
    priors: &'a Smoothness,
    pub members: Arc<[Member]>,
    pub log_evidence: f64,
}

impl<'a> Mixture<'a> {
    /// One model alone.
    pub fn of(candidate: Candidate, size: Size, priors: &'a Smoothness) -> Self {
        Self {
            priors,
            members: [(candidate, vec![(size, 1.0)])].into(),
            log_evidence: size.log_evidence,
        }
    }

    /// Returns also each alternative's candidate for the background of sharp features.
    pub fn new(
        alternatives: &[Equations],
        priors: &'a Smoothness,
    ) -> Result<(Self, Vec<Candidate>)> {
        let shapes = Shape::CONTINUOUS.len();
        let mut candidates = parallel::map(alternatives.len() * shapes, |k| {
            let shape = Shape::CONTINUOUS[k % shapes];
            Candidate::new(&alternatives[k / shapes], priors, shape)
        })?;
        let backgrounds = candidates
            .iter()
            .skip(Shape::OF_BACKGROUNDS)
            .step_by(shapes)
            .cloned()
            .collect();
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
        let mixture = Self {
            priors,
            members: members.into(),
            log_evidence: log_total,
        };
        Ok((mixture, backgrounds))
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
                let mean = linalg::apply(&directions, &candidate.coordinates(size));
                means.push((mean, weight));
                let variance = weight * size.ratio * size.noise;
                prior_variance += variance;
                add(&mut removed, variance, &candidate.shares(size));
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

    pub fn unconstrained(&self) -> Posterior {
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
            let over_white = candidate.colour.map_or(1.0, |ours| ours.mean_variance());
            noise += weight * size.noise * over_white;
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
            sharp: Vec::new(),
            log_evidence: self.log_evidence,
            is_remote: false,
            rivals: Vec::new(),
            scatter: Scatter {
                members: self.members.clone(),
                constrained: None,
            },
        }
    }

    /// Draws from the posterior under the constraint.
    pub fn non_negative_draws(
        &self,
        equations: &Equations,
        plan: Cells,
    ) -> Result<positive::Draws> {
        let chosen = evenly_spread(&self.members, positive::GROUPS);
        positive::draws(&chosen, self.priors, equations, self.parameters(), plan)
    }
}
