//! The matrix A: a kernel on two grids, or a stored matrix.

use std::sync::Arc;

use super::kernel::FallibleKernel;
use super::space::{Space, slices};
use crate::error::{Error, Result, bail};
use crate::expr::Tape;
use crate::numeric::simd::first_non_finite;
use crate::numeric::stored::StoredMatrix;

pub const MAX_DIMENSION: usize = 3;

#[derive(Clone)]
pub enum Source {
    Formula(Arc<Tape>),
    Kernel(Arc<dyn FallibleKernel>),
    Matrix(Arc<StoredMatrix>),
}

#[derive(Clone)]
pub struct Operator {
    pub source: Source,
    pub rows: Space,
    pub columns: Space,
}

impl Operator {
    pub fn is_stored(&self) -> bool {
        matches!(self.source, Source::Matrix(_))
    }

    /// The factor from [`Self::evaluate`] to the entries of A.
    pub fn scale(&self) -> f64 {
        if self.is_stored() {
            1.0
        } else {
            self.columns.axes.iter().map(|axis| axis.step()).product()
        }
    }

    /// The kernel at these pairs of indices. A value that is not finite is an error.
    pub fn evaluate(&self, rows: &[&[f64]], columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        match &self.source {
            Source::Formula(tape) => tape.evaluate_with(out, |input, first, target| {
                match input.checked_sub(self.rows.dimension()) {
                    None => self.rows.coordinate(input, rows, first, target),
                    Some(which) => self.columns.coordinate(which, columns, first, target),
                }
            }),
            Source::Kernel(kernel) => {
                let s = self.rows.positions(rows, out.len());
                let t = self.columns.positions(columns, out.len());
                kernel
                    .try_evaluate(&slices(&s), &slices(&t), out)
                    .map_err(Error::from_kernel)?;
            }
            Source::Matrix(matrix) => return matrix.gather(rows[0], columns[0], out),
        }
        if let Some(k) = first_non_finite(out) {
            let s = self.rows.describe(rows, k);
            let t = self.columns.describe(columns, k);
            bail!(
                Kernel,
                "the kernel is {} at {s}, {t}; guard that point with if(…), or change the domain",
                out[k]
            );
        }
        Ok(())
    }

    /// The kernel along one row.
    pub fn evaluate_row(&self, row: &[f64], columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        const BATCH: usize = 512;
        let rows: Vec<Vec<f64>> = row
            .iter()
            .map(|&index| vec![index; out.len().min(BATCH)])
            .collect();
        let rows = slices(&rows);
        let mut part = columns.to_vec();
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            part.iter_mut()
                .zip(columns)
                .for_each(|(part, axis)| *part = &axis[batch * BATCH..]);
            self.evaluate(&rows, &part, out)?;
        }
        Ok(())
    }
}
