//! What a run is measured against. No estimator and no rule reads this.

use crate::error::Result;
use crate::numeric::linalg::{self, Matrix, Svd};
use crate::numeric::simd::{dot, multiply};
use crate::numeric::stats::difference;
use crate::problem::basis::Basis;
use crate::problem::field::Field;
use crate::problem::projection::{Projected, Projection};
use crate::problem::space::Space;

/// r* leaves out the singular values of AΦ below this share of the largest.
const CUTOFF: f64 = 1e-8;

/// The basis, and the truth's place in it.
pub struct Subspace {
    pub basis: Basis,
    pub gram: Matrix,
    pub truth: Option<Projected>,
}

impl Subspace {
    pub fn new(basis: Basis, space: &Space, truth: Option<&Field>) -> Result<Self> {
        let gram = basis.gram()?;
        Ok(Self {
            truth: truth
                .map(|truth| Projected::new(truth, space, &basis, &gram))
                .transpose()?,
            basis,
            gram,
        })
    }

    /// The root mean square of Φr.
    pub fn norm(&self, r: &[f64]) -> f64 {
        dot(&linalg::apply(&self.gram, r), r).max(0.0).sqrt()
    }

    /// The root mean square that Φ F ξ has on average, for standard normal ξ.
    pub fn noise_norm(&self, spread: &Matrix) -> f64 {
        let weighted = &self.gram * spread;
        (0..spread.ncols())
            .map(|k| dot(weighted.col_as_slice(k), spread.col_as_slice(k)))
            .sum::<f64>()
            .max(0.0)
            .sqrt()
    }

    /// A norm over that of the truth, if there is one and it is not zero.
    pub fn relative(&self, norm: f64) -> Option<f64> {
        self.truth
            .as_ref()
            .filter(|truth| truth.norm > 0.0)
            .map(|truth| norm / truth.norm)
    }

    pub fn relative_distance(&self, a: &[f64], b: &[f64]) -> Option<f64> {
        self.relative(self.norm(&difference(a, b)))
    }
}

/// The exact G, and r* if there is a truth.
pub struct Reference {
    pub g: Matrix,
    /// r*, and the number of singular values behind it.
    pub solution: Option<(Vec<f64>, usize)>,
}

impl Reference {
    pub fn new(projection: &Projection, subspace: &Subspace, galerkin: bool) -> Result<Self> {
        let (g, solution) = rayon::join(
            || projection.matrix(galerkin.then_some(&subspace.basis)),
            || {
                subspace
                    .truth
                    .as_ref()
                    .map(|truth| best_fit(projection, &truth.coefficients))
                    .transpose()
            },
        );
        Ok(Self {
            g,
            solution: solution?,
        })
    }
}

/// r* = p + (Z^½AΦ)⁺ Z^½ (Ax* − AΦp). Starting from p, the directions that A cannot see keep their
/// true values.
fn best_fit(projection: &Projection, p: &[f64]) -> Result<(Vec<f64>, usize)> {
    let size = p.len();
    let roots = projection
        .shares()
        .iter()
        .map(|share| share.sqrt())
        .collect::<Vec<_>>();
    let mut residual = difference(projection.image(), &projection.apply(p));
    multiply(&mut residual, &roots);
    let entry = |node: usize, l: usize| {
        if l < size {
            roots[node] * projection.column(l)[node]
        } else {
            residual[node]
        }
    };
    let r = linalg::tall_triangular_factor(roots.len(), size + 1, entry)?;
    let svd = Svd::new(&r.submatrix(0, 0, size, size).to_owned())?;
    let rank = svd.rank(CUTOFF * svd.values[0]);
    let step = linalg::apply(&svd.pseudo_inverse(rank), &r.col_as_slice(size)[..size]);
    Ok((p.iter().zip(step).map(|(p, step)| p + step).collect(), rank))
}
