//! One prior and one colour of the noise, with the evidence for every size of the solution.

use super::smoothness::{Shape, Smoothness};
use crate::model::colour::Colour;
use crate::options::POSTERIOR;
use crate::reduce::system::System;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::spectral::Svd;
use numeric::stats::{difference, log_sum_exp};

/// The prior's variance in the strongest direction, over the noise's, is tried from e to the first
/// of these powers to e to the second, in steps of the third.
const LOG_RATIOS: (f64, f64, f64) = (-6.0, 50.0, 0.5);
/// Once the weakest direction has this much more signal than noise, all fit the data exactly.
const EXACT_FIT: f64 = 1e3;
/// A size whose evidence is below the best one's by this logarithm has no weight.
const HOPELESS: f64 = 16.0;
/// Data are not known to more digits than leaves this share of their squared norm.
const ROUNDING: f64 = 1e-26;
/// Directions with less signal than this beside the noise, under the usual prior, stay negligible
/// under every other. In a box no prior has a wave, which could be far stronger.
const NEGLIGIBLE_SIGNAL: f64 = 1e-5;
const NEGLIGIBLE_IN_A_BOX: f64 = 2e-3;
/// Singular vectors below this share of the largest value are too inexact to be rebuilt on the
/// rows.
const RESOLUTION: f64 = 1e-11;

/// A whitened system whose unknowns are the coefficients of the priors' features.
#[derive(Clone)]
pub struct Equations {
    pub operator: Matrix,
    /// The operator is this, times the transposed right factor, times the features.
    pub left_factor: Matrix,
    /// The data, less the image of the guess.
    pub data: Vec<f64>,
    /// The squared residual that lies outside these equations.
    pub leftover: f64,
    /// The number of equations before any reduction.
    pub rows: f64,
    pub noise: Level,
    /// The colour that the equations were whitened for, if their noise was not white.
    pub colour: Option<Colour>,
    /// The logarithm of the colour's prior probability, and of the whitening's determinant.
    pub log_weight: f64,
}

/// What is known of the variance of the whitened noise.
#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Unknown,
    /// The user says that it is one.
    Stated,
    /// The user says so, and the best fit leaves no more.
    Borne,
    /// The user says so of all the noise, of which this is only the white part.
    PartOfStated,
    /// The samples say that it is one.
    Sampled,
    /// The variance is this, whatever the residual says.
    Imposed(f64),
}

impl Equations {
    pub fn new(system: &System, priors: &Smoothness) -> Self {
        Self {
            operator: &system.operator * &priors.seen_features,
            left_factor: system.operator.clone(),
            data: difference(
                &system.data,
                &linalg::apply(
                    &system.operator,
                    &priors.right_factor.apply_transposed(&priors.mean),
                ),
            ),
            leftover: system.leftover,
            rows: system.rows,
            noise: if system.known_noise {
                Level::Stated
            } else {
                Level::Unknown
            },
            colour: None,
            log_weight: 0.0,
        }
    }

    /// The evidence and the noise of a model that leaves this squared residual. The data's covariance under it, over
    /// the noise's, has this determinant.
    pub fn judge(&self, ratio: f64, misfit: f64, log_determinant: f64) -> Size {
        let common = self.log_weight - 0.5 * log_determinant;
        // The noise's variance is integrated out, under a prior that is even in its logarithm.
        let half_rows = 0.5 * self.rows;
        let if_free =
            libm::lgamma(half_rows) - half_rows * (0.5 * misfit).ln() - std::f64::consts::LN_2;
        let estimate = misfit / (self.rows - 2.0).max(1.0);
        let if_wrong = |power_of_more: f64, power_of_less: f64| {
            if_free - POSTERIOR.odds_against_wrong_sigma - power_of_more * estimate.max(1.0).ln()
                + power_of_less * estimate.min(1.0).ln()
        };
        let right_or = |if_wrong: f64| {
            let either = log_sum_exp([-0.5 * misfit, if_wrong]);
            let chance_wrong = (if_wrong - either).exp();
            (either, 1.0 - chance_wrong + chance_wrong * estimate)
        };
        let (log_evidence, noise) = match self.noise {
            Level::Unknown => (if_free, estimate),
            Level::Imposed(variance) => (-0.5 * misfit / variance, variance),
            Level::Stated => right_or(if_wrong(
                POSTERIOR.power_against_more_noise,
                POSTERIOR.power_against_less_noise,
            )),
            Level::Borne => right_or(
                if_wrong(
                    POSTERIOR.power_against_more_noise,
                    POSTERIOR.power_against_less_noise,
                ) - f64::from(estimate > 1.0) * POSTERIOR.odds_for_a_model_that_fits,
            ),
            Level::PartOfStated => (if_wrong(POSTERIOR.power_against_more_noise, 0.0), estimate),
            Level::Sampled => right_or(if_wrong(
                POSTERIOR.power_against_sampled_noise,
                POSTERIOR.power_against_sampled_noise,
            )),
        };
        Size {
            ratio,
            log_evidence: common + log_evidence,
            noise,
        }
    }

