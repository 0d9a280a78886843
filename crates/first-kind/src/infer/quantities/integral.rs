//! The integral of a formula in t and x.

use std::sync::Arc;

use crate::model::body::{Body, Span};
use crate::model::field::Field;
use crate::model::product_rule::ProductRule;
use crate::model::space::{Axis, Space, slices};
use crate::model::subspace::Subspace;
use base::error::{Result, bail};
use base::setting::QUANTITIES;
use numeric::expr::Tape;
use numeric::kronecker::Kronecker;
use numeric::memo::Footprint;
use numeric::simd::{dot, first_non_finite};
use numeric::stats::{max_abs, sum_abs};
use numeric::tensor::{grid_points, outer_product};

/// Derivatives are central differences over this share of the solution.
const STEP: f64 = 1e-6;
/// Along each axis of a body: on a line, in a plane and in space.
const NODES_IN_A_BODY: [usize; 3] = [128, 16, 6];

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

    pub(super) fn value(&self, coefficients: &[f64]) -> f64 {
        self.terms(&self.rule, &self.functions.apply(coefficients))
            .iter()
            .sum()
    }

    /// The integral for these coefficients, and its gradient by them.
    pub(super) fn linearise(&self, coefficients: &[f64]) -> (f64, Vec<f64>) {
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

    /// The integral of a body, if the integrand is linear in x. `shift` places the rule's nodes within their steps.
    pub(super) fn of_body(&self, body: &Body, shift: f64) -> f64 {
        let count = NODES_IN_A_BODY[self.space.dimension() - 1];
        let along = |(axis, span): (&Axis, &Span)| {
            let [low, high] = span.range();
            let place = |k: usize| low + (high - low) * (k as f64 + shift) / count as f64;
            (0..count)
                .map(|k| axis.start + place(k) * (axis.end - axis.start))
                .collect()
        };
        let axes = || self.space.axes.iter().zip(&body.spans);
        let mut inputs = grid_points(&axes().map(along).collect::<Vec<_>>());
        let shares = |(axis, span): (&Axis, &Span)| {
            let [low, high] = span.range();
            let below = |k: usize| span.below(low + (high - low) * k as f64 / count as f64)[0];
            let edges: Vec<f64> = (0..=count).map(below).collect();
            edges
                .windows(2)
                .map(|pair| (axis.end - axis.start) * (pair[1] - pair[0]))
                .collect()
        };
        let weights = outer_product(&axes().map(shares).collect::<Vec<_>>());
        let mut values = vec![0.0; inputs[0].len()];
        let [at_zero, at_one] = [0.0, 1.0].map(|x| {
            inputs.truncate(self.space.dimension());
            inputs.push(vec![x; values.len()]);
            self.integrand.evaluate(&slices(&inputs), &mut values);
            dot(&values, &weights)
        });
        body.whole_amount(self.space.dimension()) * (at_one - at_zero)
    }

    /// Whether the integrand is linear in x, as these coefficients and their gradient show it.
    pub(super) fn is_linear(&self, coefficients: &[f64], gradient: &[f64]) -> bool {
        let height = max_abs(coefficients);
        let moved: Vec<f64> = coefficients.iter().map(|value| value + height).collect();
        let bend =
            self.value(&moved) - self.value(coefficients) - height * gradient.iter().sum::<f64>();
        bend.abs() <= 1e-6 * height * sum_abs(gradient)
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
