//! Least squares with x ≥ 0, by Lawson and Hanson's active-set method.
//!
//! The equations are kept rotated so that the columns of the free unknowns form a triangle. Freeing
//! or binding one unknown updates that, at the cost of a product with a vector. An equation is left
//! as it is until one of its unknowns is freed, so a penalty's sparse rows cost little.

use crate::linalg::{self, Matrix};
use crate::simd::{dot, vectorised};
use base::error::{Error, ErrorKind, Result};
use base::setting::BETA;

/// A column whose part outside the free ones is below this share of its length depends on them.
const DEPENDENT: f64 = 1e-14;
/// A pull below this share of the residual is rounding, and so is a residual below this share of the data.
const NO_PULL: f64 = 1e-15;

/// What every solver under x ≥ 0 says when it runs out of steps.
pub(crate) fn not_converged() -> Error {
    let message = format!("the non-negative solve did not converge; fix a larger `{BETA}`");
    Error::of_kind(ErrorKind::Numerical, message)
}

#[derive(Clone)]
pub struct NonNegativeSquares {
    /// The rotated [A | b], row by row.
    rows: Vec<Vec<f64>>,
    /// The length of each column of [A | b].
    lengths: Vec<f64>,
    /// The unknowns that are not held at zero, in the order of the triangle.
    pub free: Vec<usize>,
    pub x: Vec<f64>,
    /// Each row's further right-hand sides, rotated as the equations were at the start.
    spare: Vec<Vec<f64>>,
}

impl NonNegativeSquares {
    /// Starts from a feasible `x`. The columns of `joined` are those of A, then b, and then any
    /// further right-hand sides.
    pub fn new(joined: &Matrix, x: Vec<f64>) -> Self {
        let size = x.len();
        let (free, bound): (Vec<usize>, Vec<usize>) = (0..size).partition(|&l| x[l] > 0.0);
        let unknowns = free.iter().copied().chain(bound);
        let order: Vec<usize> = unknowns.chain(size..joined.ncols()).collect();
        let is_touched = |&row: &usize| free.iter().any(|&l| joined[(row, l)] != 0.0);
        let (touched, untouched): (Vec<usize>, Vec<usize>) =
            (0..joined.nrows()).partition(is_touched);
        let entry = |row: usize, k: usize| joined[(touched[row], order[k])];
        let qr = Matrix::from_fn(touched.len(), order.len(), entry).qr();
        let r = qr.thin_R();
        let mut rows = vec![vec![0.0; order.len()]; r.nrows().min(size + 1)];
        for (k, &l) in order.iter().enumerate() {
            for (row, values) in rows.iter_mut().enumerate().take(k + 1) {
                values[l] = r[(row, k)];
            }
        }
        for row in untouched {
            rows.push(joined.row(row).iter().copied().collect());
        }
        let spare = rows.iter_mut().map(|row| row.split_off(size + 1)).collect();
        let lengths = (0..=size).map(|l| joined.col(l).norm_l2()).collect();
        Self {
            rows,
            lengths,
            free,
            x,
            spare,
        }
    }

    /// A solver from this start, for one of the further right-hand sides. This one must not have
    /// run.
    pub fn for_spare_data(&self, which: usize) -> Self {
        let mut rows = self.rows.clone();
        let last = self.x.len();
        rows.iter_mut()
            .zip(&self.spare)
            .for_each(|(row, values)| row[last] = values[which]);
        Self {
            rows,
            lengths: self.lengths.clone(),
            free: self.free.clone(),
            x: self.x.clone(),
            spare: Vec::new(),
        }
    }

    pub fn solve(&mut self) -> Result<()> {
        let size = self.x.len();
        // Unknowns that rounding has kept from entering, since the last one that did.
        let mut refused = vec![false; size];
        while let Some(k) = (0..self.free.len()).rev().find(|&k| self.is_dependent(k)) {
            self.bind(k);
        }
        self.descend();
        for _ in 0..30 * size + 100 {
            let Some(entering) = self.strongest_pull(&refused) else {
                return Ok(());
            };
            self.release(entering);
            let last = self.free.len() - 1;
            let value = self.rows[last][size] / self.rows[last][entering];
            if self.is_dependent(last) || value <= 0.0 {
                self.bind(last);
                refused[entering] = true;
                continue;
            }
            let before = self.free.len();
            self.descend();
            if self.free.contains(&entering) || self.free.len() + 1 < before {
                refused.fill(false);
            } else {
                refused[entering] = true;
            }
        }
        Err(not_converged())
    }

    pub fn squared_residual(&self) -> f64 {
        let rest = &self.rows[self.free.len()..];
        rest.iter().map(|row| row[self.x.len()].powi(2)).sum()
    }

