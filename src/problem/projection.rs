//! AΦ without sampling: exact sums where the grid is small, quadrature where it is large.

use std::borrow::Cow;
use std::sync::Arc;

use super::basis::Basis;
use super::equation::Problem;
use super::field::Field;
use super::row_mesh::{self, BoxRule};
use super::row_sums::RowSums;
use super::space::Nodes;
use super::tabulate::{self, Placement};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::simd::multiply;

/// Up to this many rows, noise is summed row by row.
const MAX_NOISY_ROWS: f64 = 20_000.0;
/// Kernel values to spend on the rows of a box.
const BOX_BUDGET: f64 = 2e8;
/// The relative error that sums over the rows of a line aim at.
const ROW_TOLERANCE: f64 = 1e-10;

/// AΦ on nodes that stand for all rows.
pub struct Projection {
    pub rows: Nodes,
    /// AΦ, with a row for each node.
    pub values: Matrix,
    /// The same for a finer basis, if one was given.
    pub fine: Option<Matrix>,
    /// b at the nodes, without added noise.
    pub rhs: Vec<f64>,
    /// m · ζ at the nodes.
    pub weights: Vec<f64>,
    /// An estimate of the relative error of the quadrature.
    pub error: f64,
    pub kernel_evals: u64,
}

/// AΦ and Ax from the same quadrature, so that Ax − AΦr is accurate where it is small.
pub struct WithImage {
    pub projection: Arc<Projection>,
    pub image: Vec<f64>,
}

impl WithImage {
    pub fn new(problem: &Problem, basis: &Basis, x: &Field) -> Result<Self> {
        let mut projection = Projection::of_sums(problem, &[basis], Some(x))?;
        Ok(Self {
            image: pop_column(&mut projection.values),
            projection: Arc::new(projection),
        })
    }
}

impl Projection {
    pub fn new(problem: &Problem, basis: &Basis, fine: Option<&Basis>) -> Result<Self> {
        let bases: Vec<&Basis> = [basis].into_iter().chain(fine).collect();
        Ok(Self::of_sums(problem, &bases, None)?.with_fine_apart(basis.size()))
    }

    /// Whether [`WithImage`] gives the very AΦ that [`Self::new`] does. On a line, the quadrature
    /// follows the features of x too.
    pub fn is_unchanged_by_image(problem: &Problem, x: &Field) -> bool {
        let operator = &problem.operator;
        operator.columns.dimension() > 1 && operator.rows.axes.len() > 1 && !x.is_listed()
    }

    /// AΦ on at most `count` evenly spread rows of a list, where all would cost too much.
    pub fn of_some_rows(
        problem: &Problem,
        basis: &Basis,
        fine: Option<&Basis>,
        count: usize,
    ) -> Result<Self> {
        let bases: Vec<&Basis> = [basis].into_iter().chain(fine).collect();
        let sums = RowSums::new(&problem.operator, &bases, None)?;
        let parts = problem.operator.rows.axes[0].all().split(count as u64);
        let chosen: Vec<_> = parts.iter().map(|part| (part.start as f64, 1.0)).collect();
        let rows = Nodes::tensor(&[chosen]);
        let values = evaluate(problem, &sums, &rows)?;
        Ok(Self::unpack(rows, values, &sums, 0.0).with_fine_apart(basis.size()))
    }

    fn of_sums(problem: &Problem, bases: &[&Basis], x: Option<&Field>) -> Result<Self> {
        let rows = &problem.operator.rows;
        let sums = RowSums::new(&problem.operator, bases, x)?;
        let mesh = row_mesh::first(&problem.operator, Some(bases[0]), &problem.fields());
        let noisy_and_few = problem.added_noise > 0.0 && rows.count() <= MAX_NOISY_ROWS;
        let placement = if problem.rhs.is_listed() || noisy_and_few {
            Placement::All
        } else if mesh.len() == 1 {
            Placement::Sums(ROW_TOLERANCE)
        } else {
            let affordable = tabulate::affordable_order(&mesh, BOX_BUDGET / sums.cost() as f64);
            Placement::Gauss(affordable.clamp(2, sums.order))
        };
        let table = tabulate::tabulate(rows, &mesh, placement, |nodes| {
            evaluate(problem, &sums, nodes)
        })?;
        let mut projection = Self::unpack(table.nodes, table.values, &sums, table.error);
        if let Placement::Gauss(order) = placement {
            let rule = BoxRule {
                operator: &problem.operator,
                mesh: &mesh,
                order,
            };
            let error = projection.error_over_rows(problem, &rule, &sums, bases[0].size())?;
            projection.error = projection.error.max(error);
        }
        Ok(projection)
    }

    /// The error that a box's rule leaves in sums over the first `size` columns, b and the weight.
    fn error_over_rows(
        &self,
        problem: &Problem,
        rule: &BoxRule,
        sums: &RowSums,
        size: usize,
    ) -> Result<f64> {
        let mut error = rule.error(self.values.subcols(0, size), &self.rows.weights, |nodes| {
            let mut values = Matrix::zeros(nodes.len(), sums.len());
            sums.add_rows(nodes, &mut values)?;
            values.truncate(nodes.len(), size);
            Ok(values)
        })?;
        for field in problem.fields() {
            error = error.max(rule.error_of_field(field)?);
        }
        Ok(error)
    }

