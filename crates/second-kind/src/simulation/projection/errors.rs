//! The three errors of a projected solution under the states' distribution. Only this sees the truth.
//!
//! The exact projected solution r* has no closed form either. It is estimated from further paths, with f − Kf in place of the
//! source. The noise then comes only from the part of f that the basis misses.

use std::sync::Arc;

use super::combination::Own;
use super::sampler::{ProjectedEquation, Sampler};
use base::error::Result;
use base::setting::TRUTH;
use numeric::expr::Function;
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::simd::dot;
use numeric::stats::difference;

pub struct Errors {
    /// Each over the norm of the truth: from it to its projection, and from there to r*.
    pub e1: f64,
    pub e2: f64,
    /// Φ′ZΦ over the truth's squared norm, and r*.
    metric: Matrix,
    solution: Vec<f64>,
}

impl Footprint for Errors {
    fn bytes(&self) -> usize {
        self.metric.bytes()
    }
}

impl Errors {
    /// `None` if the truth is zero, or r* does not exist.
    pub fn new(sampler: &Sampler, truth: Arc<dyn Function>) -> Result<Option<Self>> {
        let size = sampler.basis.size();
        let truth = Own {
            function: truth,
            name: format!("`{TRUTH}`"),
        };
        let with_truth = Sampler {
            basis: &sampler.basis.and(truth),
            ..*sampler
        };
        let sums = with_truth.sums()?;
        let equation = ProjectedEquation::new(&sums, size)?;
        let square = sums.gram[(size, size)];
        let Some(solution) = equation.solve().filter(|_| square > 0.0) else {
            return Ok(None);
        };
        let moments: Vec<f64> = (0..size).map(|k| sums.gram[(size, k)]).collect();
        let projection = linalg::apply_transposed(&equation.frame, &moments);
        let gap = difference(&solution, &projection);
        Ok(Some(Self {
            e1: (1.0 - dot(&projection, &projection) / square)
                .max(0.0)
                .sqrt(),
            e2: (dot(&gap, &gap) / square).sqrt(),
            metric: Matrix::from_fn(size, size, |i, j| sums.gram[(i.max(j), i.min(j))] / square),
            solution: equation.coefficients(&solution),
        }))
    }

    /// From r* to the solution with these coefficients.
    pub fn e3(&self, coefficients: &[f64]) -> f64 {
        let gap = difference(coefficients, &self.solution);
        dot(&linalg::apply(&self.metric, &gap), &gap)
            .max(0.0)
            .sqrt()
    }
}
