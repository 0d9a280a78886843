//! Singular values and eigenvalues, checked, since libraries have been silently wrong on them.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::{evd, svd};
use faer::{Auto, MatRef, Par};

use crate::linalg::{Matrix, apply, apply_transposed, require_finite, scale_columns};
use crate::stats::max_abs;
use base::error::{Error, ErrorKind, Result, bail};

/// How faer diagonalises. The first is fast, but fails on some large matrices; the second is the
/// fallback.
#[derive(Clone, Copy)]
enum Method {
    DivideAndConquer,
    QrIteration,
}

const METHODS: [Method; 2] = [Method::DivideAndConquer, Method::QrIteration];

impl Method {
    /// The size from which faer divides a matrix. Its own choice is four times this, and slower.
    fn recursion_threshold(self) -> usize {
        match self {
            Self::DivideAndConquer => 32,
            Self::QrIteration => usize::MAX,
        }
    }
}

/// Whether U diag(values) V′ does to one vector what A does.
fn reproduces(a: &Matrix, u: &Matrix, values: &[f64], v: &Matrix) -> bool {
    let probe: Vec<f64> = (0..a.ncols()).map(|k| (1.0 + k as f64).sin()).collect();
    let mut inner = apply_transposed(v, &probe);
    super::simd::multiply(&mut inner, values);
    let tolerance = 1e3 * f64::EPSILON * (a.nrows() + a.ncols()) as f64 * max_abs(values);
    apply(u, &inner)
        .iter()
        .zip(apply(a, &probe))
        .all(|(ours, direct)| (ours - direct).abs() <= tolerance)
}

/// The thin decomposition A = U diag(values) V′, with the values descending.
#[derive(Clone)]
pub struct Svd {
    pub u: Matrix,
    pub values: Vec<f64>,
    pub v: Matrix,
}

impl Svd {
    pub fn new(a: &Matrix) -> Result<Self> {
        require_finite(a)?;
        let size = a.norm_max();
        let rank = a.nrows().min(a.ncols());
        if size < f64::MIN_POSITIVE {
            let u = Matrix::identity(a.nrows(), rank);
            let v = Matrix::identity(a.ncols(), rank);
            return Ok(Self {
                u,
                values: vec![0.0; rank],
                v,
            });
        }
        // Nearly all our matrices are rank-deficient, where libraries have been silently wrong. So
        // check the result, and try the transpose, which takes another path, and then the
        // slower method.
        let scaled = a * faer::Scale(size.recip());
        let attempt = |(method, transposed): (Method, bool)| {
            let wide = scaled.transpose();
            let found = Self::by(method, if transposed { wide } else { scaled.as_ref() })?;
            let (u, v) = if transposed {
                (found.v, found.u)
            } else {
                (found.u, found.v)
            };
            let svd = Self {
                u,
                values: found.values.iter().map(|value| value * size).collect(),
                v,
            };
            reproduces(a, &svd.u, &svd.values, &svd.v).then_some(svd)
        };
        match METHODS
            .into_iter()
            .flat_map(|method| [(method, false), (method, true)])
            .find_map(attempt)
        {
            Some(svd) => Ok(svd),
            None => bail!(
                Numerical,
                "the singular value decomposition of a {} × {} matrix failed",
                a.nrows(),
                a.ncols()
            ),
        }
    }

    /// One attempt at the decomposition, which the caller must check.
    fn by(method: Method, a: MatRef<f64>) -> Option<Self> {
        let (rows, cols) = a.shape();
        let thin = svd::ComputeSvdVectors::Thin;
        let mut params: svd::SvdParams = Auto::<f64>::auto();
        params.recursion_threshold = method.recursion_threshold();
        let rank = rows.min(cols);
        let mut u = Matrix::zeros(rows, rank);
        let mut values = Diag::zeros(rank);
        let mut v = Matrix::zeros(cols, rank);
        let needed = svd::svd_scratch::<f64>(rows, cols, thin, thin, Par::Seq, params.into());
        let mut scratch = MemBuffer::new(needed);
        let stack = MemStack::new(&mut scratch);
        let (left, right) = (Some(u.as_mut()), Some(v.as_mut()));
        let params = params.into();
        svd::svd(a, values.as_mut(), left, right, Par::Seq, stack, params).ok()?;
        Some(Self {
            u,
            values: values.column_vector().iter().copied().collect(),
            v,
        })
    }

