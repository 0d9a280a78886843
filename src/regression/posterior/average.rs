//! The average of all candidates, each weighted by its evidence.

use super::candidate::{Candidate, Equations, Level, Size};
use super::colour::Colour;
use super::positive;
use super::smoothness::{Shape, Smoothness};
use super::wave;
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::parallel;
use crate::numeric::stats::log_sum_exp;
use crate::regression::decomposition::System;

/// Models with less weight than this change nothing.
const NEGLIGIBLE_WEIGHT: f64 = 1e-5;
/// The share of the coefficients that counts as most of them.
const MOST: f64 = 0.75;

pub struct Posterior {
    /// The mean, on the basis of the priors.
    pub function: Vec<f64>,
    /// The coefficients of its projection on the user's basis.
    pub coefficients: Vec<f64>,
    /// Its values at the user's centres, and the standard deviation of each.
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
}

impl Posterior {
    /// What a system supports that was whitened by the covariance of its samples.
    pub fn of_samples(system: &System, priors: &Smoothness, nonnegative: bool) -> Result<Self> {
        let equations = Equations {
            noise: Level::Sampled,
            ..Equations::new(system, priors)
        };
        let reduced = Candidate::new(&equations, priors, Shape::USUAL)?.reduce(&equations);
        Self::new(&[reduced], priors, nonnegative)
    }

    /// `alternatives` holds the same equations, whitened for each colour that the noise may have.
    pub(super) fn new(
        alternatives: &[Equations],
        priors: &Smoothness,
        nonnegative: bool,
    ) -> Result<Self> {
        let mixture = Mixture::new(alternatives, priors)?;
        let mut posterior = mixture.unconstrained();
        if !nonnegative || posterior.parameters == 0.0 {
            return Ok(posterior);
        }
        let likeliest = alternatives
            .iter()
            .find(|ours| ours.colour == posterior.colour);
        let likeliest = likeliest.unwrap_or(&alternatives[0]);
        let level = posterior.noise
            / posterior
                .colour
                .map_or(1.0, |colour| colour.mean_variance());
        let draws = match positive::misfit(likeliest, priors, level)? {
            None => mixture.non_negative_draws()?,
            // What no solution can fit is noise, and lies in the few directions that the data
            // inform. Taken for signal, it would come out as spikes.
            Some(misfit) => {
                posterior.failed_fit = Some(priors.coefficients_of(&misfit.function));
                let inflated =
                    level * (misfit.chi_squared / posterior.parameters.max(1.0)).max(1.0);
                let noisier = Equations {
                    noise: Level::Imposed(inflated),
                    ..likeliest.clone()
                };
                Mixture::new(&[noisier], priors)?.non_negative_draws()?
            }
        };
        posterior.function = row_means(&draws);
        posterior.coefficients = priors.coefficients_of(&posterior.function);
        let values = priors.values_of(draws);
        posterior.values = row_means(&values);
        let scale = ((values.ncols() - 1) as f64).sqrt().recip();
        let centred = Matrix::from_fn(values.nrows(), values.ncols(), |k, draw| {
            scale * (values[(k, draw)] - posterior.values[k])
        });
        posterior.deviations = linalg::row_norms(&centred);
        Ok(posterior)
    }
}

/// The user's own coefficients may have nothing in common: the basis may be coarse, or they may be
/// the unknowns of any matrix. That is believed only of data that determine most of them.
fn unrelated_values(equations: &Equations, priors: &Smoothness) -> Result<Option<Candidate>> {
    let needed = MOST * priors.mean.len() as f64;
    if priors.is_finer() || (equations.data.len() as f64) < needed {
        return Ok(None);
    }
    let white = Candidate::new(equations, priors, Shape::WHITE)?;
    let determined: f64 = white.shares(white.likeliest()).iter().sum();
    Ok((determined >= needed).then_some(white))
}

fn row_means(matrix: &Matrix) -> Vec<f64> {
    linalg::apply(
        matrix,
        &vec![(matrix.ncols() as f64).recip(); matrix.ncols()],
    )
}

