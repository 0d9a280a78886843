//! The non-negative point nearest to a given one, in the metric of a covariance matrix.
//!
//! The answer is x + Σλ, where λ ≥ 0 is zero but at the few coordinates that touch zero. So an
//! active-set method on λ needs no inverse of Σ, which may be nearly singular.

use super::linalg::Matrix;
use super::simd::{dot, vectorised};

/// A coordinate may stay this many of its standard deviations below zero, and is then clipped.
const TOLERANCE: f64 = 0.01;
/// The share by which Σ's diagonal grows, so that neighbours that both touch stay independent.
const SOFTNESS: f64 = 1e-11;

/// Minimises (y − x)′Σ⁻¹(y − x) over y ≥ 0, to [`TOLERANCE`].
pub fn nearest_positive(covariance: &Matrix, x: Vec<f64>) -> Vec<f64> {
    let deviations: Vec<f64> = (0..x.len())
        .map(|k| covariance[(k, k)].max(f64::MIN_POSITIVE).sqrt())
        .collect();
    let mut contacts = Contacts {
        covariance,
        places: Vec::new(),
        pushes: Vec::new(),
        factor: Vec::new(),
    };
    let mut y = x.clone();
    // Rounding could make the method cycle. Any iterate lies near the answer by then.
    for _ in 0..4 * x.len() {
        let depth = |k: usize| -y[k] / deviations[k];
        let deepest = (0..y.len()).max_by(|&a, &b| depth(a).total_cmp(&depth(b)));
        let Some(place) = deepest.filter(|&k| depth(k) > TOLERANCE) else {
            break;
        };
        contacts.add(place);
        contacts.balance(&x);
        if !contacts.places.contains(&place) {
            break;
        }
        y.copy_from_slice(&x);
        vectorised!(_ => for (&place, push) in contacts.places.iter().zip(&contacts.pushes) {
            y.iter_mut().zip(covariance.col_as_slice(place)).for_each(|(y, c)| *y += push * c);
        });
        contacts.places.iter().for_each(|&place| y[place] = 0.0);
    }
    y.iter().map(|value| value.max(0.0)).collect()
}

/// The coordinates that are held at zero.
struct Contacts<'a> {
    covariance: &'a Matrix,
    places: Vec<usize>,
    /// λ at those places.
    pushes: Vec<f64>,
    /// The rows of the lower Cholesky factor of Σ at those places.
    factor: Vec<Vec<f64>>,
}

impl Contacts<'_> {
    fn add(&mut self, place: usize) {
        let column = self.covariance.col_as_slice(place);
        let mut row = self.forward(self.places.iter().map(|&other| column[other]));
        let softness = SOFTNESS * column[place];
        row.push(
            ((column[place] - dot(&row, &row)).max(0.0) + softness)
                .max(f64::MIN_POSITIVE)
                .sqrt(),
        );
        self.factor.push(row);
        self.places.push(place);
        self.pushes.push(0.0);
    }

    /// Drops a contact, and restores the factor's shape by rotations.
    fn remove(&mut self, k: usize) {
        self.places.remove(k);
        self.pushes.remove(k);
        self.factor.remove(k);
        for col in k..self.factor.len() {
            let length = self.factor[col][col].hypot(self.factor[col][col + 1]);
            let cosine = self.factor[col][col] / length;
            let sine = self.factor[col][col + 1] / length;
            for row in &mut self.factor[col..] {
                let left = row[col];
                let right = row[col + 1];
                row[col] = cosine * left + sine * right;
                row[col + 1] = cosine * right - sine * left;
            }
            self.factor[col].pop();
        }
    }

    /// Finds the pushes that bring all contacts to zero, letting go of those that would pull.
    fn balance(&mut self, x: &[f64]) {
        loop {
            let mut wanted = self.forward(self.places.iter().map(|&place| -x[place]));
            for k in (0..wanted.len()).rev() {
                wanted[k] /= self.factor[k][k];
                let known = wanted[k];
                wanted[..k]
                    .iter_mut()
                    .zip(&self.factor[k])
                    .for_each(|(other, l)| *other -= l * known);
            }
            let reach =
                |k: usize| self.pushes[k] / (self.pushes[k] - wanted[k]).max(f64::MIN_POSITIVE);
            let pulling = (0..wanted.len()).filter(|&k| wanted[k] <= 0.0);
            let Some(first) = pulling.min_by(|&a, &b| reach(a).total_cmp(&reach(b))) else {
                self.pushes = wanted;
                return;
            };
            let step = reach(first);
            self.pushes
                .iter_mut()
                .zip(&wanted)
                .for_each(|(push, wanted)| *push += step * (wanted - *push));
            self.remove(first);
        }
    }

    /// L⁻¹b.
    fn forward(&self, b: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut solved = Vec::with_capacity(self.factor.len() + 1);
        for (row, value) in self.factor.iter().zip(b) {
            solved.push((value - dot(&solved, row)) / row[solved.len()]);
        }
        solved
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::linalg;
    use crate::numeric::stats::difference;

    #[test]
    fn the_answer_meets_the_optimality_conditions() {
        let covariance =
            Matrix::from_fn(30, 30, |i, j| 1e-8 * (-(i.abs_diff(j) as f64) / 5.0).exp());
        let x: Vec<f64> = (0..30).map(|k| (f64::from(k * k) / 20.0).sin()).collect();
        let y = nearest_positive(&covariance, x.clone());
        let pushes = linalg::apply(&linalg::inverse(&covariance), &difference(&y, &x));
        for (y, push) in y.iter().zip(pushes) {
            assert!(*y >= 0.0 && 1e-8 * push > -1e-4 && (*y == 0.0 || 1e-8 * push < 1e-4));
        }
        assert!(y.iter().filter(|&&y| y == 0.0).count() > 3);
    }
}
