//! Regression on ĉ = Ĝr + noise, weighted by the noise's covariance Σ(r).

use std::cell::Cell;

use crate::infer::posterior::Posterior;
use crate::infer::regulariser::Regulariser;
use crate::model::subspace::Subspace;
use crate::options::REDUCTION;
use crate::reduce::sampling::{Estimate, Estimator};
use crate::reduce::system::System;
use crate::solve::iteration::iterate;
use crate::solve::{Aim, Decomposition, Fit, Rule};
use base::error::Result;
use base::setting::SAMPLES;
use numeric::cholesky::{Cholesky, jitter_warning};
use numeric::linalg::{self, Matrix};
use numeric::moments::Moments;
use numeric::stats::rms;

const PASSES_FOR_SCARCE_ROWS: usize = 2;
/// Each costs a decomposition.
const JACKKNIFE_GROUPS: usize = 8;
/// Ĝ is known to rounding, whatever its sampling noise.
const RESOLUTION: f64 = 1e-14;

pub struct Regression<'a> {
    estimate: &'a Estimate,
    estimator: &'a dyn Estimator,
    /// F, where FF′ is what the noise in the data adds to Σ.
    measurement_noise: Option<Matrix>,
    regulariser: &'a Regulariser,
    /// The largest jitter of any factor so far.
    jitter: Cell<Option<f64>>,
}

impl<'a> Regression<'a> {
    pub fn new(
        estimate: &'a Estimate,
        estimator: &'a dyn Estimator,
        measurement_noise: Option<Matrix>,
        regulariser: &'a Regulariser,
    ) -> Self {
        Self {
            estimate,
            estimator,
            measurement_noise,
            regulariser,
            jitter: Cell::new(None),
        }
    }

    pub fn solve(&self, subspace: &Subspace) -> Result<(Fit, Posterior)> {
        let settings = self.regulariser.settings;
        let priors = &self.regulariser.assumptions.of_system;
        let pass = |last: &Fit| {
            let whitening = self.factor(&self.covariance_at(last)?)?;
            let whitened = self.system(Some(&whitening), true);
            let posterior = Posterior::of_samples(&whitened, priors, self.regulariser.shapes)?;
            let system = match settings.weighted {
                true => whitened,
                false => System {
                    // The equations' noise differs, and its mean stands for all.
                    noise_estimate: Some(whitening.lower.squared_norm_l2() / whitened.rows),
                    ..self.system(None, false)
                },
            };
            let aim = Aim {
                has_noisy_operator: !self.estimate.shares_whole_rows()
                    && self.is_mostly_sampling_noise(&last.coefficients),
                ..posterior.aim(subspace)
            };
            // With fewer rows than unknowns, Σ is too rough a guess for the posterior to choose β.
            let aim = (!self.estimate.has_scarce_rows()).then_some(aim);
            let fit = self.regulariser.fit(system, aim)?;
            Ok((fit, (whitening, posterior)))
        };
        let (mut fit, (whitening, posterior)) =
            iterate(settings.iterations, self.nominal()?, pass)?;
        let excess = self.excess_of_weighting(&fit, &whitening)?;
        let mut noise = self.noise_factor(&fit, excess)?;
        if settings.weighted {
            noise = whitening.whiten(noise);
        }
        fit.propagate(&noise, &posterior.coefficients)?;
        fit.jitter = self.jitter.get();
        let advice = format!("raise `{SAMPLES}`");
        let jitter = fit.jitter.unwrap_or(0.0);
        fit.warnings
            .extend(jitter_warning(jitter, "the samples' covariance", &advice));
        Ok((fit, posterior))
    }

    /// The coefficients alone, in one step: Σ is taken at a solution that more samples gave, and
    /// `auto` goes by the spectrum.
    pub fn glance(&self, later: &Fit) -> Result<Vec<f64>> {
        let settings = self.regulariser.settings;
        let whitening = match settings.weighted {
            true => Some(self.factor(&self.covariance(&later.coefficients, 1.0)?)?),
            false => None,
        };
        let system = self.system(whitening.as_ref(), settings.weighted);
        Ok(self.regulariser.fit(system, None)?.coefficients)
    }

    /// Whether, near this solution, sampling adds more noise to ĉ − Ĝr than the data do.
    pub fn is_mostly_sampling_noise(&self, r: &[f64]) -> bool {
        let of_data = self
            .measurement_noise
            .as_ref()
            .map_or(0.0, |root| root.squared_norm_l2());
        self.estimate.noise_trace() * rms(r).powi(2) > of_data
    }

    /// A first r at which to evaluate Σ. Ĝ⁻¹ĉ would be useless, so this is a regularised solve,
    /// whose own Σ comes from a constant of about the right size and is trusted only up to a
    /// factor.
    fn nominal(&self) -> Result<Fit> {
        let estimate = self.estimate;
        let height = rms(&estimate.c) / estimate.g.norm_l2().max(f64::MIN_POSITIVE);
        let constant = vec![height.min(1e100); estimate.c.len()];
        // With fewer rows than unknowns any noise can be fitted, so its size cannot be estimated. Σ
        // is then taken as it is, far too large, and comes down over further passes.
        let is_scarce = estimate.has_scarce_rows();
        let covariance = self.covariance(&constant, 1.0)?;
        let mut guess = self.guess(&covariance, is_scarce)?;
        let further_passes = match is_scarce {
            true => PASSES_FOR_SCARCE_ROWS,
            false => usize::from(self.overfit(&guess) > REDUCTION.tolerable_overfit),
        };
        for _ in 0..further_passes {
            guess = self.guess(&self.covariance_at(&guess)?, true)?;
        }
        Ok(guess)
    }