    /// Whether noise of this variance can leave so much, beside so many fitted numbers.
    pub fn explains(&self, misfit: f64, noise: f64, fitted: f64) -> bool {
        let freedom = (self.rows - fitted).max(0.0);
        misfit / noise <= most_chi_squared(freedom)
    }

    /// What the equations make of a function on the priors' grid.
    pub fn image(&self, function: &[f64], priors: &Smoothness) -> Vec<f64> {
        linalg::apply(
            &self.left_factor,
            &priors.right_factor.apply_transposed(function),
        )
    }

    /// The data, with the image of the guess.
    pub fn whole_data(&self, priors: &Smoothness) -> Vec<f64> {
        let mut data = self.image(&priors.mean, priors);
        linalg::add(&mut data, 1.0, &self.data);
        data
    }
}

/// The most that noise leaves with so many degrees of freedom.
fn most_chi_squared(freedom: f64) -> f64 {
    freedom + POSTERIOR.significant_misfit * ((2.0 * freedom).sqrt() + 1.0)
}

/// One size of the solution, and what follows from it.
#[derive(Clone, Copy)]
pub struct Size {
    /// The prior's variance over the noise's.
    pub ratio: f64,
    pub log_evidence: f64,
    /// The expected variance of the noise.
    pub noise: f64,
}

#[derive(Clone)]
pub struct Candidate {
    /// The standard deviation of each feature, up to the size.
    pub deviations: Vec<f64>,
    /// On that scale, the variance at a point of what is too fast to be a feature.
    pub unresolved: f64,
    /// The decomposition of the operator times those deviations.
    pub svd: Svd,
    /// The data along its left singular vectors.
    pub observed: Vec<f64>,
    /// The squared residual that no solution removes.
    pub outside: f64,
    pub sizes: Vec<Size>,
    pub colour: Option<Colour>,
    /// Of all sizes together.
    pub log_evidence: f64,
}

impl Candidate {
    pub fn new(equations: &Equations, priors: &Smoothness, shape: Shape) -> Result<Self> {
        let (deviations, unresolved) = priors.deviations(shape);
        Ok(Self {
            unresolved,
            ..Self::with_deviations(equations, deviations)?
        })
    }

    pub fn with_deviations(equations: &Equations, deviations: Vec<f64>) -> Result<Self> {
        let svd = Svd::new(&linalg::scale_columns(&equations.operator, &deviations))?;
        let observed = linalg::apply_transposed(&svd.u, &equations.data);
        let rest = difference(&equations.data, &linalg::apply(&svd.u, &observed));
        let total = dot(&equations.data, &equations.data) + equations.leftover;
        let outside =
            equations.leftover + dot(&rest, &rest) + (ROUNDING * total).max(f64::MIN_POSITIVE);
        let mut candidate = Self {
            deviations,
            unresolved: 0.0,
            svd,
            observed,
            outside,
            sizes: Vec::new(),
            colour: equations.colour,
            log_evidence: f64::NEG_INFINITY,
        };

        let values = &candidate.svd.values;
        let strongest = if values[0] > 0.0 { values[0] } else { 1.0 };
        // With no equation to spare, an exact fit would count once for every further size.
        let weakest = values
            .get(equations.rows as usize - 1)
            .copied()
            .unwrap_or(0.0);
        let (first, last, step) = LOG_RATIOS;
        let mut best = f64::NEG_INFINITY;
        for k in 0..=((last - first) / step) as usize {
            let ratio = (first + step * k as f64).exp() / strongest / strongest;
            let fits_exactly = ratio * weakest * weakest > EXACT_FIT;
            if fits_exactly && equations.noise == Level::Unknown {
                break;
            }
            let (size, ceiling) = candidate.size(ratio, equations);
            candidate.sizes.push(size);
            best = best.max(size.log_evidence);
            // Beyond an exact fit, the evidence only falls.
            if size.log_evidence < best - HOPELESS && (fits_exactly || ceiling < best - HOPELESS) {
                break;
            }
        }
        candidate
            .sizes
            .retain(|size| size.log_evidence >= best - HOPELESS || size.log_evidence.is_nan());
        candidate.log_evidence = log_sum_exp(candidate.sizes.iter().map(|size| size.log_evidence));
        Ok(candidate)
    }

