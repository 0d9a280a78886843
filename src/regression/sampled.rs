//! Regression on ĉ = Ĝr + noise, weighted by the noise's covariance Σ(r).

use super::decomposition::{Decomposition, System};
use super::fit::{Fit, Stop};
use super::penalty::Prior;
use super::settings::Settings;
use crate::error::Result;
use crate::numeric::linalg::{self, Cholesky, Matrix};
use crate::numeric::stats::{difference, rms};
use crate::sampling::{Estimate, Estimator};

const CONVERGED: f64 = 1e-6;
/// Iterations without a smaller step, after which the iteration counts as diverged.
const PATIENCE: usize = 3;

pub struct Regression<'a> {
    estimate: &'a Estimate,
    estimator: &'a dyn Estimator,
    /// F, where FF′ is what the noise in the data adds to Σ.
    measurement_noise: Option<Matrix>,
    prior: &'a Prior,
}

/// One solve, and what whitened it.
type Pass = (Fit, Option<Cholesky>);

impl<'a> Regression<'a> {
    pub fn new(
        estimate: &'a Estimate,
        estimator: &'a dyn Estimator,
        measurement_noise: Option<Matrix>,
        prior: &'a Prior,
    ) -> Self {
        Self {
            estimate,
            estimator,
            measurement_noise,
            prior,
        }
    }

    pub fn solve(&self, settings: &Settings) -> Result<Fit> {
        let (mut solution, whitening) = match settings.weighted {
            true => iterate(settings.iterations, self.nominal()?, |last| {
                self.pass(Some(self.covariance_at(last)?), true, settings)
            })?,
            false => self.pass(None, false, settings)?,
        };
        let noise = self.noise_factor(&solution)?;
        solution.propagate(&match whitening {
            Some(whitening) => whitening.whiten(noise),
            None => noise,
        });
        Ok(solution)
    }

    /// A first r at which to evaluate Σ. Ĝ⁻¹ĉ would be useless, so this is a regularised solve,
    /// whose own Σ comes from a constant of about the right size and is trusted only up to a
    /// factor.
    fn nominal(&self) -> Result<Fit> {
        let size = rms(&self.estimate.c) / self.estimate.g.norm_l2().max(f64::MIN_POSITIVE);
        let settings = Settings::PLAIN;
        // With fewer rows than unknowns any noise can be fitted, so its size cannot be estimated. Σ
        // is then taken as it is, far too large, and comes down over further passes.
        let unknowns = self.estimate.c.len();
        let estimate = self.estimate;
        let is_scarce = estimate.shares_whole_rows() && estimate.samples < unknowns as u64;
        let mut guess = self
            .pass(
                Some(self.covariance(&vec![size.min(1e100); unknowns], 1.0)?),
                is_scarce,
                &settings,
            )?
            .0;
        // A guess that has fitted much of its own noise would make Σ too small, so it gets another
        // go too.
        for _ in 0..if is_scarce {
            2
        } else {
            usize::from(self.overfit(&guess) > 1.2)
        } {
            guess = self
                .pass(Some(self.covariance_at(&guess)?), true, &settings)?
                .0;
        }
        Ok(guess)
    }

    /// How much larger the residuals of shared rows would be if the solution had not been fitted to
    /// them.
    fn overfit(&self, solution: &Fit) -> f64 {
        let fit = &solution.decomposition;
        let parameters = fit.system.rows - fit.scan_point(solution.beta).slack;
        if self.estimate.shares_whole_rows() {
            (1.0 - parameters / self.estimate.samples as f64)
                .max(0.1)
                .powi(-2)
        } else {
            1.0
        }
    }

    fn covariance_at(&self, solution: &Fit) -> Result<Matrix> {
        self.covariance(&solution.coefficients, self.overfit(solution))
    }

