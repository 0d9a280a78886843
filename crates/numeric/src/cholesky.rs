//! Roots of covariance matrices, which may be singular.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Par, Side};

use crate::linalg::{Matrix, require_finite};
use crate::simd::{dot_with, vectorised};
use crate::spectral::{square_root, symmetric_eigen};
use base::error::{Result, bail};
use base::warning::{Code, Warning};

/// The shares by which the diagonal may grow, in the order in which they are tried.
const JITTERS: [f64; 4] = [1e-13, 1e-11, 1e-8, 1e-4];
/// Rounding in a covariance matrix explains a need for this much, and no more.
const ROUNDING_JITTER: f64 = 1e-11;

/// A lower triangular F with FF′ = A, but for a little more on the diagonal.
pub struct Cholesky {
    pub lower: Matrix,
    /// The share by which the diagonal grew: the least that made A positive definite.
    pub jitter: f64,
}

impl Cholesky {
    pub fn new(a: &Matrix) -> Result<Self> {
        require_finite(a)?;
        let size = a.nrows();
        let scales: Vec<f64> = (0..size)
            .map(|k| a[(k, k)].max(f64::MIN_POSITIVE).sqrt())
            .collect();
        for jitter in JITTERS {
            let correlation = Matrix::from_fn(size, size, |i, j| match i == j {
                true => 1.0 + jitter,
                false => a[(i, j)] / scales[i] / scales[j],
            });
            if let Ok(factor) = correlation.llt(Side::Lower) {
                let lower = Matrix::from_fn(size, size, |i, j| match i >= j {
                    true => scales[i] * factor.L()[(i, j)],
                    false => 0.0,
                });
                return Ok(Self { lower, jitter });
            }
        }
        bail!(
            Numerical,
            "a covariance matrix is not positive semi-definite"
        )
    }

    /// Factorises A + `ridge` I from the lower triangle alone, and quickly where no jitter is needed.
    pub(crate) fn with_ridge(a: &Matrix, ridge: f64) -> Result<Self> {
        let raised = || {
            let mut raised = a.clone();
            (0..a.nrows()).for_each(|k| raised[(k, k)] = a[(k, k)].max(0.0) + ridge);
            raised
        };
        let mut lower = raised();
        let (tuning, pivots) = (Default::default(), Default::default());
        let needed = llt::cholesky_in_place_scratch::<f64>(a.nrows(), Par::Seq, tuning);
        let mut scratch = MemBuffer::new(needed);
        let stack = MemStack::new(&mut scratch);
        match llt::cholesky_in_place(lower.as_mut(), pivots, Par::Seq, stack, tuning) {
            Ok(_) => Ok(Self { lower, jitter: 0.0 }),
            Err(_) => Self::new(&raised()),
        }
    }

    /// A⁻¹b. For one vector, plain loops are quicker than blocked ones.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut x = b.to_vec();
        vectorised!(simd => {
            for k in 0..x.len() {
                let column = self.lower.col_as_slice(k);
                let known = x[k] / column[k];
                x[k] = known;
                x[k + 1..].iter_mut().zip(&column[k + 1..]).for_each(|(x, l)| *x -= l * known);
            }
            for k in (0..x.len()).rev() {
                let column = self.lower.col_as_slice(k);
                x[k] = (x[k] - dot_with(simd, &x[k + 1..], &column[k + 1..])) / column[k];
            }
        });
        x
    }

    /// F⁻¹B.
    pub fn whiten(&self, mut b: Matrix) -> Matrix {
        solve_lower_triangular_in_place(self.lower.as_ref(), b.as_mut(), Par::Seq);
        b
    }
}

/// The standard deviations in a covariance matrix, and the matrix with those scaled to one, so that
/// the units of its variables do not matter. A variance of zero stays zero.
fn standardise(matrix: &Matrix) -> (Vec<f64>, Matrix) {
    let size = matrix.nrows();
    let scale = |k: usize| {
        if matrix[(k, k)] == 0.0 {
            1.0
        } else {
            matrix[(k, k)].abs().sqrt()
        }
    };
    let scales: Vec<f64> = (0..size).map(scale).collect();
    let standard = Matrix::from_fn(size, size, |i, j| matrix[(i, j)] / scales[i] / scales[j]);
    (scales, standard)
}

/// A square F with FF′ = A, without any jitter. Small variances stay accurate beside large ones.
pub fn covariance_root(matrix: &Matrix) -> Result<Matrix> {
    let (scales, standard) = standardise(matrix);
    let root = square_root(&standard)?;
    Ok(Matrix::from_fn(root.nrows(), root.ncols(), |i, j| {
        scales[i] * root[(i, j)]
    }))
}

/// What is wrong with a covariance matrix, if anything.
pub fn covariance_fault(matrix: &Matrix, must_be_definite: bool) -> Result<Option<String>> {
    let (_, standard) = standardise(matrix);
    if (&standard - standard.transpose()).norm_max() > 1e-9 * standard.norm_max() {
        return Ok(Some("is not symmetric".into()));
    }
    let least = symmetric_eigen(&standard)?.0[0];
    Ok(match least {
        _ if least < -1e-10 * matrix.nrows() as f64 => Some(format!(
            "is not positive semi-definite: scaled to variances of one, it has the eigenvalue \
             {least:.3e}"
        )),
        _ if must_be_definite && least <= 1e-15 => {
            Some("is singular, and must be positive definite".into())
        }
        _ => None,
    })
}

/// What to tell the user of a jitter that is more than rounding.
pub fn jitter_warning(jitter: f64, matrix: &str, advice: &str) -> Option<Warning> {
    (jitter > ROUNDING_JITTER).then(|| {
        Code::Jitter.warning(format!(
            "{matrix} is not positive definite, so a jitter of {jitter:e} was added to its \
             diagonal; {advice}"
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_jitter_is_the_least_that_mends_the_matrix() {
        // The least eigenvalue is 1 − correlation.
        let jitter = |correlation: f64| {
            let a = Matrix::from_fn(2, 2, |i, j| if i == j { 4.0 } else { 4.0 * correlation });
            Cholesky::new(&a).map(|factor| factor.jitter)
        };
        assert_eq!(jitter(1.0), Ok(1e-13));
        assert_eq!(jitter(1.0 + 1e-9), Ok(1e-8));
        assert!(jitter(1.01).is_err());
    }
}
