//! How far the estimates of all s² + s entries of G and c are from their exact values.

use first_kind::reduce::sampling::{Estimate, entry_order};

#[derive(Clone, Copy, Default)]
pub struct EntryErrors {
    pub of_g: Squares,
    pub of_c: Squares,
    /// The share by which the entries' sizes are too large, in all.
    pub bias: f64,
}

/// Sums over some entries.
#[derive(Clone, Copy, Default)]
pub struct Squares {
    pub errors: f64,
    pub variances: f64,
    pub exact: f64,
}

impl EntryErrors {
    pub fn new(estimate: &Estimate, exact: &[f64]) -> Self {
        let size = estimate.c.len();
        let mut errors = Self::default();
        let mut excess = 0.0;
        let mut total = 0.0;
        for (k, (row, col)) in entry_order(size, estimate.symmetric).enumerate() {
            let error = estimate.entries[k].estimate - exact[k];
            let is_mirrored = estimate.symmetric && col < size && col != row;
            let copies = if is_mirrored { 2.0 } else { 1.0 };
            let squares = if col < size {
                &mut errors.of_g
            } else {
                &mut errors.of_c
            };
            squares.errors += copies * error.powi(2);
            squares.variances += copies * estimate.entries[k].variance;
            squares.exact += copies * exact[k].powi(2);
            excess += error * exact[k].signum();
            total += exact[k].abs();
        }
        errors.bias = excess / total;
        errors
    }

    pub fn squared_error(&self) -> f64 {
        self.of_g.errors + self.of_c.errors
    }
}

impl Squares {
    pub fn relative_error(&self) -> f64 {
        (self.errors / self.exact).sqrt()
    }

    /// The root mean square error over that of the standard errors.
    pub fn score(&self) -> f64 {
        (self.errors / self.variances).sqrt()
    }
}
