//! Dense factorisations, on faer. All run on one thread, so that results are reproducible.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::linalg::{evd, svd};
use faer::{Accum, Auto, MatRef, Par};
use nalgebra::DMatrix;

use super::simd::{dot, first_non_finite, vectorised};
use super::stats::max_abs;
use crate::error::{Error, ErrorKind, Result, bail};

/// A dense matrix, stored by columns.
pub type Matrix = faer::Mat<f64>;

/// Small algebra reads better on nalgebra's types, but factorisations stay with faer: nalgebra's
/// SVD is wrong on some matrices of low rank.
pub fn to_faer(a: &DMatrix<f64>) -> Matrix {
    MatRef::from_column_major_slice(a.as_slice(), a.nrows(), a.ncols()).to_owned()
}

pub fn to_nalgebra(a: &Matrix) -> DMatrix<f64> {
    DMatrix::from_fn(a.nrows(), a.ncols(), |row, col| a[(row, col)])
}

pub fn column(values: &[f64]) -> Matrix {
    Matrix::from_fn(values.len(), 1, |row, _| values[row])
}

pub fn diagonal(values: &[f64]) -> Matrix {
    Matrix::from_fn(values.len(), values.len(), |row, col| {
        if row == col { values[row] } else { 0.0 }
    })
}

/// A x.
pub fn apply(a: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; a.nrows()];
    vectorised!(_ => for (col, factor) in x.iter().enumerate() {
        image.iter_mut().zip(a.col_as_slice(col)).for_each(|(sum, value)| *sum += factor * value);
    });
    image
}

/// A′y.
pub fn apply_transposed(a: &Matrix, y: &[f64]) -> Vec<f64> {
    (0..a.ncols())
        .map(|col| dot(a.col_as_slice(col), y))
        .collect()
}

pub fn scale_columns(a: &Matrix, factors: &[f64]) -> Matrix {
    Matrix::from_fn(a.nrows(), factors.len(), |row, col| {
        a[(row, col)] * factors[col]
    })
}

pub fn row_norms(a: &Matrix) -> Vec<f64> {
    let rows = a.transpose().to_owned();
    rows.col_iter().map(|row| row.norm_l2()).collect()
}

/// A′A, at half the cost of a general product.
pub fn gram(a: MatRef<f64>) -> Matrix {
    let mut product = Matrix::zeros(a.ncols(), a.ncols());
    let lower = BlockStructure::TriangularLower;
    let whole = BlockStructure::Rectangular;
    triangular::matmul(
        &mut product,
        lower,
        Accum::Replace,
        a.transpose(),
        whole,
        a,
        whole,
        1.0,
        Par::Seq,
    );
    for col in 1..a.ncols() {
        (0..col).for_each(|row| product[(row, col)] = product[(col, row)]);
    }
    product
}

pub fn kronecker(a: &Matrix, b: &Matrix) -> Matrix {
    let (rows, cols) = b.shape();
    Matrix::from_fn(a.nrows() * rows, a.ncols() * cols, |i, j| {
        a[(i / rows, j / cols)] * b[(i % rows, j % cols)]
    })
}

pub fn inverse(a: &Matrix) -> Matrix {
    a.partial_piv_lu().inverse()
}

/// A⁻¹b.
pub fn solve(a: &Matrix, b: &[f64]) -> Vec<f64> {
    a.partial_piv_lu().solve(column(b)).col_as_slice(0).to_vec()
}

pub fn require_finite(a: &Matrix) -> Result<()> {
    if (0..a.ncols()).any(|col| first_non_finite(a.col_as_slice(col)).is_some()) {
        bail!(
            Numerical,
            "a matrix overflowed; rescale the problem so that its values are nearer to 1"
        );
    }
    Ok(())
}

/// How faer diagonalises. The first is fast, but fails on some large matrices; the second is the
/// fallback.
#[derive(Clone, Copy)]
enum Method {
    DivideAndConquer,
    QrIteration,
}

const METHODS: [Method; 2] = [Method::DivideAndConquer, Method::QrIteration];

