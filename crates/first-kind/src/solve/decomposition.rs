//! One decomposition of a whitened system, which serves every β.

use std::sync::{Arc, OnceLock};

use super::standard_form::StandardForm;
use crate::reduce::system::System;
use base::error::Result;
use numeric::diagnostics::spectrum::Mode;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::spectral::Svd;
use numeric::stats::difference;

/// A free direction counts as unseen below this share of the operator, or this multiple of the
/// operator's own error.
const ROUNDING: f64 = 1e-13;
const ERROR_MARGIN: f64 = 3.0;

/// A quick decomposition gives six digits in directions that are up to so many times weaker than the strongest.
const QUICK_RANGE: f64 = 3e5;

/// The spectrum of a larger basis than this ends where the rank does.
const MOST_LISTED_MODES: usize = 4096;

/// The solution's coordinates in the standard form are `start + directions · (σ z / (σ² + β))`.
pub struct Decomposition {
    pub system: System,
    pub form: Arc<StandardForm>,
    /// σ, descending: the singular values in the penalised directions, with the free ones
    /// projected out.
    pub values: Vec<f64>,
    /// z: the data along the left singular vectors.
    pub observed: Vec<f64>,
    /// The squared residual that no β removes.
    pub outside: f64,
    /// The equations left once the free directions are fitted.
    pub freedom: f64,
    /// The solution for infinite β.
    start: Vec<f64>,
    pub directions: Matrix,
    pub(crate) left: Matrix,
    /// Maps the data to its fit in the free directions.
    pub free_gain: Matrix,
    /// Orthonormal directions that neither the rows nor the penalty see.
    pub(crate) null_space: Matrix,
    /// The β with the most evidence, once it has been sought.
    pub(crate) likeliest_beta: OnceLock<f64>,
    is_quick: bool,
}

impl Decomposition {
    pub fn new(system: System, form: &Arc<StandardForm>) -> Result<Self> {
        Self::by(|_| Ok(None), system, form)
    }

    /// In half the time, but it may not [serve](Self::serves) the least values of β.
    pub fn quick(system: System, form: &Arc<StandardForm>) -> Result<Self> {
        Self::by(Svd::nearly, system, form)
    }

    /// Whether the solution at this β has six digits.
    pub fn serves(&self, beta: f64) -> bool {
        let weakest = || self.values[self.values.len() - 1].max(beta.sqrt());
        !self.is_quick || self.values[0] < QUICK_RANGE * weakest()
    }

    fn by(
        shortcut: fn(&Matrix) -> Result<Option<Svd>>,
        system: System,
        form: &Arc<StandardForm>,
    ) -> Result<Self> {
        let data = difference(
            &system.data,
            &linalg::apply(&system.operator, &form.image_of_mean),
        );
        let images = linalg::product(&system.operator, &form.images);
        let (of_penalised, of_free) = images.split_at_col(form.penalised);
        let mut free_gain = Matrix::zeros(images.ncols(), images.nrows());
        let mut fitted = Matrix::zeros(images.nrows(), 0);
        let mut null_space = Matrix::zeros(form.columns.nrows(), 0);
        if of_free.ncols() > 0 {
            let svd = Svd::new(&of_free.to_owned())?;
            let most = system.operator.norm_l2() * form.gain * form.prior.penalty.free.norm_l2();
            let rank = svd.rank(most * ROUNDING.max(ERROR_MARGIN * system.operator_error));
            free_gain
                .subrows_mut(form.penalised, of_free.ncols())
                .copy_from(svd.pseudo_inverse(rank));
            fitted = svd.u.subcols(0, rank).to_owned();
            if rank < svd.v.ncols() {
                let unseen = &form.prior.penalty.free * svd.v.split_at_col(rank).1;
                null_space = unseen.qr().compute_thin_Q();
            }
        }
        let project = |a: faer::MatRef<f64>| {
            let mut rest = a.to_owned();
            let along = fitted.transpose() * a;
            linalg::add_product(rest.as_mut(), -1.0, fitted.as_ref(), along.as_ref());
            rest
        };
        let rest = project(linalg::column(&data).as_ref());
        let operator = project(of_penalised);
        let quick = shortcut(&operator)?;
        let is_quick = quick.is_some();
        let svd = quick.map_or_else(|| Svd::new(&operator), Ok)?;
        let (observed, unexplained) = linalg::coordinates(&svd.u, rest.col_as_slice(0));
        // Each direction brings along the free part that keeps the fit in those at its best.
        let to_free = free_gain.subrows(form.penalised, of_free.ncols()) * of_penalised;
        Ok(Self {
            form: form.clone(),
            outside: system.leftover + dot(&unexplained, &unexplained),
            freedom: system.rows - fitted.ncols() as f64,
            start: linalg::apply(&free_gain, &data),
            directions: faer::concat![[svd.v], [-(to_free * &svd.v)]],
            left: project(svd.u.as_ref()),
            values: svd.values,
            likeliest_beta: OnceLock::new(),
            system,
            observed,
            free_gain,
            null_space,
            is_quick,
        })
    }

