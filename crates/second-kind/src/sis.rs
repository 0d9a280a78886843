//! Sequential importance sampling.
//!
//! Paths advance as a cohort. Death does not depend on the path, so a binomial number says how many
//! survive a step, and those can be the first ones: the living stay side by side without being
//! moved.

use crate::equation::Cloud;
use crate::options::PATHS;
use crate::splitting::Branches;
use crate::tally::{Estimate, Lengths, PathDraw, Tally};
use crate::task::{Target, Task};
use base::error::{Result, bail};
use base::setting::CHANCE_OF_DEATH;
use numeric::diagnostics::tail::Tail;
use numeric::moments::Moments;
use numeric::parallel;
use numeric::random::{Stream, purpose};
use numeric::simd::vectorised;

const COHORT: u64 = 2048;
/// Paths in a unit of parallel work.
const UNIT: u64 = 32 * COHORT;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The chance that a path ends at each step; by default the pilot's.
    pub death: Option<f64>,
    /// Score every state of a path, not just the last; and from a point, take the first step for
    /// certain.
    pub reduced: bool,
}

#[derive(Clone)]
struct Sums {
    by_point: Vec<Moments>,
    tails: Vec<Tail>,
    /// The weights of the paths that start in each bin.
    by_bin: Vec<Moments>,
    weights: Moments,
    lengths: Lengths,
    draws: Vec<PathDraw>,
    kernel_evals: u64,
}

impl Sums {
    fn new(task: &Task) -> Self {
        let empty = Moments::default();
        Self {
            by_point: vec![empty; task.outputs()],
            tails: vec![Tail::default(); task.outputs()],
            by_bin: vec![empty; task.histogram_bins()],
            weights: empty,
            lengths: Lengths::default(),
            draws: Vec::new(),
            kernel_evals: 0,
        }
    }

    fn merge(&mut self, other: Self, draws: usize) {
        for (ours, theirs) in self.by_point.iter_mut().zip(&other.by_point) {
            ours.merge(theirs);
        }
        for (ours, theirs) in self.by_bin.iter_mut().zip(&other.by_bin) {
            ours.merge(theirs);
        }
        for (ours, theirs) in self.tails.iter_mut().zip(&other.tails) {
            ours.merge(theirs);
        }
        self.weights.merge(&other.weights);
        for (range, length, count) in other.lengths.iter() {
            self.lengths.add(range, length, count);
        }
        self.draws
            .extend(other.draws.into_iter().take(draws - self.draws.len()));
        self.kernel_evals += other.kernel_evals;
    }
}

pub fn run(task: &Task, settings: Settings) -> Result<Tally> {
    let mut sums = Sums::new(task);
    let mut estimates = Vec::new();
    let mut done = 0;
    let death = settings.death.unwrap_or(task.pilot.death(settings.reduced));
    // Plain weights from a point include g there, which the caller adds for every method.
    let known = match task.target {
        Target::Point(point) if !settings.reduced => task.equation.source_at(&[point.to_vec()])?[0],
        _ => 0.0,
    };
    for &budget in task.budgets {
        let unit = |k: usize| {
            let first = done + k as u64 * UNIT;
            let mut stream = Stream::new(task.seed, &[purpose::SAMPLES, first]);
            let mut sums = Sums::new(task);
            let end = budget.min(first + UNIT);
            let mut cohort = Cohort::new(task, COHORT.min(end - first) as usize);
            for first in (first..end).step_by(COHORT as usize) {
                let count = COHORT.min(end - first) as usize;
                cohort.walk(task, death, settings.reduced, count, &mut stream)?;
                let order = &mut Stream::new(first, &[purpose::ORDER]);
                let is_recorded = first < task.draws as u64;
                cohort.score(task, &mut sums, is_recorded.then_some(order))?;
            }
            (task.progress)((end - first) as f64 / task.samples() as f64);
            Ok(sums)
        };
        parallel::for_each_in_order((budget - done).div_ceil(UNIT) as usize, unit, |part| {
            sums.merge(part, task.draws)
        })?;
        let less_known = |ours: &Moments| Estimate {
            value: ours.mean - known,
            ..Estimate::of_mean(ours)
        };
        estimates.push(Some(sums.by_point.iter().map(less_known).collect()));
        done = budget;
    }
    if sums.by_point.iter().any(|ours| !ours.scatter.is_finite()) {
        bail!(
            Numerical,
            "the weights overflowed, so the series diverges or the proposal is far from the \
             kernel; lower `{CHANCE_OF_DEATH}`, or set the proposal"
        );
    }
    let over_all_paths = |&(mut bin): &Moments| {
        let visits = bin.count;
        bin.merge(&Moments {
            count: done as f64 - visits,
            ..Moments::default()
        });
        (Estimate::of_mean(&bin), visits as usize)
    };
    let weights = sums.weights;
    let is_judged = done >= PATHS.fewest_judged;
    let mut tails = sums.tails.iter().zip(&sums.by_point);
    Ok(Tally {
        estimates,
        histogram: sums.by_bin.iter().map(over_all_paths).collect(),
        ess: sums
            .by_point
            .iter()
            .map(|ours| Some(ours.count / ours.divergence()?))
            .collect(),
        autocorrelation: vec![None; task.outputs()],
        max_weight: (weights.sum_abs > 0.0).then(|| weights.max_abs / weights.sum_abs),
        pareto_k: sums.tails.iter().map(Tail::pareto_k).collect(),
        has_heavy_tail: is_judged && tails.any(|(tail, ours)| tail.is_unsafe(ours)),
        fragile: is_judged && sums.by_point.iter().any(rests_on_few),
        death: Some(death),
        lengths: sums.lengths,
        draws: sums.draws,
        kernel_evals: sums.kernel_evals,
        ..Tally::default()
    })
}

