//! The posterior from the rows themselves, which can show outliers and correlated noise.

use super::average::Posterior;
use super::candidate::{Candidate, Equations};
use super::colour_search::Spectrum;
use super::outliers::Smoother;
use super::smoothness::{Shape, Smoothness};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::stats::{difference, rms};
use crate::regression::decomposition::System;

/// Each round fits again without the outliers so far, and so can see smaller ones.
const MAX_ROUNDS: usize = 12;
/// Beyond this share of the rows, readings are no outliers but a model that is wrong.
const MOST_OUTLIERS: f64 = 0.1;
/// A deviation below this share of the data's size is rounding, or the quadrature's own error.
const LEAST_DEVIATION: f64 = 1e-7;

/// Equations in the order of their positions, each scaled so that all have the same noise.
pub struct Rows {
    pub operator: Matrix,
    pub data: Vec<f64>,
    /// Whether the user says that the noise has variance one.
    pub known_noise: bool,
    /// Whether the data are readings, whose noise may be correlated, and any of which may be
    /// wrong.
    pub are_readings: bool,
}

pub struct Survey {
    pub posterior: Posterior,
    /// The rows that are outliers, ascending, each with the value that the others predict for it.
    pub outliers: Vec<(usize, f64)>,
}

/// The rows' fit under the usual prior, along the directions that matter.
struct FirstFit {
    candidate: Candidate,
    equations: Equations,
    /// Each of those equations as a combination of the rows; the columns are orthonormal.
    on_rows: Matrix,
}

impl FirstFit {
    /// The equations under the likeliest colour of the noise in `rest`, if it may have one.
    fn coloured(&self, rest: &[f64], priors: &Smoothness) -> Result<Option<Equations>> {
        let left_out = difference(rest, &linalg::apply(&self.on_rows, &self.equations.data));
        let on_rows = faer::concat![[self.on_rows, linalg::column(&left_out)]];
        Spectrum::new(&self.equations, &on_rows)
            .likeliest_colour(priors, self.candidate.log_evidence)
    }
}

impl Rows {
    pub fn survey(&self, priors: &Smoothness, nonnegative: bool) -> Result<Survey> {
        let of_guess = linalg::apply(&self.operator, &priors.mean);
        let mut rest = difference(&self.data, &of_guess);
        let mut outliers: Vec<usize> = Vec::new();
        let mut fit = self.first_fit(&rest, priors)?;
        for _ in 0..if self.are_readings { MAX_ROUNDS } else { 0 } {
            let shares = fit.candidate.shares(fit.candidate.likeliest());
            let smoother = Smoother {
                columns: &fit.on_rows,
                shares: &shares[..fit.on_rows.ncols()],
                least_noise: (LEAST_DEVIATION * rms(&rest)).max(f64::from(self.known_noise)),
            };
            let mut cleaned = rest.clone();
            let found = smoother.replace_outliers(&mut cleaned, &outliers);
            let too_many =
                (outliers.len() + found.len()) as f64 > MOST_OUTLIERS * rest.len() as f64;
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
            true => fit.coloured(&rest, priors)?,
            false => None,
        };
        let alternatives: Vec<Equations> = [fit.equations].into_iter().chain(coloured).collect();
        Ok(Survey {
            posterior: Posterior::new(&alternatives, priors, nonnegative)?,
            outliers: outliers
                .iter()
                .map(|&row| (row, rest[row] + of_guess[row]))
                .collect(),
        })
    }

    /// `rest` is the data less the image of the guess.
    fn first_fit(&self, rest: &[f64], priors: &Smoothness) -> Result<FirstFit> {
        let (rows, size) = self.operator.shape();
        let entry = |row: usize, l: usize| {
            if l < size {
                self.operator[(row, l)]
            } else {
                rest[row]
            }
        };
        let r = linalg::tall_triangular_factor(rows, size + 1, entry)?;
        let count = rows.min(size);
        let system = System {
            operator: r.submatrix(0, 0, count, size).to_owned(),
            data: r.col_as_slice(size)[..count].to_vec(),
            leftover: r[(size, size)].powi(2),
            rows: rows as f64,
            known_noise: self.known_noise,
            noise_estimate: None,
            resolution: 0.0,
        };
        let all = Equations {
            data: system.data.clone(),
            ..Equations::new(&system, priors)
        };
        let candidate = Candidate::new(&all, priors, Shape::USUAL)?;
        let equations = candidate.reduce(&all);
        let inverse = |value: &f64| if *value > 0.0 { value.recip() } else { 0.0 };
        let inverses: Vec<f64> = candidate.svd.values[..equations.data.len()]
            .iter()
            .map(inverse)
            .collect();
        let on_rows =
            &self.operator * linalg::scale_columns(&candidate.directions(priors), &inverses);
        Ok(FirstFit {
            candidate,
            equations,
            on_rows,
        })
    }
}
