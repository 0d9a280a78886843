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
/// The ties are looked at after so many rounds, and again whenever those have doubled.
const FIRST_ROUNDS: usize = 50;

pub struct Splitting<'a> {
    setting: Setting<'a>,
    penalty: &'a Penalty,
    bounds: Option<&'a Bounds>,
    /// How strongly the gradient and the values are tied to their copies: the method's penalty parameters.
    slope_tie: f64,
    value_tie: f64,
    /// The share of `value_tie` that the softest directions feel. A gap hides that much more of their error.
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
        let setting = linear.setting;
        let smooth_beta = linear.point.beta;
        let is_total_variation = matches!(penalty, Penalty::TotalVariation);
        let stiffness = match penalty {
            Penalty::TotalVariation => smooth_beta * (beta / linear.like_beta_of_total_variation()),
            Penalty::Quadratic(_) => beta,
        };
        // Ties of zero would hold nothing.
        let stiffness = stiffness.max(LEAST_STIFFNESS * smooth_beta);
        // Where the rows miss what the cosines take for seen, only the penalty curves, and the tie must serve both.
        let stiff = bands.at_the_limit(stiffness, |cosine| cosine.whole);
        let mut softness = 1.0;
        if bounds.is_some() && bands.has_blind_spots(linear.point) {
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
            slope_tie: f64::from(is_total_variation) * SPLITTING.of_slopes * stiffness,
            value_tie: f64::from(bounds.is_some()) * SPLITTING.of_values * stiff * softness,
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
            lane.pull_into(bounds, splitting.value_tie);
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
            (self.slope_tie, Quadratic::Differences(1)),
            (self.value_tie, Quadratic::Identity),
        ];
        if let Penalty::Quadratic(penalty) = self.penalty {
            let change = self.quadratic_beta - beta;
            for Lane { iterate, .. } in &mut self.lanes {
                penalty.add(self.setting.grid, change, &iterate.x, &mut iterate.residual);
            }
            self.quadratic_beta = beta;
            penalties.push((beta, penalty.clone()));
        }
        penalties.retain(|(factor, _)| *factor > 0.0);
        System::new(self.setting, penalties)
    }

    /// Takes up to so many rounds, until the gap meets its goal. Returns their number, and the last gap.
    fn take_rounds(
        &mut self,
        system: &System,
        beta: f64,
        goal: f64,
        most: usize,
    ) -> Result<(usize, f64)> {
        let update = |lane: &mut Lane| {
            let of_slopes = lane.shrink(self.setting, self.slope_tie, beta);
            lane.gap = of_slopes + lane.clip(self.bounds, self.value_tie);
        };
        let mut round = 0;
        loop {
            round += 1;
            match self.setting.grid.len() > vectors::WORTH_A_THREAD {
                true => {
                    parallel::for_each(self.lanes.iter_mut().collect(), &|_, lane| update(lane))
                }
                false => self.lanes.iter_mut().for_each(update),
            }
            let solves = self.lanes.iter_mut().map(|lane| (&mut lane.iterate, 0.0));
            let gained = system.improve(solves.collect(), 1)?.gained;
            let gap = self.lanes[0].gap + gained / self.lanes.len() as f64;
            if round > 2 && (gap <= goal || round >= most) {
                return Ok((round, gap));
            }
        }
    }

    /// The two parts of a bound on the objective's excess: from moving the solution within the bounds, and from its slope.
    /// A small gap hides the first in directions that are far stiffer than the tie, and the second in softer ones.
    fn excess(&self, beta: f64) -> Result<[f64; 2]> {
        if self.bounds.is_none() {
            return Ok([0.0; 2]);
        }
        let [apart, slope] = self.lanes[0].flaws(self.bounds, self.value_tie);
        let image = self.setting.equation.apply(&apart)?;
        let of_slope = match self.penalty {
            Penalty::Quadratic(penalty) => {
                System::new(self.setting, vec![(beta, penalty.clone())])?.energy(&slope)
            }
            Penalty::TotalVariation => 0.0,
        };
        Ok([vectors::dot(&image, &image), of_slope])
    }

    /// Takes rounds until the gap is below this share of the noise's variance for each parameter, and the excess is small too.
    fn iterate(&mut self, beta: f64, tolerance: f64) -> Result<()> {
        let Setting { equation, grid, .. } = self.setting;
        let usual = tolerance * self.variance * self.point.parameters.max(1.0);
        let mut goal = usual * self.softness;
        let limit = usual * SPLITTING.certified;
        let most_rounds = SOLVER
            .most_steps
            .max(SPLITTING.cheap_numbers / (grid.len() * self.lanes.len()));
        let mut system = self.system(beta)?;
        let mut rounds = 0;
        let mut has_converged = false;
        while rounds < most_rounds {
            let most = rounds.max(FIRST_ROUNDS).min(most_rounds - rounds);
            let (taken, gap) = self.take_rounds(&system, beta, goal, most)?;
            rounds += taken;
            let [of_move, of_slope] = self.excess(beta)?;
            if of_move + of_slope <= limit {
                has_converged = gap <= usual * self.softness;
                if has_converged {
                    break;
                }
                continue;
            }
            goal = gap * (0.5 * limit / (of_move + of_slope));
            let factor = (of_move / of_slope.max(0.1 * limit))
                .powf(0.25)
                .clamp(0.1, 10.0);
            if !(0.5..2.0).contains(&factor) {
                let tie = factor * self.value_tie;
                self.lanes
                    .iter_mut()
                    .for_each(|lane| lane.retie(self.bounds, self.value_tie, tie));
                self.value_tie = tie;
                system = self.system(beta)?;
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

    fn last(&self) -> Point {
        self.point
    }
}