    /// R⁻¹, where R′R = A′A on the free unknowns.
    pub fn inverse_factor(&self) -> Matrix {
        let count = self.free.len();
        let r = Matrix::from_fn(count, count, |row, k| self.rows[row][self.free[k]]);
        let mut inverse = Matrix::identity(count, count);
        r.solve_upper_triangular_in_place(&mut inverse);
        inverse
    }

    fn is_dependent(&self, k: usize) -> bool {
        let l = self.free[k];
        self.rows
            .get(k)
            .is_none_or(|row| row[l].abs() <= DEPENDENT * self.lengths[l])
    }

    /// The bound unknown that would lower the residual fastest, if any would.
    fn strongest_pull(&self, refused: &[bool]) -> Option<usize> {
        let size = self.x.len();
        let mut pulls = vec![0.0; size];
        vectorised!(_ => for row in self.rows[self.free.len()..].iter().filter(|row| row[size] != 0.0) {
            pulls.iter_mut().zip(row).for_each(|(pull, a)| *pull += a * row[size]);
        });
        let strength = |l: usize| pulls[l] / self.lengths[l].max(f64::MIN_POSITIVE);
        let strongest = (0..size)
            .filter(|&l| !refused[l])
            .max_by(|&a, &b| strength(a).total_cmp(&strength(b)));
        let residual = self.squared_residual().sqrt();
        let is_fitted = residual <= NO_PULL * self.lengths[size];
        strongest.filter(|&l| strength(l) > NO_PULL * residual && !is_fitted)
    }

    /// Walks towards the best values of the free unknowns, binding each that reaches zero first.
    fn descend(&mut self) {
        loop {
            let best = self.best_free_values();
            let now = |k: usize| self.x[self.free[k]];
            let reach = |k: usize| now(k) / (now(k) - best[k]).max(f64::MIN_POSITIVE);
            let blocked = (0..best.len()).filter(|&k| best[k] <= 0.0);
            let first = blocked.min_by(|&a, &b| reach(a).total_cmp(&reach(b)));
            let step = first.map_or(1.0, reach);
            for (&l, best) in self.free.iter().zip(&best) {
                self.x[l] = ((1.0 - step) * self.x[l] + step * best).max(0.0);
            }
            match first {
                Some(k) => self.bind(k),
                None => return,
            }
        }
    }

    fn best_free_values(&self) -> Vec<f64> {
        let size = self.x.len();
        // Bound unknowns stay zero here, so that each row's sum is one long product.
        let mut values = vec![0.0; size];
        for (row, &l) in self.rows.iter().zip(&self.free).rev() {
            values[l] = (row[size] - dot(&values, row)) / row[l];
        }
        self.free.iter().map(|&l| values[l]).collect()
    }

    /// Frees an unknown, by a reflection that clears its column below the triangle.
    fn release(&mut self, l: usize) {
        let rest = &mut self.rows[self.free.len()..];
        self.free.push(l);
        let mut normal: Vec<f64> = rest.iter().map(|row| row[l]).collect();
        let length = linalg::column(&normal).norm_l2().copysign(normal[0]);
        normal[0] += length;
        let scale = (length * normal[0]).recip();
        let mut products = vec![0.0; self.x.len() + 1];
        vectorised!(_ => {
            for (row, part) in rest.iter().zip(&normal).filter(|(_, part)| **part != 0.0) {
                products.iter_mut().zip(row).for_each(|(product, a)| *product += part * a);
            }
            for (row, part) in rest.iter_mut().zip(&normal).filter(|(_, part)| **part != 0.0) {
                row.iter_mut().zip(&products).for_each(|(a, product)| *a -= scale * part * product);
                row[l] = 0.0;
            }
        });
        rest[0][l] = -length;
    }

    /// Holds the `k`-th free unknown at zero, and mends the triangle by rotations.
    fn bind(&mut self, k: usize) {
        self.x[self.free.remove(k)] = 0.0;
        for row in k..self.free.len().min(self.rows.len() - 1) {
            let l = self.free[row];
            let (above, below) = self.rows.split_at_mut(row + 1);
            let upper = &mut above[row];
            let lower = &mut below[0];
            let length = upper[l].hypot(lower[l]);
            if length == 0.0 {
                continue;
            }
            let cosine = upper[l] / length;
            let sine = lower[l] / length;
            vectorised!(_ => for (a, b) in upper.iter_mut().zip(lower.iter_mut()) {
                (*a, *b) = (cosine * *a + sine * *b, cosine * *b - sine * *a);
            });
            lower[l] = 0.0;
        }
    }
}
