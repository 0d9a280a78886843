//! What a run is measured against. The solver never sees this.

use std::sync::Arc;

use crate::error::Result;
use crate::numeric::linalg::{self, Svd};
use crate::numeric::simd::multiply;
use crate::numeric::stats::{difference, rms};

use crate::problem::projection::{Projection, WithImage};

/// r* leaves out the singular values of AΦ below this share of the largest.
const CUTOFF: f64 = 1e-8;

/// r*: the coefficients that fit Ax* best, with no noise and no regularisation.
pub struct Reference {
    pub coefficients: Vec<f64>,
    /// The number of singular values behind them.
    pub rank: usize,
    /// AΦ, from the same quadrature as Ax*.
    pub projection: Arc<Projection>,
    /// How far b is from Ax*, relative to that.
    pub data_mismatch: f64,
}

impl Reference {
    /// r* = p + (Z^½AΦ)⁺ Z^½ (Ax* − AΦp), where `p` holds the coefficients of the truth's
    /// projection. Starting from p, the directions that A cannot see keep their true values.
    pub fn new(of_truth: &WithImage, p: &[f64]) -> Result<Self> {
        let WithImage { projection, image } = of_truth;
        let size = p.len();
        let roots: Vec<f64> = projection.shares().into_iter().map(f64::sqrt).collect();
        let mut residual = difference(image, &projection.apply(p));
        multiply(&mut residual, &roots);
        let entry = |node: usize, l: usize| match l < size {
            true => roots[node] * projection.values[(node, l)],
            false => residual[node],
        };
        let r = linalg::tall_triangular_factor(roots.len(), size + 1, entry)?;
        let svd = Svd::new(&r.submatrix(0, 0, size, size).to_owned())?;
        let rank = svd.rank(CUTOFF * svd.values[0]);
        let step = linalg::apply(&svd.pseudo_inverse(rank), &r.col_as_slice(size)[..size]);
        Ok(Self {
            coefficients: p.iter().zip(step).map(|(p, step)| p + step).collect(),
            rank,
            data_mismatch: rms(&difference(&projection.rhs, image)) / rms(image),
            projection: projection.clone(),
        })
    }
}
