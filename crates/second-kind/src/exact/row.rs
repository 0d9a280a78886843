//! The kernel from one point, as it acts on a mesh.

use numeric::simd::dot;

pub struct Row {
    /// Ku at the point is the sum of these times u at the nodes.
    pub weights: Vec<f64>,
    /// Kg at the point, and the size of its terms.
    pub of_source: f64,
    pub source_size: f64,
    /// The quadrature's relative error in both.
    pub error: f64,
    pub kernel_evals: u64,
}

impl Row {
    /// Kg + Ku.
    pub fn apply(&self, u: &[f64]) -> f64 {
        self.of_source + dot(&self.weights, u)
    }

    /// The size of the terms of Kg + Ku.
    pub fn size(&self, u: &[f64]) -> f64 {
        let terms = self
            .weights
            .iter()
            .zip(u)
            .map(|(weight, u)| (weight * u).abs());
        self.source_size + terms.sum::<f64>()
    }
}
