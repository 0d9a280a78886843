//! A close look at the rows, before any penalty or β: their noise, their flaws, and what they
//! support.

use std::f64::consts::PI;

use super::first_look::FirstLook;
use super::posterior::Posterior;
use super::regulariser::Regulariser;

use crate::model::colour::Colour;
use crate::model::parametric::image_of_masses;
use crate::model::{Problem, body};
use crate::options::CHECKS;
use crate::reduce::factorisation::Factorisation;

use base::error::Result;
use numeric::simd::dot;
use numeric::stats::{difference, rms};
use numeric::tensor::second_differences;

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
    /// Whether the solution is so sharp that the error of the priors' grid may be all of its misfit.
    pub is_grid_limited: bool,
    /// The root mean square of the data, in those units.
    pub data_size: f64,
    /// Whether the error of the priors' own grid may be a part of what was taken for noise.
    pub shows_grid: bool,
}

impl<'a> NoiseEstimate<'a> {
    pub fn new(first: FirstLook<'a>, regulariser: &Regulariser) -> Result<Self> {
        let FirstLook {
            problem,
            factorisation,
            mut data,
            mut rows,
            look,
        } = first;
        let (projection, unit) = (&*factorisation.projection, rows.unit);
        let whiten = |values: &[f64]| in_units(factorisation.whiten(problem, values), unit);
        let priors = &regulariser.assumptions.of_rows;
        let (posterior, found) = rows.judge(look, priors, regulariser.shapes)?;

        let mut outliers = Vec::new();
        for (k, predicted) in found {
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
        // Bodies swing about their edges on any grid.
        let smooth = posterior
            .explanations()
            .find(|ours| ours.sharp.is_empty())
            .unwrap_or(&posterior);
        let ripple = match problem.operator.columns.dimension() {
            1 => rms(&rows.image(&grid_ripple(&smooth.function), priors)),
            // In a box it is dear to refine, and done only where the blocks may be what misses the data.
            _ if posterior.failed_fit.is_some() => f64::INFINITY,
            _ => 0.0,
        };

        let at_edges = match posterior.sharp.first() {
            None => 0.0,
            // Two spikes in one cell stand for one that the grid cannot place.
            Some(fit) if regulariser.shapes.spikes.is_some() && fit.is_crowded(priors) => {
                f64::INFINITY
            }
            // The kernel itself shows what the grid gets wrong of spikes.
            Some(fit)
                if regulariser.shapes.spikes.is_some()
                    && problem.operator.formula().is_some()
                    && !priors.are_unknowns =>
            {
                let masses = body::masses(&fit.bodies, &problem.operator.columns);
                let exact = whiten(&image_of_masses(
                    &problem.operator,
                    &projection.rows,
                    &masses,
                )?);
                rms(&difference(
                    &factorisation.factors.without_terms(&exact),
                    &rows.image(&fit.function, priors),
                ))
            }
            Some(_) => {
                CHECKS.share_of_differences * rms(&rows.grid_errors(&posterior.function, priors))
            }
        };
        Ok(Self {
            is_grid_limited: at_edges.powi(2) > CHECKS.limiting_share * posterior.noise,
            shows_grid: ripple.max(at_edges).powi(2) > CHECKS.share_of_grid * posterior.noise,
            problem,
            factorisation,
            posterior,
            outliers,
            data,
            unit,
            basis_error,
            data_size: rms(&rows.data),
        })
    }

    /// The rows less the parameters that they determine.
    pub fn residual_freedom(&self) -> f64 {
        let taken = self.outliers.len() + self.factorisation.factors.term_count();
        self.mean_square() * self.factorisation.nodes.len() as f64
            - taken as f64
            - self.posterior.parameters
    }

    fn mean_square(&self) -> f64 {
        self.problem
            .noise
            .following
            .as_ref()
            .map_or(1.0, |following| following.mean_square)
    }

    /// Whether the basis's own error is well above the noise.
    pub fn shows_basis(&self) -> bool {
        self.basis_error
            .is_some_and(|error| error > CHECKS.gain_of_finer_basis * self.posterior.noise)
    }

    /// Whether the error of the basis, or of the priors' grid, may be all of a misfit.
    pub fn is_basis_limited(&self) -> bool {
        self.is_grid_limited || self.shows_basis()
    }

    /// Whether a χ² for each row is beyond chance, and large enough to matter.
    pub fn is_excess(&self, reduced_chi_squared: f64) -> bool {
        let kurtosis = self
            .problem
            .noise
            .following
            .as_ref()
            .map_or(0.0, |ours| ours.kurtosis);
        let scatter = ((2.0 + kurtosis) / self.residual_freedom().max(1.0)).sqrt();
        reduced_chi_squared
            > CHECKS
                .least_excess
                .max(1.0 + CHECKS.significant_excess * scatter)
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
        self.posterior
            .colour
            .filter(|_| self.problem.has_readings() && !self.is_basis_limited())
    }

    /// The variance of the noise over σ², or itself where no σ is stated; unless the stated σ is to
    /// stand. Exact data have only the error of the basis, of which the posterior
    /// behind `auto` knows already.
    pub fn noise_variance(&self, regulariser: &Regulariser) -> Option<f64> {
        let found = self.posterior.noise;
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
            reduced_chi_squared: (!self.problem.noise.is_absent())
                .then(|| squares / variance / freedom),
            correlation: has_neighbours.then(|| dot(&residuals[1..], &residuals) / squares),
        }
    }
}

/// A bound on what hats on a line get wrong of a smooth function. Their chords leave arcs whose first
/// harmonic is the second difference over 2π². This has that size at half the frequency, which is the
/// fastest that the grid can hold, and which a smoothing kernel passes better.
fn grid_ripple(function: &[f64]) -> Vec<f64> {
    let mut ripple = second_differences(function, function.len(), 1);
    for (k, value) in ripple.iter_mut().enumerate() {
        *value *= if k % 2 == 0 { -1.0 } else { 1.0 } / (2.0 * PI * PI);
    }
    ripple
}

fn in_units(mut values: Vec<f64>, unit: f64) -> Vec<f64> {
    values.iter_mut().for_each(|value| *value /= unit);
    values
}
