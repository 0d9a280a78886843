//! Functions of the row, on nodes that follow their features and those of b and of the weights.

use super::row_mesh::{self, BoxRule};
use crate::model::Problem;
use crate::model::basis::Basis;
use crate::model::nodes::Nodes;
use crate::model::tabulate::{self, Placement};
use base::error::Result;
use numeric::linalg::Matrix;

pub struct RowTable {
    pub rows: Nodes,
    /// A row for each node, and a column for each function.
    pub values: Matrix,
    /// b without added noise, and m · ζ.
    pub rhs: Vec<f64>,
    pub weights: Vec<f64>,
    /// An estimate of the relative error of sums over the nodes.
    pub error: f64,
}

/// Some functions of the row.
pub struct RowFunctions<F> {
    pub count: usize,
    /// The first so many decide how good the nodes are in a box.
    pub deciding: usize,
    /// The listed rows in a unit of parallel work.
    pub batch: usize,
    /// Adds the functions at some nodes to the first columns of a matrix.
    pub add: F,
}

impl RowTable {
    /// The table on nodes that stand for all rows, and are as fine as the basis.
    pub fn new<F>(problem: &Problem, basis: &Basis, functions: &RowFunctions<F>) -> Result<Self>
    where
        F: Fn(&Nodes, &mut Matrix) -> Result<()> + Sync,
    {
        let operator = &problem.operator;
        let mesh = row_mesh::first(operator, Some(basis), &problem.fields());
        let placement = row_mesh::placement(problem, &mesh, functions.batch);
        let at = |nodes: &Nodes| evaluate(problem, functions, nodes);
        let table = tabulate::tabulate(&operator.rows, &mesh, placement, at)?;
        let mut error = table.error;
        if let Placement::Gauss(order) = placement {
            let rule = BoxRule {
                operator,
                mesh: &mesh,
                order,
            };
            let deciding = |nodes: &Nodes| Ok(at(nodes)?.subcols(0, functions.deciding).to_owned());
            error = rule.error(
                table.values.subcols(0, functions.deciding),
                &table.nodes.weights,
                deciding,
            )?;
            for field in problem.fields() {
                error = error.max(rule.error_of_field(field)?);
            }
        }
        Ok(Self::unpack(table.nodes, table.values, error))
    }

    /// The table on these very rows.
    pub fn on<F>(problem: &Problem, rows: Nodes, functions: &RowFunctions<F>) -> Result<Self>
    where
        F: Fn(&Nodes, &mut Matrix) -> Result<()>,
    {
        let values = evaluate(problem, functions, &rows)?;
        Ok(Self::unpack(rows, values, 0.0))
    }

    /// Takes apart the columns that [`evaluate`] put side by side.
    fn unpack(rows: Nodes, mut values: Matrix, error: f64) -> Self {
        let count = values.ncols() - 2;
        let rhs = values.col_as_slice(count).to_vec();
        let weights = values.col_as_slice(count + 1).to_vec();
        values.truncate(rows.len(), count);
        Self {
            rows,
            values,
            rhs,
            weights,
            error,
        }
    }
}

/// A row for each node: the functions, then b, then the weight.
fn evaluate<F>(problem: &Problem, functions: &RowFunctions<F>, nodes: &Nodes) -> Result<Matrix>
where
    F: Fn(&Nodes, &mut Matrix) -> Result<()>,
{
    let count = functions.count;
    let mut values = Matrix::zeros(nodes.len(), count + 2);
    (functions.add)(nodes, &mut values)?;
    let indices = nodes.slices();
    problem.rhs.evaluate(
        &problem.operator.rows,
        &indices,
        values.col_as_slice_mut(count),
    )?;
    problem.weights(&indices, values.col_as_slice_mut(count + 1))?;
    Ok(values)
}
