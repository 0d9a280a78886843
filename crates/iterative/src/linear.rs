//! Solutions under a quadratic penalty and no bounds, which are linear in the data.

use std::ops::Range;

use crate::conjugate::{Iterate, Setting, System};
use crate::family::{Family, Point};
use crate::options::{SEARCH, SOLVER};
use crate::penalty::Quadratic;
use crate::residuals::deviation_from_neighbours;
use crate::vectors::{self, Draw, Draws};
use base::error::Result;

/// The solution for one draw of unit noise.
#[derive(Clone)]
pub struct Probe {
    pub rhs: Vec<f64>,
    pub iterate: Iterate,
}

impl Probe {
    /// Hutchinson's estimate of the number of parameters.
    pub fn parameters(&self) -> f64 {
        self.iterate.energy(&self.rhs)
    }
}

#[derive(Clone)]
pub struct Linear<'a> {
    pub setting: Setting<'a>,
    pub penalty: Quadratic,
    pub draws: Draws,
    /// The variance of the noise, if it is known.
    pub known_variance: Option<f64>,
    pub solution: Iterate,
    pub probes: Vec<Probe>,
    /// The last solve. Before the first, a guess.
    pub point: Point,
    pub variance: f64,
    /// The β whose errors set the standard for all solves.
    pub usual_beta: f64,
    pub tolerance_of_draws: f64,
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
            usual_beta: f64::MIN_POSITIVE,
            tolerance_of_draws: SOLVER.tolerance_of_draws,
            point: Point {
                beta: 0.0,
                squares,
                penalty: 0.0,
                parameters: 1.0,
                has_converged: false,
            },
            variance: known_variance.unwrap_or(
                first_variance(&equation.data, squares / equation.rows.max(1.0))
                    .max(equation.least_variance),
            ),
            setting,
            penalty,
            draws,
            known_variance,
        })
    }

    pub fn fresh_probes(&self, numbers: Range<usize>) -> Result<Vec<Probe>> {
        let sides = self
            .setting
            .equation
            .of_signs(self.draws, Draw::Noise, numbers)?;
        let probe = |rhs: Vec<f64>| Probe {
            iterate: Iterate::zero(rhs.clone()),
            rhs,
        };
        Ok(sides.into_iter().map(probe).collect())
    }

    pub fn add_probes(&mut self, count: usize) -> Result<()> {
        if self.probes.len() < count {
            self.probes
                .extend(self.fresh_probes(self.probes.len()..count)?);
        }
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

    /// The tolerance of a final solve.
    pub fn tolerance(&self) -> f64 {
        SOLVER.tolerance
            * (self.setting.grid.len() as f64 / SOLVER.cheap_unknowns)
                .clamp(SOLVER.least_share, 1.0)
    }

    pub fn system(&self, beta: f64) -> Result<System<'a>> {
        System::new(self.setting, vec![(beta, self.penalty.clone())])
    }

    /// Solves at another β, to this share of the noise's variance in each parameter. `others` are
    /// further iterates for the last β, in the data's units, each with the multiple of a draw's error that it may keep.
    pub fn solve(
        &mut self,
        beta: f64,
        tolerance: f64,
        most_steps: usize,
        others: Vec<(&mut Iterate, f64)>,
    ) -> Result<Point> {
        let Setting { equation, grid, .. } = self.setting;
        let system = self.system(beta)?;
        let parameters = self.point.parameters.max(1.0);
        let of_draws = tolerance.max(self.tolerance_of_draws) * parameters;
        let mut solves = vec![(&mut self.solution, tolerance * parameters * self.variance)];
        // The first probe goes as far as the solution, and so shows what the others miss.
        let goals = std::iter::once(tolerance * parameters).chain(std::iter::repeat(of_draws));
        let probes = self.probes.iter_mut().map(|probe| &mut probe.iterate);
        solves.extend(probes.zip(goals));
        for (other, multiple) in others {
            solves.push((other, multiple * of_draws * self.variance));
        }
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
        self.variance = match self.known_variance {
            Some(known) => known,
            None => self.estimate_variance(&system, most_steps)?,
        };
        Ok(self.point)
    }

    /// The residual holds what the penalty has taken from the signal too. Where that is more than a fitting prior's share, a
    /// second solve finds the part of the residual that lies in resolved directions, and the noise comes from the rest.
    fn estimate_variance(&self, system: &System, most_steps: usize) -> Result<f64> {
        let Setting { equation, grid, .. } = self.setting;
        let point = self.point;
        let plain = point.variance(equation);
        let mut pull = vec![0.0; grid.len()];
        self.penalty
            .add(grid, point.beta, &self.solution.x, &mut pull);
        let penalty_of = |probe: &Probe| point.beta * self.penalty.of(grid, &probe.iterate.x);
        let of_noise = self.probes.iter().map(penalty_of).sum::<f64>() / self.probes.len() as f64;
        let rough = system.energy(&pull);
        let harmless = plain * (of_noise + SEARCH.harmless_bias * point.freedom(equation.rows));
        if rough < harmless || !point.has_converged {
            return Ok(plain);
        }
        let mut second = Iterate::zero(pull.clone());
        let goal = SEARCH.harmless_bias * point.squares.min(rough);
        system.improve(vec![(&mut second, goal)], most_steps)?;
        let resolved = second.energy(&pull);
        let rest = Point {
            squares: (point.squares - resolved).max(SEARCH.harmless_bias * point.squares),
            parameters: point.parameters + of_noise,
            ..point
        };
        Ok(rest.variance(equation).min(plain))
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
        // A weak penalty would hide a large error in the norm of the system.
        let share = (beta / self.usual_beta).clamp(SOLVER.least_share_of_beta, 1.0);
        self.solve(
            beta,
            share * self.tolerance(),
            SOLVER.most_steps,
            Vec::new(),
        )
    }

    fn last(&self) -> Point {
        self.point
    }
}