    /// The number of penalised directions beyond those of `values`. The rows do not see them.
    pub fn unseen(&self) -> usize {
        self.form.penalty_rank - self.values.len()
    }

    /// The mean square of the data along the left singular vectors of the [unseen](Self::unseen) directions, if there are any.
    pub(crate) fn unseen_square(&self) -> Option<f64> {
        let spare = self.freedom - self.values.len() as f64;
        (self.unseen() > 0 && spare > 0.0).then(|| self.outside / spare)
    }

    fn filter(&self, beta: f64) -> Vec<f64> {
        let filter = |&value: &f64| match value > 0.0 {
            true => value / (value * value + beta),
            false => 0.0,
        };
        self.values.iter().map(filter).collect()
    }

    /// The solution's coordinates along `directions`; their norm is ‖L(r − r̄)‖.
    pub fn coordinates(&self, beta: f64) -> Vec<f64> {
        self.filter(beta)
            .iter()
            .zip(&self.observed)
            .map(|(filter, z)| filter * z)
            .collect()
    }

    /// The solution's coordinates in the standard form.
    pub(crate) fn in_standard_form(&self, beta: f64) -> Vec<f64> {
        let mut coordinates = linalg::apply(&self.directions, &self.coordinates(beta));
        linalg::add(&mut coordinates, 1.0, &self.start);
        coordinates
    }

    pub fn solve(&self, beta: f64) -> Vec<f64> {
        self.form.solution(&self.in_standard_form(beta))
    }

    /// The whitened residual of any solution, without what lies outside the system.
    pub fn residuals(&self, r: &[f64]) -> Vec<f64> {
        difference(&self.image(r), &self.system.data)
    }

    pub(crate) fn image(&self, r: &[f64]) -> Vec<f64> {
        linalg::apply(
            &self.system.operator,
            &self.form.right_factor.apply_transposed(r),
        )
    }

    /// The effective number of parameters of the solution, the free directions among them.
    pub fn parameters(&self, beta: f64) -> f64 {
        dot(&self.filter(beta), &self.values) + self.system.rows - self.freedom
    }

    /// How the solution's coordinates in the standard form respond to the whitened data.
    pub fn gain(&self, beta: f64) -> Matrix {
        linalg::scale_columns(&self.directions, &self.filter(beta)) * self.left.transpose()
            + &self.free_gain
    }

    /// A root of the covariance of the solution's coordinates in the standard form, where FF′ is that of the whitened noise.
    pub fn spread(&self, beta: f64, noise: &Matrix) -> Matrix {
        let deviations = linalg::as_diagonal(noise.as_ref()).unwrap_or_default();
        match deviations.split_first() {
            // White noise is white along the singular vectors too.
            Some((&deviation, rest)) if rest.iter().all(|&other| other == deviation) => {
                self.root(&self.filter(beta)) * faer::Scale(deviation)
            }
            _ => self.gain(beta) * noise,
        }
    }

    /// A root of the covariance of independent errors with these deviations along the `directions`, and of white noise's fit in the free ones.
    pub fn root(&self, deviations: &[f64]) -> Matrix {
        let penalised = self.form.penalised;
        let free = self.free_gain.split_at_row(penalised).1;
        let of_free = faer::concat![
            [Matrix::zeros(penalised, free.nrows())],
            [linalg::triangular_factor(&free.transpose().to_owned()).transpose()]
        ];
        faer::concat![[linalg::scale_columns(&self.directions, deviations), of_free]]
    }

    /// How the solution changes with this change of the whitened data.
    pub fn response(&self, beta: f64, change: &[f64]) -> Vec<f64> {
        linalg::apply(&self.form.columns, &linalg::apply(&self.gain(beta), change))
    }

    /// The spectrum, with the prior precision βL′L, for noise of this standard deviation.
    pub fn modes(&self, beta: f64, noise: f64) -> Vec<Mode> {
        let eigenvalue = |value: f64| {
            if value > 0.0 {
                value * value / beta
            } else {
                0.0
            }
        };
        // Data that are zero show no noise either.
        let whitened = |z: f64| if z == 0.0 { z } else { z / noise };
        let seen = self.values.iter().zip(&self.observed);
        let modes = seen.map(|(&value, &z)| Mode::new(eigenvalue(value), whitened(z)));
        // Directions that nothing sees can be chosen so that the data lie evenly along them.
        let observed = whitened(self.unseen_square().unwrap_or(0.0).sqrt());
        let listed = if self.form.columns.nrows() <= MOST_LISTED_MODES {
            self.unseen()
        } else {
            0
        };
        let unseen = std::iter::repeat_n(Mode::new(0.0, observed), listed);
        modes.chain(unseen).take(self.freedom as usize).collect()
    }
}
