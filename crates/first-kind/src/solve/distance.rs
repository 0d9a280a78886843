//! The distance from one function to the solution at each β, without the constraint.

use super::decomposition::Decomposition;
use crate::model::subspace::Subspace;
use numeric::linalg;
use numeric::simd::dot;
use numeric::stats::difference;

/// The squared distance is quadratic in the standard form's coordinates, so no solution need be formed.
/// It is expanded about a sound solution, where little cancels.
pub struct DistanceCurve<'a> {
    decomposition: &'a Decomposition,
    centre: Vec<f64>,
    square: f64,
    slope: Vec<f64>,
    /// The diagonal of the metric, if it has nothing else.
    diagonal: Option<Vec<f64>>,
}

impl<'a> DistanceCurve<'a> {
    pub fn new(decomposition: &'a Decomposition, target: &[f64], subspace: &Subspace) -> Self {
        let form = &decomposition.form;
        let centre = decomposition.in_standard_form(decomposition.likeliest_beta());
        let apart = difference(&form.solution(&centre), target);
        let weighted = subspace.moments(&apart);
        Self {
            decomposition,
            centre,
            diagonal: linalg::as_diagonal(form.metric.as_ref()),
            square: dot(&apart, &weighted),
            slope: linalg::apply_transposed(&form.columns, &weighted),
        }
    }

    pub fn distance(&self, beta: f64) -> f64 {
        let step = difference(&self.decomposition.in_standard_form(beta), &self.centre);
        let bend = match &self.diagonal {
            Some(diagonal) => step
                .iter()
                .zip(diagonal)
                .map(|(step, weight)| weight * step * step)
                .sum(),
            None => dot(
                &linalg::apply(&self.decomposition.form.metric, &step),
                &step,
            ),
        };
        (self.square + 2.0 * dot(&self.slope, &step) + bend)
            .max(0.0)
            .sqrt()
    }
}
