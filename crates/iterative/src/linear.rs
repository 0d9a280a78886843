//! Solutions under a quadratic penalty and no bounds, which are linear in the data.

use crate::conjugate::{Iterate, Setting, System};
use crate::family::{Family, Point};
use crate::grid::Axis;
use crate::options::{SEARCH, SOLVER};
use crate::penalty::Quadratic;
use crate::residuals::deviation_from_neighbours;
use crate::vectors::{self, Draw, Draws};
use base::error::Result;
use numeric::parallel;
use numeric::tensor::outer_sum;

/// The cosines along each axis that τ sums one by one: on a line, in a plane and in space.
const SMOOTHEST: [usize; 3] = [8, 3, 2];

/// The solution for one draw of unit noise.
#[derive(Clone)]
pub struct Probe {
    pub rhs: Vec<f64>,
    pub iterate: Iterate,
}

impl Probe {
    /// Hutchinson's estimate of the number of parameters. With the residual's part, its error is of the second order.
    pub fn parameters(&self) -> f64 {
        vectors::dot(&self.rhs, &self.iterate.x)
            + vectors::dot(&self.iterate.residual, &self.iterate.x)
    }
}

#[derive(Clone)]
pub struct Linear<'a> {
    pub setting: Setting<'a>,
    pub penalty: Quadratic,
    draws: Draws,
    /// The variance of the noise, if it is known.
    pub known_variance: Option<f64>,
    pub solution: Iterate,
    pub probes: Vec<Probe>,
    /// The last solve. Before the first, a guess.
    pub point: Point,
    pub variance: f64,
}

impl<'a> Linear<'a> {
    pub fn new(
        setting: Setting<'a>,
        penalty: Quadratic,
        known_variance: Option<f64>,
        draws: Draws,
    ) -> Result<Self> {
        let equation = setting.equation;
        let squares = vectors::dot(&equation.data, &equation.data) + equation.leftover;
        Ok(Self {
            solution: Iterate::zero(equation.transposed(equation.data.clone())?),
            probes: Vec::new(),
            point: Point {
                beta: 0.0,
                squares,
                penalty: 0.0,
                parameters: 1.0,
                has_converged: false,
            },
            variance: known_variance.unwrap_or(first_variance(
                &equation.data,
                squares / equation.rows.max(1.0),
            )),
            setting,
            penalty,
            draws,
            known_variance,
        })
    }

    pub fn probe(&self, number: usize) -> Result<Probe> {
        let equation = self.setting.equation;
        let rhs =
            equation.transposed(self.draws.signs(Draw::Noise, number, equation.data.len()))?;
        Ok(Probe {
            iterate: Iterate::zero(rhs.clone()),
            rhs,
        })
    }

    pub fn add_probes(&mut self, count: usize) -> Result<()> {
        let first = self.probes.len();
        let fresh = parallel::map(count.saturating_sub(first), |k| self.probe(first + k))?;
        self.probes.extend(fresh);
        Ok(())
    }

    /// The β at which total variation pulls as hard as this penalty, at the slopes that noise makes.
    pub fn like_beta_of_total_variation(&self) -> f64 {
        let grid = self.setting.grid;
        let squares: f64 = self
            .probes
            .iter()
            .map(|probe| Quadratic::Differences(1).of(grid, &probe.iterate.x))
            .sum();
        let slope = (self.variance * squares / (self.probes.len() * grid.len()) as f64).sqrt();
        (2.0 * self.point.beta * slope).max(f64::MIN_POSITIVE)
    }

