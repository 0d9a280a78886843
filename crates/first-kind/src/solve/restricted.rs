//! Total variation and bounds, which the iterative solver takes on for every scheme.

use std::sync::Arc;

use super::fit::Fit;
use super::penalty::Roughness;
use super::regularisation::{PenaltyChoice, Regularisation};
use super::settings::{Rule, Settings};
use super::spread::Spread;
use crate::model::basis::{Basis, Ends};
use base::error::{Error, Result};
use iterative::{Bounds, Choices, Penalty, Quadratic, Reduced};
use numeric::linalg;

impl Regularisation {
    /// The penalty, the bounds and the rule in the iterative solver's terms. The guess comes as its coefficients.
    pub fn choices<'a>(
        &self,
        basis: &Basis,
        guess: &'a [f64],
        settings: Settings,
        seed: u64,
    ) -> Result<Choices<'a>> {
        let penalty = match &self.penalty {
            PenaltyChoice::TotalVariation => Penalty::TotalVariation,
            PenaltyChoice::Matrix(matrix) => Penalty::Quadratic(Quadratic::Normal(Arc::new(
                linalg::gram(linalg::Matrix::as_ref(matrix)),
            ))),
            PenaltyChoice::Named(Roughness::Identity) => {
                Penalty::Quadratic(Quadratic::of_weights(basis.shares()))
            }
            PenaltyChoice::Named(roughness) => {
                Penalty::Quadratic(Quadratic::Differences(roughness.order()))
            }
        };
        let rule = match settings.rule {
            Rule::Auto => iterative::Rule::Auto,
            Rule::Evidence => iterative::Rule::Evidence,
            Rule::Gcv => iterative::Rule::Gcv,
            Rule::Discrepancy => iterative::Rule::Discrepancy,
            Rule::Fixed(beta) => iterative::Rule::Fixed(beta),
            Rule::LCurve | Rule::Picard => {
                return Err(Error::internal("a rule that needs the whole spectrum"));
            }
        };
        let is_bounded =
            self.limits().iter().any(|limit| limit.is_finite()) || basis.ends != Ends::Free;
        let bounds = is_bounded.then(|| {
            let mask = basis.ends.mask_of_box(&basis.shape());
            let [lower, upper] = self.limits().map(|limit| {
                mask.iter()
                    .map(|&is_free| if is_free > 0.0 { limit } else { 0.0 })
                    .collect()
            });
            Bounds { lower, upper }
        });
        Ok(Choices {
            guess: guess.iter().any(|&value| value != 0.0).then_some(guess),
            confidence: settings.confidence,
            penalty,
            bounds,
            rule,
            seed,
        })
    }
}

impl Fit {
    /// Moves from the solution of `auto` under the quadratic penalty to the one that is asked for.
    pub fn restrict(&mut self, choices: &Choices, shape: &[usize], is_noisy: bool) -> Result<()> {
        let system = &self.decomposition.system;
        let form = &self.decomposition.form;
        let reduced = Reduced {
            rows: form
                .right_factor
                .times(&system.operator.transpose().to_owned())
                .to_dense(),
            shape,
            data: &system.data,
            equations: system.rows,
            leftover: system.leftover,
            variance: self.noise.powi(2),
            smooth_beta: self.beta,
        };
        let restricted = iterative::restrict(reduced, choices)?;
        self.coefficients = restricted.values;
        self.parameters = restricted.parameters;
        self.warnings = restricted.warnings;
        match choices.penalty {
            Penalty::TotalVariation => self.total_variation_beta = Some(restricted.beta),
            Penalty::Quadratic(_) => self.beta = restricted.beta,
        }
        if let Some(spread) = restricted.spread.filter(|_| is_noisy) {
            self.spread = Spread::Whole(spread);
        }
        Ok(())
    }
}