fn rests_on_few(weights: &Moments) -> bool {
    let largest = (weights.max_abs - weights.mean.abs()).powi(2);
    let is_scarce = weights
        .divergence()
        .is_some_and(|divergence| weights.count < PATHS.fewest_paths * divergence);
    weights.scatter > 0.0 && (largest > PATHS.largest_share * weights.scatter || is_scarce)
}

struct Cohort {
    start: Cloud,
    here: Cloud,
    next: Cloud,
    /// The weight of each path so far.
    running: Vec<f64>,
    /// Scratch space.
    inverse: Vec<f64>,
    values: Vec<f64>,
    /// The final weights.
    scores: Vec<f64>,
    /// How many paths took at least 0, 1, … steps.
    survivors: Vec<usize>,
    kernel_evals: u64,
}

impl Cohort {
    fn new(task: &Task, capacity: usize) -> Self {
        let start = match task.target {
            Target::Point(point) => Cloud::at(point, capacity),
            Target::Function(points) => Cloud::at(&points[0], capacity),
        };
        let [running, inverse, values, scores] = [(); 4].map(|()| vec![0.0; capacity]);
        Self {
            here: start.clone(),
            next: start.clone(),
            start,
            running,
            inverse,
            values,
            scores,
            survivors: Vec::new(),
            kernel_evals: 0,
        }
    }

    fn walk(
        &mut self,
        task: &Task,
        death: f64,
        reduced: bool,
        count: usize,
        stream: &mut Stream,
    ) -> Result<()> {
        let equation = task.equation;
        let from_point = !task.seeks_function();
        self.running[..count].fill(1.0);
        if !from_point {
            let (start, running) = (&mut self.start, &mut self.running[..count]);
            task.pilot.start.draw(&self.here, stream, start, running);
        }
        self.here.clone_from(&self.start);
        self.scores.clear();
        self.scores.resize(count, 0.0);
        self.survivors.clear();
        if task.pilot.splits {
            return self.walk_with_splitting(task, death, reduced, stream);
        }
        let mut alive = count;
        while alive > 0 {
            let is_certain = reduced && from_point && self.survivors.is_empty();
            let survival = if is_certain { 1.0 } else { 1.0 - death };
            let surviving = match is_certain {
                true => alive,
                false => stream.binomial(alive as u64, survival) as usize,
            };
            self.survivors.push(alive);
            if !is_certain {
                equation.source(&self.here, &self.running, &mut self.values[..alive])?;
                let (first, factor) = if reduced {
                    (0, 1.0)
                } else {
                    (surviving, death.recip())
                };
                let scored = self.scores[first..alive]
                    .iter_mut()
                    .zip(&self.values[first..]);
                vectorised!(_ => scored.for_each(|(score, value)| *score += factor * value));
            }
            alive = surviving;
            let inverse = &mut self.inverse[..alive];
            let factor = survival.recip();
            task.pilot
                .step
                .draw(&self.here, stream, &mut self.next, inverse);
            // A path that has lost all weight stays at zero, even where the proposal's density
            // underflows.
            vectorised!(_ => for (inverse, &weight) in inverse.iter_mut().zip(&self.running) {
                *inverse = if weight == 0.0 { 0.0 } else { *inverse * factor * weight };
            });
            equation.kernel(&self.here, &self.next, inverse, &mut self.running[..alive])?;
            std::mem::swap(&mut self.here, &mut self.next);
            self.kernel_evals += alive as u64;
        }
        Ok(())
    }

