//! The kernel on all pairs of many rows and one set of columns.

use std::ops::Range;

use super::kernel::FallibleKernel;
use super::{LONGEST_CALL, Operator};
use crate::model::nodes::Nodes;
use base::error::{Error, Result};
use numeric::expr::SplitTape;
use numeric::linalg::Matrix;
use numeric::simd::first_non_finite;
use numeric::{meter, stop};

/// A set of columns, with all that can be computed of them before a row is known.
pub struct Sweep<'a> {
    operator: &'a Operator,
    pub columns: Nodes,
    /// A formula, split, with its parts at the columns.
    formula: Option<(SplitTape, Vec<Vec<f64>>)>,
}

/// A row, with all that can be computed of it before the columns are known.
pub struct Row {
    pub index: Vec<f64>,
    parts: Vec<f64>,
}

impl<'a> Sweep<'a> {
    pub fn new(operator: &'a Operator, columns: Nodes) -> Self {
        let formula = operator
            .formula()
            .filter(|_| columns.len() > 0)
            .map(|tape| {
                let split = SplitTape::new(tape, operator.rows.dimension());
                let positions = operator.columns.positions(&columns.slices(), columns.len());
                let parts = split.prepare_columns(&positions);
                (split, parts)
            });
        Self {
            operator,
            columns,
            formula,
        }
    }

    /// Whether short ranges of columns cost no more than long ones. A user's kernel may pay much
    /// for each call, and a stored matrix is best read row by row.
    pub fn likes_short_ranges(&self) -> bool {
        self.formula.is_some()
    }

    pub fn prepare(&self, rows: &Nodes) -> Vec<Row> {
        let parts = match &self.formula {
            Some((split, _)) => {
                split.prepare_rows(&self.operator.row_positions(&rows.slices(), rows.len()))
            }
            None => vec![Vec::new(); rows.len()],
        };
        let row = |(k, parts)| Row {
            index: rows.point(k),
            parts,
        };
        parts.into_iter().enumerate().map(row).collect()
    }

    /// The kernel at all pairs, with a column for each of these rows.
    pub fn block(&self, rows: &Nodes) -> Result<Matrix> {
        let mut block = Matrix::zeros(self.columns.len(), rows.len());
        self.for_each(rows, |k, values| {
            block.col_as_slice_mut(k).copy_from_slice(values)
        })?;
        Ok(block)
    }

    /// Hands `visit` the number of each of these rows, and the kernel along it.
    pub fn for_each(
        &self,
        rows: &Nodes,
        mut visit: impl FnMut(usize, &[f64]) + Send,
    ) -> Result<()> {
        let count = self.columns.len();
        if let Some(kernel) = self.operator.function()
            && count > 0
        {
            let mut outcome = Ok(());
            kernel.around_many_calls(&mut || {
                outcome = self.for_each_by_calls(kernel, rows, &mut visit);
            });
            return outcome;
        }
        let mut values = vec![0.0; count];
        for (k, row) in self.prepare(rows).iter().enumerate() {
            self.evaluate(row, 0..count, &mut values)?;
            visit(k, &values);
        }
        Ok(())
    }

    /// Each call takes several rows, and the columns' coordinates serve all calls.
    fn for_each_by_calls(
        &self,
        kernel: &dyn FallibleKernel,
        rows: &Nodes,
        visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        let count = self.columns.len();
        let at_a_time = (LONGEST_CALL / count).clamp(1, rows.len().max(1));
        let of_rows = self.operator.row_values(&rows.slices(), rows.len());
        let mut s = vec![vec![0.0; at_a_time * count]; of_rows.len()];
        let of_columns = self.operator.column_values(&self.columns.slices(), count);
        let t: Vec<Vec<f64>> = of_columns
            .iter()
            .map(|along| along.repeat(at_a_time))
            .collect();
        let mut values = vec![0.0; at_a_time * count];
        for first in (0..rows.len()).step_by(at_a_time) {
            stop::check()?;
            let len = at_a_time.min(rows.len() - first) * count;
            for (repeated, along) in s.iter_mut().zip(&of_rows) {
                repeated
                    .chunks_mut(count)
                    .zip(&along[first..])
                    .for_each(|(row, value)| row.fill(*value));
            }
            let [s, t] =
                [&s, &t].map(|point| point.iter().map(|along| &along[..len]).collect::<Vec<_>>());
            meter::count(len as u64);
            kernel
                .try_evaluate(&s, &t, &mut values[..len])
                .map_err(Error::from_kernel)?;
            for (k, values) in (first..).zip(values[..len].chunks_mut(count)) {
                if first_non_finite(values).is_some() {
                    // The general path finds the same value, and reports it.
                    self.operator
                        .evaluate_row(&rows.point(k), &self.columns.slices(), values)?;
                }
                visit(k, values);
            }
        }
        Ok(())
    }

    /// The kernel along one row, at a range of the columns.
    pub fn evaluate(&self, row: &Row, range: Range<usize>, out: &mut [f64]) -> Result<()> {
        if let Some((split, parts)) = &self.formula {
            meter::count(out.len() as u64);
            split.evaluate(&row.parts, parts, range.clone(), out);
            if first_non_finite(out).is_none() {
                return Ok(());
            }
            // The general path finds the same value, and reports it.
        }
        let axes = self.columns.indices.iter();
        let columns: Vec<&[f64]> = axes.map(|axis| &axis[range.clone()]).collect();
        self.operator.evaluate_row(&row.index, &columns, out)
    }
}
