//! Regression with coefficients that may not be negative, by an active-set method.

use super::decomposition::Decomposition;
use super::penalty::Prior;
use super::settings::Rule;
use crate::error::{Result, bail};
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::stats::{difference, max_abs, try_bisect};

/// Counting each parameter a little more than once keeps cross-validation from its occasional gross
/// undersmoothing.
const PARAMETER_COST: f64 = 1.4;

pub struct Constrained {
    pub beta: f64,
    pub coefficients: Vec<f64>,
    /// The response to the whitened data.
    pub gain: Matrix,
    pub residual: f64,
    /// The equations less the effective number of parameters, which only the free coefficients add
    /// to.
    pub slack: f64,
}

pub struct NonNegative<'a> {
    decomposition: &'a Decomposition,
    prior: &'a Prior,
    /// The last solution, from which the next β starts.
    current: Vec<f64>,
}

impl<'a> NonNegative<'a> {
    pub fn new(decomposition: &'a Decomposition, prior: &'a Prior) -> Self {
        Self {
            decomposition,
            prior,
            current: vec![0.0; prior.mean.len()],
        }
    }

    /// Rules that look at the residual see the constrained one. The others keep their
    /// `unconstrained` choice.
    pub fn solve_by(mut self, rule: Rule, unconstrained: f64) -> Result<Constrained> {
        let grid = self.decomposition.log_betas();
        let rows = self.decomposition.system.rows;
        let low = grid[0];
        let high = grid[grid.len() - 1];
        let beta = match rule {
            Rule::Auto | Rule::Gcv => {
                let cost = if rule == Rule::Auto {
                    PARAMETER_COST
                } else {
                    1.0
                };
                let mut scores = Vec::new();
                for log_beta in grid.iter().rev().step_by(2) {
                    let fit = self.solve(log_beta.exp())?;
                    scores.push((
                        fit.beta,
                        fit.residual
                            / (rows - cost * (rows - fit.slack))
                                .max(1e-3 * fit.slack)
                                .max(1e-100)
                                .powi(2),
                    ));
                    // Once the constraint alone regularises, a smaller β changes nothing.
                    if let [.., (_, before), _, (_, now)] = scores[..]
                        && fit.beta < unconstrained
                        && (now - before).abs() < 1e-9 * now
                    {
                        break;
                    }
                }
                // Of the values that score about equally well, the largest gives the smoothest
                // solution.
                let best = scores
                    .iter()
                    .map(|score| score.1)
                    .fold(f64::INFINITY, f64::min);
                let allowance = if rule == Rule::Auto {
                    1.0 + 1.0 / rows
                } else {
                    1.0
                };
                scores
                    .iter()
                    .find(|score| score.1 <= best * allowance)
                    .map_or(unconstrained, |score| score.0)
            }
            Rule::Discrepancy => {
                let target = rows * self.decomposition.noise_variance();
                let is_too_smooth =
                    |log_beta: f64| Ok(self.solve(log_beta.exp())?.residual > target);
                try_bisect(low, high, 20, is_too_smooth)?.exp()
            }
            Rule::Fixed(_) | Rule::Evidence | Rule::LCurve | Rule::Picard => unconstrained,
        };
        self.solve(beta)
    }

    fn solve(&mut self, beta: f64) -> Result<Constrained> {
        let system = &self.decomposition.system;
        let root = &self.prior.penalty.root;
        let size = self.current.len();
        let target = linalg::apply(root, &self.prior.mean);
        let weight = beta.sqrt();
        let stacked = Matrix::from_fn(size + root.nrows(), size + 1, |row, col| {
            match (row.checked_sub(size), col < size) {
                (None, true) => system.operator[(row, col)],
                (None, false) => system.data[row],
                (Some(row), true) => weight * root[(row, col)],
                (Some(row), false) => weight * target[row],
            }
        });
        let reduced = linalg::triangular_factor(&stacked);
        let (free, inverse) = active_set(&reduced, &mut self.current)?;

        let seen =
            Matrix::from_fn(size, free.len(), |row, k| system.operator[(row, free[k])]) * &inverse;
        let response = inverse * seen.transpose();
        // A coefficient held at zero is not certain: it gets the error that it would have if it
        // alone were free.
        let lengths: Vec<f64> = (0..size)
            .map(|l| reduced.col(l).squared_norm_l2().max(f64::MIN_POSITIVE))
            .collect();
        let mut gain = Matrix::from_fn(size, size, |l, row| system.operator[(row, l)] / lengths[l]);
        free.iter()
            .enumerate()
            .for_each(|(k, &l)| gain.row_mut(l).copy_from(response.row(k)));
        let misfit = difference(
            &linalg::apply(&system.operator, &self.current),
            &system.data,
        );
        let residual = system.leftover + misfit.iter().map(|misfit| misfit * misfit).sum::<f64>();
        Ok(Constrained {
            beta,
            coefficients: self.current.clone(),
            gain,
            residual,
            slack: system.rows - seen.squared_norm_l2(),
        })
    }
}

