//! Measures a factor where it was not fitted.

use super::fit::Fitted;
use super::rows::Rows;
use super::suspects::Suspects;
use crate::model::nodes::Nodes;
use crate::reduce::spread::spread_indices;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::random::Stream;
use numeric::simd::dot;
use numeric::tensor::grid_points;

const FRESH_ROWS: usize = 24;
/// The fresh columns along each axis: on a line, in a plane and in space.
const FRESH_COLUMNS: [usize; 3] = [2048, 48, 14];
/// A single value may be this many times further off than the root mean square.
const WORST_OVER_USUAL: f64 = 300.0;

/// A factor, to be tried on rows that had no part in it.
pub struct Fresh<'a> {
    pub rows: &'a Rows<'a>,
    /// The rows that the span came from.
    pub drawn: &'a [usize],
    pub fitted: &'a Fitted,
    pub tolerance: f64,
}

impl Fresh<'_> {
    /// The relative error on fresh rows. Narrow features count by their height, since no sample of
    /// the columns would meet them.
    pub fn error(&self, suspects: &mut Suspects, stream: &mut Stream) -> Result<f64> {
        let mut chances = self.rows.nodes().weights.clone();
        // If all rows were drawn, the columns at least are fresh.
        self.drawn.iter().for_each(|&row| chances[row] *= 1e-30);
        let fresh = stream.draw_distinct(&chances, FRESH_ROWS);
        let mut error = self.on_whole_rows(&fresh, stream)?;

        let (rows, columns) = self.narrow_places(&fresh);
        if rows.is_empty() {
            return Ok(error);
        }
        let along = |axis: usize| columns.iter().map(|column| column[axis]).collect();
        let points = Nodes::single((0..columns[0].len()).map(along).collect());
        let values = self.rows.pairs(&rows, &points.slices())?;
        let functions = self.fitted.functions.at_points(&points);
        let functions = functions.transpose().to_owned();
        for (k, (&row, column)) in rows.iter().zip(columns).enumerate() {
            let coefficients = self.fitted.scaled_row(self.rows, row);
            let predicted = dot(functions.col_as_slice(k), &coefficients);
            let size = self.fitted.size.max(predicted.abs());
            let miss = (values[k] - predicted).abs() / (WORST_OVER_USUAL * size);
            if miss > self.tolerance && miss > error {
                error = miss.min(1.0);
                suspects.rows.push(row);
                suspects.columns.push(column);
            }
        }
        Ok(error)
    }

    fn on_whole_rows(&self, fresh: &[usize], stream: &mut Stream) -> Result<f64> {
        let axes = &self.rows.operator.columns.axes;
        let count = FRESH_COLUMNS[axes.len() - 1];
        let indices: Vec<Vec<f64>> = axes
            .iter()
            .map(|axis| spread_indices(axis.count, count, stream))
            .collect();
        let sweep = self.rows.sweep(Nodes::single(grid_points(&indices)));
        let values = self.rows.block(&sweep, fresh)?;
        let coefficients: Vec<Vec<f64>> = fresh
            .iter()
            .map(|&row| self.fitted.scaled_row(self.rows, row))
            .collect();
        let coefficients = Matrix::from_fn(coefficients[0].len(), fresh.len(), |k, row| {
            coefficients[row][k]
        });
        let functions = self.fitted.functions.on_grid(&indices);
        let predicted = functions.times(&coefficients).to_dense();
        let count = (values.nrows() * values.ncols()) as f64;
        Ok(((values - predicted).norm_l2() / count.sqrt() / self.fitted.size).min(1.0))
    }

    /// Pairs of a row and a column at which the kernel may have something narrow: on the diagonal,
    /// and where a search of its formula finds features.
    fn narrow_places(&self, fresh: &[usize]) -> (Vec<usize>, Vec<Vec<f64>>) {
        let operator = self.rows.operator;
        let axes = &operator.columns.axes;
        let column_at = |t: &[f64]| {
            axes.iter()
                .zip(t)
                .map(|(axis, &t)| axis.nearest_index(t))
                .collect::<Vec<_>>()
        };
        let mut places: (Vec<usize>, Vec<Vec<f64>>) = Default::default();
        for feature in operator.features() {
            places.extend([(self.nearest_row(&feature.s), column_at(&feature.t))]);
        }
        for row in [&places.0, fresh].concat() {
            let s = operator.rows.position(&self.rows.nodes().point(row));
            places.extend(operator.diagonal(&s).map(|column| (row, column)));
            if axes.len() == 1 {
                let hidden = operator.hidden_in_row(&s, self.fitted.functions.panels(0));
                places.extend(hidden.into_iter().map(|column| (row, vec![column as f64])));
            }
        }
        places
    }

    fn nearest_row(&self, s: &[f64]) -> usize {
        let space = &self.rows.operator.rows;
        let positions = space.positions(&self.rows.nodes().slices(), self.rows.len());
        let mut distances = vec![0.0; self.rows.len()];
        for ((along, &s), range) in positions.iter().zip(s).zip(space.bounds()) {
            let apart: Vec<f64> = along.iter().map(|own| (own - s).abs()).collect();
            let scale = range.width().max(f64::MIN_POSITIVE).recip();
            linalg::add(&mut distances, scale, &apart);
        }
        (0..distances.len())
            .min_by(|&a, &b| distances[a].total_cmp(&distances[b]))
            .unwrap_or(0)
    }
}
