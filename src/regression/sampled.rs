//! Regression on ĉ = Ĝr + noise, weighted by the noise's covariance Σ(r).

use super::{Decomposition, Prior, Rule, Settings, Solution, Stop, System};
use crate::error::Result;
use crate::numeric::linalg::{self, Cholesky, Matrix};
use crate::numeric::stats::{difference, rms};
use crate::sampling::Estimate;

const CONVERGED: f64 = 1e-6;

pub struct Regression<'a> {
    pub estimate: &'a Estimate<'a>,
    /// F, where FF′ is what the noise in the data adds to Σ.
    pub measurement_noise: Option<Matrix>,
    pub prior: &'a Prior,
}

/// One solve, and what whitened it.
type Pass = (Solution, Option<Cholesky>);

impl Regression<'_> {
    pub fn solve(&self, settings: &Settings) -> Result<Solution> {
        let (mut solution, whitening) = match settings.weighted {
            true => iterate(settings.iterations, self.nominal()?, |r| self.pass(Some(r), true, settings))?,
            false => self.pass(None, false, settings)?,
        };
        let noise = self.noise_factor(&solution.coefficients)?;
        solution.propagate(&match whitening {
            Some(whitening) => whitening.whiten(noise),
            None => noise,
        });
        Ok(solution)
    }

    /// A first r at which to evaluate Σ. Ĝ⁻¹ĉ would be useless, so this is a regularised solve, whose own Σ comes
    /// from a constant of about the right size and is trusted only up to a factor.
    fn nominal(&self) -> Result<Vec<f64>> {
        let size = rms(&self.estimate.c) / self.estimate.g.norm_l2().max(f64::MIN_POSITIVE);
        let settings =
            Settings { rule: Rule::Auto, weighted: true, iterations: 1, nonnegative: false, confidence: 0.0 };
        Ok(self.pass(Some(&vec![size.min(1e100); self.estimate.c.len()]), false, &settings)?.0.coefficients)
    }

    fn pass(&self, nominal: Option<&[f64]>, known_noise: bool, settings: &Settings) -> Result<Pass> {
        let whitening = nominal.map(|r| Cholesky::new(&self.covariance(r)?)).transpose()?;
        let whiten = |a: Matrix| if let Some(whitening) = &whitening { whitening.whiten(a) } else { a };
        let (operator, data) =
            (whiten(self.estimate.g.clone()), whiten(linalg::column(&self.estimate.c)).col_as_slice(0).to_vec());
        let system = System { rows: data.len() as f64, operator, data, leftover: 0.0, known_noise, resolution: 1e-14 };
        Ok((Solution::new(Decomposition::new(system, self.prior)?, self.prior, settings)?, whitening))
    }

    /// Σ(r). For dependent samples: the shape that independent ones would give, at the size that the replicates show.
    fn covariance(&self, r: &[f64]) -> Result<Matrix> {
        let mut covariance = self.estimate.covariance(r)?;
        if let Some(replicates) = self.estimate.replicate_noise(r) {
            let ratio = Cholesky::new(&covariance)?.whiten(replicates).squared_norm_l2() / r.len() as f64;
            covariance *= faer::Scale(ratio.max(1e-12));
        }
        if let Some(factor) = &self.measurement_noise {
            covariance += factor * factor.transpose();
        }
        Ok(covariance)
    }

    /// F, where FF′ is the best estimate of Σ(r) for error bars.
    fn noise_factor(&self, r: &[f64]) -> Result<Matrix> {
        Ok(match (self.estimate.replicate_noise(r), &self.measurement_noise) {
            (None, _) => Cholesky::new(&self.covariance(r)?)?.0,
            (Some(replicates), None) => replicates,
            (Some(replicates), Some(measurement)) => faer::concat![[replicates, measurement]],
        })
    }
}

/// Iterated regression. It need not converge: once its steps keep growing, the iterate with the smallest step stands.
pub(super) fn iterate<T>(
    limit: usize,
    nominal: Vec<f64>,
    pass: impl Fn(&[f64]) -> Result<(Solution, T)>,
) -> Result<(Solution, T)> {
    let (mut best, mut least_step, mut setbacks) = (pass(&nominal)?, f64::INFINITY, 0);
    let mut r = best.0.coefficients.clone();
    let first_size = rms(&r);
    for iteration in 2..=limit {
        let mut next = match pass(&r) {
            Ok(next) if rms(&next.0.coefficients) <= 3.0 * first_size && setbacks < 3 => next,
            _ => {
                setbacks = usize::MAX;
                break;
            }
        };
        let step = rms(&difference(&next.0.coefficients, &r));
        r.clone_from(&next.0.coefficients);
        next.0.iterations = iteration;
        if step < least_step {
            (best, least_step, setbacks) = (next, step, 0);
        } else {
            setbacks += 1;
        }
        // An automatic β is found to a few digits only, which leaves a little jitter at the fixed point.
        if step <= CONVERGED * rms(&r) || (setbacks > 0 && least_step <= 100.0 * CONVERGED * rms(&r)) {
            best.0.stop = Stop::Converged;
            return Ok(best);
        }
    }
    if setbacks >= 3 {
        best.0.stop = Stop::Diverged;
        best.0.warnings.push(format!(
            "iterated regression diverged, so iterate {} is kept; more samples may help",
            best.0.iterations
        ));
    }
    Ok(best)
}
