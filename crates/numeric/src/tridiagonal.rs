//! Symmetric tridiagonal matrices, and the reduction of others to that form, which costs a fraction of their eigenvectors.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::tridiag;
use faer::linalg::householder;
use faer::{Conj, Par};

use crate::kronecker::Map;
use crate::linalg::{self, Matrix};
use crate::sparse;
use crate::stats::{log_product, max_abs};
use base::error::{Result, bail};

/// The reflections that are applied at once.
const BLOCK: usize = 8;
/// An eigenvalue takes about two sweeps.
const MOST_SWEEPS: usize = 60;

/// A symmetric matrix, with one entry fewer `beside` its diagonal than on it.
pub struct Tridiagonal {
    pub diagonal: Vec<f64>,
    pub beside: Vec<f64>,
}

impl Tridiagonal {
    pub fn to_map(&self) -> Map {
        let size = self.diagonal.len();
        let beside = |k: usize| self.beside.get(k).filter(|&&entry| entry != 0.0);
        Map::Sparse(sparse::of_rows((size, size), |k, add| {
            beside(k.wrapping_sub(1)).inspect(|&&entry| add(k - 1, entry));
            add(k, self.diagonal[k]);
            beside(k).inspect(|&&entry| add(k + 1, entry));
        }))
    }

    /// Solves in place along one axis of an array, on which neighbours lie `stride` apart.
    pub fn solve_along(&self, values: &mut [f64], stride: usize) {
        let size = self.diagonal.len();
        let mut inverses = vec![self.diagonal[0].recip(); size];
        for k in 1..size {
            inverses[k] = (self.diagonal[k] - self.beside[k - 1].powi(2) * inverses[k - 1]).recip();
        }
        for block in values.chunks_mut(size * stride) {
            for k in 1..size {
                let factor = self.beside[k - 1] * inverses[k - 1];
                (k * stride..(k + 1) * stride)
                    .for_each(|at| block[at] -= factor * block[at - stride]);
            }
            for k in (0..size).rev() {
                for at in k * stride..(k + 1) * stride {
                    let later = self
                        .beside
                        .get(k)
                        .map_or(0.0, |beside| beside * block[at + stride]);
                    block[at] = (block[at] - later) * inverses[k];
                }
            }
        }
    }
}

/// G = QTQ′, where Q leaves the first unit vector alone.
pub struct Tridiagonalised {
    diagonal: Vec<f64>,
    /// The entry below each diagonal one; the last is zero.
    below: Vec<f64>,
    /// Q, as faer keeps it.
    reflections: Matrix,
    factors: Matrix,
}

impl Tridiagonalised {
    /// Reads the lower triangle.
    pub fn new(mut matrix: Matrix) -> Self {
        let size = matrix.nrows();
        let mut factors = Matrix::zeros(BLOCK.min(size), size - 1);
        let tuning = Default::default();
        let needed = tridiag::tridiag_in_place_scratch::<f64>(size, Par::Seq, tuning);
        let mut scratch = MemBuffer::new(needed);
        let stack = MemStack::new(&mut scratch);
        tridiag::tridiag_in_place(matrix.as_mut(), factors.as_mut(), Par::Seq, stack, tuning);
        Self {
            diagonal: (0..size).map(|k| matrix[(k, k)]).collect(),
            below: (1..size).map(|k| matrix[(k, k - 1)]).chain([0.0]).collect(),
            reflections: matrix,
            factors,
        }
    }

    /// At least the largest eigenvalue, and at most three times that.
    pub fn norm(&self) -> f64 {
        max_abs(&self.diagonal) + 2.0 * max_abs(&self.below)
    }

    /// Multiplies by Q, or by its transpose.
    fn reflect(&self, columns: &mut Matrix, is_transposed: bool) {
        let count = self.factors.ncols();
        let apply = match is_transposed {
            true => householder::apply_block_householder_sequence_transpose_on_the_left_in_place_with_conj,
            false => householder::apply_block_householder_sequence_on_the_left_in_place_with_conj,
        };
        let needed = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<
            f64,
        >(count, BLOCK, columns.ncols());
        let mut scratch = MemBuffer::new(needed);
        let stack = MemStack::new(&mut scratch);
        let reflections = self.reflections.submatrix(1, 0, count, count);
        let factors = self.factors.as_ref();
        let rest = columns.subrows_mut(1, count);
        apply(reflections, factors, Conj::No, rest, Par::Seq, stack);
    }

    /// Multiplies by the inverse of G + `shift` · I, for a positive semidefinite G.
    pub fn solve(&self, shift: f64, columns: &mut Matrix) {
        let mut pivots: Vec<f64> = self.diagonal.iter().map(|entry| entry + shift).collect();
        for k in 1..pivots.len() {
            // Only rounding could make it less than the shift.
            pivots[k] =
                (pivots[k] - self.below[k - 1] * (self.below[k - 1] / pivots[k - 1])).max(shift);
        }
        self.reflect(columns, true);
        for column in 0..columns.ncols() {
            let x = columns.col_as_slice_mut(column);
            for k in 1..x.len() {
                x[k] -= self.below[k - 1] / pivots[k - 1] * x[k - 1];
            }
            let mut next = 0.0;
            for k in (0..x.len()).rev() {
                x[k] = (x[k] - self.below[k] * next) / pivots[k];
                next = x[k];
            }
        }
        self.reflect(columns, false);
    }

