//! Numbers that follow from a solution: its terms, its parameters, and formulas of its integrals.
//!
//! Each is linearised about the solution, so that it gets the full covariance of the coefficients.

use std::sync::Arc;

use super::posterior::Profile;
use super::solution::{Solution, State};
use crate::model::field::Field;
use crate::model::product_rule::ProductRule;
use crate::model::space::Space;
use crate::model::subspace::Subspace;
use base::error::{Result, bail};
use base::setting::QUANTITIES;
use numeric::expr::Tape;
use numeric::kronecker::Kronecker;
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::simd::{dot, first_non_finite};
use numeric::stats::{difference, max_abs, normal_reach};

/// Derivatives are central differences over this share of a value.
const STEP: f64 = 1e-6;

/// A formula of the terms, the fitted parameters and some integrals, which are its inputs in that
/// order.
pub struct Quantity {
    pub name: String,
    pub formula: Arc<Tape>,
    /// Formulas of t and x, which is the input after t's.
    pub integrands: Vec<Arc<Tape>>,
}

pub struct Estimate {
    pub value: f64,
    /// From the noise alone.
    pub std_error: f64,
    /// With the bias of regularisation too.
    pub interval: [f64; 2],
}

/// An integrand, with a rule that follows its jumps.
pub struct Integral {
    integrand: Arc<Tape>,
    space: Space,
    rule: ProductRule,
    functions: Kronecker,
}

impl Footprint for Integral {
    fn bytes(&self) -> usize {
        self.functions.bytes()
    }
}

impl Integral {
    pub fn new(integrand: &Arc<Tape>, space: &Space, subspace: &Subspace) -> Result<Self> {
        let at_one = Field::Formula(
            QUANTITIES,
            Arc::new(integrand.with_inputs(space.dimension(), &[1.0])),
        );
        let flat = || ProductRule::new(space, &subspace.basis, &Field::constant(1.0));
        let rule = ProductRule::new(space, &subspace.basis, &at_one).or_else(|_| flat())?;
        Ok(Self {
            integrand: integrand.clone(),
            space: space.clone(),
            functions: rule.functions(&subspace.basis),
            rule,
        })
    }

    /// The integrand at the rule's nodes, times their weights, where x has these values.
    fn terms(&self, rule: &ProductRule, x: &[f64]) -> Vec<f64> {
        let lengths = self.space.axes.iter().map(|axis| axis.end - axis.start);
        let volume: f64 = lengths.product();
        let mut terms = vec![0.0; x.len()];
        self.integrand
            .evaluate_with(&mut terms, |input, first, target| {
                match input < self.space.dimension() {
                    true => rule.positions(&self.space, input, first, target),
                    false => target.copy_from_slice(&x[first..][..target.len()]),
                }
            });
        rule.weigh(&mut terms);
        terms.iter_mut().for_each(|term| *term *= volume);
        terms
    }

    fn value(&self, coefficients: &[f64]) -> f64 {
        self.terms(&self.rule, &self.functions.apply(coefficients))
            .iter()
            .sum()
    }

    /// The integral for these coefficients, and its gradient by them.
    fn linearise(&self, coefficients: &[f64]) -> (f64, Vec<f64>) {
        let x = self.functions.apply(coefficients);
        let step = STEP * max_abs(&x).max(1e-150);
        let moved =
            |step: f64| self.terms(&self.rule, &x.iter().map(|x| x + step).collect::<Vec<_>>());
        let (terms, above, below) = (moved(0.0), moved(step), moved(-step));
        // Where x is zero, the integrand may be defined on one side only.
        let slope = |k: usize| {
            if below[k].is_finite() {
                0.5 * (above[k] - below[k]) / step
            } else {
                (above[k] - terms[k]) / step
            }
        };
        let slopes: Vec<f64> = (0..x.len()).map(slope).collect();
        (terms.iter().sum(), self.functions.apply_transposed(&slopes))
    }

    /// The integral of another function than a solution.
    pub fn of(&self, x: &Field, subspace: &Subspace) -> Result<f64> {
        let rule = match x {
            Field::Formula(key, formula) => {
                let whole = Field::Formula(
                    key,
                    Arc::new(self.integrand.with_formula(self.space.dimension(), formula)),
                );
                ProductRule::new(&self.space, &subspace.basis, &whole)?
            }
            _ => ProductRule::new(&self.space, &subspace.basis, x)?,
        };
        let terms = self.terms(&rule, &rule.values(&self.space, x)?);
        if first_non_finite(&terms).is_some() {
            bail!("an integrand in `{QUANTITIES}` is not finite for the truth");
        }
        Ok(terms.iter().sum())
    }
}

/// The terms, the parameters and some integrals, with their covariances.
pub struct Variables {
    pub values: Vec<f64>,
    /// The posterior's means, less the values.
    offsets: Vec<f64>,
    of_noise: Matrix,
    of_posterior: Matrix,
    reach: f64,
    /// Under `nonnegative`.
    constrained: Option<Constrained>,
}

