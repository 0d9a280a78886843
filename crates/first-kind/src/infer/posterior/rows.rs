//! The posterior from the rows themselves, which can show outliers and correlated noise.

use super::candidate::Candidate;
use super::colour_search::Spectrum;
use super::equations::{Equations, Level};
use super::leading::leading;
use super::outliers::Smoother;
use super::smoothness::Smoothness;
use super::summary::{Posterior, Shapes};
use crate::options::POSTERIOR;
use crate::reduce::row_factors::RowFactors;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::stats::{difference, max_abs, rms};
use numeric::tall;

/// Each round fits again without the outliers so far, and so can see smaller ones.
const MAX_ROUNDS: usize = 12;
/// Directions with less signal than this, beside the noise, hide no flaw of the readings.
const FAINT_SIGNAL: f64 = 0.03;
/// A deviation below this share of the data's size is rounding, or the quadrature's own error.
const LEAST_DEVIATION: f64 = 1e-7;

/// Equations in the order of their positions, each scaled so that all have the same noise.
pub struct Rows<'a> {
    /// The operator on what the rows see of a function is the product of these factors, over
    /// `unit`.
    pub factors: &'a RowFactors,
    pub unit: f64,
    pub data: Vec<f64>,
    /// Whether the user says that the noise has variance one.
    pub known_noise: bool,
    /// Whether the data are readings, whose noise may be correlated, and any of which may be
    /// wrong.
    pub are_readings: bool,
    /// The least standard deviation that they can have, and the mean of their χ².
    pub least_noise: f64,
    pub mean_square: f64,
    /// Whether the weights follow the signal. All rows then look alike, and could pass for noise of a larger size.
    pub are_following: bool,
    /// The share of each reading's distance from the fit that counts against it.
    pub leniencies: Vec<f64>,
}

/// The rows' fit under the usual prior, without their outliers.
pub struct Look {
    fit: FirstFit,
    /// The image of the guess, and the rest of the data. An outlier has the value that the others predict.
    of_guess: Vec<f64>,
    rest: Vec<f64>,
    /// Ascending.
    pub outliers: Vec<usize>,
}

impl Look {
    /// The data, with each outlier replaced.
    pub fn cleaned(&self) -> Vec<f64> {
        self.rest
            .iter()
            .zip(&self.of_guess)
            .map(|(a, b)| a + b)
            .collect()
    }

    /// The fitted function on the priors' grid.
    pub fn function(&self, priors: &Smoothness) -> Vec<f64> {
        let candidate = &self.fit.candidate;
        candidate.function(candidate.likeliest(), priors)
    }

    pub fn log_evidence(&self) -> f64 {
        self.fit.candidate.log_evidence
    }

    /// The share of each reading that comes back in its own fitted value.
    pub fn leverages(&self) -> Vec<f64> {
        tall::squares_times(self.fit.on_rows.as_ref(), &self.fit.shares)
    }
}

/// The rows' fit under the usual prior, along the directions that matter.
pub(super) struct FirstFit {
    pub candidate: Candidate,
    pub equations: Equations,
    /// The equations along all directions. Spikes may be strong where a smooth solution is faint.
    pub all: Equations,
    /// For readings, the strong ones among those equations as combinations of the rows, after the
    /// terms. The columns are orthonormal.
    on_rows: Matrix,
    /// The share of the data along each that the fit keeps.
    shares: Vec<f64>,
}

