//! What estimates are measured against: the truth if it is given, or else Nyström's method. No
//! estimator reads this.

use std::sync::Arc;

use super::equation::{Cloud, Equation};
use super::pilot::Pilot;
use super::stretch::{GRID, Stretch};
use crate::error::{Result, bail};
use crate::expr::Tape;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::parallel;
use crate::numeric::random::{Stream, purpose};
use crate::numeric::simd::{dot, first_non_finite, multiply};
use crate::numeric::stats::{difference, max_abs};
use crate::numeric::summation::gauss_legendre;
use crate::problem::basis::{Basis, Kind};
use crate::problem::kernel::Kernel;
use crate::problem::operator::{Operator, Source};
use crate::problem::row_sums::RowSums;
use crate::problem::space::{Nodes, Space, describe_point};

/// Infinite axes reach to sinh of this, in widths of the region that paths visit. A box has fewer
/// nodes to spare.
const REACH: f64 = 4.5;
const REACH_IN_A_BOX: f64 = 2.3;

/// The kernel with its second argument on [0, 1].
struct Stretched(Arc<Tape>, Stretch);

impl Kernel for Stretched {
    fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
        let (positions, slopes): (Vec<f64>, Vec<f64>) =
            t[0].iter().map(|&share| self.1.at(share)).unzip();
        self.0.evaluate(&[s[0], &positions], out);
        multiply(out, &slopes);
    }
}

pub struct Reference {
    /// f at the points asked for.
    pub values: Vec<f64>,
    /// An estimate of their largest relative error.
    pub error: f64,
}

impl Reference {
    /// `None` where there is no truth and the dimension is too high for quadrature.
    pub fn new(
        equation: &Equation,
        pilot: &Pilot,
        truth: Option<&Tape>,
        points: &[Vec<f64>],
    ) -> Result<Option<Self>> {
        if let Some(truth) = truth {
            let mut values = vec![0.0; points.len()];
            Cloud::of(equation.dimension(), points.iter().map(Vec::as_slice))
                .evaluate(truth, &mut values);
            if let Some(k) = first_non_finite(&values) {
                bail!(
                    "`problem.truth` is {} at {}; guard that point with if(…)",
                    values[k],
                    describe_point('s', &points[k])
                );
            }
            return Ok(Some(Self { values, error: 0.0 }));
        }
        let reach = if equation.dimension() == 1 {
            REACH
        } else {
            REACH_IN_A_BOX
        };
        let stretches: Vec<Stretch> = (0..equation.dimension())
            .map(|axis| Stretch::new(equation, pilot, axis, reach))
            .collect();
        let (coarse, fine, gain) = match stretches[..] {
            // The error falls with the square of the step, so Richardson's extrapolation applies.
            [stretch] => (
                on_a_line(equation, stretch, 200, points)?,
                on_a_line(equation, stretch, 400, points)?,
                1.0 / 3.0,
            ),
            [_, _] => (
                in_a_box(equation, &stretches, 24, points)?,
                in_a_box(equation, &stretches, 36, points)?,
                0.0,
            ),
            [_, _, _] => (
                in_a_box(equation, &stretches, 8, points)?,
                in_a_box(equation, &stretches, 11, points)?,
                0.0,
            ),
            _ => return Ok(None),
        };
        let change = difference(&fine, &coarse);
        let values: Vec<f64> = fine
            .iter()
            .zip(&change)
            .map(|(fine, change)| fine + gain * change)
            .collect();
        let error = max_abs(&change) * if gain > 0.0 { gain } else { 1.0 }
            / max_abs(&values).max(f64::MIN_POSITIVE);
        Ok(first_non_finite(&values)
            .is_none()
            .then_some(Self { values, error }))
    }
}