    /// One size, and a bound on the evidence of all larger ones.
    fn size(&self, ratio: f64, equations: &Equations) -> (Size, f64) {
        let mut misfit = self.outside;
        let mut log_determinant = 0.0;
        let mut product = 1.0;
        for (value, z) in self.svd.values.iter().zip(&self.observed) {
            let variance = 1.0 + ratio * value * value;
            misfit += z * z / variance;
            // One logarithm serves many factors.
            product *= variance;
            if product > 1e200 {
                log_determinant += std::mem::replace(&mut product, 1.0).ln();
            }
        }
        let size = equations.judge(ratio, misfit, log_determinant + product.ln());
        let half_rows = 0.5 * equations.rows;
        // A larger size has a larger determinant, and at best leaves only what lies outside.
        let most_gain = match equations.noise {
            Level::Imposed(variance) => 0.5 * (misfit - self.outside) / variance,
            Level::Unknown => half_rows * (misfit / self.outside).ln(),
            _ => (0.5 * (misfit - self.outside)).max(
                (half_rows + POSTERIOR.power_against_sampled_noise) * (misfit / self.outside).ln(),
            ),
        };
        (size, size.log_evidence + most_gain)
    }

    pub fn likeliest(&self) -> Size {
        let best = self
            .sizes
            .iter()
            .max_by(|a, b| a.log_evidence.total_cmp(&b.log_evidence));
        *best.unwrap_or(&self.sizes[0])
    }

    /// For each singular direction, the share of its data that the posterior takes for signal.
    pub fn shares(&self, size: Size) -> Vec<f64> {
        let share = |value: &f64| 1.0 / (1.0 + (size.ratio * value * value).recip());
        self.svd.values.iter().map(share).collect()
    }

    /// The posterior mean along each of the [`Self::directions`].
    pub fn coordinates(&self, size: Size) -> Vec<f64> {
        let coordinate =
            |(value, z): (&f64, &f64)| size.ratio * value * z / (1.0 + size.ratio * value * value);
        let modes = self.svd.values.iter().zip(&self.observed);
        modes.map(coordinate).collect()
    }

    /// The posterior mean, less the guess.
    pub fn mean(&self, size: Size, priors: &Smoothness) -> Vec<f64> {
        let combination = linalg::apply(&self.combinations(), &self.coordinates(size));
        priors
            .functions(&linalg::column(&combination))
            .col_as_slice(0)
            .to_vec()
    }

    /// The right singular vectors as combinations of the features, one in each column.
    pub fn combinations(&self) -> Matrix {
        let v = &self.svd.v;
        Matrix::from_fn(v.nrows(), v.ncols(), |j, k| self.deviations[j] * v[(j, k)])
    }

    /// The right singular vectors as functions, one in each column.
    pub fn directions(&self, priors: &Smoothness) -> Matrix {
        priors.functions(&self.combinations())
    }

    /// How many of the leading directions have more signal than this, beside the noise.
    pub fn stronger_than(&self, signal: f64) -> usize {
        let least = (signal / self.likeliest().ratio).sqrt();
        self.svd
            .rank(least.max(RESOLUTION * self.svd.values[0]))
            .max(1)
    }

    /// The equations along so many directions, for the unknowns of those. With the singular values
    /// for deviations, they give this prior's evidence under any colour of the noise.
    pub fn diagonal(&self, equations: &Equations, count: usize) -> Equations {
        let (kept, dropped) = self.observed.split_at(count);
        Equations {
            operator: Matrix::identity(count, count),
            left_factor: Matrix::zeros(count, 0),
            data: kept.to_vec(),
            leftover: self.outside + dot(dropped, dropped),
            ..*equations
        }
    }

    /// The equations along the directions that can matter under any prior.
    pub fn reduce(&self, equations: &Equations, priors: &Smoothness) -> Equations {
        let is_on_a_line = priors.cosines_on_a_line().is_some();
        let mut count = self.stronger_than(if is_on_a_line {
            NEGLIGIBLE_SIGNAL
        } else {
            NEGLIGIBLE_IN_A_BOX
        });
        // This prior may have taken narrow peaks for noise. Then the weaker directions hold more than the noise does.
        let (weaker, spare) = (
            &self.observed[count..],
            equations.rows - self.observed.len() as f64,
        );
        let noise = match equations.noise {
            _ if spare >= POSTERIOR.fewest_rows as f64 => self.outside / spare,
            Level::Unknown => f64::INFINITY,
            Level::Imposed(variance) => variance,
            _ => 1.0,
        };
        let chance = most_chi_squared(weaker.len() as f64);
        if dot(weaker, weaker) > POSTERIOR.hidden_signal * chance * noise {
            count = count.max(self.stronger_than(0.0));
        }
        let along = self.svd.u.subcols(0, count).transpose();
        let dropped = &self.observed[count..];
        Equations {
            operator: along * &equations.operator,
            left_factor: along * &equations.left_factor,
            data: self.observed[..count].to_vec(),
            leftover: self.outside + dot(dropped, dropped),
            ..*equations
        }
    }
}