    /// A root of a covariance matrix. Its jitter is noted.
    fn factor(&self, covariance: &Matrix) -> Result<Cholesky> {
        let factor = Cholesky::new(covariance)?;
        let so_far = self.jitter.get().unwrap_or(0.0);
        self.jitter.set(Some(so_far.max(factor.jitter)));
        Ok(factor)
    }

    /// How much larger the residuals of shared rows would be if the solution had not been fitted to
    /// them.
    fn overfit(&self, solution: &Fit) -> f64 {
        let spare = 1.0 - solution.parameters / self.estimate.samples as f64;
        match self.estimate.shares_whole_rows() {
            true => spare.max(0.1).powi(-2),
            false => 1.0,
        }
    }

    fn covariance_at(&self, solution: &Fit) -> Result<Matrix> {
        self.covariance(&solution.coefficients, self.overfit(solution))
    }

    /// A quick solve under this Σ.
    fn guess(&self, covariance: &Matrix, known_noise: bool) -> Result<Fit> {
        let system = self.system(Some(&self.factor(covariance)?), known_noise);
        let form = &self.regulariser.assumptions.form;
        Fit::new(Decomposition::new(system, form)?, Rule::Auto, None, None)
    }

    fn system(&self, whitening: Option<&Cholesky>, known_noise: bool) -> System {
        let whiten = |a: Matrix| match whitening {
            Some(whitening) => whitening.whiten(a),
            None => a,
        };
        System {
            operator: whiten(self.estimate.g.clone()),
            data: whiten(linalg::column(&self.estimate.c))
                .col_as_slice(0)
                .to_vec(),
            leftover: 0.0,
            rows: self.estimate.c.len() as f64,
            known_noise,
            noise_estimate: None,
            resolution: RESOLUTION,
            operator_error: 0.0,
        }
    }

    /// Σ(r). For dependent samples: the shape that independent ones would give, at the size that
    /// the replicates show.
    fn covariance(&self, r: &[f64], inflation: f64) -> Result<Matrix> {
        let mut covariance = self.estimator.covariance(self.estimate, r)?;
        if let Some(replicates) = self.estimate.replicate_noise(r) {
            let whitened = self.factor(&covariance)?.whiten(replicates);
            let ratio = whitened.squared_norm_l2() / r.len() as f64;
            covariance *= faer::Scale(ratio.max(1e-12));
        }
        covariance *= faer::Scale(inflation);
        if let Some(factor) = &self.measurement_noise {
            covariance += factor * factor.transpose();
        }
        Ok(covariance)
    }

    /// A user's replicates also give Σ its shape, so the weights shun just the noise that they show, and scatter themselves.
    /// This is how many times more the solution varies, by the jackknife, than fixed weights would make it.
    fn excess_of_weighting(&self, fit: &Fit, whitening: &Cholesky) -> Result<f64> {
        let estimate = self.estimate;
        let r = &fit.coefficients;
        let groups = estimate.replicates.len().min(JACKKNIFE_GROUPS);
        let matters = estimate.is_own && self.regulariser.settings.weighted && groups > 2;
        let Some(noise) = estimate.replicate_noise(r).filter(|_| matters) else {
            return Ok(1.0);
        };
        let form = &self.regulariser.assumptions.form;
        let mut moments = vec![Moments::default(); r.len()];
        for group in 0..groups {
            let fewer = estimate.without_replicates(group, groups);
            // Σ keeps its size, so that β keeps its meaning.
            let share = fewer.replicates.len() as f64 / estimate.replicates.len() as f64;
            let noise_of_data = self.measurement_noise.clone();
            let rest = Regression::new(&fewer, self.estimator, noise_of_data, self.regulariser);
            let weights = Cholesky::new(&rest.covariance(r, share * self.overfit(fit))?)?;
            let solution = Decomposition::new(rest.system(Some(&weights), true), form)?;
            for (moments, value) in moments.iter_mut().zip(solution.solve(fit.beta)) {
                moments.push(value);
            }
        }
        let scatter: f64 = moments.iter().map(|moments| moments.scatter).sum();
        let variance = scatter * (groups - 1) as f64 / groups as f64;
        let response = fit.decomposition.gain(fit.beta) * whitening.whiten(noise);
        let if_fixed = (&form.columns * response).squared_norm_l2() * self.overfit(fit);
        Ok(match if_fixed > 0.0 {
            true => (variance / if_fixed).sqrt().max(1.0),
            false => 1.0,
        })
    }

    /// F, where FF′ is the best estimate of Σ(r) for error bars. The scatter of replicates counts `excess` times.
    fn noise_factor(&self, solution: &Fit, excess: f64) -> Result<Matrix> {
        let replicates = self
            .estimate
            .replicate_noise(&solution.coefficients)
            .map(|noise| noise * faer::Scale(excess * self.overfit(solution).sqrt()));
        Ok(match (replicates, &self.measurement_noise) {
            (None, _) => self.factor(&self.covariance_at(solution)?)?.lower,
            (Some(replicates), None) => replicates,
            (Some(replicates), Some(measurement)) => faer::concat![[replicates, measurement]],
        })
    }
}
