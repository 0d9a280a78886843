//! The posterior from the rows themselves, which can show outliers and correlated noise.

use super::average::Posterior;
use super::candidate::{Candidate, Equations};
use super::colour_search::Spectrum;
use super::outliers::Smoother;
use super::positive::Cells;
use super::smoothness::{Shape, Smoothness};
use crate::options::POSTERIOR;
use crate::reduce::row_factors::RowFactors;
use crate::reduce::system::System;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::stats::{difference, rms};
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
}

pub struct Examined {
    pub posterior: Posterior,
    /// The rows that are outliers, ascending, each with the value that the others predict for it.
    pub outliers: Vec<(usize, f64)>,
}

/// The rows' fit under the usual prior, along the directions that matter.
struct FirstFit {
    candidate: Candidate,
    equations: Equations,
    /// For readings, the strong ones among those equations as combinations of the rows, after the
    /// terms. The columns are orthonormal.
    on_rows: Matrix,
}

impl Rows<'_> {
    pub fn examine(&self, priors: &Smoothness, constraint: Option<Cells>) -> Result<Examined> {
        let of_guess = self.image(&priors.mean, priors);
        let mut rest = difference(&self.data, &of_guess);
        let mut outliers: Vec<usize> = Vec::new();
        let mut fit = self.first_fit(&rest, priors)?;
        for _ in 0..if self.are_readings { MAX_ROUNDS } else { 0 } {
            let mut shares = vec![1.0; self.factors.term_count()];
            shares.extend(fit.candidate.shares(fit.candidate.likeliest()));
            let smoother = Smoother {
                columns: &fit.on_rows,
                shares: &shares[..fit.on_rows.ncols()],
                least_noise: (LEAST_DEVIATION * rms(&rest)).max(f64::from(self.known_noise)),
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

        let coloured = match self.are_readings {
            true => self.coloured(&mut fit, &rest)?,
            false => None,
        };
        let alternatives: Vec<Equations> = [fit.equations].into_iter().chain(coloured).collect();
        Ok(Examined {
            posterior: Posterior::new(&alternatives, priors, constraint)?,
            outliers: outliers
                .iter()
                .map(|&row| (row, rest[row] + of_guess[row]))
                .collect(),
        })
    }

    /// The equations under the likeliest colour of the noise in `rest`, if it may have one.
    fn coloured(&self, fit: &mut FirstFit, rest: &[f64]) -> Result<Option<Equations>> {
        // The search transforms these in place, and they are large.
        let on_rows = std::mem::replace(&mut fit.on_rows, Matrix::new());
        let count = on_rows.ncols() - self.factors.term_count();
        let strong = fit.candidate.diagonal(&fit.equations, count);
        let search = Spectrum::new(&strong, on_rows, rest);
        let Some((colour, log_prior)) = search.likeliest_colour(&fit.candidate)? else {
            return Ok(None);
        };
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
    fn first_fit(&self, rest: &[f64], priors: &Smoothness) -> Result<FirstFit> {
        let (data, leftover) = self.factors.split(rest);
        let system = System {
            operator: &self.factors.rest.r * faer::Scale(self.unit.recip()),
            rows: (rest.len() - self.factors.term_count()) as f64,
            known_noise: self.known_noise,
            noise_estimate: None,
            resolution: 0.0,
            operator_error: 0.0,
            data,
            leftover,
        };
        let all = Equations {
            data: system.data.clone(),
            ..Equations::new(&system, priors)
        };
        let candidate = Candidate::new(&all, priors, Shape::USUAL)?;
        let equations = candidate.reduce(&all, priors);
        let on_rows = match self.are_readings {
            true => self.on_rows(&candidate, candidate.stronger_than(FAINT_SIGNAL)),
            false => Matrix::new(),
        };
        Ok(FirstFit {
            candidate,
            equations,
            on_rows,
        })
    }
}
