//! AΦ and Ax without sampling: exact sums where the grid is small, quadrature where it is large.

use std::borrow::Cow;
use std::sync::Arc;

use super::Problem;
use super::basis::Basis;
use super::field::{Field, Piecewise, TensorSeries};
use super::operator::Operator;
use super::row_sums::RowSums;
use super::space::{Nodes, Space};
use super::tabulate::{self, Mesh, Placement};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::parallel;
use crate::numeric::simd::multiply;

/// Up to this many rows, noise is summed row by row.
const MAX_NOISY_ROWS: f64 = 20_000.0;
/// Kernel values to spend on the rows of a box.
const BOX_BUDGET: f64 = 2e8;

/// AΦ on rows that stand for all rows.
pub struct Projection {
    pub rows: Nodes,
    /// A row for each node: AΦ, then Ax if there is an x, then b without added noise, then m · ζ.
    values: Matrix,
    size: usize,
    /// An estimate of the relative error of the quadrature.
    pub error: f64,
    pub kernel_evals: u64,
}

impl Projection {
    pub fn new(problem: &Problem, basis: &Basis, function: Option<&Field>) -> Result<Self> {
        let rows = &problem.operator.rows;
        let sums = RowSums::new(&problem.operator, Some(basis), function)?;
        let mesh = tabulate::first_mesh(rows, Some(basis));
        let noisy_and_few = problem.added_noise > 0.0 && rows.count() <= MAX_NOISY_ROWS;
        let placement = match rows.axes.len() {
            _ if problem.rhs.is_listed() || noisy_and_few => Placement::All,
            1 => Placement::Sums(1e-10),
            _ => {
                let affordable = tabulate::affordable_order(&mesh, BOX_BUDGET / sums.cost() as f64);
                Placement::Gauss(affordable.clamp(2, sums.order))
            }
        };
        let table = tabulate::tabulate(rows, &mesh, placement, |nodes| {
            evaluate(problem, &sums, nodes)
        })?;
        let error = table.error.max(sums.error());
        Ok(Self {
            rows: table.nodes,
            values: table.values,
            size: basis.size(),
            error,
            kernel_evals: sums.evaluations(),
        })
    }

    /// On at most `count` evenly spread rows of a list, for where all of them would cost too much.
    pub fn of_some_rows(problem: &Problem, basis: &Basis, count: usize) -> Result<Self> {
        let sums = RowSums::new(&problem.operator, Some(basis), None)?;
        let chosen: Vec<_> = problem.operator.rows.axes[0]
            .all()
            .split(count as u64)
            .iter()
            .map(|part| (part.start as f64, 1.0))
            .collect();
        let rows = Nodes::tensor(&[chosen]);
        let values = evaluate(problem, &sums, &rows)?;
        Ok(Self {
            rows,
            values,
            size: basis.size(),
            error: sums.error(),
            kernel_evals: sums.evaluations(),
        })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// One column of AΦ.
    pub fn column(&self, function: usize) -> &[f64] {
        self.values.col_as_slice(function)
    }

    /// AΦr.
    pub fn apply(&self, coefficients: &[f64]) -> Vec<f64> {
        crate::numeric::linalg::apply(&self.values, coefficients)
    }

    /// Ax, for the function given to [`Self::new`].
    pub fn image(&self) -> &[f64] {
        self.values.col_as_slice(self.size)
    }

    /// b without added noise.
    pub fn rhs(&self) -> &[f64] {
        self.values.col_as_slice(self.values.ncols() - 2)
    }

    /// m · ζ.
    pub fn weights(&self) -> &[f64] {
        self.values.col_as_slice(self.values.ncols() - 1)
    }

    /// The sum of ζ over the rows that each node stands for.
    pub fn shares(&self) -> Vec<f64> {
        let count: f64 = self.rows.weights.iter().sum();
        self.weights()
            .iter()
            .zip(&self.rows.weights)
            .map(|(weight, rows)| weight * rows / count)
            .collect()
    }

    /// The functions that the equations are tested with, at the nodes: Φ in Galerkin's system,
    /// otherwise AΦ.
    pub fn tests(&self, galerkin: Option<&Basis>) -> Cow<'_, Matrix> {
        let Some(basis) = galerkin else {
            return Cow::Borrowed(&self.values);
        };
        let rows = self.rows.slices();
        let mut tests = Matrix::zeros(self.rows.len(), self.size);
        (0..self.rows.len()).for_each(|node| {
            basis.visit(&rows, node, |function, value| {
                tests[(node, function)] = value
            })
        });
        Cow::Owned(tests)
    }

