//! What every reduction ends in.

use numeric::linalg::Matrix;

/// A whitened system for what the rows see of the solution. A tall one is reduced to this by a QR
/// factorisation.
pub struct System {
    pub operator: Matrix,
    pub data: Vec<f64>,
    /// The squared residual that the reduction left outside.
    pub leftover: f64,
    /// The number of equations before the reduction.
    pub rows: f64,
    /// Whether the noise of each equation is known to have variance one.
    pub known_noise: bool,
    /// The variance of each equation's noise, if a closer look at the data has found it.
    pub noise_estimate: Option<f64>,
    /// Singular values below this share of the largest are rounding error.
    pub resolution: f64,
    /// The relative error of the operator, beyond rounding.
    pub operator_error: f64,
}
