//! A solved system, and its error bars.

use super::decomposition::Decomposition;
use super::family::{Aim, Family};
use super::nonnegative::{Algorithm, Constrained, NonNegative};
use super::settings::Rule;
use super::spread::Spread;
use crate::options::THRESHOLDS;
use base::error::{Result, bail};
use base::setting::BASIS_SIZE;
use base::warning::{Code, Warning, roughly};
use numeric::linalg::{self, Matrix};
use numeric::simd::{dot, first_non_finite};
use numeric::stats::chi_squared_quantile;

/// Noise does not reach a constraint that is this many standard errors away.
const OUT_OF_REACH: f64 = 4.0;

/// Why iterated regression stopped.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Stop {
    Converged,
    Limit,
    Diverged,
    /// A later iteration ended in an error.
    Failed,
}

pub struct Fit {
    pub coefficients: Vec<f64>,
    /// The β of the quadratic penalty, to which the decomposition belongs.
    pub beta: f64,
    pub total_variation_beta: Option<f64>,
    pub decomposition: Decomposition,
    /// The response of the coefficients to independent standard normal noise.
    pub spread: Spread,
    /// The standard deviation of the whitened noise: one where it is known, otherwise estimated.
    pub noise: f64,
    pub iterations: usize,
    pub stop: Stop,
    /// The largest share that was added to the diagonal of a covariance, if any was factorised.
    pub jitter: Option<f64>,
    pub warnings: Vec<Warning>,
    /// The effective number of parameters.
    pub parameters: f64,
    /// How a constraint was to be met, and the algorithm that met it in the end.
    pub constrained: Option<Constrained>,
    pub algorithm: Option<Algorithm>,
}

/// The root mean square distance of the coefficients from r* that Proposition 4 of Wang et al.
/// allows.
#[derive(Clone, Copy)]
pub struct Radius {
    pub simulation: f64,
    pub regularisation: f64,
}

impl Fit {
    /// Chooses β and solves. The error bars stay zero until [`Self::propagate`].
    pub fn new(
        decomposition: Decomposition,
        rule: Rule,
        constrained: Option<Constrained>,
        aim: Option<Aim>,
    ) -> Result<Self> {
        let mut family = Family::new(&decomposition, constrained);
        let choice = family.choose(rule, aim)?;
        let (coefficients, parameters) = family.solve_and_count(choice.beta)?;
        let beta = choice.beta.max(family.least_beta());
        let mut warnings = decomposition.warnings(rule, &choice);
        if choice.beta < beta {
            warn_of_raising("β was raised to", beta, &mut warnings);
        }
        let algorithm = family.algorithm();
        drop(family);
        if first_non_finite(&coefficients).is_some() {
            bail!(
                Numerical,
                "the solution overflowed at β = {beta:e}; raise β, or rescale the problem"
            );
        }
        Ok(Self {
            spread: Spread::Whole(Matrix::zeros(coefficients.len(), 0)),
            noise: decomposition.noise_variance().sqrt(),
            warnings,
            coefficients,
            beta,
            total_variation_beta: None,
            decomposition,
            iterations: 1,
            stop: Stop::Limit,
            jitter: None,
            parameters,
            constrained,
            algorithm,
        })
    }

    /// The solutions at other values of β.
    pub fn family(&self) -> Family<'_> {
        Family::new(&self.decomposition, self.constrained)
    }

    /// Sets the error bars from F, where FF′ is the covariance of the whitened noise. Under the
    /// constraint they depend on the solution too, for which `plausible` stands.
    pub fn propagate(&mut self, noise: &Matrix, plausible: &[f64]) -> Result<()> {
        let decomposition = &self.decomposition;
        self.spread = Spread::InStandardForm(
            decomposition.form.clone(),
            decomposition.spread(self.beta, noise),
        );
        // Where noise does not reach the constraint, the solution is linear in it.
        let is_reached = |(value, error): (&f64, f64)| *value <= OUT_OF_REACH * error;
        let values = self.coefficients.iter();
        if let Some(plan) = self.constrained
            && values.zip(self.spread.deviations()).any(is_reached)
        {
            let mut constrained = NonNegative::new(decomposition, plan);
            let spread = constrained.spread(self.beta, &self.coefficients, plausible, noise)?;
            self.spread = Spread::Whole(spread);
            let beta = constrained.least_beta();
            if self.beta < beta {
                let what = "the standard errors are those at β =";
                warn_of_raising(what, beta, &mut self.warnings);
            }
        }
        Ok(())
    }

    /// The standard deviations of the Gaussian posterior, which allows for what the regularisation
    /// hides.
    pub fn posterior_deviations(&self) -> Vec<f64> {
        let fit = &self.decomposition;
        let width = |value: f64| {
            value
                .hypot(self.beta.sqrt())
                .max(1e-100 * self.noise)
                .recip()
        };
        let widths: Vec<f64> = fit.values.iter().copied().map(width).collect();
        let seen = fit.root(&widths) * faer::Scale(self.noise);
        let deviations = Spread::InStandardForm(fit.form.clone(), seen).deviations();
        let with_unseen =
            |(seen, unseen): (f64, &f64)| seen.hypot(self.noise * width(0.0) * unseen.sqrt());
        deviations
            .into_iter()
            .zip(&fit.form.unseen_variances)
            .map(with_unseen)
            .collect()
    }

    /// The proposition needs ‖L(r* − r̄)‖, which is unknown. In its place stands its root mean
    /// square under the posterior at the automatic β, so that a β that is far too large does
    /// not hide its own bias.
    pub fn radius(&self, confidence: f64) -> Radius {
        let fit = &self.decomposition;
        let size = self.coefficients.len() as f64;
        let sound_beta = fit.choose(Rule::Auto).beta;
        let coordinates = fit.coordinates(sound_beta);
        let variance = |value: f64| self.noise.powi(2) / (value * value + sound_beta);
        let unseen = fit.values.iter().copied().map(variance).sum::<f64>()
            + fit.unseen() as f64 * variance(0.0);
        let shrunk = |&value: &f64| match value > 0.0 {
            true => self.beta / (value * value + self.beta),
            false => 1.0,
        };
        let shrinkage: Vec<f64> = fit.values.iter().map(shrunk).collect();
        let distance = (dot(&coordinates, &coordinates) + unseen).sqrt();
        let largest_bias = fit
            .form
            .spectral_norm(&linalg::scale_columns(&fit.directions, &shrinkage));
        let reach = (chi_squared_quantile(confidence, size) / size).sqrt();
        Radius {
            simulation: self.spread.largest() * reach,
            regularisation: largest_bias * distance / size.sqrt(),
        }
    }
}

/// Warns that β was raised, in place of what was said about the ends of β's range.
fn warn_of_raising(what: &str, beta: f64, warnings: &mut Vec<Warning>) {
    let least = roughly(beta);
    let most = THRESHOLDS.dense;
    warnings.retain(|warning| warning.code != Code::BetaEdge);
    warnings.push(Code::BetaEdge.warning(format!(
        "{what} {least}, the least that a non-negative solve on so many functions takes; lower \
         `{BASIS_SIZE}` to {most} or less, or fix a larger β"
    )));
}
