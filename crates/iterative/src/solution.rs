//! What the solver returns.

use crate::factors::Factors;
use crate::functionals::Errors;
use base::warning::Warning;

pub enum Outcome {
    Solved(Box<Solution>),
    /// The operator itself, whose rank is low enough for a direct solve.
    Factored(Factors),
}

pub struct Solution {
    pub values: Vec<f64>,
    /// Under the noise alone.
    pub std_errors: Vec<f64>,
    /// The root mean square error of the smooth solution, with its bias.
    pub deviations: Vec<f64>,
    pub band: Vec<[f64; 2]>,
    pub beta: f64,
    /// The effective number of parameters, without the directions that the penalty leaves free.
    pub efd: f64,
    /// For the identity and the first difference, whose inverses the cosines give.
    pub tau: Option<f64>,
    pub terms: Vec<f64>,
    pub errors: Errors,
    pub fit: RowFit,
    pub warnings: Vec<Warning>,
}

/// How a solution fits the rows.
#[derive(Default)]
pub struct RowFit {
    /// The data less the fit.
    pub residuals: Vec<f64>,
    /// Each row's variance is this over its weight. A row that was left out has none.
    pub variance: f64,
    pub weights: Option<Vec<f64>>,
    pub reduced_chi_squared: f64,
    pub correlation: f64,
    /// The rows that the others contradict, each with its distance in σ.
    pub outliers: Vec<(usize, f64)>,
    pub are_outliers_left_out: bool,
}
