//! The kernel on all pairs of many rows and one set of columns.

use std::ops::Range;

use super::operator::{Operator, Source};
use super::space::{Nodes, slices};
use crate::error::Result;
use crate::expr::SplitTape;
use crate::numeric::linalg::Matrix;
use crate::numeric::simd::first_non_finite;

/// A user's kernel is asked for about this many values at a time, since each call may cost much.
const LONGEST_CALL: usize = 1 << 16;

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
        let formula = match &operator.source {
            Source::Formula(tape) if columns.len() > 0 => {
                let split = SplitTape::new(tape, operator.rows.dimension());
                let positions = operator.columns.positions(&columns.slices(), columns.len());
                let parts = split.prepare_columns(&positions);
                Some((split, parts))
            }
            _ => None,
        };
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
        let count = self.columns.len();
        let mut block = Matrix::zeros(count, rows.len());
        if self.formula.is_some() {
            for (k, row) in self.prepare(rows).iter().enumerate() {
                self.evaluate(row, 0..count, block.col_as_slice_mut(k))?;
            }
            return Ok(block);
        }
        let at_a_time = (LONGEST_CALL / count).max(1);
        for (call, rows) in rows.chunks(at_a_time).iter().enumerate() {
            let repeat = |axis: &Vec<f64>| {
                axis.iter()
                    .flat_map(|&index| std::iter::repeat_n(index, count))
                    .collect()
            };
            let of_rows: Vec<Vec<f64>> = rows.indices.iter().map(repeat).collect();
            let of_columns: Vec<Vec<f64>> = self
                .columns
                .indices
                .iter()
                .map(|axis| axis.repeat(rows.len()))
                .collect();
            let mut values = vec![0.0; count * rows.len()];
            self.operator
                .evaluate(&slices(&of_rows), &slices(&of_columns), &mut values)?;
            for (k, values) in values.chunks(count).enumerate() {
                block
                    .col_as_slice_mut(call * at_a_time + k)
                    .copy_from_slice(values);
            }
        }
        Ok(block)
    }

    /// The kernel along one row, at a range of the columns.
    pub fn evaluate(&self, row: &Row, range: Range<usize>, out: &mut [f64]) -> Result<()> {
        if let Some((split, parts)) = &self.formula {
            split.evaluate(&row.parts, parts, range.clone(), out);
            if first_non_finite(out).is_none() {
                return Ok(());
            }
            // The general path finds the same value, and reports it.
        }
        let columns: Vec<&[f64]> = self
            .columns
            .indices
            .iter()
            .map(|axis| &axis[range.clone()])
            .collect();
        self.operator.evaluate_row(&row.index, &columns, out)
    }
}