    /// The exact G.
    pub fn matrix(&self, galerkin: Option<&Basis>) -> Matrix {
        const SLAB: usize = 1024;
        let tests = self.tests(galerkin);
        let shares = self.shares();
        let mut g = Matrix::zeros(self.size, self.size);
        for (slab, shares) in shares.chunks(SLAB).enumerate() {
            let weighted = Matrix::from_fn(shares.len(), self.size, |k, l| {
                shares[k] * self.values[(slab * SLAB + k, l)]
            });
            g += tests
                .submatrix(slab * SLAB, 0, shares.len(), self.size)
                .transpose()
                * weighted;
        }
        g
    }

    /// The exact c for this b.
    pub fn vector(&self, galerkin: Option<&Basis>, data: &[f64]) -> Vec<f64> {
        let mut weighted = self.shares();
        multiply(&mut weighted, data);
        linalg::apply_transposed(&self.tests(galerkin), &weighted)[..self.size].to_vec()
    }

    /// The weighted root mean square over all rows of a residual of [`Self::data`].
    pub fn residual_norm(&self, problem: &Problem, residuals: &[f64]) -> f64 {
        let hidden_share = 1.0 - self.rows.len() as f64 / self.rows.weights.iter().sum::<f64>();
        let seen: f64 = self
            .shares()
            .iter()
            .zip(residuals)
            .map(|(share, residual)| share * residual * residual)
            .sum();
        (seen + hidden_share.max(0.0) * problem.added_noise.powi(2)).sqrt()
    }

    /// Whether each node is one row.
    pub fn is_row_by_row(&self) -> bool {
        self.rows.weights.iter().all(|&weight| weight == 1.0)
    }

    /// b with noise. A node that stands for many rows gets noise distributed as their mean.
    pub fn data(&self, problem: &Problem) -> Vec<f64> {
        let rows = self.rows.slices();
        let noise = |k: usize| {
            if problem.added_noise > 0.0 {
                problem.noise_at(&rows, k) / self.rows.weights[k].sqrt()
            } else {
                0.0
            }
        };
        self.rhs()
            .iter()
            .enumerate()
            .map(|(k, clean)| clean + noise(k))
            .collect()
    }
}

fn evaluate(problem: &Problem, sums: &RowSums, nodes: &Nodes) -> Result<Matrix> {
    let mut values = Matrix::zeros(nodes.len(), sums.len() + 2);
    for node in 0..nodes.len() {
        sums.row(&nodes.point(node))?
            .into_iter()
            .enumerate()
            .for_each(|(k, sum)| values[(node, k)] = sum);
    }
    problem.rhs.evaluate(
        &problem.operator.rows,
        &nodes.slices(),
        values.col_as_slice_mut(sums.len()),
    )?;
    problem.weights(&nodes.slices(), values.col_as_slice_mut(sums.len() + 1))?;
    Ok(values)
}

