//! Solutions under total variation or within bounds, by the alternating direction method of multipliers.
//!
//! The gradient and the bounded values each get a copy, on which their part of the problem has a closed form.
//! What is left is quadratic, and gets a step of conjugate gradients in each round.

use std::ops::Range;

use crate::conjugate::{Iterate, Setting, System};
use crate::family::{Family, Point};
use crate::grid::Grid;
use crate::linear::Linear;
use crate::options::{SOLVER, SPLITTING};
use crate::penalty::Quadratic;
use crate::power::Bands;
use crate::problem::{Bounds, Penalty};
use crate::vectors;
use base::error::Result;
use numeric::parallel;
use numeric::simd::vectorised;

/// The ties follow β down to this share of the smooth solution's.
const LEAST_STIFFNESS: f64 = 1e-3;

pub struct Splitting<'a> {
    setting: Setting<'a>,
    penalty: &'a Penalty,
    bounds: Option<&'a Bounds>,
    /// How strongly the gradient and the values are tied to their copies.
    of_slopes: f64,
    of_values: f64,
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

/// Each copy is kept with its multiplier added. Shrinking or clipping that sum gives the copy itself.
struct Lane {
    iterate: Iterate,
    /// For each axis; empty if there is none, or no total variation.
    slopes: [Vec<f64>; 3],
    /// The share of the slopes that shrinking has left.
    kept: Vec<f64>,
    values: Vec<f64>,
    /// How far the last round found the copies from the solution, in the units of the squared residual.
    gap: f64,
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
            of_values: f64::from(bounds.is_some())
                * SPLITTING.of_values
                * bands.at_the_limit(stiffness, |_, gain| gain),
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

    pub fn solution(&self) -> Vec<f64> {
        self.lanes[0].within(self.bounds)
    }

    /// The response of the solution to each draw of unit noise.
    pub fn responses(&self) -> Vec<Vec<f64>> {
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
}

impl Family for Splitting<'_> {
    fn solve_at(&mut self, beta: f64) -> Result<Point> {
        let Setting { equation, grid, .. } = self.setting;
        let system = self.system(beta)?;
        let goal = SPLITTING.tolerance * self.variance * self.point.parameters.max(1.0);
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
            parameters: self.parameters().max(0.0),
            has_converged,
        };
        Ok(self.point)
    }
}

impl Lane {
    fn new(iterate: Iterate, grid: &Grid, has_slopes: bool, bounds: Option<&Bounds>) -> Self {
        let (x, mut slopes) = (&iterate.x, <[Vec<f64>; 3]>::default());
        for (axis, slopes) in grid.axes().zip(&mut slopes).filter(|_| has_slopes) {
            *slopes = vec![0.0; x.len()];
            axis.runs(&(0..x.len()), 0, 1)
                .flatten()
                .for_each(|k| slopes[k] = x[k + axis.stride] - x[k]);
        }
        Self {
            kept: vec![1.0; slopes[0].len()],
            slopes,
            values: bounds.map_or(Vec::new(), |_| x.clone()),
            iterate,
            gap: 0.0,
        }
    }

    /// Lets the residual know of the first copy of the values.
    fn pull_into(&mut self, bounds: Option<&Bounds>, tie: f64) {
        if let Some(bounds) = bounds {
            let values = &self.values;
            vectors::replace(&mut self.iterate.residual, |k, residual| {
                residual + 2.0 * tie * (bounds.clip(k, values[k]) - values[k])
            });
        }
    }

    fn within(&self, bounds: Option<&Bounds>) -> Vec<f64> {
        let x = &self.iterate.x;
        vectors::from_fn(x.len(), |k| {
            bounds.map_or(x[k], |bounds| bounds.clip(k, self.values[k]))
        })
    }

