//! The readings' weights, where their noise follows the signal or the detector clips.
//!
//! The weights come from the fitted signal and never from the readings, whose noise they would follow. So fits and
//! weights take turns. For counts that ends at Poisson's maximum likelihood.

mod clipping;
mod law;
mod unseen;

use std::sync::Arc;

use self::law::Law;
use super::first_look::{FirstLook, Residuals};
use super::noise_estimate::NoiseEstimate;
use super::posterior::Smoothness;
use super::rounding::least_step;
use crate::model::parametric::masses;
use crate::model::subspace::Subspace;
use crate::model::{Findings, Following, Growth, NoiseModel};
use crate::options::NOISE;
use crate::reduce::factorisation::Factorisation;
use base::error::Result;
use numeric::stats::{difference, rms};

const MAX_ROUNDS: usize = 8;
/// The rounds end once they change the rows' σ by less than this share.
const SETTLED: f64 = 0.03;

/// The noise as the first fit shows it, if that is not as the problem has it. Only a run that `adapts` heeds more
/// than the user has stated.
pub fn revise(
    first: &FirstLook,
    priors: &Smoothness,
    subspace: &Subspace,
    adapts: bool,
) -> Result<Option<NoiseModel>> {
    let stated = &first.problem.noise;
    let is_open = first.rows.are_readings && stated.findings.is_none();
    let Some(readings) = first.problem.readings().filter(|_| is_open) else {
        return Ok(None);
    };
    let residuals = first.residuals(priors);
    let misses: Vec<f64> = residuals
        .fitted
        .iter()
        .map(|&(row, fitted)| readings[row] - fitted)
        .collect();
    let mut fits = Fits {
        first_misfit: rms(&misses),
        sizes: first.problem.operator.rows.magnitudes(readings),
        residuals,
        clipped: Vec::new(),
        step: least_step(readings),
        first,
        priors,
        readings,
    };
    fits.leave_out_clipped()?;
    let mut findings = Findings {
        are_heeded: adapts,
        ..Findings::default()
    };
    let mut law = stated
        .growth
        .and_then(|growth| Law::stated(growth, &fits.sizes));
    let is_stated = law.is_some();

    if !is_stated && stated.is_even() {
        let residuals = &fits.residuals.of_rows;
        let signals = fits.signals();
        let grows = Law::of_residuals(residuals, &signals, fits.step).is_some();
        law = match Law::are_counts(readings, residuals, &signals, grows) {
            true => Law::stated(Growth::Counts, &fits.sizes),
            false if grows => fits.law_of_residuals()?,
            false => None,
        };
        findings.unstated_power = law.as_ref().map(|law| law.power);
        findings.has_floor = law.as_ref().is_some_and(|law| law.has_floor(&signals));
        // One σ for all readings says that their noise is even.
        law = law.filter(|_| stated.sigma.is_none() && stated.growth.is_none());
    } else if !is_stated {
        law = Law::behind_sigmas(stated, readings, &fits.sizes, &fits.signals());
        findings.sigma_follows_readings = law.is_some();
    }
    // A lone reading was judged under even weights, and the largest may just be the noisiest.
    if fits.clipped.len() == 1 && law.is_some() {
        fits.clipped.clear();
    }
    findings.clipped.clone_from(&fits.clipped);
    if law.is_none() && findings.unstated_power.is_none() && findings.clipped.is_empty() {
        return Ok(None);
    }
    if !adapts {
        fits.clipped.clear();
    }
    let mut noise = fits.as_stated();
    if let Some(mut law) = law.filter(|_| adapts || is_stated) {
        let under_even_weights = fits.residuals.clone();
        noise = fits.settle(&mut law, subspace)?;
        // Near zero, relative noise allows no noise at all, and the weights would pin the solution there.
        let beyond = fits.share_beyond(&law, &fits.residuals);
        if is_stated && !Growth::is_like_counts(law.power) && beyond > NOISE.most_beyond {
            findings.share_against_law = Some(beyond);
            fits.residuals = under_even_weights;
            noise = match fits.law_of_residuals()? {
                Some(mut found) => fits.settle(&mut found, subspace)?,
                None => fits.as_stated(),
            };
        }
    }
    noise.findings = Some(findings);
    Ok(Some(noise))
}

/// The noise as it was before, if the weights have led to a fit that has lost the signal. Faint rows can weigh so much
/// that every peak passes for noise.
pub fn retract(found: &NoiseEstimate, priors: &Smoothness) -> Option<NoiseModel> {
    let noise = &found.problem.noise;
    let following = noise.following.as_ref()?;
    let misfit = rms(&difference(&found.data, &found.fitted(priors)));
    let [share, rise] = NOISE.lost_signal;
    (misfit > share * rms(&found.data) && misfit > rise * following.misfit_before).then(|| {
        let mut before = NoiseModel::clone(&following.noise_before);
        before.findings = noise.findings.clone().map(|findings| Findings {
            have_weights_failed: true,
            ..findings
        });
        before
    })
}