struct Constrained {
    profile: Profile,
    /// What each variable's gradient makes of the posterior's mean.
    means: Vec<f64>,
    /// The variables' covariance for a given function.
    direct: Matrix,
}

impl Variables {
    pub fn new(
        solution: &Solution,
        term_count: usize,
        integrals: &[Integral],
        confidence: f64,
    ) -> Self {
        let Solution {
            terms,
            parameters,
            fit,
            posterior,
            priors,
            ..
        } = solution;
        let first_integral = term_count + parameters.len();
        let count = first_integral + integrals.len();
        let mut values = vec![0.0; count];
        // Each term and each free parameter is one of the solve's free columns.
        let mut picks = Matrix::from_fn(terms.estimates.len(), count, |column, k| {
            f64::from(column == k && k < term_count)
        });
        let mut of_held = Matrix::zeros(terms.responses.ncols(), count);
        let mut held = 0;
        for (k, fitted) in (term_count..).zip(parameters) {
            values[k] = fitted.value;
            if let State::Free(column) = fitted.state {
                picks[(column, k)] = 1.0;
            } else {
                of_held[(held, k)] = fitted.held_deviation().unwrap_or(0.0);
                held += 1;
            }
        }
        linalg::add(
            &mut values,
            1.0,
            &linalg::apply_transposed(&picks, &terms.estimates),
        );
        let mut offsets = linalg::apply_transposed(
            &picks,
            &difference(&terms.posterior_means, &terms.estimates),
        );

        let mut of_integrals = Matrix::zeros(fit.coefficients.len(), count);
        for (k, integral) in (first_integral..).zip(integrals) {
            let (value, gradient) = integral.linearise(&fit.coefficients);
            values[k] = value;
            offsets[k] = integral.value(&posterior.coefficients) - value;
            // One that is not defined must not spoil the others.
            match first_non_finite(&gradient) {
                None => of_integrals.col_as_slice_mut(k).copy_from_slice(&gradient),
                Some(_) => values[k] = f64::NAN,
            }
        }
        of_held +=
            terms.own_responses.transpose() * &picks + terms.responses.transpose() * &of_integrals;
        let direct = linalg::gram(
            faer::concat![[terms.noise_root.transpose() * &picks], [of_held]].as_ref(),
        );
        let on_points = &terms.prior_gradients * &picks + priors.functionals(&of_integrals);
        let on_basis = &terms.gradients * &picks + of_integrals;
        let profile = posterior.scatter.profile(&on_points, priors);
        Self {
            of_noise: linalg::gram(fit.spread.of_functionals(&on_basis).as_ref()) + &direct,
            of_posterior: posterior.scatter.covariance(&on_points, priors) + &direct,
            reach: normal_reach(confidence),
            constrained: profile.map(|profile| Constrained {
                profile,
                means: linalg::apply_transposed(&on_points, &posterior.function),
                direct,
            }),
            values,
            offsets,
        }
    }

    /// A function of the variables at these places; `None` if it is not finite there.
    pub fn estimate(&self, places: &[usize], function: impl Fn(&[f64]) -> f64) -> Option<Estimate> {
        let pick = |all: &[f64]| places.iter().map(|&k| all[k]).collect::<Vec<f64>>();
        let point = pick(&self.values);
        let mut gradient = vec![0.0; self.values.len()];
        for (input, &k) in places.iter().enumerate() {
            let step = STEP
                * point[input]
                    .abs()
                    .max(self.of_posterior[(k, k)].sqrt())
                    .max(1e-150);
            let [below, above] = [-step, step].map(|step| {
                let mut moved = point.clone();
                moved[input] += step;
                function(&moved)
            });
            gradient[k] = 0.5 * (above - below) / step;
        }
        let value = function(&point);
        let bias = dot(&pick(&gradient), &pick(&self.offsets));
        if !(value + bias).is_finite() || first_non_finite(&gradient).is_some() {
            return None;
        }
        Some(Estimate {
            value,
            std_error: deviation(&self.of_noise, &gradient),
            interval: self.interval(&gradient, bias).map(|end| value + end),
        })
    }

    /// The interval less the estimate, which is below the posterior's mean by `bias`.
    fn interval(&self, gradient: &[f64], bias: f64) -> [f64; 2] {
        let uncertainty = deviation(&self.of_posterior, gradient);
        let Some(constrained) = self
            .constrained
            .as_ref()
            .filter(|_| uncertainty.is_normal())
        else {
            let half_width = self.reach * uncertainty;
            return [(bias - half_width).min(0.0), (bias + half_width).max(0.0)];
        };
        // The constraint shifts the draws as it does the estimate, so the interval is about that.
        let half_width = self.reach * uncertainty.hypot(bias);

        let variance = deviation(&constrained.direct, gradient).powi(2);
        let limit = constrained
            .profile
            .nearer_limit(gradient, variance, self.reach, uncertainty)
            - dot(gradient, &constrained.means)
            + bias;
        [limit.min(-half_width), limit.max(half_width)]
    }
}

fn deviation(covariance: &Matrix, gradient: &[f64]) -> f64 {
    dot(&linalg::apply(covariance, gradient), gradient)
        .abs()
        .sqrt()
}