    /// Takes apart the columns that [`evaluate`] put side by side.
    fn unpack(rows: Nodes, mut values: Matrix, sums: &RowSums, error_over_rows: f64) -> Self {
        let weights = pop_column(&mut values);
        let rhs = pop_column(&mut values);
        Self {
            rows,
            values,
            fine: None,
            rhs,
            weights,
            error: error_over_rows.max(sums.error()),
            kernel_evals: sums.evaluations(),
        }
    }

    /// Moves the columns after the first `size`, if there are any, to [`Self::fine`].
    fn with_fine_apart(mut self, size: usize) -> Self {
        let (rows, all) = self.values.shape();
        self.fine = (all > size).then(|| self.values.subcols(size, all - size).to_owned());
        self.values.truncate(rows, size);
        self
    }

    /// The number of basis functions.
    pub fn size(&self) -> usize {
        self.values.ncols()
    }

    /// One column of AΦ.
    pub fn column(&self, function: usize) -> &[f64] {
        self.values.col_as_slice(function)
    }

    /// AΦr.
    pub fn apply(&self, coefficients: &[f64]) -> Vec<f64> {
        linalg::apply(&self.values, coefficients)
    }

    /// The number of rows that the nodes stand for.
    pub fn row_count(&self) -> f64 {
        self.rows.weights.iter().sum()
    }

    /// The sum of ζ over the rows that each node stands for.
    pub fn shares(&self) -> Vec<f64> {
        let count = self.row_count();
        let pairs = self.weights.iter().zip(&self.rows.weights);
        pairs.map(|(weight, rows)| weight * rows / count).collect()
    }

    /// The functions that the equations are tested with, at the nodes: Φ in Galerkin's system,
    /// otherwise AΦ.
    pub fn tests(&self, galerkin: Option<&Basis>) -> Cow<'_, Matrix> {
        match galerkin {
            Some(basis) => Cow::Owned(basis.at(&self.rows.slices())),
            None => Cow::Borrowed(&self.values),
        }
    }

    /// The exact G.
    pub fn matrix(&self, galerkin: Option<&Basis>) -> Matrix {
        /// Rows that are weighted at a time, so that no second copy of AΦ is needed.
        const SLAB: usize = 1024;
        let size = self.size();
        let tests = self.tests(galerkin);
        let mut g = Matrix::zeros(size, size);
        for (slab, shares) in self.shares().chunks(SLAB).enumerate() {
            let first = slab * SLAB;
            let weighted = Matrix::from_fn(shares.len(), size, |k, l| {
                shares[k] * self.values[(first + k, l)]
            });
            g += tests.subrows(first, shares.len()).transpose() * weighted;
        }
        g
    }

    /// The exact c for this b.
    pub fn vector(&self, galerkin: Option<&Basis>, data: &[f64]) -> Vec<f64> {
        let mut weighted = self.shares();
        multiply(&mut weighted, data);
        linalg::apply_transposed(&self.tests(galerkin), &weighted)
    }

    /// The weighted root mean square over all rows of a residual of [`Self::data`].
    pub fn residual_norm(&self, problem: &Problem, residuals: &[f64]) -> f64 {
        let shares = self.shares();
        let squares = shares.iter().zip(residuals).map(|(share, r)| share * r * r);
        // The noise of the rows within a node, about their mean, is in no residual.
        let hidden_share = (1.0 - self.rows.len() as f64 / self.row_count()).max(0.0);
        (squares.sum::<f64>() + hidden_share * problem.added_noise.powi(2)).sqrt()
    }

    /// Whether each node is one row.
    pub fn is_row_by_row(&self) -> bool {
        self.rows.weights.iter().all(|&weight| weight == 1.0)
    }

    /// b with noise. A node that stands for many rows gets noise distributed as their mean.
    pub fn data(&self, problem: &Problem) -> Vec<f64> {
        let mut data = self.rhs.clone();
        if problem.added_noise > 0.0 {
            let rows = self.rows.slices();
            for (k, value) in data.iter_mut().enumerate() {
                *value += problem.noise_at(&rows, k) / self.rows.weights[k].sqrt();
            }
        }
        data
    }
}

/// A row for each node: its sums, then b without added noise, then m · ζ. The last two are among
/// them so that the nodes follow their features too.
fn evaluate(problem: &Problem, sums: &RowSums, nodes: &Nodes) -> Result<Matrix> {
    let count = sums.len();
    let mut values = Matrix::zeros(nodes.len(), count + 2);
    sums.add_rows(nodes, &mut values)?;
    let indices = nodes.slices();
    problem.rhs.evaluate(
        &problem.operator.rows,
        &indices,
        values.col_as_slice_mut(count),
    )?;
    problem.weights(&indices, values.col_as_slice_mut(count + 1))?;
    Ok(values)
}

fn pop_column(matrix: &mut Matrix) -> Vec<f64> {
    let last = matrix.ncols() - 1;
    let column = matrix.col_as_slice(last).to_vec();
    matrix.truncate(matrix.nrows(), last);
    column
}