impl Method {
    /// The size from which faer divides a matrix.
    fn recursion_threshold(self, usual: usize) -> usize {
        match self {
            Self::DivideAndConquer => usual,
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
            let found = Self::by(
                method,
                if transposed {
                    scaled.transpose()
                } else {
                    scaled.as_ref()
                },
            )?;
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
        params.recursion_threshold = method.recursion_threshold(params.recursion_threshold);
        let rank = rows.min(cols);
        let mut u = Matrix::zeros(rows, rank);
        let mut values = Diag::zeros(rank);
        let mut v = Matrix::zeros(cols, rank);
        let mut scratch = MemBuffer::new(svd::svd_scratch::<f64>(
            rows,
            cols,
            thin,
            thin,
            Par::Seq,
            params.into(),
        ));
        let stack = MemStack::new(&mut scratch);
        svd::svd(
            a,
            values.as_mut(),
            Some(u.as_mut()),
            Some(v.as_mut()),
            Par::Seq,
            stack,
            params.into(),
        )
        .ok()?;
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
    params.recursion_threshold = method.recursion_threshold(params.recursion_threshold);
    let size = a.nrows();
    let wanted = evd::ComputeEigenvectors::Yes;
    let mut values = Diag::zeros(size);
    let mut vectors = Matrix::zeros(size, size);
    let mut scratch = MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(
        size,
        wanted,
        Par::Seq,
        params.into(),
    ));
    let stack = MemStack::new(&mut scratch);
    evd::self_adjoint_evd(
        a.as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        stack,
        params.into(),
    )
    .ok()?;
    Some((values.column_vector().iter().copied().collect(), vectors))
}

/// F with FF′ = A, where negative eigenvalues of A count as zero.
pub fn square_root(a: &Matrix) -> Result<Matrix> {
    let (values, vectors) = symmetric_eigen(a)?;
    Ok(scale_columns(
        &vectors,
        &values
            .iter()
            .map(|value| value.max(0.0).sqrt())
            .collect::<Vec<_>>(),
    ))
}

/// The square upper triangular R of A = QR, with rows of zeros if A is wide.
pub fn triangular_factor(a: &Matrix) -> Matrix {
    let qr = a.qr();
    let r = qr.thin_R();
    Matrix::from_fn(a.ncols(), a.ncols(), |i, j| {
        if i <= j && i < r.nrows() {
            r[(i, j)]
        } else {
            0.0
        }
    })
}

/// [`triangular_factor`] of a tall matrix given entry by entry, in parallel slabs that stay in the
/// cache.
pub fn tall_triangular_factor(
    rows: usize,
    cols: usize,
    entry: impl Fn(usize, usize) -> f64 + Sync,
) -> Result<Matrix> {
    let slab = (8 * cols).max(512);
    let factors = super::parallel::map(rows.div_ceil(slab).max(1), |index| {
        let first = index * slab;
        let block = Matrix::from_fn(slab.min(rows - first), cols, |i, j| entry(first + i, j));
        require_finite(&block).map(|()| triangular_factor(&block))
    })?;
    Ok(match &factors[..] {
        [only] => only.clone(),
        _ => triangular_factor(&Matrix::from_fn(factors.len() * cols, cols, |i, j| {
            factors[i / cols][(i % cols, j)]
        })),
    })
}

/// The largest singular value, by power iteration.
pub fn spectral_norm(a: &Matrix) -> f64 {
    let mut direction: Vec<f64> = (0..a.ncols())
        .map(|k| 1.0 + (1.0 + k as f64).sin())
        .collect();
    let mut norm = 0.0;
    let mut length = column(&direction).norm_l2();
    for _ in 0..200 {
        direction.iter_mut().for_each(|value| *value /= length);
        let mut image = apply(a, &direction);
        let previous = std::mem::replace(&mut norm, column(&image).norm_l2());
        if norm - previous <= 1e-5 * norm {
            break;
        }
        image.iter_mut().for_each(|value| *value /= norm);
        direction = apply_transposed(a, &image);
        length = column(&direction).norm_l2();
    }
    norm
}

#[cfg(test)]
mod tests {
    use super::*;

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
            assert!(
                svd.values
                    .iter()
                    .rev()
                    .zip(exact.clone())
                    .all(|(ours, exact)| (ours - exact).abs() < 1e-12)
            );
            assert!(
                values
                    .iter()
                    .zip(exact.clone())
                    .all(|(ours, exact)| (ours - exact).abs() < 1e-12)
            );
            assert!(
                reproduces(&a, &svd.u, &svd.values, &svd.v)
                    && reproduces(&a, &vectors, &values, &vectors)
            );
            assert!(!reproduces(&a, &vectors, &svd.values, &vectors));
        }
    }

    #[test]
    fn slabs_give_a_factor_of_the_whole() {
        let entry = |i: usize, j: usize| ((i * (j + 1)) as f64).cos();
        let r = tall_triangular_factor(1500, 4, entry).unwrap();
        let whole = Matrix::from_fn(1500, 4, entry);
        assert!((gram(r.as_ref()) - whole.transpose() * &whole).norm_max() < 1e-10);
        assert!((spectral_norm(&diagonal(&[1.0, -3.0, 2.0])) - 3.0).abs() < 1e-3);
    }
}