    /// τ, the trace of B(βL′L)⁺B′ without the image of what L leaves free, if cosines diagonalise L′L.
    /// The smoothest of them make most of it, and are summed one by one.
    pub fn trace(&self, beta: f64) -> Result<Option<f64>> {
        let Setting {
            equation,
            grid,
            gram,
            ..
        } = self.setting;
        if !matches!(
            self.penalty,
            Quadratic::Identity | Quadratic::Differences(1)
        ) || beta == 0.0
        {
            return Ok(None);
        }
        let penalties = self.penalty.of_cosines(grid, &gram.cosines);
        let image_of = |k: usize| {
            let mut cosine = vec![0.0; grid.len()];
            gram.cosines.synthesise(
                &vectors::from_fn(grid.len(), |place| f64::from(place == k)),
                &mut cosine,
            );
            equation.apply(&cosine)
        };
        let mut free = image_of(0)?;
        let length = vectors::dot(&free, &free).sqrt();
        let scale = if penalties[0] == 0.0 && length > 0.0 {
            length.recip()
        } else {
            0.0
        };
        vectors::replace(&mut free, |_, value| scale * value);

        let multiples = |axis: Axis| {
            (0..axis.len.min(SMOOTHEST[grid.shape.len() - 1]))
                .map(|k| (k * axis.stride) as f64)
                .collect()
        };
        let smoothest: Vec<usize> = outer_sum(&grid.axes().map(multiples).collect::<Vec<_>>())
            .iter()
            .map(|&k| k as usize)
            .collect();
        let of_smoothest = parallel::map(smoothest.len() - 1, |k| {
            let image = image_of(smoothest[k + 1])?;
            Ok(
                (vectors::dot(&image, &image) - vectors::dot(&image, &free).powi(2))
                    / penalties[smoothest[k + 1]],
            )
        })?;
        let of_probes = parallel::map(self.probes.len().max(2), |number| {
            let mut signs = self.draws.signs(Draw::Noise, number, free.len());
            let share = vectors::dot(&signs, &free);
            vectors::add(&mut signs, -share, &free);
            let mut row = gram.cosines.coefficients(&equation.transposed(signs)?);
            smoothest[1..].iter().for_each(|&k| row[k] = 0.0);
            Ok(vectors::sum(row.len(), |range| {
                range
                    .filter(|&k| penalties[k] > 0.0)
                    .map(|k| row[k] * row[k] / penalties[k])
                    .sum()
            }))
        })?;
        Ok(
            Some((of_smoothest.iter().sum::<f64>() + numeric::stats::mean(&of_probes)) / beta)
                .filter(|trace| trace.is_finite()),
        )
    }

    pub fn system(&self, beta: f64) -> Result<System<'a>> {
        System::new(self.setting, vec![(beta, self.penalty.clone())])
    }

    /// Solves at another β, to this share of the noise's variance in each parameter. `others` are
    /// further iterates for the last β, in the data's units.
    pub fn solve(
        &mut self,
        beta: f64,
        (tolerance, most_steps): (f64, usize),
        others: &mut [Iterate],
    ) -> Result<Point> {
        let Setting { equation, grid, .. } = self.setting;
        let (system, parameters) = (self.system(beta)?, self.point.parameters.max(1.0));
        let of_draws = tolerance.max(SOLVER.tolerance_of_draws) * parameters;
        let mut solves = vec![(&mut self.solution, tolerance * parameters * self.variance)];
        solves.extend(
            self.probes
                .iter_mut()
                .map(|probe| (&mut probe.iterate, of_draws)),
        );
        solves.extend(
            others
                .iter_mut()
                .map(|other| (other, of_draws * self.variance)),
        );
        for (Iterate { x, residual }, _) in &mut solves {
            self.penalty.add(grid, self.point.beta - beta, x, residual);
        }
        let has_converged = system.improve(solves, most_steps)?.has_converged;
        let parameters: Vec<f64> = self.probes.iter().map(Probe::parameters).collect();
        self.point = Point {
            beta,
            squares: equation.squared_residual(&self.solution.x)?,
            penalty: self.penalty.of(grid, &self.solution.x),
            parameters: numeric::stats::mean(&parameters),
            has_converged,
        };
        self.variance = self.known_variance.unwrap_or(self.point.variance(equation));
        Ok(self.point)
    }
}

/// A guess that errs on the high side, since a solution that has taken up the noise can no longer show it.
fn first_variance(data: &[f64], mean_square: f64) -> f64 {
    let [least, most] = SEARCH.first_noise.map(|share| share * share * mean_square);
    deviation_from_neighbours(data)
        .powi(2)
        .clamp(least, most)
        .max(f64::MIN_POSITIVE)
}

impl Family for Linear<'_> {
    fn solve_at(&mut self, beta: f64) -> Result<Point> {
        self.solve(beta, (SOLVER.tolerance, SOLVER.most_steps), &mut [])
    }
}
