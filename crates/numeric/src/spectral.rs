//! Singular values and eigenvalues, checked, since libraries have been silently wrong on them.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::{evd, svd};
use faer::{Auto, MatRef, Par, Side};

use crate::linalg::{self, Matrix, apply, apply_transposed, require_finite, scale_columns};
use crate::simd::{dot, multiply};
use crate::stats::max_abs;
use base::error::{Result, bail};

/// A Gram matrix gives a singular value at this share of the largest to about 1%.
pub const GRAM_RESOLUTION: f64 = 1e-7;
/// Up to this condition number, a Gram matrix gives all singular values.
const WELL_CONDITIONED: f64 = 0.8 / GRAM_RESOLUTION;
/// On fewer columns, a Gram matrix saves next to nothing.
const FEWEST_FOR_GRAM: usize = 64;
/// Lanczos's process ends after so many steps, or once its value gains less than this share between two looks.
const LANCZOS_STEPS: usize = 64;
const LANCZOS_GAIN: f64 = 1e-3;
const STEPS_BETWEEN_LOOKS: usize = 8;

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
    multiply(&mut inner, values);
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

    /// From the eigenvectors of AA′, which is three times as quick if A is not tall. U is orthonormal, and V nearly so,
    /// but values below [`GRAM_RESOLUTION`] of the largest are lost: they and their columns of V are zero.
    pub fn by_gram(a: &Matrix) -> Result<Self> {
        require_finite(a)?;
        let size = a.norm_max().max(f64::MIN_POSITIVE);
        let scaled = a * faer::Scale(size.recip());
        Self::on_gram(&scaled, &linalg::gram(scaled.transpose()), size)
    }

    /// From the eigenvectors of A′A, if those pay and lose no value. U is only [nearly orthonormal](linalg::coordinates).
    pub fn nearly(a: &Matrix) -> Result<Option<Self>> {
        require_finite(a)?;
        let size = a.norm_max().max(f64::MIN_POSITIVE);
        if a.nrows() < a.ncols() || a.ncols() < FEWEST_FOR_GRAM {
            return Ok(None);
        }
        let wide = a.transpose() * faer::Scale(size.recip());
        let gram = linalg::gram(wide.transpose());
        let mut lowered = gram.clone();
        let least = gram.norm_l2() / WELL_CONDITIONED.powi(2);
        (0..a.ncols()).for_each(|k| lowered[(k, k)] -= least);
        if lowered.llt(Side::Lower).is_err() {
            return Ok(None);
        }
        let Self { u, values, v } = Self::on_gram(&wide, &gram, size)?;
        Ok(Some(Self { u: v, values, v: u }))
    }

    /// The decomposition of `size` times A, where `gram` is AA′.
    fn on_gram(a: &Matrix, gram: &Matrix, size: f64) -> Result<Self> {
        let (squares, vectors) = symmetric_eigen(gram)?;
        let u = vectors.reverse_cols().to_owned();
        let largest = squares.last().copied().unwrap_or(0.0);
        let is_resolved = |square: &&f64| **square > GRAM_RESOLUTION.powi(2) * largest;
        let rank = squares.iter().filter(is_resolved).count();
        let mut v = Matrix::zeros(a.ncols(), a.nrows());
        let resolved = u.subcols(0, rank);
        linalg::add_product(v.subcols_mut(0, rank), 1.0, a.transpose(), resolved);
        let mut values = vec![0.0; a.nrows()];
        for (k, square) in squares.iter().rev().take(rank).enumerate() {
            let value = square.sqrt();
            v.col_as_slice_mut(k)
                .iter_mut()
                .for_each(|entry| *entry *= value.recip());
            values[k] = size * value;
        }
        Ok(Self { u, values, v })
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
    let Some((values, vectors)) = METHODS.into_iter().find_map(attempt) else {
        bail!(Numerical, "an eigenvalue decomposition did not converge");
    };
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

/// The largest singular value of BA, where `gram` multiplies by B′B.
pub fn spectral_norm(a: &Matrix, gram: impl Fn(Vec<f64>) -> Vec<f64>) -> f64 {
    let size = a.norm_max().max(f64::MIN_POSITIVE);
    let scaled = a * faer::Scale(size.recip());
    let square = |x: &[f64]| apply_transposed(&scaled, &gram(apply(&scaled, x)));
    size * largest_eigenvalue(a.ncols(), square).sqrt()
}

/// The largest eigenvalue of a positive semidefinite map, by Lanczos's process.
fn largest_eigenvalue(size: usize, map: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    let mut next: Vec<f64> = (0..size).map(|k| 1.0 + (1.0 + k as f64).sin()).collect();
    let mut directions: Vec<Vec<f64>> = Vec::new();
    let mut projected = Matrix::zeros(LANCZOS_STEPS, LANCZOS_STEPS);
    let mut largest = 0.0;
    for step in 0..LANCZOS_STEPS.min(size) {
        let length = linalg::column(&next).norm_l2();
        next.iter_mut().for_each(|value| *value /= length);
        let image = map(&next);
        directions.push(std::mem::replace(&mut next, image));
        // One pass would leave the directions askew once they nearly span an eigenvector.
        for (k, direction) in directions.iter().enumerate().cycle().take(2 * (step + 1)) {
            let along = dot(direction, &next);
            projected[(step, k)] += along;
            linalg::add(&mut next, -along, direction);
        }
        let is_last =
            linalg::column(&next).norm_l2() <= 1e-8 * projected[(0, 0)] || step + 1 == size;
        if is_last || (step + 1).is_multiple_of(STEPS_BETWEEN_LOOKS) {
            let corner = projected.submatrix(0, 0, step + 1, step + 1).to_owned();
            let found = symmetric_eigen(&corner).map_or(f64::NAN, |(values, _)| values[step]);
            let gain = found - std::mem::replace(&mut largest, found);
            if is_last || gain <= LANCZOS_GAIN * found {
                break;
            }
        }
    }
    largest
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
    use std::f64::consts::PI;

    #[test]
    fn rank_deficient_matrices_decompose() {
        for scale in [1.0, 1e-200, 1e200] {
            let svd = Svd::new(&Matrix::from_fn(3, 5, |_, _| scale)).unwrap();
            assert!((svd.values[0] / scale - 15f64.sqrt()).abs() < 1e-14);
            assert_eq!(svd.rank(1e-12 * scale), 1);
        }
        assert!(Svd::new(&column(&[1.0, f64::NAN])).is_err());
    }

    #[test]
    fn lanczos_finds_the_top_of_a_crowded_spectrum() {
        for size in [1, 3, 500] {
            let values: Vec<f64> = (0..size)
                .map(|k| 3.0 / (1.0 + f64::from(k).powi(2) / 1e3))
                .collect();
            let matrix = linalg::diagonal(&values);
            assert!((largest_eigenvalue(values.len(), |x| apply(&matrix, x)) - 3.0).abs() < 3e-3);
        }
        assert_eq!(largest_eigenvalue(9, |x| vec![0.0; x.len()]), 0.0);
    }

    #[test]
    fn a_gram_matrix_gives_the_values_that_it_resolves_and_exact_solutions() {
        let waves = |rows: usize| {
            let wave = |i: usize, j: usize| ((i as f64 + 0.5) * j as f64 * PI / rows as f64).cos();
            Matrix::from_fn(rows, 80, wave).qr().compute_thin_Q()
        };
        for condition in [1e2, 5e6, 1e10f64] {
            let values: Vec<f64> = (0..80)
                .map(|k| condition.powf(-f64::from(k) / 79.0))
                .collect();
            let a = scale_columns(&waves(90), &values) * waves(80).transpose();
            let wide = Svd::by_gram(&a.transpose().to_owned()).unwrap();
            for (ours, exact) in wide.values.iter().zip(&values) {
                assert!((ours - exact).abs() < (1e-14 / exact).min(1.1 * GRAM_RESOLUTION));
            }
            let Some(svd) = Svd::nearly(&a).unwrap() else {
                assert!(condition > WELL_CONDITIONED);
                continue;
            };
            let x: Vec<f64> = (0..80).map(|k| f64::from(k * k).sin()).collect();
            let along = linalg::coordinates(&svd.u, &apply(&a, &x)).0;
            let found = apply(&svd.v, &crate::stats::quotient(&along, &svd.values));
            assert!(max_abs(&crate::stats::difference(&found, &x)) < 1e-13 * condition);
        }
    }

    /// The second-difference matrix has the eigenvalues 2 − 2 cos(kπ / (n + 1)), and is large
    /// enough to be divided.
    #[test]
    fn both_methods_find_a_known_spectrum() {
        let a = Matrix::from_fn(200, 200, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
        let exact = (1..=200).map(|k| 2.0 - 2.0 * (f64::from(k) * PI / 201.0).cos());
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