    /// How many singular values exceed `threshold`.
    pub fn rank(&self, threshold: f64) -> usize {
        self.values
            .iter()
            .take_while(|&&value| value > threshold)
            .count()
    }

    /// The pseudo-inverse that keeps `rank` singular values.
    pub fn pseudo_inverse(&self, rank: usize) -> Matrix {
        let inverses: Vec<f64> = self.values[..rank]
            .iter()
            .map(|value| value.recip())
            .collect();
        scale_columns(&self.v, &inverses) * self.u.subcols(0, rank).transpose()
    }
}

/// Eigenvalues, ascending, and eigenvectors of a symmetric matrix.
pub fn symmetric_eigen(a: &Matrix) -> Result<(Vec<f64>, Matrix)> {
    require_finite(a)?;
    let size = a.norm_max().max(f64::MIN_POSITIVE);
    // faer reads only the lower triangle, so the check must too.
    let scaled = Matrix::from_fn(a.nrows(), a.ncols(), |i, j| {
        a[(i.max(j), i.min(j))] * size.recip()
    });
    let attempt = |method| {
        eigen_by(method, &scaled)
            .filter(|(values, vectors)| reproduces(&scaled, vectors, values, vectors))
    };
    let (values, vectors) = METHODS.into_iter().find_map(attempt).ok_or_else(|| {
        Error::of_kind(
            ErrorKind::Numerical,
            "an eigenvalue decomposition did not converge",
        )
    })?;
    Ok((values.iter().map(|value| value * size).collect(), vectors))
}

/// One attempt at the decomposition, which the caller must check.
fn eigen_by(method: Method, a: &Matrix) -> Option<(Vec<f64>, Matrix)> {
    let mut params: evd::SelfAdjointEvdParams = Auto::<f64>::auto();
    params.recursion_threshold = method.recursion_threshold();
    let size = a.nrows();
    let wanted = evd::ComputeEigenvectors::Yes;
    let mut values = Diag::zeros(size);
    let mut vectors = Matrix::zeros(size, size);
    let needed = evd::self_adjoint_evd_scratch::<f64>(size, wanted, Par::Seq, params.into());
    let mut scratch = MemBuffer::new(needed);
    let stack = MemStack::new(&mut scratch);
    let (diagonal, u) = (values.as_mut(), Some(vectors.as_mut()));
    evd::self_adjoint_evd(a.as_ref(), diagonal, u, Par::Seq, stack, params.into()).ok()?;
    Some((values.column_vector().iter().copied().collect(), vectors))
}

/// F with FF′ = A, where negative eigenvalues of A count as zero.
pub fn square_root(a: &Matrix) -> Result<Matrix> {
    let (values, vectors) = symmetric_eigen(a)?;
    let roots: Vec<f64> = values.iter().map(|value| value.max(0.0).sqrt()).collect();
    Ok(scale_columns(&vectors, &roots))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::column;

    #[test]
    fn rank_deficient_matrices_decompose() {
        for scale in [1.0, 1e-200, 1e200] {
            let svd = Svd::new(&Matrix::from_fn(3, 5, |_, _| scale)).unwrap();
            assert!((svd.values[0] / scale - 15f64.sqrt()).abs() < 1e-14);
            assert_eq!(svd.rank(1e-12 * scale), 1);
        }
        assert!(Svd::new(&column(&[1.0, f64::NAN])).is_err());
    }

    /// The second-difference matrix has the eigenvalues 2 − 2 cos(kπ / (n + 1)), and is large
    /// enough to be divided.
    #[test]
    fn both_methods_find_a_known_spectrum() {
        let a = Matrix::from_fn(200, 200, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
        let exact =
            (1..=200).map(|k| 2.0 - 2.0 * (f64::from(k) * std::f64::consts::PI / 201.0).cos());
        for method in METHODS {
            let svd = Svd::by(method, a.as_ref()).unwrap();
            let (values, vectors) = eigen_by(method, &a).unwrap();
            let mut pairs = svd.values.iter().rev().zip(exact.clone());
            assert!(pairs.all(|(ours, exact)| (ours - exact).abs() < 1e-12));
            let mut pairs = values.iter().zip(exact.clone());
            assert!(pairs.all(|(ours, exact)| (ours - exact).abs() < 1e-12));
            assert!(
                reproduces(&a, &svd.u, &svd.values, &svd.v)
                    && reproduces(&a, &vectors, &values, &vectors)
            );
            assert!(!reproduces(&a, &vectors, &svd.values, &vectors));
        }
    }
}