/// Ax in a form that costs O(1) a row, and an estimate of its relative error.
pub fn image(operator: &Operator, function: &Field) -> Result<(Field, f64)> {
    let rows = &operator.rows;
    let sums = RowSums::new(operator, None, Some(function))?;
    let at =
        |nodes: &Nodes| parallel::map(nodes.len(), |node| Ok(sums.row(&nodes.point(node))?[0]));
    let dimension = rows.axes.len();
    if operator.is_stored() || !rows.is_grid() || (dimension > 1 && rows.count() <= 5000.0) {
        return Ok((Field::Values(at(&Nodes::all(rows))?.into()), sums.error()));
    }
    if dimension == 1 {
        let mesh = tabulate::first_mesh(rows, None);
        let table = tabulate::tabulate(rows, &mesh, Placement::Values(1e-12), |nodes| {
            Ok(crate::numeric::linalg::column(&at(nodes)?))
        })?;
        return Ok((
            Field::Piecewise(Arc::new(Piecewise::new(&table))),
            table.error.max(sums.error()),
        ));
    }
    let orders: &[usize] = if dimension == 2 {
        &[32, 56, 96]
    } else {
        &[16, 28]
    };
    let mut series = TensorSeries::interpolate(rows, orders[0], at)?;
    for &order in &orders[1..] {
        if series.error > sums.error().max(1e-12) {
            series = TensorSeries::interpolate(rows, order, at)?;
        }
    }
    let error = series.error.max(sums.error());
    Ok((Field::Tensor(Arc::new(series)), error))
}

/// n AA′, and an estimate of its relative error.
pub fn outer_product(operator: &Operator) -> Result<(Matrix, f64)> {
    let rows = Nodes::all(&operator.rows);
    let columns = &operator.columns;
    let (placement, panels) = match columns.axes.len() {
        // Each row may have a kink of its own.
        1 => (
            if operator.is_stored() {
                Placement::All
            } else {
                Placement::Sums(1e-12)
            },
            (2 * rows.len() as u64).clamp(16, 256),
        ),
        2 => (Placement::Gauss(8), 16),
        _ => (Placement::Gauss(6), 6),
    };
    let table = tabulate::tabulate(
        columns,
        &columns
            .axes
            .iter()
            .map(|axis| axis.all().split(panels))
            .collect::<Mesh>(),
        placement,
        |nodes| {
            let mut values = Matrix::zeros(nodes.len(), rows.len());
            (0..rows.len())
                .try_for_each(|row| {
                    operator.evaluate_row(
                        &rows.point(row),
                        &nodes.slices(),
                        values.col_as_slice_mut(row),
                    )
                })
                .map(|()| values)
        },
    )?;
    let roots: Vec<f64> = table
        .nodes
        .weights
        .iter()
        .map(|weight| (weight * columns.count()).sqrt() * operator.scale())
        .collect();
    let weighted = Matrix::from_fn(roots.len(), rows.len(), |node, row| {
        roots[node] * table.values[(node, row)]
    });
    Ok((linalg::gram(weighted.as_ref()), table.error))
}

/// The orthogonal projection of a function onto the basis.
pub struct Projected {
    pub coefficients: Vec<f64>,
    /// The root mean squares of the function, and of what the projection leaves out.
    pub norm: f64,
    pub remainder: f64,
}

impl Projected {
    pub fn new(function: &Field, space: &Space, basis: &Basis, gram: &Matrix) -> Result<Self> {
        let table = tabulate::fields(space, Some(basis), &[function])?;
        let indices = table.nodes.slices();
        let values = table.values.col_as_slice(0);
        let mut moments = vec![0.0; basis.size()];
        for (node, (value, weight)) in values.iter().zip(&table.nodes.weights).enumerate() {
            basis.visit(&indices, node, |l, height| {
                moments[l] += weight / space.count() * value * height
            });
        }
        let coefficients = linalg::solve(gram, &moments);
        let remainder = table
            .mean(|node| (values[node] - basis.expand(&coefficients, &indices, node)).powi(2))
            .sqrt();
        Ok(Self {
            coefficients,
            norm: table.mean(|node| values[node].powi(2)).sqrt(),
            remainder,
        })
    }
}
