//! Polynomials through Chebyshev's points.

use std::f64::consts::PI;

use numeric::linalg::{self, Matrix};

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

    /// The weights of the nodes in an integral from −1 to 1.
    pub fn weights(&self) -> Vec<f64> {
        let integral = |k: usize| {
            if k % 2 == 1 {
                0.0
            } else {
                2.0 / (1.0 - (k * k) as f64)
            }
        };
        let integrals: Vec<f64> = (0..self.nodes.len()).map(integral).collect();
        self.on_nodes(&integrals)
    }

    /// Turns what a linear map gives for each polynomial into its weights for the nodes' values.
    pub fn on_nodes(&self, of_polynomials: &[f64]) -> Vec<f64> {
        let of_node = |j: usize| {
            self.to_series
                .col(j)
                .iter()
                .zip(of_polynomials)
                .map(|(a, b)| a * b)
                .sum()
        };
        (0..self.nodes.len()).map(of_node).collect()
    }

    /// An estimate of how far a function strays from the polynomial through these values.
    pub fn misfit(&self, values: &[f64]) -> f64 {
        let coefficient = |k: usize| {
            self.to_series
                .row(k)
                .iter()
                .zip(values)
                .map(|(a, b)| a * b)
                .sum::<f64>()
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
