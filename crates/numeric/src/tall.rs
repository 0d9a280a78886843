//! Products and factorisations of tall matrices, slab by slab on all threads.
//!
//! The slabs depend on the shapes alone, so the results do not depend on the number of threads.
//! Tall matrices are stored by columns.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par, Side};

use crate::linalg::{self, Matrix};
use crate::parallel;
use crate::random::{key, normal_at};
use crate::simd::vectorised;
use base::error::Result;

/// A slab has about this many numbers, which fit in the second-level cache, but enough rows for
/// products to run at full speed.
const SLAB_NUMBERS: usize = 1 << 16;
const FEWEST_ROWS: usize = 504;
/// Cholesky's factor of A′A makes A orthonormal to the square of A's condition number times the
/// rounding. Up to this condition number that is enough.
const ONE_PASS: f64 = 1e3;
/// Up to this condition number, a second pass mends what the first leaves.
const TWO_PASSES: f64 = 5e6;
/// For a matrix that is worse, the diagonal of A′A is raised by this share for each column.
const SHIFT: f64 = 1e-15;
/// Reflections take over after so many passes.
const MOST_PASSES: usize = 5;

fn slab_rows(cols: usize) -> usize {
    (SLAB_NUMBERS / cols.max(1) / FEWEST_ROWS).max(1) * FEWEST_ROWS
}

/// A matrix of zeros. Columns that lie a power of two apart would share their places in the cache,
/// and make products three times slower, so these get a gap.
pub fn zeros(rows: usize, cols: usize) -> Matrix {
    let gap = 8 * usize::from(rows.next_multiple_of(8).is_multiple_of(64));
    let mut zeros = Matrix::zeros(rows + gap, cols);
    zeros.truncate(rows, cols);
    zeros
}

/// The matrix whose columns are made on all threads.
pub fn of_columns(
    rows: usize,
    cols: usize,
    column: &(dyn Fn(usize) -> Result<Vec<f64>> + Sync),
) -> Result<Matrix> {
    let mut matrix = zeros(rows, cols);
    parallel::try_for_each(matrix.col_iter_mut().collect(), &|k, mut place| {
        place.copy_from(faer::ColRef::from_slice(&column(k)?));
        Ok(())
    })?;
    Ok(matrix)
}

/// A copy with each row times a factor.
pub fn scaled(a: &Matrix, factors: &[f64]) -> Matrix {
    let mut copy = zeros(a.nrows(), a.ncols());
    copy.copy_from(a);
    linalg::scale_rows(copy, factors)
}

/// Hands each slab of `rows` rows to `update`, with the number of its first row.
pub fn update_slabs(a: MatMut<f64>, rows: usize, update: impl Fn(usize, MatMut<f64>) + Sync) {
    if a.nrows() <= rows {
        return update(0, a);
    }
    let mut slabs = Vec::new();
    let mut rest = a;
    while rest.nrows() > 0 {
        let count = rows.min(rest.nrows());
        let slab;
        (slab, rest) = rest.split_at_row_mut(count);
        slabs.push(slab);
    }
    parallel::for_each(slabs, &|k, slab| update(k * rows, slab));
}

/// AB.
pub fn product(a: MatRef<f64>, b: MatRef<f64>) -> Matrix {
    let mut product = zeros(a.nrows(), b.ncols());
    update_slabs(product.as_mut(), slab_rows(a.ncols()), |first, slab| {
        let rows = a.subrows(first, slab.nrows());
        matmul(slab, Accum::Replace, rows, b, 1.0, Par::Seq);
    });
    product
}

/// Subtracts AB from C.
pub fn subtract_product(c: &mut Matrix, a: MatRef<f64>, b: MatRef<f64>) {
    update_slabs(c.as_mut(), slab_rows(a.ncols()), |first, slab| {
        let rows = a.subrows(first, slab.nrows());
        linalg::add_product(slab, -1.0, rows, b);
    });
}

/// A′B.
pub fn inner(a: MatRef<f64>, b: MatRef<f64>) -> Matrix {
    sum_over_slabs(a, |first, count| {
        a.subrows(first, count).transpose() * b.subrows(first, count)
    })
}

/// A′A.
pub fn gram(a: MatRef<f64>) -> Matrix {
    sum_over_slabs(a, |first, count| linalg::gram(a.subrows(first, count)))
}

/// The sum of a term for each slab of A, given its first row and its number of rows.
pub fn sum_over_slabs(a: MatRef<f64>, term: impl Fn(usize, usize) -> Matrix + Sync) -> Matrix {
    let rows = 4 * slab_rows(a.ncols()).max(a.ncols());
    let of_slab = |k: usize| term(k * rows, rows.min(a.nrows() - k * rows));
    let slabs: Vec<usize> = (1..a.nrows().div_ceil(rows)).collect();
    let mut sum = of_slab(0);
    for wave in slabs.chunks(2 * parallel::threads()) {
        let mut terms = vec![Matrix::new(); wave.len()];
        parallel::for_each(terms.iter_mut().collect(), &|k, term| {
            *term = of_slab(wave[k])
        });
        terms.iter().for_each(|term| sum += term);
    }
    sum
}

