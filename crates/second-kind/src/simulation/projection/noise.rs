//! The projected equation, weighted by the covariance of its sampling noise.
//!
//! The transitions of one path depend on each other, so the covariance is that of whole paths' sums. It is taken at the plain
//! solution, in a second pass over the same paths, which keeps the memory from growing with their number.

use super::sampler::Sampler;
use crate::equation::Cloud;
use crate::simulation::scores::Scores;
use crate::simulation::walk::Walk;
use crate::tally::Tally;
use base::error::{Result, bail};
use base::setting::{BASIS_FUNCTIONS, SAMPLES};
use numeric::cholesky::Cholesky;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;

/// No equation is taken to have less noise than this share of the noisiest one's.
const LEAST_NOISE: f64 = 1e-5;
/// Rounding adds this share of the solution's norm to each equation's noise.
const ROUNDING: f64 = 1e-12;

pub struct Projection {
    /// Σ^−½ Ĝ and Σ^−½ ĉ. The norm of their unknowns is that of the solution under the states' distribution.
    pub operator: Matrix,
    pub data: Vec<f64>,
    /// Turns those unknowns into the basis's coefficients, and into values at the points.
    pub frame: Matrix,
    pub at_points: Matrix,
    /// The norm of Ĝ⁻¹ĉ.
    pub size: f64,
    /// What the paths' summed residuals say of the error bars.
    pub tally: Tally,
}

impl Projection {
    pub fn new(sampler: &Sampler) -> Result<Self> {
        let equation = sampler.equation()?;
        let Some(plain) = equation.solve() else {
            bail!(
                Numerical,
                "the projected equation is singular on the states that the paths visit; check `{BASIS_FUNCTIONS}`, or raise \
                 `{SAMPLES}`"
            );
        };
        let size = dot(&plain, &plain).sqrt().max(1e-100);
        let (scatter, scores) = scatter(sampler, &equation.coefficients(&plain))?;
        let frame = equation.frame;
        let mut covariance =
            frame.transpose() * scatter * &frame * faer::Scale(equation.weight.powi(-2));
        let floor = LEAST_NOISE.powi(2) * covariance.norm_max() + (ROUNDING * size).powi(2);
        (0..plain.len()).for_each(|k| covariance[(k, k)] += floor);
        let whitening = Cholesky::new(&covariance)?;

        let points = sampler.points.iter().map(Vec::as_slice);
        let mut at_points = Matrix::zeros(points.len(), sampler.basis.size());
        let points = Cloud::of(sampler.process.domain().len(), points);
        sampler.basis.evaluate(&points, at_points.as_mut())?;
        let data = whitening.whiten(linalg::column(&equation.c));
        Ok(Self {
            operator: whitening.whiten(equation.g),
            data: data.col_as_slice(0).to_vec(),
            at_points: at_points * &frame,
            frame,
            size,
            tally: Tally {
                kernel_evals: 2 * equation.steps,
                ..scores.diagnose(size)
            },
        })
    }
}

/// The sum over the paths of ψψ′, where ψ is a path's sum of Φ times its residuals; and the paths' sums of the residuals alone.
fn scatter(sampler: &Sampler, coefficients: &[f64]) -> Result<(Matrix, Scores)> {
    let basis = sampler.basis;
    let of_unit = |walk: &Walk, starts: &[usize], seed: u64| {
        let mut sums = Matrix::zeros(starts.len(), basis.size());
        let mut totals = vec![0.0; starts.len()];
        let batch = walk.process.profile().batch.min(starts.len());
        let mut functions = numeric::tall::zeros(batch, basis.size());
        let mut residuals = Vec::new();
        walk.run(starts, seed, &mut |step| {
            step.residuals(&mut residuals);
            for ((residual, weight), &path) in
                residuals.iter_mut().zip(step.weights).zip(step.paths)
            {
                *residual *= weight.signum();
                totals[path] += *residual;
            }
            basis.evaluate(step.from, functions.subrows_mut(0, residuals.len()))?;
            for col in 0..basis.size() {
                let sums = sums.col_as_slice_mut(col);
                let terms = residuals.iter().zip(functions.col_as_slice(col));
                for (&path, (residual, value)) in step.paths.iter().zip(terms) {
                    sums[path] += residual * value;
                }
            }
            Ok(())
        })?;
        Ok((linalg::gram(sums.as_ref()), totals))
    };
    let mut scatter = Matrix::zeros(basis.size(), basis.size());
    let mut scores = Scores::default();
    let solution = basis.combination(coefficients);
    let mut take = |(part, totals): (Matrix, Vec<f64>)| {
        scatter += part;
        scores.add(&totals);
        scores.add_distances(&totals);
    };
    sampler.over_units(Some(&solution), &of_unit, &mut take)?;
    Ok((scatter, scores))
}