    /// A walk in which each path is a tree of branches.
    fn walk_with_splitting(
        &mut self,
        task: &Task,
        death: f64,
        reduced: bool,
        stream: &mut Stream,
    ) -> Result<()> {
        let mut alive = self.scores.len();
        let mut branches = Branches {
            paths: (0..alive).collect(),
            states: self.here.clone(),
            weights: self.running[..alive].to_vec(),
        };
        while alive > 0 {
            let is_certain = reduced && !task.seeks_function() && self.survivors.is_empty();
            let survival = if is_certain { 1.0 } else { 1.0 - death };
            self.survivors.push(alive);
            alive = stream.binomial(alive as u64, survival) as usize;
            if !is_certain {
                let mut values = vec![0.0; branches.paths.len()];
                task.equation
                    .source(&branches.states, &branches.weights, &mut values)?;
                for (&path, value) in branches.paths.iter().zip(values) {
                    if reduced {
                        self.scores[path] += value;
                    } else if path >= alive {
                        self.scores[path] += value / death;
                    }
                }
            }
            branches = branches.thinned(alive, stream);
            let mut next = branches.states.clone();
            let mut factors = vec![0.0; branches.paths.len()];
            task.pilot
                .step
                .draw(&branches.states, stream, &mut next, &mut factors);
            factors
                .iter_mut()
                .zip(&branches.weights)
                .for_each(|(factor, weight)| *factor *= weight / survival);
            task.equation
                .kernel(&branches.states, &next, &factors, &mut branches.weights)?;
            branches.states = next;
            self.kernel_evals += factors.len() as u64;
        }
        Ok(())
    }

    /// Adds the cohort to the sums. Its draws are recorded, in random order, if there is a stream
    /// to shuffle them.
    fn score(&mut self, task: &Task, sums: &mut Sums, order: Option<&mut Stream>) -> Result<()> {
        let count = self.scores.len();
        let weights = Moments::of(&self.scores);
        let ends = self.survivors.iter().skip(1).chain([&0]);
        let counts = self.survivors.iter().zip(ends);
        let by_length = counts.map(|(&alive, &left)| left..alive).enumerate();
        let paths = by_length
            .clone()
            .flat_map(|(length, paths)| paths.map(move |k| (length, k)));
        sums.weights.merge(&weights);
        sums.kernel_evals += std::mem::take(&mut self.kernel_evals);
        if let Target::Function(points) = task.target {
            for ((point, sum), tail) in points.iter().zip(&mut sums.by_point).zip(&mut sums.tails) {
                let (from, out) = (Cloud::at(point, count), &mut self.values[..count]);
                task.equation
                    .kernel(&from, &self.start, &self.scores, out)?;
                let moments = Moments::of(&self.values[..count]);
                sum.merge(&moments);
                tail.add_sizes(&self.values[..count], &moments);
            }
            sums.kernel_evals += (points.len() * count) as u64;
            for (length, k) in paths.clone() {
                let start = self.start.0[0][k];
                if let Some(bin) = task.bins.of(start) {
                    sums.by_bin[bin].push(self.scores[k]);
                }
                if let Some(range) = task.ranges.of(start) {
                    sums.lengths.add(range, length, 1);
                }
            }
        } else {
            sums.by_point[0].merge(&weights);
            sums.tails[0].add_sizes(&self.scores, &weights);
            by_length.for_each(|(length, paths)| sums.lengths.add(0, length, paths.len() as u64));
        }
        if let Some(order) = order {
            let first = sums.draws.len();
            sums.draws.extend(paths.map(|(length, k)| PathDraw {
                length,
                start: self.start.0[0][k],
                weight: self.scores[k],
            }));
            order.shuffle(&mut sums.draws[first..]);
        }
        Ok(())
    }
}
