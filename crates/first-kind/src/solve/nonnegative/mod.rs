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
use super::rules::{Choice, least, rival};
use base::error::{ErrorKind, Result};
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stats::try_bisect;

/// Rounding grows with the residual over β. So a solver's least β grows with the noise's share of the
/// data's squares, from the first of these to the second, and stays far below any β that suits them.
const PRECISE_DATA: [f64; 2] = [1e-16, 1e-12];
/// Where a solver with no fallback fails, β is raised in steps of the first ratio, up to the second
/// times the solver's least.
const RAISING: [f64; 2] = [100.0, 1e8];
/// Costly searches start at this multiple of the β that suits the unconstrained solution.
const HEAD_START: f64 = 300.0;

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
    /// Whether that is quick enough for a scan.
    pub has_quick_fallback: bool,
    /// Whether a scan finds the solution at every β, and not only near the chosen one.
    pub scans_all: bool,
    /// Draws of the noise behind the standard errors.
    pub draws: usize,
}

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
        let [exact, noisy] = PRECISE_DATA;
        Self {
            decomposition,
            floor: solver.least_beta() * share_of_noise.clamp(exact, noisy) / exact,
            solver,
            plan,
        }
    }

    /// The solution, well enough to be compared with those at other values of β.
    pub fn try_beta(&mut self, beta: f64) -> Result<Vec<f64>> {
        self.with_fallback(beta, |solver, beta| solver.solve(beta, Precision::Rough))
    }

    pub fn solve(&mut self, beta: f64) -> Result<Vec<f64>> {
        self.with_fallback(beta, |solver, beta| solver.solve(beta, Precision::Full))
    }

    /// Where the planned solver fails, or β is too small for it, the active set takes over for good.
    /// On a basis that is too large for that, β is raised.
    fn with_fallback<T>(
        &mut self,
        beta: f64,
        work: impl Fn(&mut dyn Solver, f64) -> Result<T>,
    ) -> Result<T> {
        let [step, reach] = RAISING;
        let beta = beta.max(self.least_beta());
        let mut near = None;
        if self.is_searched(beta) || self.plan.algorithm == Algorithm::ActiveSet {
            let can_mend = match self.plan.has_fallback {
                true => self.plan.algorithm != Algorithm::ActiveSet,
                false => beta < reach * self.solver.least_beta(),
            };
            match work(&mut *self.solver, beta) {
                Err(error) if can_mend && error.kind() == ErrorKind::Numerical => {}
                done => return done,
            }
        } else {
            near = self.solver.solve(self.floor, Precision::Rough).ok();
        }
        if self.plan.has_fallback {
            self.solver = Box::new(ActiveSet::new(self.decomposition, near));
            self.plan.algorithm = Algorithm::ActiveSet;
            return work(&mut *self.solver, beta);
        }
        self.floor = step * beta;
        self.with_fallback(beta, work)
    }

    /// A smaller β is raised to this one.
    pub fn least_beta(&self) -> f64 {
        f64::from(!self.plan.has_fallback) * self.floor
    }

    /// Whether a scan can afford the solution at this β.
    pub fn is_scanned(&self, beta: f64) -> bool {
        self.is_searched(beta) || self.plan.has_quick_fallback
    }

    /// Whether rules try this β. They keep to what the planned solver can take.
    fn is_searched(&self, beta: f64) -> bool {
        beta >= self.floor
    }

    /// The logarithms of those values of β, ascending.
    pub fn searched(&self) -> Vec<f64> {
        let mut grid = self.decomposition.log_betas();
        let first = grid.partition_point(|log_beta| !self.is_searched(log_beta.exp()));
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
            (HEAD_START * unconstrained).ln().max(searched[0])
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
        let mut costs = Vec::new();
        for &log_beta in &grid {
            let residual = self.residual(log_beta.exp())?;
            let residual_freedom = (rows - self.parameters()?).max(1e-100);
            costs.push(
                rows * (residual / (residual_freedom * residual_freedom))
                    .max(f64::MIN_POSITIVE)
                    .ln(),
            );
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
        })
    }

    /// The β at which the constrained residual is as large as the noise.
    pub fn match_noise(&mut self) -> Result<Choice> {
        let grid = self.searched();
        let target = self.decomposition.system.rows * self.decomposition.noise_variance();
        let is_too_smooth = |log_beta: f64| Ok(self.residual(log_beta.exp())? > target);
        Ok(Choice::sole(
            try_bisect(grid[0], grid[grid.len() - 1], 20, is_too_smooth)?.exp(),
        ))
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
        let solutions = self.with_fallback(beta, |solver, beta| {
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