/// Solves f = g + W f on the nodes, and carries the solution to the points. `rows` has W's for the
/// nodes, then for the points.
fn nystrom(equation: &Equation, all: &[Vec<f64>], rows: &[Vec<f64>]) -> Result<Vec<f64>> {
    let count = rows[0].len();
    let sources = equation.source_at(all)?;
    let at_nodes = linalg::solve(
        &Matrix::from_fn(count, count, |i, j| f64::from(i == j) - rows[i][j]),
        &sources[..count],
    );
    Ok(rows
        .iter()
        .zip(sources)
        .skip(count)
        .map(|(row, source)| source + dot(row, &at_nodes))
        .collect())
}

/// Product integration: the kernel is integrated adaptively over each cell, so kinks and jumps do
/// no harm.
fn on_a_line(
    equation: &Equation,
    stretch: Stretch,
    cells: usize,
    points: &[Vec<f64>],
) -> Result<Vec<f64>> {
    let all: Vec<Vec<f64>> = (0..cells)
        .map(|cell| vec![stretch.at((cell as f64 + 0.5) / cells as f64).0])
        .chain(points.iter().cloned())
        .collect();
    let rows = Space::points('s', [all.concat()].into());
    let columns = Space::grid('t', &[[0.0, 1.0]], GRID);
    let basis = Basis::new(Kind::Constant, &[cells], &columns);
    let kernel = Source::Kernel(Arc::new(Stretched(equation.kernel.clone(), stretch)));
    let operator = Operator::new(kernel, rows, columns);
    let sums = RowSums::new(&operator, &[&basis], None)?;
    nystrom(
        equation,
        &all,
        &parallel::map(all.len(), |row| sums.row(&[row as f64]))?,
    )
}

fn in_a_box(
    equation: &Equation,
    stretches: &[Stretch],
    order: usize,
    points: &[Vec<f64>],
) -> Result<Vec<f64>> {
    let rule = gauss_legendre(order)?;
    let along = |stretch: &Stretch| {
        rule.iter()
            .map(|&(share, weight)| (stretch.at(share).0, weight * stretch.at(share).1))
            .collect::<Vec<_>>()
    };
    let nodes = Nodes::tensor(&stretches.iter().map(along).collect::<Vec<_>>());
    let all: Vec<Vec<f64>> = (0..nodes.len())
        .map(|node| nodes.point(node))
        .chain(points.iter().cloned())
        .collect();
    let cloud = Cloud(nodes.indices.clone());
    let row = |row: usize| {
        let mut values = vec![0.0; nodes.len()];
        equation
            .kernel(
                &Cloud::at(&all[row], nodes.len()),
                &cloud,
                &nodes.weights,
                &mut values,
            )
            .map(|()| values)
    };
    nystrom(equation, &all, &parallel::map(all.len(), row)?)
}

/// For each point, the integral of its kernel over the part of the domain nearest to each point. It
/// applies K to an error that is known at the points only.
pub fn kernel_on_points(
    equation: &Equation,
    pilot: &Pilot,
    points: &[Vec<f64>],
) -> Result<Vec<Vec<f64>>> {
    let samples = (2_000_000 / points.len().pow(2)).clamp(16, 2048);
    parallel::map(points.len(), |row| {
        let from = Cloud::at(&points[row], samples);
        let mut to = from.clone();
        let mut inverse = vec![0.0; samples];
        let mut weights = vec![0.0; samples];
        let mut masses = vec![0.0; points.len()];
        pilot.step.draw(
            &from,
            &mut Stream::new(0, &[purpose::PILOT, row as u64]),
            &mut to,
            &mut inverse,
        );
        equation.kernel(&from, &to, &inverse, &mut weights)?;
        for (k, weight) in weights.iter().enumerate() {
            let distances = points.iter().map(|point| {
                point
                    .iter()
                    .zip(&to.0)
                    .map(|(x, axis)| (x - axis[k]).powi(2))
                    .sum::<f64>()
            });
            masses[distances
                .enumerate()
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(0, |nearest| nearest.0)] += weight / samples as f64;
        }
        Ok(masses)
    })
}
