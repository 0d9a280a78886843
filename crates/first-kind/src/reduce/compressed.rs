//! AΦ for an operator that knows its own low rank.

use std::sync::Arc;

use super::projection::{Product, Projection};
use super::row_table::{RowFunctions, RowTable};
use crate::model::Model;
use crate::model::basis::Basis;
use crate::model::nodes::Nodes;
use crate::model::operator::blur::Factors;
use base::error::Result;
use numeric::factored::Factored;
use numeric::linalg::{self, Matrix};

pub fn project(model: &Model, factors: &Factors) -> Result<Projection> {
    let functions = RowFunctions {
        count: factors.of_columns().ncols(),
        deciding: factors.of_columns().ncols(),
        batch: 128,
        add: |rows: &Nodes, values: &mut Matrix| {
            let own = factors.of_rows(rows);
            values
                .subcols_mut(0, own.nrows())
                .copy_from(own.transpose());
            Ok(())
        },
    };
    let table = RowTable::new(&model.problem, model.basis(), &functions)?;
    let on_rows = Arc::new(table.values);
    let columns = model.problem.operator.columns.all_nodes();
    let indices = columns.slices();
    let by_column = factors.of_columns().transpose().to_owned();
    let on = |basis: &Basis| {
        let mut sums = Matrix::zeros(by_column.nrows(), basis.size());
        for column in 0..columns.len() {
            basis.visit(&indices, column, |function, value| {
                let sum = sums.col_as_slice_mut(function);
                linalg::add(sum, value, by_column.col_as_slice(column));
            });
        }
        Product {
            on_rows: on_rows.clone(),
            right_factor: Arc::new(Factored::dense(sums.transpose().to_owned())),
        }
    };
    Ok(Projection {
        own: on(model.basis()),
        fine: model.fine_basis().map(on),
        is_term_by_term: true,
        factor: None,
        rows: table.rows,
        rhs: table.rhs,
        weights: table.weights,
        error: table.error,
    })
}
