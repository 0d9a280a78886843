//! The nodes that stand for the rows of a grid: where they must lie, and how well they serve.

use faer::MatRef;

use crate::model::Problem;
use crate::model::basis::Basis;
use crate::model::features::isolate;
use crate::model::field::Field;
use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use crate::model::operator::sweep::Sweep;
use crate::model::tabulate::{self, Mesh, Placement};
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::parallel;

/// Up to this many rows, noise is summed row by row.
const MAX_NOISY_ROWS: f64 = 20_000.0;
/// The relative error that sums over the rows of a line aim at.
const ROW_TOLERANCE: f64 = 1e-10;
/// The rows of a box get up to this many nodes, unless the basis needs more.
const BOX_NODES: f64 = 1e4;
const MAX_BOX_ORDER: usize = 10;
/// In a box, the error is measured on this many cells.
const CHECKED_CELLS: usize = 2;

/// The panels to start from. On a line, the narrow features of the kernel and of these functions of
/// the row each get a node.
pub fn first(operator: &Operator, basis: Option<&Basis>, fields: &[&Field]) -> Mesh {
    let Operator { rows, columns, .. } = operator;
    let mut mesh = tabulate::first_mesh(rows, basis);
    if let [panels] = &mut mesh[..]
        && rows.is_grid()
    {
        let of_features = operator.features().last().map(|feature| feature.t.clone());
        let mut marks = Vec::new();
        for t in columns.trial_positions().chain(of_features) {
            marks.extend(operator.hidden_in_column(&t, panels));
        }
        for field in fields {
            marks.extend(field.hidden_features(rows, panels));
        }
        *panels = isolate(panels, marks);
    }
    mesh
}

/// Where on that mesh the nodes go. No scheme has a say, so that all meet the same added noise.
pub fn placement(problem: &Problem, mesh: &Mesh, batch: usize) -> Placement {
    let is_noisy_and_small =
        problem.noise.added > 0.0 && problem.operator.rows.count() <= MAX_NOISY_ROWS;
    if problem.rhs.is_listed() || !problem.operator.rows.is_grid() || is_noisy_and_small {
        Placement::All(batch)
    } else if mesh.len() == 1 {
        Placement::Sums(ROW_TOLERANCE)
    } else {
        Placement::Gauss(tabulate::affordable_order(mesh, BOX_NODES).clamp(2, MAX_BOX_ORDER))
    }
}

/// Gauss's rule on the rows of a box.
pub struct BoxRule<'a> {
    pub operator: &'a Operator,
    pub mesh: &'a Mesh,
    pub order: usize,
}

impl BoxRule<'_> {
    /// The relative error of the sums of squares of `values`, which `evaluate` gave on the rule's
    /// nodes.
    ///
    /// A rule of the next order shows it. That is costly, so it is taken only on the cells where
    /// single columns of the kernel change most, and the other cells count in proportion.
    pub fn error(
        &self,
        values: MatRef<f64>,
        weights: &[f64],
        evaluate: impl Fn(&Nodes) -> Result<Matrix> + Sync,
    ) -> Result<f64> {
        let cells = self.cells()?;
        let columns = Sweep::new(self.operator, self.operator.columns.trial_points());
        let hints = parallel::map(cells.len(), |k| {
            change(&cells[k], |rows| {
                Ok(columns.block(rows)?.transpose().to_owned())
            })
        })?;
        let mut worst: Vec<usize> = (0..cells.len()).collect();
        worst.sort_by(|&a, &b| hints[b].total_cmp(&hints[a]));
        worst.truncate(CHECKED_CELLS);
        let hinted: f64 = worst.iter().map(|&k| hints[k]).sum();
        if hinted == 0.0 {
            return Ok(0.0);
        }
        let changes = parallel::map(worst.len(), |k| change(&cells[worst[k]], &evaluate))?;
        let error = changes.iter().sum::<f64>() * hints.iter().sum::<f64>() / hinted;
        let total: f64 = squares(values, weights).iter().sum();
        Ok(error / total.max(f64::MIN_POSITIVE))
    }

    /// The relative error of a formula's sum of squares. It is cheap, so every cell is checked.
    pub fn error_of_field(&self, field: &Field) -> Result<f64> {
        if !matches!(field, Field::Formula(..)) {
            return Ok(0.0);
        }
        let evaluate = |rows: &Nodes| {
            let values = field.at(&self.operator.rows, &rows.slices(), rows.len())?;
            Ok(numeric::linalg::column(&values))
        };
        let mut error = 0.0;
        let mut total = f64::MIN_POSITIVE;
        for cell in self.cells()? {
            error += change(&cell, evaluate)?;
            total += squares(evaluate(&cell[1])?.as_ref(), &cell[1].weights)[0];
        }
        Ok(error / total)
    }

    /// Each cell's nodes, under this rule and under the next.
    fn cells(&self) -> Result<Vec<[Nodes; 2]>> {
        let ours = tabulate::gauss_cells(self.mesh, self.order)?;
        let next = tabulate::gauss_cells(self.mesh, self.order + 1)?;
        Ok(ours.into_iter().zip(next).map(<[Nodes; 2]>::from).collect())
    }
}

/// How much the sums of squares of some functions differ between two rules on one cell.
fn change(cell: &[Nodes; 2], evaluate: impl Fn(&Nodes) -> Result<Matrix>) -> Result<f64> {
    let ours = squares(evaluate(&cell[0])?.as_ref(), &cell[0].weights);
    let next = squares(evaluate(&cell[1])?.as_ref(), &cell[1].weights);
    Ok(ours.iter().zip(next).map(|(a, b)| (a - b).abs()).sum())
}

fn squares(values: MatRef<f64>, weights: &[f64]) -> Vec<f64> {
    let of_column = |l: usize| {
        let weighted = values.col(l).iter().zip(weights);
        weighted.map(|(value, weight)| weight * value * value).sum()
    };
    (0..values.ncols()).map(of_column).collect()
}
