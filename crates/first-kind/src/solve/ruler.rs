//! The distance from one function to the solution at each β, without the constraint.

use super::decomposition::Decomposition;
use crate::model::subspace::Subspace;
use numeric::linalg;
use numeric::simd::dot;
use numeric::stats::difference;

/// The squared distance is quadratic in the frame's coordinates, so no solution need be formed.
/// It is expanded about a sound solution, where little cancels.
pub struct Ruler<'a> {
    decomposition: &'a Decomposition,
    centre: Vec<f64>,
    square: f64,
    slope: Vec<f64>,
}

impl<'a> Ruler<'a> {
    pub fn new(decomposition: &'a Decomposition, target: &[f64], subspace: &Subspace) -> Self {
        let frame = &decomposition.frame;
        let centre = decomposition.in_frame(decomposition.likeliest_beta());
        let apart = difference(&frame.solution(&centre), target);
        let weighted = subspace.moments(&apart);
        Self {
            decomposition,
            centre,
            square: dot(&apart, &weighted),
            slope: linalg::apply_transposed(&frame.columns, &weighted),
        }
    }

    pub fn distance(&self, beta: f64) -> f64 {
        let step = difference(&self.decomposition.in_frame(beta), &self.centre);
        let bend = dot(
            &linalg::apply(&self.decomposition.frame.metric, &step),
            &step,
        );
        (self.square + 2.0 * dot(&self.slope, &step) + bend)
            .max(0.0)
            .sqrt()
    }
}
