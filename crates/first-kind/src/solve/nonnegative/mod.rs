//! Regression with coefficients that may not be negative.

mod active_set;
mod dual;
mod interior;
mod pinned;
mod solver;

use self::active_set::ActiveSet;
use self::solver::{Precision, Solver};
use super::decomposition::Decomposition;
use super::penalty::Structure;
use super::rules::{AT_THE_END, Choice, least, rival};
use crate::options::CHOICE;
use base::error::{ErrorKind, Result};
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stats::try_bisect;

/// A way to solve under x ≥ 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Algorithm {
    /// Lawson and Hanson's NNLS on dense matrices, for any penalty.
    ActiveSet,
    /// Newton's method on the dual, for the identity penalty.
    DualNewton,
    /// For a penalty on differences, on a grid of at most so many unknowns.
    InteriorPoint(usize),
}

/// How the constrained solutions are found, and how many of them a run can afford.
#[derive(Clone, Copy, Debug)]
pub struct Constrained {
    pub algorithm: Algorithm,
    /// Whether each solve needs several factorisations of a large matrix.
    pub is_costly: bool,
    /// Whether the active set takes over where the algorithm fails, or β is too small for it.
    pub has_fallback: bool,
    /// Whether the active set is quick enough for a scan.
    pub has_quick_fallback: bool,
    /// Whether a scan finds the solution at every β, and not only near the chosen one.
    pub scans_all: bool,
    /// Draws of the noise behind the standard errors.
    pub draws: usize,
}

/// Something that a solver does at a β.
type Work<'w, T> = &'w dyn Fn(&mut dyn Solver, f64) -> Result<T>;

pub struct NonNegative<'a> {
    decomposition: &'a Decomposition,
    solver: Box<dyn Solver + 'a>,
    /// The least β that the planned solver can take on these data.
    floor: f64,
    /// The plan, which names the active set once that has taken over.
    pub plan: Constrained,
}

impl<'a> NonNegative<'a> {
    pub fn new(decomposition: &'a Decomposition, plan: Constrained) -> Self {
        let structure = &decomposition.form.prior.penalty.structure;
        let solver: Box<dyn Solver> = match (plan.algorithm, structure) {
            (Algorithm::DualNewton, Structure::Values(weights)) => {
                Box::new(dual::Dual::new(decomposition, weights))
            }
            (Algorithm::InteriorPoint(unknowns), Structure::Differences(order)) => {
                Box::new(interior::Interior::new(decomposition, *order, unknowns))
            }
            _ => Box::new(ActiveSet::new(decomposition, None)),
        };
        let data = &decomposition.system.data;
        let share_of_noise =
            decomposition.noise_variance() / dot(data, data).max(f64::MIN_POSITIVE);
        let [exact, noisy] = CHOICE.precise_data;
        Self {
            decomposition,
            floor: solver.least_beta() * share_of_noise.clamp(exact, noisy) / exact,
            solver,
            plan,
        }
    }

    /// The solution, well enough to be compared with those at other values of β.
    pub fn try_beta(&mut self, beta: f64) -> Result<Vec<f64>> {
        self.with_fallback(beta, &|solver, beta| solver.solve(beta, Precision::Rough))
    }

    pub fn solve(&mut self, beta: f64) -> Result<Vec<f64>> {
        self.with_fallback(beta, &|solver, beta| solver.solve(beta, Precision::Full))
    }

    fn with_fallback<T>(&mut self, beta: f64, work: Work<T>) -> Result<T> {
        match self.plan.has_fallback {
            true => self.or_by_active_set(beta, work),
            false => self.or_at_a_larger_beta(beta, work),
        }
    }

    /// Where the planned solver fails, or β is too small for it, the active set takes over for good.
    fn or_by_active_set<T>(&mut self, beta: f64, work: Work<T>) -> Result<T> {
        if self.plan.algorithm != Algorithm::ActiveSet {
            let mut near = None;
            if beta < self.floor {
                near = self.solver.solve(self.floor, Precision::Rough).ok();
            } else {
                match work(&mut *self.solver, beta) {
                    Err(error) if error.kind() == ErrorKind::Numerical => {}
                    done => return done,
                }
            }
            self.solver = Box::new(ActiveSet::new(self.decomposition, near));
            self.plan.algorithm = Algorithm::ActiveSet;
        }
        work(&mut *self.solver, beta)
    }

    /// On a basis that is too large for the active set, β is raised instead.
    fn or_at_a_larger_beta<T>(&mut self, beta: f64, work: Work<T>) -> Result<T> {
        let [step, reach] = CHOICE.raising;
        loop {
            let beta = beta.max(self.floor);
            let can_rise = beta < reach * self.solver.least_beta();
            match work(&mut *self.solver, beta) {
                Err(error) if can_rise && error.kind() == ErrorKind::Numerical => {
                    self.floor = step * beta
                }
                done => return done,
            }
        }
    }

    /// A smaller β is raised to this one.
    pub fn least_beta(&self) -> f64 {
        f64::from(!self.plan.has_fallback) * self.floor
    }

    /// Whether a scan can afford the solution at this β.
    pub fn is_scanned(&self, beta: f64) -> bool {
        beta >= self.floor || self.plan.has_quick_fallback
    }

