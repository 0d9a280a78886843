//! Solutions under total variation or within bounds, by the alternating direction method of multipliers.
//!
//! The gradient and the bounded values each get a copy, on which their part of the problem has a closed form.
//! What is left is quadratic, and gets a step of conjugate gradients in each round.

use crate::conjugate::{Iterate, Setting, System};
use crate::family::{Family, Point};
use crate::lane::Lane;
use crate::linear::Linear;
use crate::options::{SOLVER, SPLITTING};
use crate::penalty::Quadratic;
use crate::power::Bands;
use crate::problem::{Bounds, Penalty};
use crate::vectors;
use base::error::Result;
use numeric::parallel;

/// The ties follow β down to this share of the smooth solution's.
const LEAST_STIFFNESS: f64 = 1e-3;
const LEAST_SOFTNESS: f64 = 1e-6;

pub struct Splitting<'a> {
    setting: Setting<'a>,
    penalty: &'a Penalty,
    bounds: Option<&'a Bounds>,
    /// How strongly the gradient and the values are tied to their copies.
    of_slopes: f64,
    of_values: f64,
    /// The share of the second tie that the softest directions feel. A gap hides that much more of their error.
    softness: f64,
    /// The first lane has the data. Each of the others has them with a little more noise, of this size.
    lanes: Vec<Lane>,
    nudge: f64,
    /// B′ times each draw of that noise.
    probes: Vec<Vec<f64>>,
    variance: f64,
    /// The β of a quadratic penalty that the residuals allow for.
    quadratic_beta: f64,
    pub point: Point,
}

impl<'a> Splitting<'a> {
    /// Starts from a smooth solution, for a search near this β.
    pub fn new(
        linear: &Linear<'a>,
        bands: &Bands,
        penalty: &'a Penalty,
        bounds: Option<&'a Bounds>,
        beta: f64,
    ) -> Self {
        let (setting, smooth_beta) = (linear.setting, linear.point.beta);
        let is_total_variation = matches!(penalty, Penalty::TotalVariation);
        let stiffness = match penalty {
            Penalty::TotalVariation => smooth_beta * beta / linear.like_beta_of_total_variation(),
            Penalty::Quadratic(_) => beta,
        };
        // Ties of zero would hold nothing.
        let stiffness = stiffness.max(LEAST_STIFFNESS * smooth_beta);
        // Where the rows miss what the cosines take for seen, only the penalty curves, and the tie must serve both.
        let stiff = bands.at_the_limit(stiffness, |cosine| cosine.whole);
        let mut softness = 1.0;
        if bounds.is_some() && bands.is_blinder(linear.point) {
            let soft = 2.0 * bands.at_the_limit(stiffness, |cosine| cosine.of_penalty);
            softness = (soft / stiff).sqrt().clamp(LEAST_SOFTNESS, 1.0);
        }
        let nudge = SPLITTING.nudge * linear.variance.sqrt();
        let lane = |probe: Option<&Iterate>| {
            let mut iterate = linear.solution.clone();
            if let Some(probe) = probe {
                vectors::add(&mut iterate.x, nudge, &probe.x);
                vectors::add(&mut iterate.residual, nudge, &probe.residual);
            }
            linear
                .penalty
                .add(setting.grid, smooth_beta, &iterate.x, &mut iterate.residual);
            Lane::new(iterate, setting.grid, is_total_variation, bounds)
        };
        let probes = &linear.probes;
        let mut splitting = Self {
            setting,
            penalty,
            bounds,
            of_slopes: f64::from(is_total_variation) * SPLITTING.of_slopes * stiffness,
            of_values: f64::from(bounds.is_some()) * SPLITTING.of_values * stiff * softness,
            softness,
            lanes: [None]
                .into_iter()
                .chain(probes.iter().map(|probe| Some(&probe.iterate)))
                .map(lane)
                .collect(),
            nudge,
            probes: probes.iter().map(|probe| probe.rhs.clone()).collect(),
            variance: linear.variance,
            quadratic_beta: 0.0,
            point: linear.point,
        };
        for lane in &mut splitting.lanes {
            lane.pull_into(bounds, splitting.of_values);
        }
        splitting
    }

