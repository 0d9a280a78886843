//! The matrix A: a kernel on two grids, or a stored matrix.

use std::cell::Cell;
use std::sync::Arc;

use super::files::StoredMatrix;
use super::space::Space;
use crate::error::{Result, bail};
use crate::expr::Tape;
use crate::numeric::simd::first_non_finite;

pub const MAX_DIMENSION: usize = 3;

/// K(s, t), evaluated over a batch of pairs of points.
pub trait Kernel: Send + Sync {
    /// Sets `out[k]` to K at the `k`-th pair. `s` and `t` hold one slice per coordinate, each as long as `out`.
    fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]);
}

impl Kernel for Tape {
    fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
        self.evaluate_pair(s, t, out);
    }
}

#[derive(Clone)]
pub enum Source {
    Kernel(Arc<dyn Kernel>),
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
        if self.is_stored() { 1.0 } else { self.columns.axes.iter().map(|axis| axis.step()).product() }
    }

    /// The kernel at these pairs of indices. A value that is not finite is an error.
    pub fn evaluate(&self, rows: &[&[f64]], columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        let kernel = match &self.source {
            Source::Kernel(kernel) => kernel,
            Source::Matrix(matrix) => return matrix.gather(rows[0], columns[0], out),
        };
        if out.is_empty() {
            return Ok(());
        }
        thread_local!(static POSITIONS: Cell<Vec<f64>> = Cell::default());
        let (split, all) = (self.rows.dimension(), self.rows.dimension() + self.columns.dimension());
        let mut buffer = POSITIONS.take();
        buffer.resize(buffer.len().max(all * out.len()), 0.0);
        let mut positions: [&[f64]; 2 * MAX_DIMENSION] = Default::default();
        for (which, part) in buffer.chunks_mut(out.len()).take(all).enumerate() {
            match which.checked_sub(split) {
                None => self.rows.coordinate(which, rows, part),
                Some(which) => self.columns.coordinate(which, columns, part),
            }
            positions[which] = part;
        }
        kernel.evaluate(&positions[..split], &positions[split..all], out);
        POSITIONS.set(buffer);
        if let Some(k) = first_non_finite(out) {
            let (s, t) = (self.rows.describe(rows, k), self.columns.describe(columns, k));
            bail!("the kernel is {} at {s}, {t}; guard that point with if(…), or change the domain", out[k]);
        }
        Ok(())
    }

    /// The kernel along one row.
    pub fn evaluate_row(&self, row: &[f64], columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        const BATCH: usize = 512;
        let rows: Vec<Vec<f64>> = row.iter().map(|&index| vec![index; out.len().min(BATCH)]).collect();
        let (rows, mut part) = (super::space::slices(&rows), columns.to_vec());
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            part.iter_mut().zip(columns).for_each(|(part, axis)| *part = &axis[batch * BATCH..]);
            self.evaluate(&rows, &part, out)?;
        }
        Ok(())
    }
}