impl Rows<'_> {
    pub fn look(&self, priors: &Smoothness) -> Result<Look> {
        let of_guess = self.image(&priors.mean, priors);
        let mut rest = difference(&self.data, &of_guess);
        let mut outliers: Vec<usize> = Vec::new();
        let mut fit = self.first_fit(&rest, priors)?;
        for _ in 0..if self.are_readings { MAX_ROUNDS } else { 0 } {
            let smoother = Smoother {
                columns: &fit.on_rows,
                shares: &fit.shares,
                leniencies: &self.leniencies,
                least_noise: (LEAST_DEVIATION * rms(&rest)).max(self.least_noise),
            };
            let mut cleaned = rest.clone();
            let found = smoother.replace_outliers(&mut cleaned, &outliers);
            let too_many =
                (outliers.len() + found.len()) as f64 > POSTERIOR.most_outliers * rest.len() as f64;
            if too_many || (found.is_empty() && outliers.is_empty()) {
                break;
            }
            rest = cleaned;
            fit = self.first_fit(&rest, priors)?;
            if found.is_empty() {
                break;
            }
            outliers.extend(found);
        }
        outliers.sort_unstable();
        Ok(Look {
            fit,
            of_guess,
            rest,
            outliers,
        })
    }

    /// What the user says of the noise.
    pub(super) fn stated_level(&self) -> Level {
        match self.known_noise {
            true => Level::Stated,
            false => Level::Unknown,
        }
    }

    /// The look's equations, with what is known of their noise.
    fn white(&self, look: &Look) -> Equations {
        let equations = &look.fit.equations;
        let fitted = self.mean_square * equations.data.len() as f64;
        let is_borne = |variance: f64| equations.explains(equations.leftover, variance, fitted);
        let noise = match equations.noise {
            Level::Imposed(variance) if is_borne(variance) => Level::Imposed(variance),
            _ if self.known_noise && is_borne(1.0) => Level::Borne,
            _ => self.stated_level(),
        };
        Equations {
            noise,
            ..equations.clone()
        }
    }

    /// The posterior if the noise is white, which spares the search for its colour.
    pub fn white_posterior(
        &self,
        look: &Look,
        priors: &Smoothness,
        shapes: Shapes,
    ) -> Result<Posterior> {
        Posterior::new(&[self.white(look)], priors, shapes)
    }

    fn posterior(&self, mut look: Look, priors: &Smoothness, shapes: Shapes) -> Result<Posterior> {
        look.fit.equations = self.white(&look);
        let Look { mut fit, rest, .. } = look;
        let coloured = match self.are_readings {
            true => self.coloured(&mut fit, &rest)?,
            false => None,
        };
        let alternatives: Vec<Equations> = [fit.equations].into_iter().chain(coloured).collect();
        let posterior = Posterior::new(&alternatives, priors, shapes)?;
        match shapes.spikes {
            Some(spikes) => {
                let all = Equations {
                    noise: alternatives[0].noise,
                    ..fit.all
                };
                posterior.with_spikes(&all, priors, spikes, shapes.is_positive())
            }
            None => Ok(posterior),
        }
    }

    /// The posterior and the outliers that it lacks, each with the value that the other rows predict. Those were judged
    /// by a smooth fit, so where the solution may well be sharp, all rows together get a second hearing.
    pub fn judge(
        &mut self,
        look: Look,
        priors: &Smoothness,
        shapes: Shapes,
    ) -> Result<(Posterior, Vec<(usize, f64)>)> {
        let cleaned = look.cleaned();
        let outliers: Vec<_> = look.outliers.iter().map(|&k| (k, cleaned[k])).collect();
        let posterior = self.posterior(look, priors, shapes)?;
        let is_sharp = |ours: &Posterior| !ours.sharp.is_empty() && !ours.is_remote;
        if !outliers.is_empty() && posterior.explanations().any(is_sharp) {
            self.leniencies.fill(0.0);
            let whole = self.posterior(self.look(priors)?, priors, shapes)?;
            let price = POSTERIOR.odds_against_outlier * outliers.len() as f64;
            if whole.log_evidence > posterior.log_evidence - price
                || self.are_corners(&outliers, &posterior.function, priors)
            {
                return Ok((whole, Vec::new()));
            }
        }
        Ok((posterior, outliers))
    }

    /// Whether each outlier is within what the priors' grid gets wrong of a function. Only a kernel with a corner lets
    /// sixth differences through.
    fn are_corners(
        &self,
        outliers: &[(usize, f64)],
        function: &[f64],
        priors: &Smoothness,
    ) -> bool {
        let errors = self.grid_errors(function, priors);
        outliers
            .iter()
            .all(|&(row, predicted)| (self.data[row] - predicted).abs() < errors[row])
    }

    /// The size near each row of the image of a function's sixth differences.
    pub fn grid_errors(&self, function: &[f64], priors: &Smoothness) -> Vec<f64> {
        let errors = self.image(&priors.sixth_differences(function), priors);
        let nearby =
            |row: usize| max_abs(&errors[row.saturating_sub(1)..errors.len().min(row + 2)]);
        (0..errors.len()).map(nearby).collect()
    }

    /// The equations under the likeliest colour of the noise in `rest`, if it may have one.
    fn coloured(&self, fit: &mut FirstFit, rest: &[f64]) -> Result<Option<Equations>> {
        let kept = linalg::apply_transposed(&fit.on_rows, rest);
        let residuals = difference(rest, &linalg::apply(&fit.on_rows, &kept));
        // The search transforms these in place, and they are large.
        let on_rows = std::mem::replace(&mut fit.on_rows, Matrix::new());
        let count = on_rows.ncols() - self.factors.term_count();
        let strong = fit.candidate.diagonal(&fit.equations, count);
        let search = Spectrum::new(&strong, on_rows, rest);
        let Some((colour, log_prior)) = search.likeliest_colour(&fit.candidate)? else {
            return Ok(None);
        };
        let [most_share, significant] = POSTERIOR.most_colour_unseen;
        let level = dot(&residuals, &residuals) / (rest.len() - count).max(1) as f64;
        let level = level.max(fit.candidate.likeliest().noise);
        let correlation = dot(&residuals[1..], &residuals) / dot(&residuals, &residuals);
        let is_seen = correlation * (rest.len().saturating_sub(count) as f64).sqrt() > significant;
        // Weights that follow the signal make it rough, so colour would always pass for a part of it.
        let is_bold = self.are_following
            || level * (colour.mean_variance() - 1.0) > (most_share * rms(rest)).powi(2);
        if is_bold && !is_seen {
            return Ok(None);
        }
        let all = self.on_rows(&fit.candidate, fit.equations.data.len());
        Spectrum::new(&fit.equations, all, rest)
            .whiten(colour, log_prior)
            .map(Some)
    }

    /// The terms, and so many of a candidate's left singular vectors, as combinations of the rows.
    fn on_rows(&self, candidate: &Candidate, count: usize) -> Matrix {
        let own = tall::product(
            self.factors.rest.q.as_ref(),
            candidate.svd.u.subcols(0, count),
        );
        match self.factors.term_count() {
            0 => own,
            _ => faer::concat![[self.factors.of_terms, own]],
        }
    }

    /// What the rows make of a function on the priors' grid, and the terms leave.
    pub fn image(&self, function: &[f64], priors: &Smoothness) -> Vec<f64> {
        let along = linalg::apply(
            &self.factors.rest.r,
            &priors.right_factor.apply_transposed(function),
        );
        linalg::apply(&self.factors.rest.q, &along)
            .iter()
            .map(|value| value / self.unit)
            .collect()
    }

    /// `rest` is the data less the image of the guess.
    pub(super) fn first_fit(&self, rest: &[f64], priors: &Smoothness) -> Result<FirstFit> {
        let (data, leftover) = self.factors.split(rest);
        let left_factor = &self.factors.rest.r * faer::Scale(self.unit.recip());
        let terms = self.factors.term_count();
        let all = Equations {
            operator: &left_factor * &priors.seen_features,
            left_factor,
            data,
            leftover,
            rows: (self.mean_square * rest.len() as f64 - terms as f64).max(1.0),
            noise: match self.are_following {
                true => Level::Imposed(self.least_noise.powi(2)),
                false => self.stated_level(),
            },
            colour: None,
            log_weight: 0.0,
        };
        let (candidate, equations) = leading(&all, priors)?;
        let on_rows = match self.are_readings {
            true => self.on_rows(&candidate, candidate.stronger_than(FAINT_SIGNAL)),
            false => Matrix::new(),
        };
        let mut shares = vec![1.0; terms];
        shares.extend(candidate.shares(candidate.likeliest()));
        shares.truncate(on_rows.ncols());
        Ok(FirstFit {
            shares,
            candidate,
            equations,
            all,
            on_rows,
        })
    }
}