    fn pass(
        &self,
        covariance: Option<Matrix>,
        known_noise: bool,
        settings: &Settings,
    ) -> Result<Pass> {
        let whitening = covariance.as_ref().map(Cholesky::new).transpose()?;
        let whiten = |a: Matrix| {
            if let Some(whitening) = &whitening {
                whitening.whiten(a)
            } else {
                a
            }
        };
        let operator = whiten(self.estimate.g.clone());
        let data = whiten(linalg::column(&self.estimate.c))
            .col_as_slice(0)
            .to_vec();
        let system = System {
            rows: data.len() as f64,
            operator,
            data,
            leftover: 0.0,
            known_noise,
            resolution: 1e-14,
        };
        Ok((
            Fit::new(
                Decomposition::new(system, self.prior)?,
                self.prior,
                settings,
            )?,
            whitening,
        ))
    }

    /// Σ(r). For dependent samples: the shape that independent ones would give, at the size that
    /// the replicates show.
    fn covariance(&self, r: &[f64], inflation: f64) -> Result<Matrix> {
        let mut covariance = self.estimator.covariance(self.estimate, r)?;
        if let Some(replicates) = self.estimate.replicate_noise(r) {
            let ratio = Cholesky::new(&covariance)?
                .whiten(replicates)
                .squared_norm_l2()
                / r.len() as f64;
            covariance *= faer::Scale(ratio.max(1e-12));
        }
        covariance *= faer::Scale(inflation);
        if let Some(factor) = &self.measurement_noise {
            covariance += factor * factor.transpose();
        }
        Ok(covariance)
    }

    /// F, where FF′ is the best estimate of Σ(r) for error bars.
    fn noise_factor(&self, solution: &Fit) -> Result<Matrix> {
        let replicates = self
            .estimate
            .replicate_noise(&solution.coefficients)
            .map(|noise| noise * faer::Scale(self.overfit(solution).sqrt()));
        Ok(match (replicates, &self.measurement_noise) {
            (None, _) => Cholesky::new(&self.covariance_at(solution)?)?.0,
            (Some(replicates), None) => replicates,
            (Some(replicates), Some(measurement)) => faer::concat![[replicates, measurement]],
        })
    }
}

/// Iterated regression. It need not converge: once its steps keep growing, the iterate with the
/// smallest step stands.
pub(super) fn iterate<T>(
    limit: usize,
    nominal: Fit,
    pass: impl Fn(&Fit) -> Result<(Fit, T)>,
) -> Result<(Fit, T)> {
    let mut best = pass(&nominal)?;
    let mut least_step = f64::INFINITY;
    let first_size = rms(&best.0.coefficients);
    // The iterates since the best one.
    let mut setbacks = Vec::<Fit>::new();
    let mut has_exploded = false;
    for iteration in 2..=limit {
        let last = setbacks.last().unwrap_or(&best.0);
        let Some(mut next) = pass(last)
            .ok()
            .filter(|next| rms(&next.0.coefficients) <= 3.0 * first_size)
        else {
            has_exploded = true;
            break;
        };
        let step = rms(&difference(&next.0.coefficients, &last.coefficients));
        let size = rms(&next.0.coefficients);
        next.0.iterations = iteration;
        if step < least_step {
            (best, least_step, setbacks) = (next, step, Vec::new());
        } else {
            setbacks.push(next.0);
        }
        // An automatic β is found to a few digits only, which leaves a little jitter at the fixed
        // point.
        if step <= CONVERGED * size
            || (!setbacks.is_empty() && least_step <= 100.0 * CONVERGED * size)
        {
            best.0.stop = Stop::Converged;
            return Ok(best);
        } else if setbacks.len() == PATIENCE {
            break;
        }
    }
    if has_exploded || setbacks.len() == PATIENCE {
        best.0.stop = Stop::Diverged;
        best.0.warnings.push(format!(
            "iterated regression diverged, so iterate {} is kept; more samples may help",
            best.0.iterations
        ));
    }
    Ok(best)
}
