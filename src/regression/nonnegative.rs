//! Regression with coefficients that may not be negative.

use super::decomposition::Decomposition;
use super::penalty::Prior;
use super::rules::{Choice, least, rival};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::nnls::NonNegativeSquares;
use crate::numeric::parallel;
use crate::numeric::random::{Stream, purpose};
use crate::numeric::simd::dot;
use crate::numeric::stats::{difference, try_bisect};

/// Draws of the noise behind the standard errors, which they give to 6%. A basis larger than the
/// second number gets the third, and 13%.
const DRAWS: usize = 128;
const LARGE_BASIS: usize = 256;
const DRAWS_IF_LARGE: usize = 32;
/// Noise does not reach a constraint that is this many standard errors away.
const OUT_OF_REACH: f64 = 4.0;

pub struct Constrained {
    pub coefficients: Vec<f64>,
    /// The squared norm of the whitened residual.
    pub residual: f64,
    solver: NonNegativeSquares,
}

pub struct NonNegative<'a> {
    decomposition: &'a Decomposition,
    prior: &'a Prior,
    /// The last solution, from which the next β starts.
    current: Option<Vec<f64>>,
}

impl<'a> NonNegative<'a> {
    pub fn new(decomposition: &'a Decomposition, prior: &'a Prior) -> Self {
        Self {
            decomposition,
            prior,
            current: None,
        }
    }

    pub fn solve(&mut self, beta: f64) -> Result<Constrained> {
        let system = &self.decomposition.system;
        let start = self
            .current
            .take()
            .unwrap_or_else(|| self.decomposition.solve(beta));
        let feasible = start.iter().map(|&value| {
            if value.is_finite() {
                value.max(0.0)
            } else {
                0.0
            }
        });
        let mut solver = NonNegativeSquares::new(
            &self.stack(beta, &linalg::column(&system.data))?,
            feasible.collect(),
        );
        solver.solve()?;
        self.current = Some(solver.x.clone());
        let misfit = difference(&linalg::apply(&system.operator, &solver.x), &system.data);
        Ok(Constrained {
            coefficients: solver.x.clone(),
            residual: system.leftover + dot(&misfit, &misfit),
            solver,
        })
    }

    /// The equations above the penalty's, with a right-hand side for each column of `data`.
    fn stack(&self, beta: f64, data: &Matrix) -> Result<Matrix> {
        let root = &self.prior.penalty.root * faer::Scale(beta.sqrt());
        let target = linalg::apply(&root, &self.prior.mean);
        let targets = Matrix::from_fn(target.len(), data.ncols(), |row, _| target[row]);
        let stacked = faer::concat![[self.decomposition.system.operator, data], [root, targets]];
        linalg::require_finite(&stacked)?;
        Ok(stacked)
    }

    /// The effective number of parameters, which only the free coefficients add to.
    pub fn parameters(&self, fit: &Constrained) -> f64 {
        let operator = &self.decomposition.system.operator;
        let free = &fit.solver.free;
        let of_free = Matrix::from_fn(operator.nrows(), free.len(), |row, k| {
            operator[(row, free[k])]
        });
        (of_free * fit.solver.inverse_factor()).squared_norm_l2()
    }

    /// Generalised cross-validation of the constrained solutions.
    pub fn cross_validate(&mut self, unconstrained: f64) -> Result<Choice> {
        let rows = self.decomposition.system.rows;
        let mut grid: Vec<f64> = self
            .decomposition
            .log_betas()
            .into_iter()
            .rev()
            .step_by(2)
            .collect();
        let mut costs = Vec::new();
        for &log_beta in &grid {
            let fit = self.solve(log_beta.exp())?;
            let slack = (rows - self.parameters(&fit)).max(1e-100);
            costs.push(rows * (fit.residual / (slack * slack)).max(f64::MIN_POSITIVE).ln());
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
        let grid = self.decomposition.log_betas();
        let target = self.decomposition.system.rows * self.decomposition.noise_variance();
        let is_too_smooth = |log_beta: f64| Ok(self.solve(log_beta.exp())?.residual > target);
        Ok(Choice::sole(
            try_bisect(grid[0], grid[grid.len() - 1], 20, is_too_smooth)?.exp(),
        ))
    }

    /// F, where FF′ is the covariance of the solution over draws of noise with the root `noise`.
    ///
    /// Which coefficients are zero changes from draw to draw, so no formula will do. The draws are
    /// about the data of `plausible`: the solution itself may have spikes that the noise made.
    pub fn spread(
        &self,
        beta: f64,
        solution: &[f64],
        plausible: &[f64],
        noise: &Matrix,
    ) -> Result<Matrix> {
        let linear = self.decomposition.gain(beta) * noise;
        let errors = linalg::row_norms(&linear);
        if solution
            .iter()
            .zip(errors)
            .all(|(value, error)| *value > OUT_OF_REACH * error)
        {
            return Ok(linear);
        }
        let size = solution.len();
        let count = if size > LARGE_BASIS {
            DRAWS_IF_LARGE
        } else {
            DRAWS
        };
        let mut normal = Matrix::zeros(noise.ncols(), count);
        let mut stream = Stream::new(0, &[purpose::NOISE]);
        (0..count).for_each(|draw| stream.fill_normal(normal.col_as_slice_mut(draw)));
        let draws = noise * normal;
        let clean = linalg::apply(&self.decomposition.system.operator, plausible);
        let data = Matrix::from_fn(size, 1 + count, |row, k| {
            clean[row] + if k > 0 { draws[(row, k - 1)] } else { 0.0 }
        });
        let start = NonNegativeSquares::new(&self.stack(beta, &data)?, solution.to_vec());
        let solutions = parallel::map(count, |draw| {
            let mut solver = start.for_spare_data(draw);
            solver.solve().map(|()| solver.x)
        })?;
        let mean = |l: usize| solutions.iter().map(|x| x[l]).sum::<f64>() / count as f64;
        let means: Vec<f64> = (0..size).map(mean).collect();
        let scale = ((count - 1) as f64).sqrt().recip();
        Ok(Matrix::from_fn(size, count, |l, draw| {
            scale * (solutions[draw][l] - means[l])
        }))
    }
}
