//! Ax for a known x, in a form that costs O(1) a row.

use std::sync::Arc;

use super::row_mesh;
use super::row_sums::RowSums;
use crate::model::Noise;
use crate::model::field::Field;
use crate::model::interpolant::{Piecewise, TensorSeries};
use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use crate::model::tabulate::{self, Placement};
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;

/// The relative error that interpolation aims at.
const TOLERANCE: f64 = 1e-12;
/// The error may be this share of what added noise leaves of the mean of all rows, up to the second
/// number.
const BELOW_NOISE: f64 = 0.1;
const LOOSEST: f64 = 1e-5;
/// A box with no more rows than this lists them all, which is cheaper than interpolating.
const MAX_LISTED_ROWS: f64 = 5000.0;
/// The orders to try for a series over a box; the highest has some 10⁴ nodes.
const ORDERS_IN_A_PLANE: &[usize] = &[32, 56, 96];
const ORDERS_IN_SPACE: &[usize] = &[16, 28];

/// Rows in a unit of parallel work.
const ROWS_IN_A_UNIT: usize = 32;

/// Returns Ax, and an estimate of its relative error.
pub fn image(operator: &Operator, function: &Field, noise: &Noise) -> Result<(Field, f64)> {
    let rows = &operator.rows;
    if let Some(matrix) = operator.stored().filter(|matrix| matrix.has_structure()) {
        let all = operator.columns.all_nodes();
        let mut values = vec![0.0; matrix.rows];
        matrix.products()?.apply(
            &function.at(&operator.columns, &all.slices(), all.len())?,
            &mut values,
        )?;
        return Ok((Field::Values(values.into()), 0.0));
    }
    // In a box, accuracy far beyond the noise that is to be added would cost more than the solve.
    let enough = match *noise {
        Noise::Added(level) => (BELOW_NOISE * level / rows.count().sqrt()).min(LOOSEST),
        _ => 0.0,
    };
    let sums = RowSums::within(enough, operator, &[], Some(function))?;
    let at = |nodes: &Nodes| {
        let parts = nodes.chunks(ROWS_IN_A_UNIT);
        let images = parallel::map(parts.len(), |k| {
            let mut image = Matrix::zeros(parts[k].len(), 1);
            sums.add_rows(&parts[k], &mut image)?;
            Ok(image.col_as_slice(0).to_vec())
        })?;
        Ok(images.concat())
    };
    let dimension = rows.axes.len();
    let is_small_box = dimension > 1 && rows.count() <= MAX_LISTED_ROWS;
    if operator.is_stored() || !rows.is_grid() || is_small_box {
        let values = at(&rows.all_nodes())?;
        return Ok((Field::Values(values.into()), sums.error()));
    }
    if dimension == 1 {
        let mesh = row_mesh::first(operator, None, &[]);
        let table = tabulate::tabulate(rows, &mesh, Placement::Values(TOLERANCE), |nodes| {
            Ok(linalg::column(&at(nodes)?))
        })?;
        let series = Piecewise::new(&table.panels, table.values.col_as_slice(0));
        let error = table.error.max(sums.error());
        return Ok((Field::Piecewise(Arc::new(series)), error));
    }
    let orders = if dimension == 2 {
        ORDERS_IN_A_PLANE
    } else {
        ORDERS_IN_SPACE
    };
    let mut series = TensorSeries::interpolate(rows, orders[0], at)?;
    for &order in &orders[1..] {
        if series.error > sums.error().max(TOLERANCE).max(enough) {
            series = TensorSeries::interpolate(rows, order, at)?;
        }
    }
    let error = series.error.max(sums.error());
    Ok((Field::Tensor(Arc::new(series)), error))
}
