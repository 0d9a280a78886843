//! AΦ entry by entry: exact sums where the grid is small, quadrature where it is large.

use std::sync::Arc;

use super::projection::{Product, Projection};
use super::row_sums::RowSums;
use super::row_table::{RowFunctions, RowTable};
use super::spread::spread_points;
use crate::model::basis::Basis;
use crate::model::field::Field;
use crate::model::nodes::Nodes;
use crate::model::{Model, Problem};
use crate::options::REDUCTION;
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::random::{Stream, purpose};

/// AΦ on all rows, for a basis and perhaps for a finer one.
pub fn project(problem: &Problem, basis: &Basis, fine: Option<&Basis>) -> Result<Projection> {
    let bases: Vec<&Basis> = [basis].into_iter().chain(fine).collect();
    let enough = f64::from(problem.has_readings()) * REDUCTION.accuracy_for_readings;
    let sums = RowSums::within(enough, &problem.operator, &bases, None)?;
    let table = RowTable::new(problem, basis, &functions(&sums, basis))?;
    Ok(assemble(table, &sums, basis, fine))
}

/// AΦ on at most `count` evenly spread rows, where all would cost too much.
pub fn project_some_rows(model: &Model, count: usize) -> Result<Projection> {
    let problem = &model.problem;
    let (basis, fine) = (model.basis(), model.fine_basis());
    let bases: Vec<&Basis> = [basis].into_iter().chain(fine).collect();
    // Only readings need their noise measured, to the last digit that they have.
    let enough = match problem.has_readings() {
        true => REDUCTION.accuracy_for_readings,
        false => f64::from(basis.dimension() > 1) * REDUCTION.accuracy_of_pilot,
    };
    let sums = RowSums::within(enough, &problem.operator, &bases, None)?;
    let space = &problem.operator.rows;
    let rows = match space.axes[..] {
        [axis] => {
            let parts = axis.all().split(count as u64);
            Nodes::single(vec![parts.iter().map(|part| part.start as f64).collect()])
        }
        _ if space.count() <= count as f64 => space.all_nodes(),
        _ => spread_points(space, count, &mut Stream::new(0, &[purpose::PILOT])),
    };
    let table = RowTable::on(problem, rows, &functions(&sums, basis))?;
    Ok(assemble(table, &sums, basis, fine))
}

/// AΦ and Ax from the same quadrature, so that Ax − AΦr is accurate where it is small.
pub struct WithImage {
    pub projection: Arc<Projection>,
    pub image: Vec<f64>,
}

impl WithImage {
    pub fn new(problem: &Problem, basis: &Basis, x: &Field) -> Result<Self> {
        let sums = RowSums::new(&problem.operator, &[basis], Some(x))?;
        let table = RowTable::new(problem, basis, &functions(&sums, basis))?;
        Ok(Self {
            image: table.values.col_as_slice(basis.size()).to_vec(),
            projection: Arc::new(assemble(table, &sums, basis, None)),
        })
    }
}

fn functions(
    sums: &RowSums,
    basis: &Basis,
) -> RowFunctions<impl Fn(&Nodes, &mut Matrix) -> Result<()> + Sync> {
    RowFunctions {
        count: sums.len(),
        deciding: basis.size(),
        batch: 64,
        add: |nodes: &Nodes, values: &mut Matrix| sums.add_rows(nodes, values),
    }
}

fn assemble(table: RowTable, sums: &RowSums, basis: &Basis, fine: Option<&Basis>) -> Projection {
    let mut values = table.values;
    let fine =
        fine.map(|fine| Product::dense(values.subcols(basis.size(), fine.size()).to_owned(), fine));
    values.truncate(table.rows.len(), basis.size());
    Projection {
        is_term_by_term: sums.take_every_term(&table.rows),
        rows: table.rows,
        own: Product::dense(values, basis),
        fine,
        rhs: table.rhs,
        weights: table.weights,
        error: table.error.max(sums.error()),
        factor: None,
    }
}
