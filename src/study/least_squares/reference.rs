//! What a run is measured against. The solver never sees this.

use std::sync::Arc;

use base::error::Result;
use first_kind::model::basis::Basis;
use first_kind::model::field::Field;
use first_kind::model::subspace::Subspace;
use first_kind::reduce::projection::{Factor, Projection};
use first_kind::reduce::quadrature::WithImage;
use numeric::linalg;
use numeric::memo::Footprint;
use numeric::simd::multiply;
use numeric::spectral::Svd;
use numeric::stats::{difference, rms, roots};
use numeric::tall::{self, Qr};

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
    pub fn new(of_truth: &WithImage, basis: &Basis, p: &[f64]) -> Result<Self> {
        let WithImage { projection, image } = of_truth;
        let mut residual = difference(image, &projection.apply(p));
        let roots = roots(&projection.shares());
        multiply(&mut residual, &roots);
        let on_rows = Qr::new(tall::scaled(&projection.own.on_rows, &roots))?;
        let (directions, on_basis) = basis.without_held(&projection.own.right_factor).qr()?;
        let svd = Svd::new(&(&on_rows.r * on_basis.transpose()))?;
        let rank = svd.rank(CUTOFF * svd.values[0]);
        let rotated = linalg::apply_transposed(&on_rows.q, &residual);
        let step = linalg::apply(&svd.pseudo_inverse(rank), &rotated);
        Ok(Self::at(directions.apply(&step), p, rank, of_truth))
    }

    /// Galerkin's r* = p + G⁺ Φ′Z (Ax* − AΦp), which solves Gr = c.
    pub fn of_galerkin(of_truth: &WithImage, basis: &Basis, p: &[f64]) -> Result<Self> {
        let WithImage { projection, image } = of_truth;
        let free = basis.ends.mask_of_box(&basis.shape());
        let on_free = linalg::scale_columns(&projection.matrix(Some(basis)), &free);
        let svd = Svd::new(&linalg::scale_rows(on_free, &free))?;
        let rank = svd.rank(CUTOFF * svd.values[0]);
        let residual = projection.vector(Some(basis), &difference(image, &projection.apply(p)));
        let step = linalg::apply(&svd.pseudo_inverse(rank), &residual);
        Ok(Self::at(step, p, rank, of_truth))
    }

    /// r* = p + step.
    fn at(
        mut step: Vec<f64>,
        p: &[f64],
        rank: usize,
        WithImage { projection, image }: &WithImage,
    ) -> Self {
        linalg::add(&mut step, 1.0, p);
        Self {
            coefficients: step,
            rank,
            data_mismatch: rms(&difference(&projection.rhs, image)) / rms(image),
            projection: projection.clone(),
        }
    }

    /// r* with a factor in place of A. The factor acts on x* too, so that its own error cancels.
    pub fn of_factor(
        projection: &Arc<Projection>,
        factor: &Factor,
        subspace: &Subspace,
        truth: &Field,
        p: &[f64],
    ) -> Result<Self> {
        let (rule, left_out) = subspace.remainder(truth, p)?;
        let mut seen = factor.functions.sums(&rule.nodes, left_out);
        let of_projection = projection.own.right_factor.apply_transposed(p);
        linalg::add(&mut seen, 1.0, &of_projection);
        let image = linalg::apply(&projection.own.on_rows, &seen);
        let projection = projection.clone();
        Self::new(&WithImage { projection, image }, &subspace.basis, p)
    }
}

impl Footprint for Reference {
    fn bytes(&self) -> usize {
        self.projection.bytes() + size_of_val(&self.coefficients[..])
    }
}
