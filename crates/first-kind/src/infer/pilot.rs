//! What an exact fit to a few rows says of a sampled run's solution.
//!
//! Samples of G and c may determine only the solution's slowest waves, and it then seems smoother than it is. Nor do they
//! show what the basis misses, or a bias of the scheme. Whole rows show all that. They check the solution and widen its band.

use std::sync::Arc;

use super::band::band;
use super::checks;
use super::noise_estimate::NoiseEstimate;
use super::posterior::{Posterior, Smoothness};
use super::regulariser::Regulariser;
use crate::model::Model;
use crate::model::subspace::Subspace;
use crate::options::{CHECKS, POSTERIOR};
use base::setting::{SAMPLES, SCHEME};
use base::warning::{Code, Warning, percent};
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::stats::{difference, rms};

pub struct Pilot {
    rows: usize,
    /// Whether the data have noise, which further rows would average away.
    is_noisy: bool,
    /// Whether the rows may hold any residual, and so say nothing.
    is_residual: bool,
    /// What the rows support, the priors behind that, and the band about the pilot's own solution.
    pub(crate) posterior: Arc<Posterior>,
    pub(crate) priors: Arc<Smoothness>,
    band: Vec<[f64; 2]>,
    /// The share of the solution that the basis cannot hold, if a finer one shows that.
    missed_share: Option<f64>,
    /// What is doubtful about the model on these rows.
    warnings: Vec<Warning>,
    /// If the rows show the error of the priors' grid, the variance that was found for their noise.
    pub noise_with_grid: Option<f64>,
}

impl Pilot {
    pub fn new(model: &Model, found: &NoiseEstimate, regulariser: &Regulariser) -> Self {
        let posterior = &found.posterior;
        let guide = posterior.guide();
        let projection = &found.factorisation.projection;
        let goodness = found.goodness(&projection.apply(&guide.coefficients), guide.parameters);
        Self {
            rows: projection.rows.len(),
            is_noisy: !found.problem.noise.is_absent(),
            is_residual: found.is_residual,
            posterior: Arc::new(posterior.clone()),
            priors: regulariser.assumptions.of_rows.clone(),
            band: band(
                &guide.coefficients,
                (posterior, &regulariser.assumptions.of_rows),
                &Matrix::zeros(guide.coefficients.len(), 0),
                &model.subspace,
                regulariser,
            ),
            missed_share: checks::missed_share(model, posterior),
            warnings: checks::of_rows(model, found, goodness, false),
            noise_with_grid: found.grid_error.shows.then_some(posterior.noise),
        }
    }

    /// The pilot's own solution.
    pub fn coefficients(&self) -> &[f64] {
        &self.posterior.guide().coefficients
    }

    fn uncertainty(&self) -> f64 {
        rms(&self.posterior.guide().deviations)
    }

    /// Whether this has anything to add to the posterior of samples that have met so many rows. It has not where those
    /// average much more noise away, determine more, and agree with it.
    pub fn adds_to(&self, sampled: &Posterior, rows_met: f64, subspace: &Subspace) -> bool {
        let distance = subspace.distance(&sampled.coefficients, self.coefficients());
        let parameters = self.posterior.guide().parameters;
        let is_outdone = self.is_noisy
            && rows_met > POSTERIOR.rows_beyond_pilot * self.rows as f64
            && sampled.parameters > parameters
            && distance < POSTERIOR.agreeing_pilot * self.uncertainty();
        parameters > 0.0 && !self.is_residual && !is_outdone
    }

    /// The relative error of a solution, as far as it exceeds the pilot's own.
    fn error_of(&self, coefficients: &[f64], subspace: &Subspace) -> f64 {
        let distance = subspace.distance(coefficients, self.coefficients());
        let excess = (distance.powi(2) - self.uncertainty().powi(2)).max(0.0);
        excess.sqrt() / subspace.norm(self.coefficients()).hypot(self.uncertainty())
    }

    /// Warns of a solution that is far off, unless the `best` that the samples allow is near, so that a poor β is why.
    pub fn check(
        &self,
        coefficients: &[f64],
        best: &[f64],
        subspace: &Subspace,
        is_own: bool,
    ) -> Option<Warning> {
        let error = self.error_of(coefficients, subspace);
        let least_error = self.error_of(best, subspace);
        let are_samples_why = CHECKS.poor_ratio * least_error > CHECKS.large_uncertainty;
        let cause = match is_own {
            true => "look for a bias in the scheme or variances that are too small, or",
            false => &format!("change `{SCHEME}`, or"),
        };
        (error > CHECKS.large_uncertainty && are_samples_why).then(|| {
            Code::Uninformative.warning(format!(
                "the solution is about {} from an exact fit to {} rows; the band allows for that, \
                 but {cause} raise `{SAMPLES}`",
                percent(error),
                self.rows
            ))
        })
    }

    /// The flaws of the model that concern a solution. A larger basis is no help while the samples `fall_short` by more
    /// than it does.
    pub fn flaws(
        &self,
        coefficients: &[f64],
        subspace: &Subspace,
        fall_short: bool,
    ) -> impl Iterator<Item = Warning> {
        let error = self.error_of(coefficients, subspace);
        let is_basis_worse = !fall_short || self.missed_share.is_none_or(|missed| missed > error);
        let matters = move |ours: &&Warning| ours.code != Code::CoarseBasis || is_basis_worse;
        self.warnings.iter().filter(matters).cloned()
    }

    /// How far the pilot would move a posterior's mean, as one standard deviation of a further error.
    pub fn pull_on(&self, sampled: &Posterior) -> Matrix {
        let apart = difference(self.coefficients(), &sampled.coefficients);
        linalg::column(&apart) * faer::Scale(POSTERIOR.pull_of_pilot)
    }

    /// Makes a band hold the pilot's.
    pub fn widen(&self, band: &mut [[f64; 2]]) {
        for ([low, high], ours) in band.iter_mut().zip(&self.band) {
            (*low, *high) = (low.min(ours[0]), high.max(ours[1]));
        }
    }
}

impl Footprint for Pilot {
    fn bytes(&self) -> usize {
        // The posterior holds some decompositions of about the size of the priors.
        8 * self.priors.bytes()
    }
}
