//! The small matrix n AA′ of an underdetermined problem, by quadrature.

use crate::model::operator::Operator;
use crate::model::tabulate::{self, Mesh, Placement};
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;

pub struct OuterProduct {
    pub matrix: Matrix,
    /// An estimate of the relative error of the quadrature.
    pub error: f64,
}

impl Footprint for OuterProduct {
    fn bytes(&self) -> usize {
        self.matrix.bytes()
    }
}

impl OuterProduct {
    pub fn new(operator: &Operator) -> Result<Self> {
        let rows = operator.rows.all_nodes();
        let columns = &operator.columns;
        // On a line, each row may have a kink of its own.
        let panels_on_a_line = (2 * rows.len() as u64).clamp(16, 256);
        let (placement, panels) = match columns.axes.len() {
            1 if operator.is_stored() => (Placement::All(64), panels_on_a_line),
            1 => (Placement::Sums(1e-12), panels_on_a_line),
            2 => (Placement::Gauss(8), 16),
            _ => (Placement::Gauss(6), 6),
        };
        let mesh: Mesh = columns
            .axes
            .iter()
            .map(|axis| axis.all().split(panels))
            .collect();
        let table = tabulate::tabulate(columns, &mesh, placement, |nodes| {
            let mut values = Matrix::zeros(nodes.len(), rows.len());
            for row in 0..rows.len() {
                operator.evaluate_row(
                    &rows.point(row),
                    &nodes.slices(),
                    values.col_as_slice_mut(row),
                )?;
            }
            Ok(values)
        })?;
        let root = |weight: &f64| (weight * columns.count()).sqrt() * operator.scale();
        let roots: Vec<f64> = table.nodes.weights.iter().map(root).collect();
        let weighted = Matrix::from_fn(roots.len(), rows.len(), |node, row| {
            roots[node] * table.values[(node, row)]
        });
        Ok(Self {
            matrix: linalg::gram(weighted.as_ref()),
            error: table.error,
        })
    }
}
