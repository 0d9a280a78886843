//! A close look at the rows, before any penalty or β: their noise, their flaws, and what they
//! support.

use super::first_look::FirstLook;
use super::grid_error::GridError;
use super::posterior::{Posterior, Smoothness};
use super::regulariser::Regulariser;
use crate::model::Problem;
use crate::model::colour::Colour;
use crate::options::CHECKS;
use crate::reduce::factorisation::Factorisation;
use crate::reduce::weighted_rows::RESOLUTION;
use base::error::Result;
use numeric::simd::dot;
use numeric::stats::{difference, rms};

#[derive(Clone, Copy)]
pub struct Goodness {
    /// χ² over the degrees of freedom, unless the data have no noise.
    pub reduced_chi_squared: Option<f64>,
    /// The correlation of the residuals of neighbouring rows.
    pub correlation: Option<f64>,
}

#[derive(Clone, Copy)]
pub struct Outlier {
    /// The reading's place among the data.
    pub row: usize,
    /// What the other readings predict there.
    pub predicted: f64,
    /// How many standard deviations of the noise the reading is from that.
    pub score: f64,
}

pub struct NoiseEstimate<'a> {
    pub problem: &'a Problem,
    pub factorisation: &'a Factorisation,
    pub posterior: Posterior,
    pub outliers: Vec<Outlier>,
    /// b at the nodes, as the solution is to fit it: without the outliers, if the run adapts.
    pub data: Vec<f64>,
    /// The standard deviation of b that the whitened rows are measured in.
    unit: f64,
    /// The variance that the basis's own error adds to a row, in the same units; if it is known.
    pub basis_error: Option<f64>,
    pub grid_error: GridError,
    /// Whether what the posterior takes for noise may be only what Galerkin's equations are meant to leave.
    pub is_residual: bool,
    /// The root mean square of the whitened data.
    pub data_size: f64,
}

impl<'a> NoiseEstimate<'a> {
    pub fn new(first: FirstLook<'a>, regulariser: &Regulariser, is_residual: bool) -> Result<Self> {
        let FirstLook {
            problem,
            factorisation,
            mut data,
            mut rows,
            look,
        } = first;
        let projection = &*factorisation.projection;
        let unit = rows.unit;
        let whiten = |values: &[f64]| in_units(factorisation.whiten(problem, values), unit);
        let priors = &regulariser.assumptions.of_rows;
        let (posterior, found) = rows.judge(look, priors, regulariser.shapes)?;

        let mut outliers = Vec::new();
        for (k, predicted) in found.into_iter().filter(|_| !is_residual) {
            let node = factorisation.nodes[k];
            let scale = factorisation.scales[k] / unit;
            outliers.push(Outlier {
                row: factorisation.rows[node],
                predicted: predicted / scale,
                score: (rows.data[k] - predicted) / posterior.noise.sqrt(),
            });
            if regulariser.adapts() {
                data[node] = predicted / scale;
            }
        }
        let basis_error = posterior.is_finer.then(|| {
            let own = factorisation
                .factors
                .without_terms(&whiten(&projection.apply(&posterior.coefficients)));
            rms(&difference(&rows.image(&posterior.function, priors), &own)).powi(2)
        });
        Ok(Self {
            grid_error: GridError::new(problem, factorisation, &rows, &posterior, regulariser)?,
            problem,
            factorisation,
            posterior,
            outliers,
            data,
            unit,
            basis_error,
            is_residual,
            data_size: rms(&rows.data),
        })
    }

    /// The image at the nodes of the posterior's mean, with the terms that suit it.
    pub fn fitted(&self, priors: &Smoothness) -> Vec<f64> {
        let seen = priors
            .right_factor
            .apply_transposed(&self.posterior.function);
        let whitened = self.factorisation.whiten(self.problem, &self.data);
        self.factorisation.fitted(&seen, &whitened)
    }