    /// Updates the copy of the values, and returns its gap. The solution is pulled towards the copy
    /// less its multiplier, which is twice the copy less their sum.
    fn clip(&mut self, bounds: Option<&Bounds>, tie: f64) -> f64 {
        let Some(Bounds { lower, upper }) = bounds else {
            return 0.0;
        };
        let Iterate { x, residual } = &mut self.iterate;
        let relaxation = SPLITTING.relaxation;
        tie * vectors::update([&mut self.values, residual], |range, [sums, residual]| {
            let (x, lower, upper) = (&x[range.clone()], &lower[range.clone()], &upper[range]);
            let mut gaps = vec![0.0; x.len()];
            vectorised!(_ => for k in 0..x.len() {
                let copy = sums[k].max(lower[k]).min(upper[k]);
                gaps[k] = x[k] - copy;
                sums[k] += relaxation * gaps[k];
                residual[k] += tie * (2.0 * (sums[k].max(lower[k]).min(upper[k]) - copy) - relaxation * gaps[k]);
            });
            numeric::simd::dot(&gaps, &gaps)
        })
    }

    /// The same for the copy of the gradient.
    fn shrink(&mut self, setting: Setting, tie: f64, beta: f64) -> f64 {
        if self.kept.is_empty() {
            return 0.0;
        }
        let Iterate { x, residual } = &mut self.iterate;
        let mut changes = self
            .slopes
            .each_ref()
            .map(|slopes| setting.vectors.lend(slopes.len()));
        let ([first, second, third], [a, b, c]) = (&mut self.slopes, &mut changes);
        let gap = vectors::update(
            [&mut self.kept, first, second, third, a, b, c],
            |range, [kept, first, second, third, a, b, c]| {
                shrink_part(
                    setting.grid,
                    (x, range),
                    0.5 * beta / tie,
                    kept,
                    [(first, a), (second, b), (third, c)],
                )
            },
        );
        vectors::update([residual], |range, [residual]| {
            for (axis, changes) in setting.grid.axes().zip(&changes) {
                numeric::linalg::add(residual, -tie, &changes[range.clone()]);
                for run in axis.runs(&range, 1, 0) {
                    numeric::linalg::add(
                        &mut residual[run.start - range.start..][..run.len()],
                        tie,
                        &changes[run.start - axis.stride..],
                    );
                }
            }
            0.0
        });
        tie * gap
    }
}

/// Shortens the gradient at each point by the threshold. Each axis has its slopes, and gets the change of what they pull towards.
fn shrink_part(
    grid: &Grid,
    (x, range): (&[f64], Range<usize>),
    threshold: f64,
    kept: &mut [f64],
    mut axes: [(&mut [f64], &mut [f64]); 3],
) -> f64 {
    let (len, relaxation) = (range.len(), SPLITTING.relaxation);
    let (mut gaps, mut squares) = (vec![0.0; len], vec![0.0; len]);
    let mut gap = 0.0;
    let kept = &mut kept[..len];
    for (axis, (slopes, changes)) in grid.axes().zip(&mut axes) {
        let (slopes, changes) = (&mut slopes[..len], &mut changes[..len]);
        gaps.fill(0.0);
        vectorised!(_ => {
            for run in axis.runs(&range, 0, 1) {
                let pairs = x[run.clone()].iter().zip(&x[run.start + axis.stride..]);
                gaps[run.start - range.start..].iter_mut().zip(pairs).for_each(|(gap, (here, next))| *gap = next - here);
            }
            for k in 0..len {
                gaps[k] -= kept[k] * slopes[k];
                changes[k] = (1.0 - 2.0 * kept[k]) * slopes[k];
                slopes[k] += relaxation * gaps[k];
                squares[k] += slopes[k] * slopes[k];
            }
        });
        gap += numeric::simd::dot(&gaps, &gaps);
    }
    vectorised!(_ => {
        kept.iter_mut().zip(&squares).for_each(|(kept, square)| *kept = (1.0 - threshold / square.sqrt()).max(0.0));
        for (slopes, changes) in &mut axes {
            for ((change, slope), kept) in changes.iter_mut().zip(&**slopes).zip(&*kept) {
                *change += (2.0 * kept - 1.0) * slope;
            }
        }
    });
    gap
}