/// The candidates that matter, each with its sizes that do, and their weights, which sum to one.
struct Mixture<'a> {
    priors: &'a Smoothness,
    members: Vec<(Candidate, Vec<(Size, f64)>)>,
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
            crate::error::bail!(
                Numerical,
                "the fit to the data overflowed; rescale the problem so that its values are \
                 nearer to 1"
            );
        }
        for (_, weight) in members.iter_mut().flat_map(|(_, sizes)| sizes) {
            *weight /= kept;
        }
        Ok(Self { priors, members })
    }

    /// Every model, with its weight.
    fn models(&self) -> impl Iterator<Item = (&Candidate, Size, f64)> {
        self.members.iter().flat_map(|(candidate, sizes)| {
            sizes
                .iter()
                .map(move |&(size, weight)| (candidate, size, weight))
        })
    }

    fn unconstrained(&self) -> Posterior {
        let priors = self.priors;
        let features = priors.values_of(priors.features.clone());
        let squared_features = Matrix::from_fn(features.nrows(), features.ncols(), |k, j| {
            features[(k, j)].powi(2)
        });
        let mut function = priors.mean.clone();
        let mut variances = vec![0.0; features.nrows()];
        // Each model's values, less the guess's, with its weight.
        let mut means = Vec::new();
        for (candidate, sizes) in &self.members {
            let directions = candidate.directions(priors);
            let values = priors.values_of(directions.clone());
            let squared = Matrix::from_fn(values.nrows(), values.ncols(), |k, j| {
                values[(k, j)].powi(2)
            });
            // The prior's variance, less the shares of it that the data have removed.
            let mut prior_variance = 0.0;
            let mut removed = vec![0.0; values.ncols()];
            for &(size, weight) in sizes {
                let coordinates = candidate.coordinates(size);
                add(
                    &mut function,
                    weight,
                    &linalg::apply(&directions, &coordinates),
                );
                means.push((linalg::apply(&values, &coordinates), weight));
                prior_variance += weight * size.ratio * size.noise;
                add(
                    &mut removed,
                    weight * size.ratio * size.noise,
                    &candidate.shares(size),
                );
            }
            let of_features: Vec<f64> = candidate.deviations.iter().map(|d| d * d).collect();
            add(
                &mut variances,
                prior_variance,
                &linalg::apply(&squared_features, &of_features),
            );
            add(&mut variances, -1.0, &linalg::apply(&squared, &removed));
        }
        if self
            .models()
            .all(|(candidate, ..)| candidate.svd.values[0] == 0.0)
        {
            // Nothing says even how large the solution is.
            variances.fill(f64::INFINITY);
        }
        let mut shift = vec![0.0; variances.len()];
        for (values, weight) in &means {
            add(&mut shift, *weight, values);
        }
        for (values, weight) in &means {
            let apart: Vec<f64> = values
                .iter()
                .zip(&shift)
                .map(|(a, b)| (a - b).powi(2))
                .collect();
            add(&mut variances, *weight, &apart);
        }

        let mut noise = 0.0;
        let mut parameters = 0.0;
        let mut chance_of_colour = 0.0;
        for (candidate, size, weight) in self.models() {
            noise += weight
                * size.noise
                * candidate
                    .colour
                    .map_or(1.0, |colour| colour.mean_variance());
            parameters += weight * candidate.shares(size).iter().sum::<f64>();
            chance_of_colour += weight * f64::from(candidate.colour.is_some());
        }
        let colour = self
            .members
            .iter()
            .find_map(|(candidate, _)| candidate.colour);
        Posterior {
            coefficients: priors.coefficients_of(&function),
            values: priors
                .values_of(linalg::column(&function))
                .col_as_slice(0)
                .to_vec(),
            deviations: variances
                .iter()
                .map(|variance| variance.max(0.0).sqrt())
                .collect(),
            is_finer: priors.is_finer(),
            function,
            noise,
            colour: colour.filter(|_| chance_of_colour > 0.5),
            parameters,
            failed_fit: None,
        }
    }

    /// Draws from the posterior under the constraint, one in each column. The models that they come
    /// from stand at even steps of the cumulative weight.
    fn non_negative_draws(&self) -> Result<Matrix> {
        let mut chosen = Vec::new();
        let mut cumulative = 0.0;
        for (candidate, size, weight) in self.models() {
            cumulative += weight;
            while (chosen.len() as f64 + 0.5) < cumulative * positive::GROUPS as f64 {
                chosen.push((candidate, size));
            }
        }
        let groups = parallel::map(chosen.len(), |group| {
            let (candidate, size) = chosen[group];
            positive::draws(candidate, size, self.priors, group as u64)
        })?;
        let draws = groups.concat();
        Ok(Matrix::from_fn(draws[0].len(), draws.len(), |k, draw| {
            draws[draw][k]
        }))
    }
}

/// `sum += factor · values`.
fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += factor * value);
}