    /// The logarithms of the values of β that rules try, ascending. They keep to what the planned solver can take.
    fn searched(&self) -> Vec<f64> {
        let mut grid = self.decomposition.log_betas();
        let first = grid.partition_point(|log_beta| log_beta.exp() < self.floor);
        grid.split_off(first.min(grid.len() - 1))
    }

    /// The effective number of parameters of the last solution. Only its free coefficients add to
    /// it.
    pub fn parameters(&self) -> Result<f64> {
        self.solver.parameters()
    }

    /// The squared norm of the whitened residual. That of precise data needs all of the solution's digits.
    fn residual(&mut self, beta: f64) -> Result<f64> {
        let residuals = self.decomposition.residuals(&self.solve(beta)?);
        Ok(self.decomposition.system.leftover + dot(&residuals, &residuals))
    }

    /// The logarithms of every so-manyth β, from the smooth end, where solutions are found quickly.
    pub fn log_betas(&self, unconstrained: f64, stride: usize) -> Vec<f64> {
        let searched = self.searched();
        let first = if self.plan.is_costly {
            (CHOICE.head_start * unconstrained).ln().max(searched[0])
        } else {
            f64::INFINITY
        };
        let descending = searched.into_iter().rev();
        descending
            .filter(|&log_beta| log_beta <= first)
            .step_by(stride)
            .collect()
    }

    /// Generalised cross-validation of the constrained solutions.
    pub fn cross_validate(&mut self, unconstrained: f64) -> Result<Choice> {
        let rows = self.decomposition.system.rows;
        let mut grid: Vec<f64> = self.log_betas(unconstrained, 2);
        let lowest = grid[grid.len() - 1];
        let mut costs = Vec::new();
        for &log_beta in &grid {
            let residual = self.residual(log_beta.exp())?;
            let residual_freedom = (rows - self.parameters()?).max(1e-100);
            let gcv = residual / (residual_freedom * residual_freedom);
            costs.push(rows * gcv.max(f64::MIN_POSITIVE).ln());
            // Once the constraint alone regularises, a smaller β changes nothing.
            if let [.., before, _, now] = costs[..]
                && log_beta.exp() < unconstrained
                && (now - before).abs() < 1e-9 * rows
            {
                break;
            }
        }
        grid.truncate(costs.len());
        grid.reverse();
        costs.reverse();
        let best = least(&costs);
        Ok(Choice {
            beta: grid[best].exp(),
            rival: rival(&grid, &costs, best),
            is_lowest: best == 0 && grid[0] == lowest,
        })
    }

    /// The β at which the constrained residual is as large as the noise.
    pub fn match_noise(&mut self) -> Result<Choice> {
        let grid = self.searched();
        let target = self.decomposition.system.rows * self.decomposition.noise_variance();
        let is_too_smooth = |log_beta: f64| Ok(self.residual(log_beta.exp())? > target);
        let log_beta = try_bisect(grid[0], grid[grid.len() - 1], 20, is_too_smooth)?;
        Ok(Choice {
            is_lowest: log_beta < grid[0] + AT_THE_END,
            ..Choice::sole(log_beta.exp())
        })
    }

    /// F, where FF′ is the covariance of the solution over draws of noise with the root `noise`.
    ///
    /// Which coefficients are zero changes from draw to draw, so no formula will do. The draws are
    /// about the data of `plausible`: the solution itself may have spikes that the noise made.
    pub fn spread(
        &mut self,
        beta: f64,
        solution: &[f64],
        plausible: &[f64],
        noise: &Matrix,
    ) -> Result<Matrix> {
        let size = solution.len();
        let count = self.plan.draws;
        let mut normal = Matrix::zeros(noise.ncols(), count);
        let mut stream = Stream::new(0, &[purpose::NOISE]);
        (0..count).for_each(|draw| stream.fill_normal(normal.col_as_slice_mut(draw)));
        let mut data = noise * normal;
        let clean = self.decomposition.image(plausible);
        (0..count).for_each(|draw| linalg::add(data.col_as_slice_mut(draw), 1.0, &clean));
        let solutions = self.with_fallback(beta, &|solver, beta| {
            solver.solve_each(beta, solution, &data)
        })?;

        let mut mean = vec![0.0; size];
        solutions
            .iter()
            .for_each(|x| linalg::add(&mut mean, (count as f64).recip(), x));
        let scale = ((count - 1) as f64).sqrt().recip();
        Ok(Matrix::from_fn(size, count, |l, draw| {
            scale * (solutions[draw][l] - mean[l])
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::tests::{plan, wide};

    /// The first attempt fails. The second tells at which β it was made.
    #[test]
    fn a_solver_that_fails_is_replaced_or_else_given_a_larger_beta() {
        let (decomposition, _) = wide(1, 0, 60, 1);
        for has_fallback in [true, false] {
            let plan = Constrained {
                has_fallback,
                ..plan(Algorithm::DualNewton)
            };
            let mut constrained = NonNegative::new(&decomposition, plan);
            let beta = constrained.floor;
            let has_failed = std::cell::Cell::new(false);
            let used = constrained.with_fallback(beta, &|_, beta| match has_failed.replace(true) {
                false => base::error::bail!(Numerical, "no convergence"),
                true => Ok(beta),
            });
            assert_eq!(
                constrained.plan.algorithm == Algorithm::ActiveSet,
                has_fallback
            );
            assert_eq!(used.unwrap(), beta.max(constrained.least_beta()));
            assert_eq!(constrained.least_beta() > beta, !has_fallback);
        }
    }
}