    /// Solves closely at the last β, and returns the solution and its responses. Those need less, and are taken first.
    pub fn finish(&mut self) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let responses = self.responses();
        self.lanes.truncate(1);
        self.iterate(self.point.beta, SPLITTING.tolerance)?;
        Ok((self.solution(), responses))
    }

    fn solution(&self) -> Vec<f64> {
        self.lanes[0].within(self.bounds)
    }

    /// The response of the solution to each draw of unit noise.
    fn responses(&self) -> Vec<Vec<f64>> {
        let solution = self.solution();
        let response = |lane: &Lane| {
            let mut moved = lane.within(self.bounds);
            vectors::replace(&mut moved, |k, value| (value - solution[k]) / self.nudge);
            moved
        };
        self.lanes[1..].iter().map(response).collect()
    }

    fn parameters(&self) -> f64 {
        let of_lane = |(lane, probe): (&Lane, &Vec<f64>)| {
            let (moved, unmoved) = (&lane.iterate.x, &self.lanes[0].iterate.x);
            vectors::sum(probe.len(), |range| {
                range.map(|k| probe[k] * (moved[k] - unmoved[k])).sum()
            })
        };
        self.lanes[1..]
            .iter()
            .zip(&self.probes)
            .map(of_lane)
            .sum::<f64>()
            / (self.nudge * self.probes.len() as f64)
    }

    fn system(&mut self, beta: f64) -> Result<System<'a>> {
        let mut penalties = vec![
            (self.of_slopes, Quadratic::Differences(1)),
            (self.of_values, Quadratic::Identity),
        ];
        if let Penalty::Quadratic(penalty) = self.penalty {
            for Lane { iterate, .. } in &mut self.lanes {
                penalty.add(
                    self.setting.grid,
                    self.quadratic_beta - beta,
                    &iterate.x,
                    &mut iterate.residual,
                );
            }
            self.quadratic_beta = beta;
            penalties.push((beta, penalty.clone()));
        }
        penalties.retain(|(factor, _)| *factor > 0.0);
        System::new(self.setting, penalties)
    }

    /// Takes rounds until the gap is below this share of the noise's variance for each parameter.
    fn iterate(&mut self, beta: f64, tolerance: f64) -> Result<()> {
        let Setting { equation, grid, .. } = self.setting;
        let system = self.system(beta)?;
        let goal = tolerance * self.softness * self.variance * self.point.parameters.max(1.0);
        let most_rounds = SOLVER
            .most_steps
            .max(SPLITTING.cheap_numbers / (grid.len() * self.lanes.len()));
        let mut has_converged = false;
        for round in 0..most_rounds {
            let (setting, bounds, ties) =
                (self.setting, self.bounds, [self.of_slopes, self.of_values]);
            let update = |lane: &mut Lane| {
                lane.gap = lane.shrink(setting, ties[0], beta) + lane.clip(bounds, ties[1])
            };
            match grid.len() > vectors::PART / 4 {
                true => {
                    parallel::for_each(self.lanes.iter_mut().collect(), &|_, lane| update(lane))
                }
                false => self.lanes.iter_mut().for_each(update),
            }
            let solves = self
                .lanes
                .iter_mut()
                .map(|lane| (&mut lane.iterate, 0.0))
                .collect();
            let gained = system.improve(solves, 1)?.gained;
            has_converged =
                round > 1 && self.lanes[0].gap + gained / self.lanes.len() as f64 <= goal;
            if has_converged {
                break;
            }
        }
        let solution = self.solution();
        self.point = Point {
            beta,
            squares: equation.squared_residual(&solution)?,
            penalty: self.penalty.of(grid, &solution),
            has_converged,
            ..self.point
        };
        Ok(())
    }
}

impl Family for Splitting<'_> {
    fn solve_at(&mut self, beta: f64) -> Result<Point> {
        self.iterate(beta, SPLITTING.tolerance_of_search)?;
        self.point.parameters = self.parameters().max(0.0);
        Ok(self.point)
    }
}