    /// The rows less the parameters that they determine.
    pub fn residual_freedom(&self) -> f64 {
        let taken = self.outliers.len() + self.factorisation.factors.term_count();
        self.mean_square() * self.factorisation.nodes.len() as f64
            - taken as f64
            - self.posterior.parameters
    }

    fn mean_square(&self) -> f64 {
        let following = self.problem.noise.following.as_ref();
        following.map_or(1.0, |ours| ours.mean_square)
    }

    /// Whether the basis's own error is well above the noise.
    pub fn shows_basis(&self) -> bool {
        self.basis_error
            .is_some_and(|error| error > CHECKS.gain_of_finer_basis * self.posterior.noise)
    }

    /// Whether the error of the basis, or of the priors' grid, may be all of a misfit.
    pub fn is_basis_limited(&self) -> bool {
        self.grid_error.may_be_misfit || self.shows_basis()
    }

    /// Whether a χ² for each row is beyond chance, and large enough to matter.
    pub fn is_excess(&self, reduced_chi_squared: f64) -> bool {
        let following = self.problem.noise.following.as_ref();
        let kurtosis = following.map_or(0.0, |ours| ours.kurtosis);
        let scatter = ((2.0 + kurtosis) / self.residual_freedom().max(1.0)).sqrt();
        let by_chance = 1.0 + CHECKS.significant_excess * scatter;
        reduced_chi_squared > CHECKS.least_excess.max(by_chance)
    }

    /// Whether the noise is larger than the user has stated.
    pub fn exceeds_sigma(&self) -> bool {
        self.problem.noise.is_measured
            && self.problem.noise.sigma.is_some()
            && self.is_excess(self.posterior.noise)
            && !self.is_basis_limited()
    }

    /// The colour of the readings' noise, if it has one.
    pub fn colour(&self) -> Option<Colour> {
        self.posterior.colour.filter(|_| {
            self.problem.has_readings() && !self.is_basis_limited() && !self.is_residual
        })
    }

    /// The variance of the noise over σ², or itself where no σ is stated; unless the stated σ is to
    /// stand. Exact data have only the error of the basis, of which the posterior
    /// behind `auto` knows already.
    pub fn noise_variance(&self, regulariser: &Regulariser) -> Option<f64> {
        let found = self.posterior.noise;
        if self.is_residual {
            let of_rounding = || (RESOLUTION * rms(&self.data)).powi(2).max(1e-300);
            return self.problem.noise.sigma.is_none().then(of_rounding);
        }
        if self.problem.noise.is_absent() {
            let of_basis = self.basis_error.filter(|_| !regulariser.adapts());
            return Some(found.max(of_basis.unwrap_or(0.0)) * self.unit.powi(2));
        }
        let is_overruled =
            regulariser.adapts() && (self.exceeds_sigma() || self.colour().is_some());
        (self.problem.noise.sigma.is_none() || is_overruled).then_some(found)
    }

    /// How these values at the nodes fit the rows. `parameters` is how many were fitted to these
    /// very rows.
    pub fn goodness(&self, fitted: &[f64], parameters: f64) -> Goodness {
        let residuals = self
            .factorisation
            .whiten(self.problem, &difference(&self.data, fitted));
        let residuals = in_units(residuals, self.unit);
        let squares = dot(&residuals, &residuals);
        let variance = if self.problem.noise.sigma.is_some() {
            1.0
        } else {
            self.posterior.noise
        };
        let freedom = (self.mean_square() * residuals.len() as f64 - parameters).max(1.0);
        let has_neighbours =
            self.factorisation.projection.is_row_by_row() && residuals.len() > 2 && squares > 0.0;
        Goodness {
            reduced_chi_squared: (!self.problem.noise.is_absent() && !self.is_residual)
                .then(|| squares / variance / freedom),
            correlation: has_neighbours.then(|| dot(&residuals[1..], &residuals) / squares),
        }
    }
}

fn in_units(mut values: Vec<f64>, unit: f64) -> Vec<f64> {
    values.iter_mut().for_each(|value| *value /= unit);
    values
}
