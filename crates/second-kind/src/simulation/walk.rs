//! Follows paths side by side until all have ended. A new path takes the place of each that ends, so the batch stays full.

use super::processes::{Arrivals, Draws, Process};
use crate::equation::Cloud;
use crate::options::{SURVEY, WALK};
use base::error::{Result, bail};
use base::setting::{DISCOUNT, DOMAIN};
use base::warning::describe_point;
use numeric::random::Stream;
use numeric::simd::{multiply, vectorised};
use numeric::stats::sum_abs;
use numeric::stop;

/// The walk looks at its progress after so many steps.
const WATCH_EVERY: u64 = 1024;
/// Paths have faded once their weights add up to less than this share of what they did.
const FADED: f64 = 0.9;
/// Weights that have halved fewer times than this differ from 1 by rounding alone.
const ROUNDING: f64 = 1e-9;
/// The square of a larger weight is no float.
const OVERFLOW: f64 = 1e150;

#[derive(Clone, Copy)]
pub struct Rules {
    /// Russian roulette: a path whose weight falls below half of this ends, or by chance goes on with this weight.
    pub floor: f64,
    /// Whether a path whose weight has grown goes on as several.
    pub splits: bool,
    /// The steps to take from each state: 1, 2 or 8. The path follows the first.
    pub siblings: usize,
}

/// A guess at the solution.
pub trait Guess: Sync {
    fn values(&self, at: &Cloud, out: &mut [f64]) -> Result<()>;

    /// A function of a pair's draws whose mean is zero, and which follows the noise in that pair's residual.
    fn curvature(&self) -> Option<&dyn Guess> {
        None
    }
}

/// One step of all the paths in a batch.
pub struct Step<'a> {
    pub paths: &'a [usize],
    pub weights: &'a [f64],
    /// The least size that each weight has had.
    pub lows: &'a [f64],
    pub from: &'a Cloud,
    /// The guess at those states; zero without one.
    pub values: &'a [f64],
    pub siblings: &'a [Arrivals],
    births: &'a [u64],
    clock: u64,
}

impl Step<'_> {
    /// The steps that each path has behind it.
    pub fn ages(&self) -> impl Iterator<Item = f64> {
        self.births.iter().map(|birth| (self.clock - birth) as f64)
    }

    /// Each path's weight times an estimate of g + Kv − v, for the guess v.
    pub fn residuals(&self, out: &mut Vec<f64>) {
        let share = (self.siblings.len() as f64).recip();
        out.clear();
        out.resize(self.paths.len(), 0.0);
        vectorised!(_ => {
            for next in self.siblings {
                let terms = next.sources.iter().zip(&next.factors).zip(&next.values);
                for (sum, ((source, factor), value)) in out.iter_mut().zip(terms) {
                    *sum += source + factor * value;
                }
            }
            for next in self.siblings.iter().step_by(2) {
                (out.iter_mut().zip(&next.curvatures)).for_each(|(sum, curvature)| *sum -= 2.0 * curvature);
            }
            for ((sum, value), weight) in out.iter_mut().zip(self.values).zip(self.weights) {
                *sum = weight * (share * *sum - value);
            }
        });
    }
}

#[derive(Clone, Copy)]
pub struct Walk<'a> {
    pub process: &'a dyn Process,
    pub points: &'a [Vec<f64>],
    pub rules: Rules,
    pub guess: Option<&'a dyn Guess>,
}