    /// Each eigenvalue, with the coordinate of y along its eigenvector, in no order. By QR sweeps with Wilkinson's shift.
    pub fn spectrum(&self, y: &[f64]) -> Result<Vec<(f64, f64)>> {
        let mut reflected = linalg::column(y);
        self.reflect(&mut reflected, true);
        let along = reflected.col_as_slice_mut(0);
        let norm = self.norm().max(f64::MIN_POSITIVE);
        let scaled = |entries: &[f64]| Vec::from_iter(entries.iter().map(|entry| entry / norm));
        let mut diagonal = scaled(&self.diagonal);
        let mut below = scaled(&self.below);
        for last in (1..diagonal.len()).rev() {
            for sweeps in 0.. {
                let first = (0..last)
                    .rposition(|k| below[k].abs() <= 0.1 * f64::EPSILON)
                    .map_or(0, |k| k + 1);
                if first == last {
                    break;
                } else if sweeps == MOST_SWEEPS {
                    bail!(Numerical, "an eigenvalue decomposition did not converge");
                }
                sweep(
                    &mut diagonal[first..=last],
                    &mut below[first..last],
                    &mut along[first..=last],
                );
            }
        }
        let values = diagonal.iter().map(|value| value * norm);
        Ok(values.zip(along.iter().copied()).collect())
    }
}

/// Chases a bulge down the diagonal by rotations, which also turn the vector `along`.
fn sweep(diagonal: &mut [f64], below: &mut [f64], along: &mut [f64]) {
    let last = below.len();
    let half = 0.5 * (diagonal[last - 1] - diagonal[last]);
    let shift = diagonal[last]
        - below[last - 1].powi(2) / (half + half.hypot(below[last - 1]).copysign(half));
    let (mut kept, mut bulge) = (diagonal[0] - shift, below[0]);
    for k in 0..last {
        let length = (kept * kept + bulge * bulge).sqrt();
        let (cosine, sine) = if length > 0.0 {
            (kept / length, bulge / length)
        } else {
            (1.0, 0.0)
        };
        if k > 0 {
            below[k - 1] = length;
        }
        let moved = sine * (diagonal[k + 1] - diagonal[k]) + 2.0 * cosine * below[k];
        diagonal[k] += sine * moved;
        diagonal[k + 1] -= sine * moved;
        below[k] = cosine * moved - below[k];
        (along[k], along[k + 1]) = (
            cosine * along[k] + sine * along[k + 1],
            cosine * along[k + 1] - sine * along[k],
        );
        if k + 1 < last {
            (kept, bulge) = (below[k], sine * below[k + 1]);
            below[k + 1] *= cosine;
        }
    }
}

/// The density of one vector y under the covariance I + ρG, for any ρ and a positive semidefinite G.
pub struct Likelihood {
    squared_length: f64,
    /// Of G in the Krylov basis of y: each entry of the diagonal, and the square of the one below it.
    entries: Vec<(f64, f64)>,
}

impl Likelihood {
    pub fn new(gram: &Matrix, y: &[f64]) -> Self {
        // The first reflection turns the border into a multiple of the first unit vector.
        let size = y.len();
        let mut bordered = Matrix::zeros(size + 1, size + 1);
        bordered.submatrix_mut(1, 1, size, size).copy_from(gram);
        bordered.col_as_slice_mut(0)[1..].copy_from_slice(y);
        let form = Tridiagonalised::new(bordered);
        let entry = |k: usize| (form.diagonal[k], form.below[k].powi(2));
        Self {
            squared_length: form.below[0].powi(2),
            entries: (1..=size).map(entry).collect(),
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
    for size in [1, 2, 40] {
        let root = Matrix::from_fn(size, size, |i, j| {
            ((1 + i * i + 3 * i * j) as f64).sin() / (1 + i * i) as f64
        });
        let gram = linalg::gram(root.as_ref());
        let y: Vec<f64> = (0..size).map(|k| (k as f64).cos()).collect();
        let form = Tridiagonalised::new(gram.clone());
        let spectrum = form.spectrum(&y).unwrap();
        for ratio in [0.01, 1e6] {
            let covariance = Matrix::identity(size, size) + &gram * faer::Scale(ratio);
            let exact = crate::simd::dot(&y, &linalg::apply(&linalg::inverse(&covariance), &y));
            let (misfit, log_determinant) =
                Likelihood::new(&gram, &y).misfit_and_log_determinant(ratio);
            assert!((misfit / exact - 1.0).abs() < 1e-7);
            assert!((log_determinant - covariance.determinant().ln()).abs() < 1e-7);

            let of_modes = spectrum
                .iter()
                .map(|(value, along)| along * along / (1.0 + ratio * value));
            assert!((of_modes.sum::<f64>() / exact - 1.0).abs() < 1e-7);
            let of_values = spectrum.iter().map(|(value, _)| (ratio * value).ln_1p());
            assert!((of_values.sum::<f64>() - log_determinant).abs() < 1e-7);
            let mut solved = linalg::column(&y);
            form.solve(ratio.recip(), &mut solved);
            assert!((covariance * solved * ratio.recip() - linalg::column(&y)).norm_max() < 1e-7);
        }
    }
}