/// Minimises ‖A x − b‖ over x ≥ 0, for `joined` = [A | b], from a feasible `x`. Lawson and Hanson's
/// method, except that it frees many coefficients at a time while that helps. Returns the free
/// ones, and the inverse of their R factor.
fn active_set(joined: &Matrix, x: &mut [f64]) -> Result<(Vec<usize>, Matrix)> {
    let size = x.len();
    let factor = |free: &[usize]| {
        linalg::triangular_factor(&Matrix::from_fn(
            joined.nrows(),
            free.len() + 1,
            |row, k| joined[(row, *free.get(k).unwrap_or(&size))],
        ))
    };
    let lengths: Vec<f64> = (0..=size).map(|col| joined.col(col).norm_l2()).collect();
    let mut free: Vec<usize> = (0..size).filter(|&l| x[l] > 0.0).collect();
    let mut best = f64::INFINITY;
    let mut boldly = true;
    for _ in 0..100 * size + 100 {
        let r = factor(&free);
        let count = free.len();
        if let Some(dependent) = (0..count).find(|&k| r[(k, k)].abs() <= 1e-14 * lengths[free[k]]) {
            x[free.remove(dependent)] = 0.0;
            continue;
        }
        let mut trial = r.submatrix(0, count, count, 1).to_owned();
        r.submatrix(0, 0, count, count)
            .solve_upper_triangular_in_place(&mut trial);
        let trial = trial.col_as_slice(0);
        // Walk towards the trial until a coefficient reaches zero.
        let reach = |k: usize| {
            if trial[k] > 0.0 {
                f64::INFINITY
            } else {
                x[free[k]] / (x[free[k]] - trial[k]).max(f64::MIN_POSITIVE)
            }
        };
        let reaches: Vec<f64> = (0..count).map(reach).collect();
        let step = reaches.iter().copied().fold(1.0, f64::min);
        (0..count).for_each(|k| {
            x[free[k]] = if reaches[k] <= step {
                0.0
            } else {
                (x[free[k]] + step * (trial[k] - x[free[k]])).max(0.0)
            }
        });
        if reaches.iter().any(|&reach| reach <= step) {
            free = free
                .iter()
                .zip(&reaches)
                .filter(|(_, reach)| **reach > step)
                .map(|(&l, _)| l)
                .collect();
            continue;
        }

        let residual = difference(joined.col_as_slice(size), &linalg::apply(joined, x));
        let pull = linalg::apply_transposed(joined, &residual);
        let pull: Vec<f64> = (0..size)
            .map(|l| {
                if x[l] > 0.0 || pull[l] <= 0.0 {
                    0.0
                } else {
                    pull[l] / lengths[l]
                }
            })
            .collect();
        let strongest = max_abs(&pull);
        let norm = r[(count, count)].abs();
        let improved = norm < best * (1.0 - 1e-14);
        if strongest <= 1e-14 * lengths[size] || !(improved || boldly) {
            let mut inverse = Matrix::identity(count, count);
            r.submatrix(0, 0, count, count)
                .solve_upper_triangular_in_place(&mut inverse);
            return Ok((free, inverse));
        }
        (best, boldly) = (norm.min(best), improved);
        free.retain(|&l| x[l] > 0.0);
        free.extend((0..size).filter(|&l| pull[l] >= strongest * if boldly { 0.1 } else { 1.0 }));
    }
    bail!(
        Numerical,
        "the non-negative solve did not converge; fix a larger `regression.beta`"
    )
}
