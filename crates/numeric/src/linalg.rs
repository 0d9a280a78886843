//! Dense matrices, on faer. All here runs on one thread, so that results are reproducible.

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;

use crate::memo::Footprint;
use crate::simd::{
    LANES, SimdFloat, add_multiples, dots, first_non_finite, load, multiply, splat, store,
    vectorised,
};
use crate::stats::max_abs;
use base::error::{Result, bail};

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

impl Footprint for Matrix {
    fn bytes(&self) -> usize {
        self.nrows() * self.ncols() * size_of::<f64>()
    }
}

/// `sum += factor · values`.
pub fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    vectorised!(_ => sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value));
}

pub fn select_rows(a: &Matrix, rows: &[usize]) -> Matrix {
    let mut selected = Matrix::zeros(rows.len(), a.ncols());
    for col in 0..a.ncols() {
        let whole = a.col_as_slice(col);
        for (entry, &row) in selected.col_as_slice_mut(col).iter_mut().zip(rows) {
            *entry = whole[row];
        }
    }
    selected
}

pub fn scale_rows(mut a: Matrix, factors: &[f64]) -> Matrix {
    (0..a.ncols()).for_each(|col| multiply(a.col_as_slice_mut(col), factors));
    a
}

/// A x.
pub fn apply(a: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; a.nrows()];
    add_multiples(&mut image, x, &column_slices(a));
    image
}

fn column_slices(a: &Matrix) -> Vec<&[f64]> {
    (0..a.ncols()).map(|col| a.col_as_slice(col)).collect()
}

/// A sum of some columns, each with its factor.
pub fn combine(a: &Matrix, terms: &[(usize, f64)]) -> Vec<f64> {
    let mut image = vec![0.0; a.nrows()];
    // Columns may be short, so each part of the sum stays in a register. The last part overlaps the one before.
    vectorised!(simd => match a.nrows().checked_sub(LANES) {
        Some(last) => for first in (0..last).step_by(LANES).chain([last]) {
            let mut sum = splat(simd, 0.0);
            for &(col, factor) in terms {
                sum = load(simd, a.col_as_slice(col), first).mul_add(splat(simd, factor), sum);
            }
            store(sum, &mut image, first);
        },
        None => for (row, sum) in image.iter_mut().enumerate() {
            *sum = terms.iter().map(|&(col, factor)| factor * a[(row, col)]).sum();
        },
    });
    image
}

/// `sum += factor · AB`.
pub fn add_product(sum: MatMut<f64>, factor: f64, a: MatRef<f64>, b: MatRef<f64>) {
    faer::linalg::matmul::matmul(sum, Accum::Add, a, b, factor, Par::Seq);
}

/// A′y.
pub fn apply_transposed(a: &Matrix, y: &[f64]) -> Vec<f64> {
    let mut products = vec![0.0; a.ncols()];
    dots(&column_slices(a), y, &mut products);
    products
}

/// The least-squares coordinates of y along columns that are orthonormal to about 1%, and what they leave of it.
///
/// Refinement makes these exact. The columns' flaw then only weights a fit's residual a little unevenly.
pub fn coordinates(columns: &Matrix, y: &[f64]) -> (Vec<f64>, Vec<f64>) {
    const MOST_STEPS: usize = 8;
    let mut along = vec![0.0; columns.ncols()];
    let mut rest = y.to_vec();
    for _ in 0..MOST_STEPS {
        let step = apply_transposed(columns, &rest);
        add(&mut along, 1.0, &step);
        add(&mut rest, -1.0, &apply(columns, &step));
        if max_abs(&step) <= 1e-14 * max_abs(&along) {
            break;
        }
    }
    (along, rest)
}

/// The diagonal of a square matrix that has nothing beside it.
pub fn as_diagonal(a: MatRef<f64>) -> Option<Vec<f64>> {
    let is_bare = |col: usize| {
        let (above, rest) = a.col(col).split_at_row(col);
        above.norm_max() == 0.0 && rest.split_at_row(1).1.norm_max() == 0.0
    };
    (a.nrows() == a.ncols() && (0..a.ncols()).all(is_bare))
        .then(|| a.diagonal().column_vector().iter().copied().collect())
}

/// AB. Under the identity penalty and white noise many factors are diagonal, which costs next to nothing.
pub fn product(a: &Matrix, b: &Matrix) -> Matrix {
    if let Some(factors) = as_diagonal(b.as_ref()) {
        return scale_columns(a, &factors);
    }
    match as_diagonal(a.as_ref()) {
        Some(factors) => scale_rows(b.clone(), &factors),
        None => a * b,
    }
}

/// The leading columns, one for each factor, each times its own.
pub fn scale_columns(a: &Matrix, factors: &[f64]) -> Matrix {
    let mut scaled = a.subcols(0, factors.len()).to_owned();
    for (col, factor) in factors.iter().enumerate() {
        scaled
            .col_as_slice_mut(col)
            .iter_mut()
            .for_each(|entry| *entry *= factor);
    }
    scaled
}

pub fn row_norms(a: &Matrix) -> Vec<f64> {
    let rows = a.transpose().to_owned();
    rows.col_iter().map(|row| row.norm_l2()).collect()
}

/// A′A, at half the cost of a general product.
pub fn gram(a: MatRef<f64>) -> Matrix {
    if let Some(entries) = as_diagonal(a) {
        let squares: Vec<f64> = entries.iter().map(|entry| entry * entry).collect();
        return diagonal(&squares);
    }
    let mut product = Matrix::zeros(a.ncols(), a.ncols());
    add_lower_gram(&mut product, 1.0, a);
    for col in 1..a.ncols() {
        (0..col).for_each(|row| product[(row, col)] = product[(col, row)]);
    }
    product
}

/// Adds a multiple of A′A to the lower triangle of `sum`.
pub fn add_lower_gram(sum: &mut Matrix, factor: f64, a: MatRef<f64>) {
    let lower = BlockStructure::TriangularLower;
    let whole = BlockStructure::Rectangular;
    let (add, left) = (Accum::Add, a.transpose());
    triangular::matmul(sum, lower, add, left, whole, a, whole, factor, Par::Seq);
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

pub fn require_finite(a: &Matrix) -> Result<()> {
    if (0..a.ncols()).any(|col| first_non_finite(a.col_as_slice(col)).is_some()) {
        bail!(
            Numerical,
            "a matrix overflowed; rescale the problem so that its values are nearer to 1"
        );
    }
    Ok(())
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
