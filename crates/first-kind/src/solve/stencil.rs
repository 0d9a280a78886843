//! Differences on a grid, and the modes of a penalty.

use std::f64::consts::PI;

use crate::model::basis::Ends;
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::sparse::{self, Sparse};
use numeric::spectral::Svd;

/// A singular value below this share of the largest is rounding, and its direction is free.
const ROUNDING: f64 = 1e-12;

/// The rows of L for differences on a grid, each axis with a factor of its own. A held value is in
/// no difference, and has a row to itself.
pub fn stencils(order: usize, shape: &[usize], ends: Ends, factors: &[f64]) -> Sparse {
    let stencil = [&[1.0][..], &[-1.0, 1.0], &[1.0, -2.0, 1.0]][order];
    let mask = ends.mask_of_box(shape);
    let size = mask.len();
    let held: Vec<usize> = (0..size).filter(|&point| mask[point] == 0.0).collect();
    let mut entries = Vec::new();
    let mut row = 0;
    let mut stride = size;
    for (&length, factor) in shape.iter().zip(factors) {
        stride /= length;
        for first in (0..size).filter(|first| first / stride % length + order < length) {
            for (point, weight) in (first..).step_by(stride).zip(stencil) {
                entries.push((row, point, factor * weight * mask[point]));
            }
            row += 1;
        }
    }
    entries.extend(
        (row..)
            .zip(&held)
            .map(|(row, &point)| (row, point, factors[0])),
    );
    sparse::of_entries((row + held.len(), size), entries)
}

/// The eigenvalues and eigenvectors of L′L, over the unknowns at which `mask` is one. Each of the
/// others gets an infinite eigenvalue, and a vector of zeros.
pub fn modes(root: &Matrix, mask: &[f64]) -> Result<(Vec<f64>, Matrix)> {
    let free: Vec<usize> = (0..mask.len()).filter(|&k| mask[k] > 0.0).collect();
    let entry = |row: usize, k: usize| match row < root.nrows() {
        true => root[(row, free[k])],
        false => 0.0,
    };
    let rows = root.nrows().max(free.len());
    let svd = Svd::new(&Matrix::from_fn(rows, free.len(), entry))?;
    let square = |&value: &f64| {
        if value > ROUNDING * svd.values[0] {
            value * value
        } else {
            0.0
        }
    };
    let mut squares: Vec<f64> = svd.values.iter().map(square).collect();
    squares.resize(mask.len(), f64::INFINITY);
    let mut vectors = Matrix::zeros(mask.len(), mask.len());
    for (k, &unknown) in free.iter().enumerate() {
        vectors
            .row_mut(unknown)
            .subcols_mut(0, free.len())
            .copy_from(svd.v.row(k));
    }
    Ok((squares, vectors))
}

/// The [`modes`] of first differences with free ends, in closed form.
pub fn first_difference_modes(size: usize) -> (Vec<f64>, Matrix) {
    let angle = |k: usize| PI * k as f64 / size as f64;
    let height = |k: usize| (if k == 0 { 1.0 } else { 2.0 } / size as f64).sqrt();
    let vectors = Matrix::from_fn(size, size, |row, k| {
        height(k) * (angle(k) * (row as f64 + 0.5)).cos()
    });
    let squares = (0..size).map(|k| (2.0 * (0.5 * angle(k)).sin()).powi(2));
    (squares.collect(), vectors)
}
