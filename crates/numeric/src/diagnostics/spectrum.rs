//! The intrinsic dimension of a linear Gaussian problem, from the spectrum of S′S.

use crate::linalg::{self, Matrix};
use crate::memo::Footprint;
use crate::spectral::Svd;
use base::error::Result;

/// One direction of the problem.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    /// λ: the prior's variance over the noise's.
    pub eigenvalue: f64,
    /// z: the whitened data, less its prior mean.
    pub observed: f64,
}

impl Mode {
    pub fn new(eigenvalue: f64, observed: f64) -> Self {
        Self {
            eigenvalue,
            observed,
        }
    }
}

impl Footprint for Mode {}

/// The modes of S = (noise covariance)^−½ · operator · (prior covariance)^½.
pub fn modes(whitened_operator: &Matrix, whitened_data: &[f64]) -> Result<Vec<Mode>> {
    let svd = Svd::new(whitened_operator)?;
    let observed = linalg::apply_transposed(&svd.u, whitened_data);
    let mode = |(value, observed): (&f64, f64)| Mode::new(value * value, observed);
    Ok(svd.values.iter().zip(observed).map(mode).collect())
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Dimension {
    /// Σ λ, and the effective dimension Σ λ / (1 + λ).
    pub tau: f64,
    pub efd: f64,
    /// The logarithm of the second moment of weights whose mean is one.
    pub log_rho: f64,
    /// The Kullback–Leibler divergence of the posterior from the prior.
    pub kl: f64,
}

impl Dimension {
    /// The terms are arranged so that none overflows or cancels, for λ from 10⁻³⁰⁰ to 10³⁰⁰.
    pub fn of(modes: &[Mode]) -> Self {
        let mut sum = Self::default();
        for &Mode {
            eigenvalue,
            observed,
        } in modes
        {
            let share = 1.0 / (1.0 + eigenvalue.recip());
            let information = match share {
                ..0.01 => (2..10)
                    .map(|power| share.powi(power) / f64::from(power))
                    .sum(),
                _ => eigenvalue.ln_1p() - share,
            };
            sum.tau += eigenvalue;
            sum.efd += share;
            sum.log_rho += 0.5 * (eigenvalue / (2.0 + eigenvalue.recip())).ln_1p()
                + observed * (observed / (1.0 + 2.0 * eigenvalue)) * share;
            sum.kl += 0.5 * (information + observed * (observed / (1.0 + eigenvalue)) * share);
        }
        sum
    }

    /// ρ itself, which may be infinite.
    pub fn rho(&self) -> f64 {
        self.log_rho.exp()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::linalg::inverse;

    #[test]
    fn log_rho_is_finite_for_a_million_eigenvalues_of_any_size() {
        let modes = (0..1_000_000)
            .map(|k| 10f64.powf(-300.0 + 6e-4 * f64::from(k)))
            .map(|eigenvalue| Mode::new(eigenvalue, (1.0 + eigenvalue).sqrt()));
        let dimension = Dimension::of(&modes.collect::<Vec<_>>());
        // For large λ a term is ½ log(λ/2) + ½, and the exponents of the upper half average 150.
        let expected = 5e5 * 0.5 * (150.0 * 10f64.ln() - 2f64.ln() + 1.0);
        assert!(
            (dimension.log_rho / expected - 1.0).abs() < 1e-4
                && dimension.kl.is_finite()
                && dimension.tau.is_finite()
        );
    }

    fn matrix(rows: usize, cols: usize) -> impl Strategy<Value = Matrix> {
        prop::collection::vec(-2.0..2.0f64, rows * cols)
            .prop_map(move |values| Matrix::from_fn(rows, cols, |i, j| values[i * cols + j]))
    }

    proptest! {
        #![proptest_config(base::seeded_cases!(300))]

        #[test]
        fn the_measures_keep_their_order(pairs in prop::collection::vec((-30.0..30.0f64, -9.0..9.0f64), 1..20)) {
            let modes: Vec<Mode> = pairs.iter().map(|&(power, observed)| Mode { eigenvalue: power.exp(), observed }).collect();
            let ours = Dimension::of(&modes);
            let margin = 1.0 + 1e-12;
            let norm = 1.0 + modes.iter().map(|mode| mode.eigenvalue).fold(0.0, f64::max);
            prop_assert!(ours.tau / norm <= ours.efd * margin && ours.efd <= ours.tau * margin && ours.kl <= ours.log_rho * margin);
        }

        #[test]
        fn both_trace_identities_hold(operator in matrix(3, 4), root in matrix(4, 4)) {
            let prior = &root * root.transpose() + Matrix::identity(4, 4);
            let ours = Dimension::of(&modes(&(&operator * crate::spectral::square_root(&prior).unwrap()), &[0.0; 3]).unwrap());
            let precision = inverse(&prior) + operator.transpose() * &operator;
            let trace = |a: Matrix| a.diagonal().column_vector().sum();
            let shrinkage = &prior - inverse(&precision);
            let gain = &precision - inverse(&prior);
            for tau in [trace(&gain * &prior), trace(&shrinkage * &precision)] {
                prop_assert!((tau / ours.tau - 1.0).abs() < 1e-9);
            }
            for efd in [trace(&shrinkage * inverse(&prior)), trace(&gain * inverse(&precision))] {
                prop_assert!((efd / ours.efd - 1.0).abs() < 1e-9);
            }
        }
    }
}