impl Walk<'_> {
    /// The guess at the points.
    pub fn first_values(&self) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.points.len()];
        if let Some(guess) = self.guess {
            let points = self.points.iter().map(Vec::as_slice);
            guess.values(&Cloud::of(self.process.domain().len(), points), &mut values)?;
        }
        Ok(values)
    }

    /// A point for each of so many paths.
    pub fn random_starts(&self, paths: usize, stream: &mut Stream) -> Vec<usize> {
        (0..paths)
            .map(|_| stream.below(self.points.len()))
            .collect()
    }

    /// Follows a path from each of the points that `starts` lists, and shows `observe` every step. Returns the steps of
    /// each path, with all its branches.
    pub fn run(
        &self,
        starts: &[usize],
        seed: u64,
        observe: &mut dyn FnMut(&Step) -> Result<()>,
    ) -> Result<Vec<u64>> {
        let domain = self.process.domain();
        let capacity = self.process.profile().batch.min(starts.len());
        let first_values = self.first_values()?;
        let mut batch = Batch::new(domain.len(), capacity, starts.len());
        let mut siblings = vec![Arrivals::new(domain.len(), capacity); self.rules.siblings];
        let mut unborn = starts.iter().enumerate();
        let mut draws = Draws::new(seed);
        let mut roulette = Stream::new(seed, &[]);
        let mut watch = Watch {
            weight: capacity as f64,
            ..Watch::default()
        };
        loop {
            while batch.paths.len() < capacity {
                if let Some(branch) = batch.waiting.pop() {
                    batch.add(
                        branch.path,
                        &branch.state,
                        [branch.weight, branch.low],
                        branch.value,
                    );
                } else if let Some((path, &point)) = unborn.next() {
                    batch.add(path, &self.points[point], [1.0; 2], first_values[point]);
                } else {
                    break;
                }
            }
            let count = batch.paths.len();
            if count == 0 {
                return Ok(batch.steps);
            }
            self.advance(&batch.states, count, &mut draws, &mut siblings)?;
            observe(&Step {
                paths: &batch.paths,
                weights: &batch.weights,
                lows: &batch.lows,
                from: &batch.states,
                values: &batch.values[..count],
                siblings: &siblings,
                births: &batch.births,
                clock: batch.clock,
            })?;
            batch.move_to(&mut siblings[0]);
            batch.thin(self.rules, &mut roulette)?;
            if batch.clock.is_multiple_of(WATCH_EVERY) {
                watch.look_at(&batch)?;
            }
        }
    }

    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        siblings: &mut [Arrivals],
    ) -> Result<()> {
        // The path's own pair comes last, since the others go by the draws that it is about to take.
        for (pair, to) in siblings.chunks_mut(2).enumerate().rev() {
            match pair {
                0 => self.process.advance(from, count, draws, to)?,
                _ => (self.process).advance(from, count, &mut draws.of_pair(pair), to)?,
            }
        }
        if let Some(curvature) = self.guess.and_then(Guess::curvature) {
            for pair in siblings.chunks_exact_mut(2) {
                curvature.values(&pair[0].draws, &mut pair[0].curvatures[..count])?;
            }
        }
        for next in siblings {
            next.settle(from, count, self.process.domain())?;
            if let Some(guess) = self.guess {
                guess.values(&next.states, &mut next.values[..count])?;
            }
        }
        Ok(())
    }
}

/// A part of a split path that waits for a place in the batch.
#[derive(Clone)]
struct Branch {
    path: usize,
    state: Vec<f64>,
    weight: f64,
    low: f64,
    value: f64,
}

struct Batch {
    states: Cloud,
    values: Vec<f64>,
    /// These four are as long as there are living paths.
    paths: Vec<usize>,
    weights: Vec<f64>,
    lows: Vec<f64>,
    births: Vec<u64>,
    waiting: Vec<Branch>,
    /// The steps of the branches that have ended, by path; and how many those are.
    steps: Vec<u64>,
    ended: u64,
    clock: u64,
}

impl Batch {
    fn new(dimension: usize, capacity: usize, paths: usize) -> Self {
        Self {
            states: Cloud::at(&vec![0.0; dimension], capacity),
            values: vec![0.0; capacity],
            paths: Vec::new(),
            weights: Vec::new(),
            lows: Vec::new(),
            births: Vec::new(),
            waiting: Vec::new(),
            steps: vec![0; paths],
            ended: 0,
            clock: 0,
        }
    }

    fn add(&mut self, path: usize, state: &[f64], [weight, low]: [f64; 2], value: f64) {
        self.states.set(self.paths.len(), state);
        self.values[self.paths.len()] = value;
        self.paths.push(path);
        self.weights.push(weight);
        self.lows.push(low);
        self.births.push(self.clock);
    }

    fn remove(&mut self, lane: usize) {
        let last = self.paths.len() - 1;
        for values in self.states.0.iter_mut().chain([&mut self.values]) {
            values[lane] = values[last];
        }
        self.weights.swap_remove(lane);
        self.lows.swap_remove(lane);
        self.steps[self.paths.swap_remove(lane)] += self.clock - self.births.swap_remove(lane);
        self.ended += 1;
    }

    fn move_to(&mut self, next: &mut Arrivals) {
        std::mem::swap(&mut self.states, &mut next.states);
        std::mem::swap(&mut self.values, &mut next.values);
        multiply(&mut self.weights, &next.factors);
        let lows = self.lows.iter_mut().zip(&self.weights);
        vectorised!(_ => lows.for_each(|(low, weight)| *low = low.min(weight.abs())));
        self.clock += 1;
    }