/// The squares of the entries of A, times `weights`.
pub fn squares_times(a: MatRef<f64>, weights: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; a.nrows()];
    let rows = slab_rows(a.ncols());
    let column = MatMut::from_column_major_slice_mut(&mut sums, a.nrows(), 1);
    update_slabs(column, rows, |first, slab| {
        add_squares(a.subrows(first, slab.nrows()), weights, slab)
    });
    sums
}

fn add_squares(a: MatRef<f64>, weights: &[f64], sums: MatMut<f64>) {
    let Some(sums) = sums.col_mut(0).try_as_col_major_mut() else {
        return;
    };
    let sums = sums.as_slice_mut();
    let columns = a.col_iter().filter_map(|column| column.try_as_col_major());
    vectorised!(_ => for (column, weight) in columns.zip(weights) {
        sums.iter_mut().zip(column.as_slice()).for_each(|(sum, entry)| *sum += weight * entry * entry);
    });
}

/// The squared length of each row.
pub fn row_squares(a: MatRef<f64>) -> Vec<f64> {
    squares_times(a, &vec![1.0; a.ncols()])
}

/// The squared length of each row of AB, which is never stored.
pub fn row_squares_of_product(a: MatRef<f64>, b: &Matrix) -> Vec<f64> {
    if let Some(factors) = linalg::as_diagonal(a) {
        let squares = row_squares(b.as_ref()).into_iter().zip(factors);
        return squares
            .map(|(square, factor)| square * factor * factor)
            .collect();
    }
    // A triangle with the same row products halves the work, if A is tall enough to pay for it.
    let is_tall = a.nrows() > 16 * b.nrows();
    let triangle = is_tall.then(|| linalg::triangular_factor(&b.transpose().to_owned()));
    let mut sums = vec![0.0; a.nrows()];
    let column = MatMut::from_column_major_slice_mut(&mut sums, a.nrows(), 1);
    update_slabs(column, slab_rows(a.ncols()), |first, slab| {
        let rows = a.subrows(first, slab.nrows());
        let product = match &triangle {
            Some(upper) => times_lower(rows, upper.transpose()),
            None => rows * b,
        };
        add_squares(product.as_ref(), &vec![1.0; product.ncols()], slab);
    });
    sums
}

/// AL for a lower triangular L, block by block.
fn times_lower(a: MatRef<f64>, lower: MatRef<f64>) -> Matrix {
    const BLOCK: usize = 32;
    let size = lower.ncols();
    let mut product = Matrix::zeros(a.nrows(), size);
    for first in (0..size).step_by(BLOCK) {
        let width = BLOCK.min(size - first);
        let factor = lower.submatrix(first, first, size - first, width);
        let into = product.subcols_mut(first, width);
        let rest = a.subcols(first, size - first);
        matmul(into, Accum::Replace, rest, factor, 1.0, Par::Seq);
    }
    product
}

/// A = QR, where Q has orthonormal columns and R is upper triangular.
pub struct Qr {
    pub q: Matrix,
    pub r: Matrix,
}

impl Qr {
    pub fn new(a: Matrix) -> Result<Self> {
        Self::within(ONE_PASS, a)
    }

    /// With a Q that is only [nearly orthonormal](linalg::coordinates), which saves a pass.
    pub fn nearly(a: Matrix) -> Result<Self> {
        Self::within(TWO_PASSES, a)
    }

    fn within(condition: f64, mut a: Matrix) -> Result<Self> {
        if a.nrows() < a.ncols() {
            linalg::require_finite(&a)?;
            return Ok(Self::by_reflections(a.as_ref()));
        }
        let r = by_passes(a.as_mut(), condition)?;
        Ok(Self { q: a, r })
    }

    fn by_reflections(a: MatRef<f64>) -> Self {
        // Squares of very large or small entries would leave the range of floats.
        let size = a.norm_max().max(f64::MIN_POSITIVE);
        let qr = (a * faer::Scale(size.recip())).qr();
        Self {
            q: qr.compute_thin_Q(),
            r: qr.thin_R() * faer::Scale(size),
        }
    }
}

/// Replaces a matrix that is not wide by the Q of its QR factorisation, and returns R.
pub fn orthonormalise(a: MatMut<f64>) -> Result<Matrix> {
    by_passes(a, ONE_PASS)
}

