//! The density of one vector under the covariance I + ρG, for any ρ, at a fifth of the cost of G's eigenvectors.

use faer::Par;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::tridiag;

use crate::linalg::Matrix;
use crate::stats::log_product;

/// A positive semidefinite G, in the Krylov basis of a vector y.
pub struct Tridiagonal {
    squared_length: f64,
    /// Each entry of the diagonal, and the square of the one below it.
    entries: Vec<(f64, f64)>,
}

impl Tridiagonal {
    pub fn new(gram: &Matrix, y: &[f64]) -> Self {
        // The first reflection turns the border into a multiple of the first unit vector.
        let size = y.len();
        let mut bordered = Matrix::zeros(size + 1, size + 1);
        bordered.submatrix_mut(1, 1, size, size).copy_from(gram);
        bordered.col_as_slice_mut(0)[1..].copy_from_slice(y);
        let mut reflections = Matrix::zeros(1, size);
        let needed =
            tridiag::tridiag_in_place_scratch::<f64>(size + 1, Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(needed);
        let stack = MemStack::new(&mut scratch);
        tridiag::tridiag_in_place(
            bordered.as_mut(),
            reflections.as_mut(),
            Par::Seq,
            stack,
            Default::default(),
        );
        let below = |k: usize| {
            if k < size {
                bordered[(k + 1, k)].powi(2)
            } else {
                0.0
            }
        };
        Self {
            squared_length: below(0),
            entries: (1..=size).map(|k| (bordered[(k, k)], below(k))).collect(),
        }
    }

    /// y′(I + ρG)⁻¹y, and the logarithm of that matrix's determinant.
    pub fn misfit_and_log_determinant(&self, ratio: f64) -> (f64, f64) {
        let mut pivot = 1.0;
        let log_determinant = log_product(self.entries.iter().rev().map(|(diagonal, below)| {
            // Only rounding could make it less than one.
            pivot = f64::max(1.0 + ratio * (diagonal - ratio * below / pivot), 1.0);
            pivot
        }));
        (self.squared_length / pivot, log_determinant)
    }
}

#[test]
fn it_agrees_with_the_dense_matrix() {
    use crate::linalg;
    for size in [1, 2, 40] {
        let root = Matrix::from_fn(size, size, |i, j| {
            ((1 + i * i + 3 * i * j) as f64).sin() / (1 + i * i) as f64
        });
        let gram = linalg::gram(root.as_ref());
        let y: Vec<f64> = (0..size).map(|k| (k as f64).cos()).collect();
        for ratio in [0.01, 1e6] {
            let covariance = Matrix::identity(size, size) + &gram * faer::Scale(ratio);
            let exact = crate::simd::dot(&y, &linalg::apply(&linalg::inverse(&covariance), &y));
            let (misfit, log_determinant) =
                Tridiagonal::new(&gram, &y).misfit_and_log_determinant(ratio);
            assert!((misfit / exact - 1.0).abs() < 1e-7);
            assert!((log_determinant - covariance.determinant().ln()).abs() < 1e-7);
        }
    }
}