    /// Plays roulette with light paths, and splits heavy ones. Both keep the expected weight.
    fn thin(&mut self, rules: Rules, roulette: &mut Stream) -> Result<()> {
        let lightest = (0.5 * rules.floor).max(f64::MIN_POSITIVE);
        let heaviest = if rules.splits {
            WALK.heaviest
        } else {
            OVERFLOW
        };
        let is_due = |weight: &f64| !(lightest..=heaviest).contains(&weight.abs());
        let mut unseen = self.weights.len();
        while let Some(lane) = self.weights[..unseen].iter().rposition(is_due) {
            unseen = lane;
            let weight = self.weights[lane];
            if weight.abs() > heaviest {
                self.split(lane, rules)?;
            } else if weight != 0.0 && roulette.uniform() * rules.floor < weight.abs() {
                self.weights[lane] = rules.floor.copysign(weight);
            } else {
                self.remove(lane);
            }
        }
        Ok(())
    }

    fn split(&mut self, lane: usize, rules: Rules) -> Result<()> {
        // A very heavy path is split again at its next step, so that the copies need no memory yet.
        const MOST_COPIES: f64 = 16.0;
        if !rules.splits || self.waiting.len() > WALK.most_waiting {
            bail!(
                Numerical,
                "the series diverges: the paths' weights grow faster than the paths end; lower `{DISCOUNT}`, or narrow \
                 `{DOMAIN}`"
            );
        }
        let copies = (0.5 * self.weights[lane].abs()).min(MOST_COPIES).floor();
        self.weights[lane] /= copies;
        let branch = Branch {
            path: self.paths[lane],
            state: self.states.point(lane),
            weight: self.weights[lane],
            low: self.lows[lane],
            value: self.values[lane],
        };
        self.waiting
            .extend(std::iter::repeat_n(branch, copies as usize - 1));
        Ok(())
    }
}

/// Stops a walk that would go on for ever.
#[derive(Default)]
struct Watch {
    /// The batch when it was last seen to make progress.
    clock: u64,
    ended: u64,
    weight: f64,
}

impl Watch {
    fn look_at(&mut self, batch: &Batch) -> Result<()> {
        stop::check()?;
        let weight = sum_abs(&batch.weights);
        require_pace(batch, weight)?;
        if batch.ended > self.ended || weight < FADED * self.weight {
            (self.clock, self.ended, self.weight) = (batch.clock, batch.ended, weight);
        }
        let has_stalled = is_long(batch.clock - self.clock, batch);
        let steps = |lane: usize| batch.steps[batch.paths[lane]] + batch.clock - batch.births[lane];
        let oldest = (0..batch.paths.len()).max_by_key(|&lane| steps(lane));
        if let Some(lane) = oldest.filter(|&lane| has_stalled || steps(lane) > WALK.longest) {
            bail!(
                Numerical,
                "some paths never end, or too late to follow: after {} steps one is still at {}; set `{DISCOUNT}` below 1, \
                 or to 0 where paths come to rest, or leave those states out of `{DOMAIN}`",
                steps(lane),
                describe_point('s', &batch.states.point(lane))
            );
        }
        Ok(())
    }
}

/// Whether so many steps of this batch are enough to judge its progress.
fn is_long(steps: u64, batch: &Batch) -> bool {
    steps >= WALK.stalled_steps && steps * batch.paths.len() as u64 >= WALK.stalled_work
}

/// Refuses paths that do not end, and fade so slowly that the survey's probe would outlast the longest path. `weight` is the
/// sum of their weights.
fn require_pace(batch: &Batch, weight: f64) -> Result<()> {
    if batch.ended > 0 || !is_long(batch.clock, batch) {
        return Ok(());
    }
    let [_, (_, probed_halvings), _] = SURVEY.tries;
    let halvings = -(weight / batch.paths.len() as f64).log2();
    let needed = probed_halvings as f64 * batch.clock as f64 / WALK.longest as f64;
    if (ROUNDING..needed).contains(&halvings) {
        bail!(
            Numerical,
            "the paths fade too slowly to follow, and none has ended after {} steps; lower `{DISCOUNT}` to 0.99995 or less",
            batch.clock
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::processes::{Formulas, StepFormulas};

    #[test]
    fn paths_that_fade_for_long_before_the_first_ends_have_not_stalled() {
        let formula = |text| numeric::expr::of_letters(text, &["s"]);
        let given = StepFormulas {
            step: vec![formula("0.5 * s")],
            discount: formula("0.99995"),
            source: formula("1"),
            normals: 0,
            uniforms: 0,
        };
        let walk = Walk {
            process: &Formulas::new(given, vec![[-1.0, 1.0]]),
            points: &[vec![0.0]],
            rules: Rules {
                floor: 1e-6,
                splits: false,
                siblings: 1,
            },
            guess: None,
        };
        let steps = walk.run(&[0; 32], 1, &mut |_| Ok(())).unwrap();
        assert!(steps.iter().all(|&steps| steps > WALK.stalled_steps));
    }
}