/// Divides A by Cholesky's factor of A′A, until a pass has met a condition number that is small `enough`.
fn by_passes(mut a: MatMut<f64>, enough: f64) -> Result<Matrix> {
    let mut triangle: Option<Matrix> = None;
    let after = |earlier: Option<Matrix>, last: Matrix| match earlier {
        Some(earlier) => last * earlier,
        None => last,
    };
    for _ in 0..MOST_PASSES {
        let Some((lower, condition)) = gram_factor(a.as_ref()) else {
            break;
        };
        update_slabs(a.as_mut(), slab_rows(lower.ncols()), |_, slab| {
            solve_lower_triangular_in_place(lower.as_ref(), slab.transpose_mut(), Par::Seq);
        });
        let so_far = after(triangle, lower.transpose().to_owned());
        if condition <= enough {
            return Ok(so_far);
        }
        triangle = Some(so_far);
    }
    Ok(after(triangle, by_slabs(a)?))
}

/// The R of a QR factorisation, to a few digits of each singular value.
pub fn rough_triangle(a: &Matrix) -> Result<Matrix> {
    match gram_factor(a.as_ref()) {
        Some((lower, condition)) if condition.is_finite() => Ok(lower.transpose().to_owned()),
        _ => {
            // Rows of zeros make a wide matrix square.
            let mut copy = a.clone();
            copy.resize_with(a.nrows().max(a.ncols()), a.ncols(), |_, _| 0.0);
            by_slabs(copy.as_mut())
        }
    }
}

/// L with LL′ = A′A, and about the condition number of A with its columns scaled alike. Where that is too large to tell, it is
/// infinite, and L is the factor of A′A with a slightly raised diagonal, which still takes six digits off it.
fn gram_factor(a: MatRef<f64>) -> Option<(Matrix, f64)> {
    const PROBES: usize = 4;
    let size = a.ncols();
    let mut gram = gram(a);
    let lengths: Vec<f64> = (0..size).map(|k| gram[(k, k)].sqrt()).collect();
    let is_in_range = |length: &f64| (1e-130..1e130).contains(length);
    if !lengths.iter().all(is_in_range) {
        return None;
    }
    if let Ok(factor) = gram.llt(Side::Lower) {
        let probe = |i: usize, j: usize| lengths[i] * normal_at(key(i as u64, &[j as u64]));
        let mut probes = Matrix::from_fn(size, PROBES, probe);
        solve_lower_triangular_in_place(factor.L(), probes.as_mut(), Par::Seq);
        let condition = probes.norm_l2() / (PROBES as f64).sqrt();
        if condition <= TWO_PASSES {
            return Some((factor.L().to_owned(), condition));
        }
    }
    (0..size).for_each(|k| gram[(k, k)] *= 1.0 + SHIFT * size as f64);
    Some((gram.llt(Side::Lower).ok()?.L().to_owned(), f64::INFINITY))
}

/// [`orthonormalise`] for any matrix: reflections on each slab, and then on their triangles.
fn by_slabs(a: MatMut<f64>) -> Result<Matrix> {
    let (rows, cols) = a.shape();
    let slab = (8 * cols).max(FEWEST_ROWS);
    let whole = a.as_ref();
    let parts = parallel::map(rows.div_ceil(slab), |k| {
        let part = whole.subrows(k * slab, slab.min(rows - k * slab));
        if !part.is_all_finite() {
            linalg::require_finite(&part.to_owned())?;
        }
        Ok(Qr::by_reflections(part))
    })?;
    if let [only] = &parts[..] {
        update_slabs(a, rows, |_, mut all| all.copy_from(&only.q));
        return Ok(only.r.clone());
    }
    let stacked_rows = parts.iter().map(|part| part.r.nrows()).sum();
    let stacked = Matrix::from_fn(stacked_rows, cols, |i, j| parts[i / cols].r[(i % cols, j)]);
    let top = Qr::by_reflections(stacked.as_ref());
    update_slabs(a, slab, |first, target| {
        let part = &parts[first / slab].q;
        let mix = top.q.subrows(first / slab * cols, part.ncols());
        matmul(target, Accum::Replace, part, mix, 1.0, Par::Seq);
    });
    Ok(top.r)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_are_orthonormal_and_give_the_matrix_however_it_is_conditioned() {
        for (rows, cols) in [(3, 7), (40, 3), (1030, 7), (1500, 9), (1500, 30)] {
            for scale in [1.0, 1e-170] {
                let power = |i: usize, j: usize| scale * (i as f64 / rows as f64).powi(j as i32);
                let a = Matrix::from_fn(rows, cols, power);
                let Qr { q, r } = Qr::new(a.clone()).unwrap();
                let identity = Matrix::identity(q.ncols(), q.ncols());
                let rough = rough_triangle(&a).unwrap();
                assert!((gram(rough.as_ref()) - gram(a.as_ref())).norm_max() < 1e-10);
                assert!(
                    (gram(q.as_ref()) - identity).norm_max() < 1e-9,
                    "{rows} × {cols}"
                );
                // faer drops what is left of a column below 16 roundings for each row.
                assert!(
                    (q * r - a).norm_max() < 16.0 * rows as f64 * f64::EPSILON * scale,
                    "{rows} × {cols}"
                );
            }
        }
    }
}
