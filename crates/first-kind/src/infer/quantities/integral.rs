//! The integral of a formula in t and x.

use std::sync::Arc;

use crate::model::body::Body;
use crate::model::field::Field;
use crate::model::product_rule::ProductRule;
use crate::model::space::Space;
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

/// Nodes within some bodies, with their masses for weights.
pub(super) struct BodyRule {
    /// A list for each axis.
    positions: Vec<Vec<f64>>,
    weights: Vec<f64>,
}

impl BodyRule {
    /// `shift` places the nodes within their steps.
    pub fn new(bodies: &[Body], space: &Space, shift: f64) -> Self {
        let dimension = space.dimension();
        let mut positions = vec![Vec::new(); dimension];
        let mut weights = Vec::new();
        for body in bodies {
            let mut along_axes = Vec::new();
            let mut shares = vec![vec![body.whole_amount(dimension)]];
            for (axis, span) in space.axes.iter().zip(&body.spans) {
                let [low, high] = span.range();
                let length = axis.end - axis.start;
                let count = if span.square > 0.0 {
                    NODES_IN_A_BODY[dimension - 1]
                } else {
                    1
                };
                let place = |steps: f64| low + (high - low) * steps / count as f64;
                let below: Vec<f64> = (0..=count).map(|k| span.below(place(k as f64))).collect();
                let node = |k: usize| axis.start + length * place(k as f64 + shift);
                let share = |pair: &[f64]| length * (pair[1] - pair[0]);
                along_axes.push((0..count).map(node).collect());
                shares.push(below.windows(2).map(share).collect());
            }
            for (all, own) in positions.iter_mut().zip(grid_points(&along_axes)) {
                all.extend(own);
            }
            weights.extend(outer_product(&shares));
        }
        Self { positions, weights }
    }
}

/// An integrand, with a rule that follows its jumps.
pub struct Integral {
    integrand: Arc<Tape>,
    pub(super) space: Space,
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
    pub(crate) fn linearise(&self, coefficients: &[f64]) -> (f64, Vec<f64>) {
        let x = self.functions.apply(coefficients);
        let step = STEP * max_abs(&x).max(1e-150);
        let moved =
            |step: f64| self.terms(&self.rule, &x.iter().map(|x| x + step).collect::<Vec<_>>());
        let terms = moved(0.0);
        let above = moved(step);
        let below = moved(-step);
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

    /// The integral of some bodies, if the integrand is linear in x.
    pub(super) fn of_bodies(&self, rule: &BodyRule) -> f64 {
        let mut values = vec![0.0; rule.weights.len()];
        let [at_zero, at_one] = [0.0, 1.0].map(|x| {
            self.integrand
                .evaluate_with(&mut values, |input, first, target| {
                    match rule.positions.get(input) {
                        Some(positions) => {
                            target.copy_from_slice(&positions[first..][..target.len()])
                        }
                        None => target.fill(x),
                    }
                });
            dot(&values, &rule.weights)
        });
        at_one - at_zero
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
                let composed = self.integrand.with_formula(self.space.dimension(), formula);
                let whole = Field::Formula(key, Arc::new(composed));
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
