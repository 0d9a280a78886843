//! Wang, Polydorides and Bertsekas's bounds on the divergence factor of a piecewise density: their Propositions 1 to 3.
//!
//! The terms of an entry are ν = ζ(s) |K(s, t)| |K(s, t′)|, or ζ |K| |b|. The bounds need ν's least value and Lipschitz
//! constants, which differences on a grid finer than the cells estimate. Lengths are shares of their axes.

use super::estimate::entry_order;
use super::method::{Grouping, Method};
use crate::model::Problem;
use crate::model::basis::Basis;
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::parallel;
use numeric::summation::Panel;

/// The grid's steps across a cell, and the most along s.
const STEPS: usize = 2;
const MOST_ROWS: usize = 400;

/// One factor of ν about one s, for all its t: its range, and the largest size of each derivative over its value.
#[derive(Clone, Copy, Default)]
struct Factor {
    least: f64,
    most: f64,
    by_s: f64,
    by_t: f64,
    by_ss: f64,
    by_st: f64,
    by_tt: f64,
}

/// The three bounds for each entry, in their order. The first two are for `constant` densities, and the third for `linear`
/// ones. All need blocks for a basis, terms that are nowhere zero, and a smooth kernel and b without noise.
pub fn bounds(problem: &Problem, basis: &Basis, method: Method) -> Result<Vec<[Option<f64>; 3]>> {
    let line = &basis.lines[0];
    let operator = &problem.operator;
    let is_plain = method.grouping == Grouping::Entry && !method.galerkin && line.kind.is_blocks();
    let Some(degree @ 0..=1) = method.degree.filter(|_| is_plain && !problem.is_rough()) else {
        return Ok(Vec::new());
    };
    let (rows, row_step) = grid(
        operator.rows.axes[0].all(),
        (STEPS * method.cells).min(MOST_ROWS),
        operator.rows.count(),
    );
    let of_piece = |k: usize| {
        let piece = line.pieces[k];
        let cells =
            (method.cells as f64 * piece.width() as f64 / operator.columns.count()).ceil() as usize;
        let (columns, step) = grid(
            piece,
            (STEPS * cells).min(MOST_ROWS),
            operator.columns.count(),
        );
        let mut values = Matrix::zeros(rows.len(), columns.len());
        for (k, &column) in columns.iter().enumerate() {
            operator.evaluate(
                &[&rows],
                &[&vec![column; rows.len()]],
                values.col_as_slice_mut(k),
            )?;
        }
        Ok(factors(&values, [row_step, step]))
    };
    let mut of_functions = parallel::map(line.size, of_piece)?;
    let [mut weights, mut data] = [(); 2].map(|()| Matrix::zeros(rows.len(), 1));
    problem.weights(&[&rows], weights.col_as_slice_mut(0))?;
    problem
        .rhs
        .evaluate(&operator.rows, &[&rows], data.col_as_slice_mut(0))?;
    let weights = factors(&weights, [row_step, 1.0]);
    of_functions.push(factors(&data, [row_step, 1.0]).filter(|_| problem.noise.added == 0.0));

    let [along_s, along_t] =
        [method.cells, method.cells.max(line.size)].map(|cells| (cells as f64).recip());
    let of_entry = |(l, q): (usize, usize)| {
        let columns = if q < line.size { 2.0 } else { 1.0 };
        let radius = 0.5 * (along_s * along_s + columns * along_t * along_t).sqrt();
        let left = of_functions[l].as_ref()?;
        let right = of_functions[q].as_ref()?;
        let all = of_product([weights.as_ref()?, left, right], radius);
        let holds = |k: usize| (k == 2) == (degree == 1) && all[k].is_finite();
        Some([0, 1, 2].map(|k| holds(k).then_some(all[k])))
    };
    Ok(entry_order(line.size, true)
        .map(|entry| of_entry(entry).unwrap_or_default())
        .collect())
}

/// Evenly spaced indices across a panel, and their step as a share of an axis with so many.
fn grid(panel: Panel, steps: usize, count: f64) -> (Vec<f64>, f64) {
    let length = (panel.width() - 1) as f64;
    let indices = (0..=steps).map(|k| panel.start as f64 + length * k as f64 / steps as f64);
    (indices.collect(), length.max(1.0) / steps as f64 / count)
}

/// A factor about each inner row of its values, unless it reaches zero.
fn factors(values: &Matrix, [ds, dt]: [f64; 2]) -> Option<Vec<Factor>> {
    let sign = values[(0, 0)].signum();
    let at = |row: usize, col: usize| sign * values[(row, col.min(values.ncols() - 1))];
    let about = |row: usize| {
        let mut factor = Factor {
            least: f64::INFINITY,
            ..Factor::default()
        };
        for col in 0..values.ncols() {
            let near = [row - 1, row, row + 1].map(|row| [col, col + 1].map(|col| at(row, col)));
            let [least, most] = numeric::stats::extent(near.into_iter().flatten());
            let raise =
                |largest: &mut f64, change: f64| *largest = largest.max(change.abs() / least);
            (factor.least, factor.most) = (factor.least.min(least), factor.most.max(most));
            for pair in near.windows(2) {
                raise(&mut factor.by_s, (pair[1][0] - pair[0][0]) / ds);
                raise(&mut factor.by_t, (pair[0][1] - pair[0][0]) / dt);
                raise(
                    &mut factor.by_st,
                    (pair[1][1] - pair[1][0] - pair[0][1] + pair[0][0]) / (ds * dt),
                );
            }
            raise(
                &mut factor.by_ss,
                (near[0][0] - 2.0 * near[1][0] + near[2][0]) / (ds * ds),
            );
            if col + 2 < values.ncols() {
                raise(
                    &mut factor.by_tt,
                    (near[1][0] - 2.0 * near[1][1] + at(row, col + 2)) / (dt * dt),
                );
            }
        }
        (factor.least > 0.0).then_some(factor)
    };
    (1..values.nrows() - 1).map(about).collect()
}

/// The three bounds for the product of a weight and two more factors, on cells of this radius.
fn of_product([weights, left, right]: [&Vec<Factor>; 3], radius: f64) -> [f64; 3] {
    // The Lipschitz constants of log ν, of ν and of its gradient.
    let [mut of_log, mut of_value, mut of_gradient] = [0.0f64; 3];
    let mut least = f64::INFINITY;
    for ((w, u), v) in weights.iter().zip(left).zip(right) {
        let most = w.most * u.most * v.most;
        let by_s = w.by_s + u.by_s + v.by_s;
        let slope = (by_s * by_s + u.by_t * u.by_t + v.by_t * v.by_t).sqrt();
        let by_ss =
            w.by_ss + u.by_ss + v.by_ss + 2.0 * (w.by_s * (u.by_s + v.by_s) + u.by_s * v.by_s);
        let across = |own: &Factor| own.by_st + own.by_t * (by_s - own.by_s);
        let off_diagonal = across(u).powi(2) + across(v).powi(2) + (u.by_t * v.by_t).powi(2);
        let bend =
            (by_ss * by_ss + u.by_tt * u.by_tt + v.by_tt * v.by_tt + 2.0 * off_diagonal).sqrt();
        of_log = of_log.max(slope);
        of_value = of_value.max(most * slope);
        of_gradient = of_gradient.max(most * bend);
        least = least.min(w.least * u.least * v.least);
    }
    [
        (2.0 * of_log * radius).exp(),
        (1.0 + of_value * radius / least).powi(2),
        (1.0 + of_gradient * radius * radius / (2.0 * least)).powi(2),
    ]
}
