//! Polynomials through Chebyshev's points.

use std::f64::consts::PI;

use crate::linalg::{self, Matrix};

/// Nodes between −1 and 1, and the way from values there to a series of Chebyshev polynomials.
pub struct Interpolation {
    pub nodes: Vec<f64>,
    /// Row k gives the k-th coefficient.
    pub to_series: Matrix,
}

impl Interpolation {
    /// The outer nodes lie `inset` inside the ends: near enough to see a jump or a layer there.
    pub fn new(order: usize, inset: f64) -> Self {
        let node = |k: usize| -(1.0 - inset) * (PI * k as f64 / (order - 1) as f64).cos();
        let nodes: Vec<f64> = (0..order).map(node).collect();
        let values = Matrix::from_fn(order, order, |j, k| (k as f64 * nodes[j].acos()).cos());
        Self {
            nodes,
            to_series: linalg::inverse(&values),
        }
    }

    /// Turns what a linear map gives for each polynomial into its weights for the nodes' values.
    pub fn on_nodes(&self, of_polynomials: &[f64]) -> Vec<f64> {
        let of_node = |j: usize| {
            let terms = self.to_series.col(j).iter().zip(of_polynomials);
            terms.map(|(a, b)| a * b).sum()
        };
        (0..self.nodes.len()).map(of_node).collect()
    }

    /// An estimate of how far a function strays from the polynomial through these values.
    pub fn misfit(&self, values: &[f64]) -> f64 {
        let coefficient = |k: usize| {
            let terms = self.to_series.row(k).iter().zip(values);
            terms.map(|(a, b)| a * b).sum::<f64>()
        };
        coefficient(values.len() - 1).abs() + coefficient(values.len() - 2).abs()
    }
}

/// Adds `factor` times Tₖ(x) to the k-th sum.
#[inline]
pub fn add_polynomials(x: f64, factor: f64, sums: &mut [f64]) {
    let mut now = factor;
    let mut next = factor * x;
    for sum in sums {
        *sum += now;
        (now, next) = (next, 2.0 * x * next - now);
    }
}

/// Σ cₖ Tₖ(x), by Clenshaw's recurrence.
#[inline]
pub fn chebyshev_value(coefficients: &[f64], x: f64) -> f64 {
    let (next, after) = coefficients[1..]
        .iter()
        .rfold((0.0, 0.0), |(next, after), c| {
            (2.0 * x * next + (c - after), next)
        });
    coefficients[0] + x * next - after
}

/// The first Chebyshev polynomials at these places, with a column for each polynomial.
pub fn chebyshev_table(places: &[f64], count: usize) -> Matrix {
    let mut table = Matrix::zeros(places.len(), count);
    let mut this = vec![1.0; places.len()];
    // T₋₁ = T₁ starts the recurrence.
    let mut before = places.to_vec();
    for degree in 0..count {
        table.col_as_slice_mut(degree).copy_from_slice(&this);
        for ((before, this), x) in before.iter_mut().zip(&this).zip(places) {
            *before = 2.0 * x * this - *before;
        }
        std::mem::swap(&mut this, &mut before);
    }
    table
}
