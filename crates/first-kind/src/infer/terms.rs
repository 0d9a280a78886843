//! The coefficients of the free columns, and how they depend on the solution and on the noise.

use super::noise_estimate::NoiseEstimate;
use super::regulariser::Assumptions;
use crate::model::Problem;
use crate::model::colour::Colour;
use crate::reduce::all_rows::AllRows;
use crate::solve::Fit;
use base::error::Result;
use numeric::linalg::{self, Matrix};

pub struct Terms {
    pub estimates: Vec<f64>,
    pub posterior_means: Vec<f64>,
    /// What they add to each node.
    pub at_nodes: Vec<f64>,
    /// The gradient of each, by the user's coefficients and by the values at the priors' points.
    pub(crate) gradients: Matrix,
    pub(crate) prior_gradients: Matrix,
    /// F, where FF′ is their covariance for a given solution.
    pub(crate) noise_root: Matrix,
    /// How far one standard deviation of each held parameter moves them, and the solution.
    pub(crate) own_responses: Matrix,
    pub(crate) responses: Matrix,
}

impl Terms {
    /// None, beside a basis of this size and priors on so many points.
    pub fn none(size: usize, points: usize) -> Self {
        Self {
            estimates: Vec::new(),
            posterior_means: Vec::new(),
            at_nodes: Vec::new(),
            gradients: Matrix::zeros(size, 0),
            prior_gradients: Matrix::zeros(points, 0),
            noise_root: Matrix::new(),
            own_responses: Matrix::new(),
            responses: Matrix::zeros(size, 0),
        }
    }

    pub fn new(
        problem: &Problem,
        all_rows: &AllRows,
        assumptions: &Assumptions,
        (noise, colour): (&NoiseEstimate, Option<Colour>),
        fit: &Fit,
    ) -> Result<Self> {
        let AllRows {
            rows,
            weighted,
            held,
        } = all_rows;
        let free = &rows.free;
        let right_factor = &assumptions.form.right_factor;
        let prior_factor = &assumptions.of_rows.right_factor;
        if free.names.is_empty() && held.ncols() == 0 {
            return Ok(Self::none(right_factor.nrows(), prior_factor.nrows()));
        }
        let of = |data: &[f64], r: &[f64]| {
            weighted.factors.terms(
                &weighted.whiten(problem, data),
                &right_factor.apply_transposed(r),
            )
        };
        let estimates = of(&noise.data, &fit.coefficients);

        let mut responses = Matrix::zeros(right_factor.nrows(), held.ncols());
        let mut own_responses = Matrix::zeros(estimates.len(), held.ncols());
        for k in 0..held.ncols() {
            let lost: Vec<f64> = held.col(k).iter().map(|gain| -gain).collect();
            let response = fit
                .decomposition
                .response(fit.beta, &weighted.system(problem, &lost).data);
            own_responses
                .col_as_slice_mut(k)
                .copy_from_slice(&of(&lost, &response));
            responses.col_as_slice_mut(k).copy_from_slice(&response);
        }
        let seen = prior_factor.apply_transposed(&noise.posterior.function);
        let deviation = if problem.noise.is_absent() {
            0.0
        } else {
            fit.noise * problem.noise.unit()
        };
        Ok(Self {
            posterior_means: rows
                .factors
                .terms(&rows.whiten(problem, &noise.data), &seen),
            at_nodes: linalg::apply(&free.values, &estimates),
            gradients: right_factor
                .times(&weighted.factors.term_gradients())
                .to_dense(),
            prior_gradients: prior_factor
                .times(&rows.factors.term_gradients())
                .to_dense(),
            noise_root: weighted.term_noise_root(&rows.user_weights, colour)?
                * faer::Scale(deviation),
            estimates,
            own_responses,
            responses,
        })
    }

    /// Makes these columns the only further errors of the solution. They move no term.
    pub(crate) fn set_response(&mut self, responses: Matrix) {
        self.own_responses = Matrix::zeros(self.estimates.len(), responses.ncols());
        self.responses = responses;
    }

    /// Adds the terms to values at the nodes.
    pub fn add_to(&self, mut values: Vec<f64>) -> Vec<f64> {
        linalg::add(&mut values, 1.0, &self.at_nodes);
        values
    }
}
