//! AΦ on all rows, factorised once for every b.

use std::sync::Arc;

use super::factorisation::Factorisation;
use super::projection::Projection;
use super::weighted_rows::{FreeColumns, WeightedRows};
use crate::model::Model;
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::memo::Footprint;

pub struct AllRows {
    pub rows: Factorisation,
    pub(crate) weighted: WeightedRows,
    /// The derivative by each parameter that is held, times its standard deviation.
    pub(crate) held: Matrix,
}

impl AllRows {
    /// In Galerkin's system the rows are tested with the basis, and not with AΦ.
    pub fn new(model: &Model, projection: Arc<Projection>, galerkin: bool) -> Result<Self> {
        let free = FreeColumns::of(&model.problem, &projection)?;
        let held = Matrix::zeros(projection.rows.len(), 0);
        Self::with_columns(model, projection, galerkin, free, held)
    }

    pub(crate) fn with_columns(
        model: &Model,
        projection: Arc<Projection>,
        galerkin: bool,
        free: FreeColumns,
        held: Matrix,
    ) -> Result<Self> {
        let test_basis = galerkin.then_some(model.basis());
        let weighted = WeightedRows::new(&model.problem, &projection, &free, test_basis)?;
        let rows = Factorisation::new(&model.problem, projection, free, Some(&weighted))?;
        Ok(Self {
            rows,
            weighted,
            held,
        })
    }
}

impl Footprint for AllRows {
    fn bytes(&self) -> usize {
        self.rows.bytes() + self.weighted.factors.rest.q.bytes()
    }
}