/// Quick fits under one set of weights after another.
struct Fits<'a> {
    first: &'a FirstLook<'a>,
    priors: &'a Smoothness,
    readings: &'a [f64],
    sizes: Vec<f64>,
    step: f64,
    /// The rows that are left out, and the last fit.
    clipped: Vec<usize>,
    residuals: Residuals,
    /// The root mean square of the residuals under the first weights.
    first_misfit: f64,
}

impl Fits<'_> {
    /// The smooth fit under some weights; or, where that `is_doubtful`, a sharp one that is far likelier.
    fn fit(
        &self,
        noise: NoiseModel,
        is_doubtful: impl Fn(&Residuals) -> bool,
    ) -> Result<Residuals> {
        let problem = self.first.problem.with_noise(noise)?;
        let Factorisation {
            projection, free, ..
        } = self.first.factorisation;
        let factorisation = Factorisation::new(&problem, projection.clone(), free.clone(), None)?;
        let look = FirstLook::new(&problem, &factorisation, self.priors)?;
        let smooth = look.residuals(self.priors);
        Ok(match is_doubtful(&smooth) {
            true => look.sharp_residuals(self.priors)?.unwrap_or(smooth),
            false => smooth,
        })
    }

    /// The share of the readings that are too far above a fit for this law.
    fn share_beyond(&self, law: &Law, residuals: &Residuals) -> f64 {
        let signals = self.sizes_with(self.readings.to_vec(), &residuals.fitted);
        let is_beyond =
            |(row, _): &&(usize, f64)| !law.allows(*row, signals[*row], self.sizes[*row]);
        residuals.fitted.iter().filter(is_beyond).count() as f64 / residuals.fitted.len() as f64
    }

    /// The law that the residuals show. A smooth fit misses sharp peaks most where the signal is high, so it has to show in a sharp one too.
    fn law_of_residuals(&self) -> Result<Option<Law>> {
        let of = |residuals: &Residuals| {
            Law::of_residuals(&residuals.of_rows, &self.signals(), self.step)
        };

        let closest = self.fit(self.as_stated(), |_| true)?;
        Ok(of(&self.residuals).filter(|_| of(&closest).is_some()))
    }

    /// The size of each row's fitted signal. A row that the fit has not seen has that of its reading.
    fn signals(&self) -> Vec<f64> {
        self.sizes_with(self.readings.to_vec(), &self.residuals.fitted)
    }

    /// The size of each row's signal without its reading's own pull, which would make the weights favour the low ones.
    fn predictions(&self) -> Vec<f64> {
        self.sizes_with(self.readings.to_vec(), &self.residuals.predicted)
    }

    fn sizes_with(&self, mut signals: Vec<f64>, fitted: &[(usize, f64)]) -> Vec<f64> {
        fitted.iter().for_each(|&(row, value)| signals[row] = value);
        // Where no reading is negative, a fit that is has found no signal.
        if self.readings.iter().all(|&reading| reading >= 0.0) {
            signals
                .iter_mut()
                .for_each(|signal| *signal = signal.max(0.0));
        }
        self.first.problem.operator.rows.magnitudes(&signals)
    }

    /// Leaves out the readings at which the detector was saturated, if there are any.
    fn leave_out_clipped(&mut self) -> Result<()> {
        self.clipped = clipping::ties(self.readings);
        if self.clipped.is_empty() {
            self.clipped
                .extend(clipping::overshot(self.readings, &self.residuals));
        }
        if self.clipped.is_empty() {
            return Ok(());
        }
        let without = self.fit(self.as_stated(), |_| false)?;
        let are_clipped = |with: &Residuals| {
            clipping::are_clipped(&self.clipped, self.readings, [with, &without])
        };
        let mut are_left_out = are_clipped(&self.residuals);
        // A smooth fit may also have overshot beside something sharp.
        if are_left_out
            && self.clipped.len() == 1
            && let Some(sharp) = self.first.sharp_residuals(self.priors)?
        {
            are_left_out = are_clipped(&sharp);
        }
        match are_left_out {
            true => self.residuals = without,
            false => self.clipped.clear(),
        }
        Ok(())
    }

    /// The user's weights, without the clipped rows.
    fn as_stated(&self) -> NoiseModel {
        let stated = &self.first.problem.noise;
        if self.clipped.is_empty() {
            return stated.clone();
        }
        let sigmas = (0..self.readings.len()).map(|row| stated.unit() * stated.relative_sigma(row));
        self.weighted_by(sigmas.collect(), stated.sigma.is_some()).0
    }

    /// The noise with these standard deviations, and that of a row of mean weight.
    fn weighted_by(&self, mut sigmas: Vec<f64>, is_scale_known: bool) -> (NoiseModel, f64) {
        self.clipped
            .iter()
            .for_each(|&row| sigmas[row] = f64::INFINITY);
        let mut noise = self.first.problem.noise.clone();
        let typical = noise.weigh_by(&sigmas);
        noise.sigma = is_scale_known.then_some(typical);
        (noise, typical)
    }

    /// A law that was found in the residuals is found anew after each fit.
    fn settle(&mut self, law: &mut Law, subspace: &Subspace) -> Result<NoiseModel> {
        let is_found = law.is_found;
        // The fit under even weights says little of faint signals, so relative noise starts from the readings.
        let mut signals = if is_found || Growth::is_like_counts(law.power) {
            self.predictions()
        } else {
            self.sizes.clone()
        };
        let mut levels = self.levels(law, &signals);
        for round in 0..MAX_ROUNDS {
            // Weights that follow a fit which has missed narrow peaks would keep it from ever seeing them.
            let has_missed = |fit: &Residuals| self.share_beyond(law, fit) > 0.0;
            self.residuals = self.fit(self.following(law, &signals, &levels), has_missed)?;
            signals = self.predictions();
            if is_found
                && let Some(better) =
                    Law::of_residuals(&self.residuals.of_rows, &self.signals(), self.step)
            {
                *law = better;
            }
            let before = std::mem::replace(&mut levels, self.levels(law, &signals));
            if law.change_of_sigma(&before, &levels) < SETTLED {
                break;
            }
            // Half steps keep the weights of faint rows from swinging.
            if round > 1 {
                levels
                    .iter_mut()
                    .zip(before)
                    .for_each(|(now, before)| *now = (*now * before).sqrt());
            }
        }
        // A pilot fit has seen only some of the rows.
        if self.residuals.fitted.len() < self.readings.len() {
            let image = self.image_at_all_rows(law, subspace)?;
            signals = self.sizes_with(image, &self.residuals.predicted);
            levels = self.levels(law, &signals);
        }
        Ok(self.following(law, &signals, &levels))
    }

    /// The last fit's image, well enough for weights.
    fn image_at_all_rows(&self, law: &Law, subspace: &Subspace) -> Result<Vec<f64>> {
        let coefficients = self.priors.coefficients_of(&self.residuals.function);
        let differs = |guess: &[f64], checked: &[(usize, f64)]| {
            let [guessed, right] = [&[], checked].map(|known| {
                let signals = self.sizes_with(guess.to_vec(), known);
                let level =
                    |&(row, _): &(usize, f64)| law.level(row, signals[row], self.sizes[row]);
                checked.iter().map(level).collect::<Vec<f64>>()
            });
            law.change_of_sigma(&guessed, &right) >= SETTLED
        };
        let solution = masses(subspace, &coefficients);
        unseen::image(
            &self.first.problem.operator,
            &solution,
            &self.residuals.fitted,
            differs,
        )
    }

    fn levels(&self, law: &Law, signals: &[f64]) -> Vec<f64> {
        (0..signals.len())
            .map(|row| law.level(row, signals[row], self.sizes[row]))
            .collect()
    }

    fn following(&self, law: &Law, signals: &[f64], levels: &[f64]) -> NoiseModel {
        let sigmas: Vec<f64> = (0..levels.len())
            .map(|row| law.sigma(row, levels[row]))
            .collect();
        // The squared scores of the rows above the floor, and of those at it.
        let mut squares = [Vec::new(), Vec::new()];
        for &(row, residual) in &self.residuals.of_rows {
            squares[usize::from(law.is_at_floor(row, signals[row]))]
                .push((residual / sigmas[row]).powi(2));
        }
        let [above, at_floor] = squares;
        let variance = law.correction(&above);
        let missing = (at_floor.len() as f64 - at_floor.iter().sum::<f64>() / variance).max(0.0);
        let of_few_counts =
            |row: usize| variance * (sigmas[row] / levels[row]).powi(2) * (2.0 - law.power);
        let kurtosis = (0..levels.len()).map(of_few_counts).sum::<f64>() / levels.len() as f64;
        let (mut noise, typical) = self.weighted_by(sigmas, law.is_scale_known);
        noise.following = Some(Following {
            power: law.power,
            levels: levels.into(),
            typical: typical * variance.sqrt(),
            mean_square: 1.0 - missing / self.residuals.fitted.len() as f64,
            kurtosis,
            noise_before: Arc::new(self.as_stated()),
            misfit_before: self.first_misfit,
        });
        noise
    }
}
