//! x = n A′ (n AA′ + β Z⁻¹)⁻¹ b, which minimises ‖Ax − b‖²_ζ + β · mean(x²).

use std::sync::Arc;

use super::decomposition::Decomposition;
use super::settings::Rule;
use super::standard_form::StandardForm;
use crate::model::Problem;
use crate::model::nodes::{Nodes, slices};
use crate::options::CHOICE;
use crate::reduce::system::System;
use base::error::Result;
use base::setting::{BETA, SAMPLES};
use base::warning::{Code, Warning};
use numeric::diagnostics::spectrum::Mode;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::spectral;

/// The singular values are roots of eigenvalues, and so have half their digits.
const RESOLUTION: f64 = 1e-7;

pub struct MinimumNorm<'a> {
    pub beta: f64,
    pub modes: Vec<Mode>,
    pub warnings: Vec<Warning>,
    problem: &'a Problem,
    rows: Nodes,
    /// The variances of the entries of n AA′, and of the data.
    variance: Matrix,
    data_variance: Vec<f64>,
    /// (n AA′ + β Z⁻¹)⁻¹, and its product with b.
    inverse: Matrix,
    dual: Vec<f64>,
}

impl<'a> MinimumNorm<'a> {
    /// `product` estimates n AA′, with independent errors of this `variance`.
    pub fn new(
        problem: &'a Problem,
        product: &Matrix,
        variance: &Matrix,
        rule: Rule,
    ) -> Result<Self> {
        let rows = problem.operator.rows.all_nodes();
        let size = product.nrows();
        let [mut data, mut weights, mut user_weights] = [(); 3].map(|()| vec![0.0; size]);
        problem.data(&rows.slices(), &mut data)?;
        problem.weights(&rows.slices(), &mut weights)?;
        problem.user_weights(&rows.slices(), &mut user_weights)?;
        let roots: Vec<f64> = weights
            .iter()
            .map(|weight| (weight / size as f64).sqrt())
            .collect();
        let (values, vectors) = spectral::symmetric_eigen(&Matrix::from_fn(size, size, |l, q| {
            roots[l] * product[(l, q)] * roots[q]
        }))?;
        // The true matrix has no negative eigenvalue, so those are noise.
        let values: Vec<f64> = values.iter().map(|value| value.max(0.0)).collect();
        let vectors = Matrix::from_fn(size, size, |l, k| roots[l] * vectors[(l, k)]);

        let unit = problem
            .noise
            .sigma
            .map_or(1.0, |sigma| sigma / (size as f64).sqrt());
        let strengths: Vec<f64> = values.iter().map(|value| value.sqrt() / unit).collect();
        let observed = linalg::apply_transposed(&vectors, &data);
        let system = System {
            operator: linalg::diagonal(&strengths),
            data: observed.iter().map(|value| value / unit).collect(),
            leftover: 0.0,
            rows: size as f64,
            known_noise: problem.noise.sigma.is_some(),
            noise_estimate: None,
            resolution: RESOLUTION,
            operator_error: 0.0,
        };
        let decomposition = Decomposition::new(system, &Arc::new(StandardForm::identity(size)))?;
        let choice = decomposition.choose(rule);
        // A chosen β stays well above the sampling noise in the matrix, of which the rules know
        // nothing.
        let total_variance = dot(&linalg::apply(variance, &weights), &weights);
        let noise = 2.0 * (total_variance / (size as f64).powi(3)).sqrt();
        let beta = if let Rule::Fixed(beta) = rule {
            beta
        } else {
            (choice.beta * unit * unit).max(CHOICE.safe_margin * noise)
        };
        let drowned = (beta < CHOICE.least_margin * noise).then(|| {
            Code::FewSamples.warning(format!(
                "β is below the sampling noise in AA′, so the error bars cannot be trusted; raise \
                 `{BETA}` or `{SAMPLES}`"
            ))
        });
        let scale = if problem.noise.is_measured {
            decomposition.noise_variance().sqrt()
        } else {
            1.0
        };
        let sigma = if problem.noise.is_measured || problem.noise.sigma.is_some() {
            scale * unit * (size as f64).sqrt()
        } else {
            0.0
        };

        let inverse = |&value: &f64| match value + beta > 1e-15 * values[size - 1] {
            true => (value + beta).recip(),
            false => 0.0,
        };
        let filter: Vec<f64> = values.iter().map(inverse).collect();
        let inverse = linalg::scale_columns(&vectors, &filter) * vectors.transpose();
        let of_reading = |(&weight, user): (&f64, f64)| match weight > 0.0 {
            true => sigma * sigma * user / weight,
            false => 0.0,
        };
        Ok(Self {
            beta,
            modes: decomposition.modes(beta / (unit * unit), scale),
            warnings: drowned
                .into_iter()
                .chain(decomposition.warnings(rule, &choice))
                .collect(),
            data_variance: weights.iter().zip(user_weights).map(of_reading).collect(),
            dual: linalg::apply(&inverse, &data),
            variance: variance.clone(),
            problem,
            rows,
            inverse,
        })
    }

    /// The solution at a column, and its variance by the delta method.
    pub fn at(&self, column: &[f64]) -> Result<(f64, f64)> {
        let operator = &self.problem.operator;
        let size = self.dual.len();
        let y = &self.dual;
        let columns: Vec<Vec<f64>> = column.iter().map(|&index| vec![index; size]).collect();
        let mut kernel = vec![0.0; size];
        operator.evaluate(&self.rows.slices(), &slices(&columns), &mut kernel)?;
        let scale = operator.columns.count() * operator.scale();
        kernel.iter_mut().for_each(|value| *value *= scale);
        let w = linalg::apply(&self.inverse, &kernel);
        let of_row = |l: usize| {
            let off_diagonal: f64 = (0..l)
                .map(|q| self.variance[(q, l)] * (w[l] * y[q] + w[q] * y[l]).powi(2))
                .sum();
            off_diagonal
                + w[l] * w[l] * (self.variance[(l, l)] * y[l] * y[l] + self.data_variance[l])
        };
        Ok((dot(&kernel, y), (0..size).map(of_row).sum()))
    }
}
