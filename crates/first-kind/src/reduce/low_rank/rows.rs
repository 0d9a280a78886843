//! The rows to be fitted, and the order in which they are drawn.

use crate::model::Problem;
use crate::model::basis::Basis;
use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use crate::model::operator::sweep::Sweep;
use crate::reduce::row_table::{RowFunctions, RowTable};
use crate::reduce::spread::spread_points;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};
use numeric::simd::vectorised;
use numeric::tall::{self, Qr};

/// A first look at all rows takes this many columns for each axis of t.
const SKETCHED_COLUMNS: usize = 12;
/// No search draws more rows than this.
const MOST_DRAWN: usize = 16_384;
/// Some rows may be this many times larger than the first look said, before they set the scale.
const TOLERATED_SURPRISE: f64 = 30.0;

pub struct Rows<'a> {
    pub operator: &'a Operator,
    pub table: RowTable,
    /// Each row is multiplied by this, so that it counts by its weight and is about one in size.
    pub scales: Vec<f64>,
    /// The share of all rows that each stands for.
    pub shares: Vec<f64>,
    /// The chance of each row to be drawn. These sum to two.
    chances: Vec<f64>,
}

impl<'a> Rows<'a> {
    /// The nodes resolve these columns, or else some that are spread evenly.
    pub fn new(problem: &'a Problem, basis: &Basis, columns: Option<Nodes>) -> Result<Self> {
        let operator = &problem.operator;
        let mut stream = Stream::new(0, &[purpose::FACTOR]);
        let count = SKETCHED_COLUMNS * operator.columns.dimension();
        let sweep = Sweep::new(
            operator,
            columns.unwrap_or_else(|| spread_points(&operator.columns, count, &mut stream)),
        );
        let count = sweep.columns.len();
        let add = |nodes: &Nodes, values: &mut Matrix| {
            values
                .subcols_mut(0, count)
                .copy_from(sweep.block(nodes)?.transpose());
            Ok(())
        };
        // So few columns cost less than a call does.
        let functions = RowFunctions {
            count,
            deciding: count,
            batch: 1 << 15,
            add,
        };
        let mut table = RowTable::new(problem, basis, &functions)?;

        // A row without weight is still fitted, since its residual is shown.
        let positive = table.weights.iter().filter(|&&weight| weight > 0.0);
        let least = positive.copied().fold(1.0, f64::min);
        let mut scales: Vec<f64> = table
            .weights
            .iter()
            .map(|weight| weight.max(least).sqrt())
            .collect();
        let total: f64 = table.rows.weights.iter().sum();
        let shares: Vec<f64> = table.rows.weights.iter().map(|rows| rows / total).collect();
        let factors: Vec<f64> = scales
            .iter()
            .zip(&shares)
            .map(|(scale, share)| scale * share.sqrt())
            .collect();
        let sketch = linalg::scale_rows(
            std::mem::replace(&mut table.values, Matrix::new()),
            &factors,
        );
        let size = sketch.norm_l2() / (count as f64).sqrt();
        if size > f64::MIN_POSITIVE {
            scales.iter_mut().for_each(|scale| *scale /= size);
        }

        // Rows of high leverage see something that no others do.
        let directions = Qr::new(sketch)?.q;
        let mut chances = shares.clone();
        linalg::add(
            &mut chances,
            (directions.ncols() as f64).recip(),
            &tall::row_squares(directions.as_ref()),
        );
        Ok(Self {
            operator,
            table,
            scales,
            shares,
            chances,
        })
    }

    pub fn len(&self) -> usize {
        self.scales.len()
    }

    pub fn nodes(&self) -> &Nodes {
        &self.table.rows
    }

    /// Whether the nodes stand for many rows of a line, and so depend on the columns.
    pub fn are_adaptive(&self) -> bool {
        let rows = &self.operator.rows;
        rows.is_grid() && rows.dimension() == 1 && (self.len() as f64) < rows.count()
    }

    /// The share by which these nodes and others differ in the sums of squares of some columns.
    pub fn disagreement(&self, other: &Self, columns: &Nodes) -> Result<f64> {
        let sweep = self.sweep(columns.clone());
        let squares = |rows: &Self| -> Result<Vec<f64>> {
            Ok(tall::squares_times(
                sweep.block(rows.nodes())?.as_ref(),
                &rows.shares,
            ))
        };
        let (ours, theirs) = (squares(self)?, squares(other)?);
        let apart: f64 = ours.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).sum();
        Ok(apart / theirs.iter().sum::<f64>().max(f64::MIN_POSITIVE))
    }

    /// The `first` rows, and then others drawn without replacement.
    pub fn order(&self, first: &[usize], stream: &mut Stream) -> Vec<usize> {
        let mut chances = self.chances.clone();
        first.iter().for_each(|&row| chances[row] = f64::INFINITY);
        stream.draw_distinct(&chances, MOST_DRAWN)
    }

    /// The share of all rows that each of some drawn ones stands for.
    pub fn stand_for(&self, drawn: &[usize]) -> Vec<f64> {
        let share = |&row: &usize| {
            let chance = 0.5 * self.chances[row] * drawn.len() as f64;
            let is_certain = drawn.len() == self.len();
            self.shares[row] / if is_certain { 1.0 } else { chance.min(1.0) }
        };
        drawn.iter().map(share).collect()
    }

    pub fn sweep(&self, columns: Nodes) -> Sweep<'a> {
        Sweep::new(self.operator, columns)
    }

    /// The scaled kernel, with a column for each of these rows.
    pub fn block(&self, sweep: &Sweep, rows: &[usize]) -> Result<Matrix> {
        self.mapped_block(sweep, rows, sweep.columns.len(), |values, out| {
            out.copy_from_slice(values)
        })
    }

    /// A [`Self::block`] in which a linear map has turned each row's values into `height` numbers.
    pub fn mapped_block(
        &self,
        sweep: &Sweep,
        rows: &[usize],
        height: usize,
        map: impl Fn(&[f64], &mut [f64]) + Sync,
    ) -> Result<Matrix> {
        let mut block = Matrix::zeros(height, rows.len());
        sweep.for_each(&self.nodes().select(rows), |k, values| {
            let scale = self.scales[rows[k]];
            let out = block.col_as_slice_mut(k);
            map(values, out);
            vectorised!(_ => out.iter_mut().for_each(|value| *value *= scale));
        })?;
        Ok(block)
    }

    /// The scaled kernel at pairs of one row and one column.
    pub fn pairs(&self, rows: &[usize], columns: &[&[f64]]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; rows.len()];
        self.operator
            .evaluate(&self.nodes().select(rows).slices(), columns, &mut values)?;
        values
            .iter_mut()
            .zip(rows)
            .for_each(|(value, &row)| *value *= self.scales[row]);
        Ok(values)
    }

    /// The size of the scaled kernel against which errors in these columns count. Each column's
    /// squares sum to `terms` times its mean square.
    pub fn size_beside(&self, columns: &Matrix, terms: usize) -> f64 {
        let size = columns.norm_l2() / ((terms * columns.ncols()) as f64).sqrt();
        (size / TOLERATED_SURPRISE).max(1.0)
    }
}
