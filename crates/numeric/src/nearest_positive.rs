//! The non-negative point nearest to a given one, in the metric of a covariance matrix.
//!
//! The answer is x + Σλ, where λ ≥ 0 is zero but at the few coordinates that touch zero. So an
//! active-set method on λ needs no inverse of Σ, which may be nearly singular.

use crate::linalg::Matrix;
use crate::simd::{dot, dot_with, multiply, vectorised};

/// A coordinate may stay this many of its standard deviations below zero, and is then clipped.
const TOLERANCE: f64 = 0.01;
/// The share by which Σ's diagonal grows, so that neighbours that both touch stay independent.
const SOFTNESS: f64 = 1e-11;

/// Finds such points one after another. Each search sets out from the contacts of the last.
#[derive(Clone)]
pub struct NearestPositive<'a> {
    covariance: &'a Matrix,
    inverse_deviations: Vec<f64>,
    /// The coordinates that are held at zero, and λ there.
    places: Vec<usize>,
    multipliers: Vec<f64>,
    /// The rows of the lower Cholesky factor of Σ at those places.
    factor: Vec<Vec<f64>>,
    /// L⁻¹ times the depths of x at those places.
    depths: Vec<f64>,
}

impl<'a> NearestPositive<'a> {
    pub fn new(covariance: &'a Matrix) -> Self {
        let inverse_deviation = |k: usize| covariance[(k, k)].max(f64::MIN_POSITIVE).sqrt().recip();
        Self {
            covariance,
            inverse_deviations: (0..covariance.nrows()).map(inverse_deviation).collect(),
            places: Vec::new(),
            multipliers: Vec::new(),
            factor: Vec::new(),
            depths: Vec::new(),
        }
    }

    /// Minimises (y − x)′Σ⁻¹(y − x) over y ≥ 0, to [`TOLERANCE`].
    pub fn solve(&mut self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; x.len()];
        self.depths = self.forward(self.places.iter().map(|&place| -x[place]));
        self.balance();
        self.push(x, &mut y);
        // Rounding could make the method cycle. Any iterate lies near the answer by then.
        for _ in 0..4 * x.len() {
            let troughs = self.troughs(&y);
            if troughs.is_empty() {
                break;
            }
            troughs.iter().for_each(|&place| self.add(place, -x[place]));
            self.balance();
            if !troughs.iter().any(|place| self.places.contains(place)) {
                break;
            }
            self.push(x, &mut y);
        }
        y.iter().map(|value| value.max(0.0)).collect()
    }

    /// λ of the last answer.
    pub fn multipliers(&self) -> Vec<f64> {
        let mut all = vec![0.0; self.covariance.nrows()];
        for (&place, &multiplier) in self.places.iter().zip(&self.multipliers) {
            all[place] += multiplier;
        }
        all
    }

    /// Sets y to x + Σλ.
    fn push(&self, x: &[f64], y: &mut [f64]) {
        y.copy_from_slice(x);
        vectorised!(_ => for (&place, multiplier) in self.places.iter().zip(&self.multipliers) {
            y.iter_mut().zip(self.covariance.col_as_slice(place)).for_each(|(y, c)| *y += multiplier * c);
        });
        self.places.iter().for_each(|&place| y[place] = 0.0);
    }

    /// The coordinates that are below zero beyond the tolerance, and deeper than their neighbours.
    fn troughs(&self, y: &[f64]) -> Vec<usize> {
        let mut scores = y.to_vec();
        multiply(&mut scores, &self.inverse_deviations);
        let is_trough = |&k: &usize| {
            scores[k] < -TOLERANCE
                && (k == 0 || scores[k] < scores[k - 1])
                && scores.get(k + 1).is_none_or(|&next| scores[k] <= next)
        };
        (0..y.len()).filter(is_trough).collect()
    }

    fn add(&mut self, place: usize, depth: f64) {
        let column = self.covariance.col_as_slice(place);
        let mut row = self.forward(self.places.iter().map(|&other| column[other]));
        let left = (column[place] - dot(&row, &row)).max(0.0) + SOFTNESS * column[place];
        let diagonal = left.max(f64::MIN_POSITIVE).sqrt();
        self.depths
            .push((depth - dot(&row, &self.depths)) / diagonal);
        row.push(diagonal);
        self.factor.push(row);
        self.places.push(place);
        self.multipliers.push(0.0);
    }

    /// Drops a contact, and restores the factor's shape by rotations.
    fn remove(&mut self, k: usize) {
        self.places.remove(k);
        self.multipliers.remove(k);
        self.factor.remove(k);
        for col in k..self.factor.len() {
            let length = dot(&self.factor[col][col..], &self.factor[col][col..]).sqrt();
            let cosine = self.factor[col][col] / length;
            let sine = self.factor[col][col + 1] / length;
            for row in self.factor[col..].iter_mut().chain([&mut self.depths]) {
                let left = row[col];
                let right = row[col + 1];
                row[col] = cosine * left + sine * right;
                row[col + 1] = cosine * right - sine * left;
            }
            self.factor[col].pop();
        }
        self.depths.pop();
    }

    /// Finds the multipliers that bring all contacts to zero, letting go of those that would turn negative.
    fn balance(&mut self) {
        loop {
            let wanted = self.backward();
            let reach = |k: usize| {
                self.multipliers[k] / (self.multipliers[k] - wanted[k]).max(f64::MIN_POSITIVE)
            };
            let negative = (0..wanted.len()).filter(|&k| wanted[k] <= 0.0);
            let Some(first) = negative.min_by(|&a, &b| reach(a).total_cmp(&reach(b))) else {
                self.multipliers = wanted;
                return;
            };
            let step = reach(first);
            for (multiplier, wanted) in self.multipliers.iter_mut().zip(&wanted) {
                *multiplier += step * (wanted - *multiplier);
            }
            self.remove(first);
        }
    }

    /// L⁻¹b.
    fn forward(&self, b: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut solved = Vec::with_capacity(self.factor.len() + 1);
        solved.extend(b);
        vectorised!(simd => for (k, row) in self.factor.iter().enumerate() {
            solved[k] = (solved[k] - dot_with(simd, &solved[..k], row)) * row[k].recip();
        });
        solved
    }

    /// The multipliers that bring all contacts to zero.
    fn backward(&self) -> Vec<f64> {
        let mut solved = self.depths.clone();
        for (k, row) in self.factor.iter().enumerate().rev() {
            let known = solved[k] * row[k].recip();
            solved[k] = known;
            solved[..k]
                .iter_mut()
                .zip(row)
                .for_each(|(other, l)| *other -= l * known);
        }
        solved
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg;
    use crate::stats::difference;

    #[test]
    fn the_answer_meets_the_optimality_conditions() {
        let covariance =
            Matrix::from_fn(30, 30, |i, j| 1e-8 * (-(i.abs_diff(j) as f64) / 5.0).exp());
        let x: Vec<f64> = (0..30).map(|k| (f64::from(k * k) / 20.0).sin()).collect();
        let mut search = NearestPositive::new(&covariance);
        // The start that another point leaves must not matter.
        search.solve(&x.iter().map(|x| -x).collect::<Vec<_>>());
        let y = search.solve(&x);
        let multipliers = linalg::apply(&linalg::inverse(&covariance), &difference(&y, &x));
        for (y, push) in y.iter().zip(multipliers) {
            assert!(*y >= 0.0 && 1e-8 * push > -1e-4 && (*y == 0.0 || 1e-8 * push < 1e-4));
        }
        assert!(y.iter().filter(|&&y| y == 0.0).count() > 3);
    }
}
