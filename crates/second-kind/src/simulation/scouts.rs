//! A search for large costs that paths meet so rarely that a run may see none. No spread of the scores can show those.

use super::axis::Axis;
use super::processes::{Arrivals, Process};
use super::walk::Walk;
use crate::equation::Cloud;
use crate::options::SURVEY;
use base::error::Result;
use numeric::random::{Stream, key, purpose};
use numeric::stats::{max_abs, mean};

/// The visited states are moved away from their centre by this factor, so many times.
const STRETCH: f64 = 1.1;
const STRETCHES: i32 = 17;
/// The states that first reach a cost tell how thin the tail is there. Up to so many are used, and it takes the second.
const TAIL: usize = 80;
const SHORTEST_TAIL: usize = 3;
/// That tail is taken to be this much longer than it looks, since few excursions decide it.
const TAIL_MARGIN: f64 = 1.5;
/// The rare steps to take from each state.
const RARE_ROUNDS: usize = 4;

#[derive(Clone)]
pub struct RareCost {
    pub state: Vec<f64>,
    pub size: f64,
    /// How often a path meets it, roughly.
    pub visits: f64,
}

impl RareCost {
    /// Whether so many paths, with this standard error, may have missed enough of it to matter.
    pub fn threatens(&self, paths: u64, std_error: f64) -> bool {
        self.visits * self.size > SURVEY.notable_mean * std_error
            && self.size / paths as f64 > SURVEY.notable_visit * std_error
    }
}

/// Steps that are drawn from all of some paths' in proportion to their weights.
pub struct Visited {
    from: Cloud,
    to: Cloud,
    count: usize,
    /// The summed weights of one path's steps, and the largest source of any.
    visits: f64,
    largest_source: f64,
}

impl Visited {
    /// `steps` is how many the walk's paths take on average.
    pub fn new(walk: &Walk, steps: f64) -> Result<Self> {
        let paths = ((4.0 * SURVEY.states as f64 / steps) as usize).max(96);
        let mut stream = Stream::new(0, &[purpose::PILOT, 1]);
        let starts: Vec<usize> = (0..paths)
            .map(|_| stream.below(walk.points.len()))
            .collect();
        let mut kept: Vec<[Vec<f64>; 2]> = Vec::new();
        let mut gap = walk.rules.floor;
        let mut until_next = 0.0;
        let mut visits = 0.0;
        let mut largest_source = 0.0f64;
        walk.run(&starts, key(0, &[purpose::PILOT, 2]), &mut |step| {
            let next = &step.siblings[0];
            largest_source = largest_source.max(max_abs(&next.sources[..step.paths.len()]));
            for (lane, weight) in step.weights.iter().enumerate() {
                visits += weight.abs() / paths as f64;
                until_next -= weight.abs();
                if until_next < 0.0 {
                    kept.push([step.from.point(lane), next.states.point(lane)]);
                    until_next = 2.0 * gap * stream.uniform();
                }
                if kept.len() > SURVEY.states {
                    kept.retain(|_| stream.uniform() < 0.5);
                    gap *= 2.0;
                }
            }
            Ok(())
        })?;
        let dimension = walk.process.domain().len();
        let [from, to] =
            [0, 1].map(|end| Cloud::of(dimension, kept.iter().map(|step| &step[end][..])));
        Ok(Self {
            from,
            to,
            count: kept.len(),
            visits,
            largest_source,
        })
    }

    pub fn axes(&self) -> Vec<Axis> {
        let axes = self.from.0.iter();
        axes.map(|values| Axis::of(&values[..self.count])).collect()
    }

    fn is_large(&self, source: f64) -> bool {
        source.is_finite() && source.abs() > SURVEY.large_cost * self.largest_source
    }

    /// The steps, each moved away from the centre by its own factor. Whole numbers stay whole.
    fn stretched(&self, factors: &[f64], domain: &[[f64; 2]]) -> [Cloud; 2] {
        let mut ends = [self.from.clone(), self.to.clone()];
        for (axis, [low, high]) in domain.iter().enumerate() {
            let centre = mean(&self.from.0[axis][..self.count]);
            let is_whole = self.from.0[axis].iter().all(|&x| x == (x as i64) as f64);
            for end in &mut ends {
                for (x, factor) in end.0[axis].iter_mut().zip(factors) {
                    let moved = centre + factor * (*x - centre);
                    *x = if is_whole { moved.round() } else { moved }.clamp(*low, *high);
                }
            }
        }
        ends
    }
}

pub fn search(process: &dyn Process, visited: &Visited) -> Vec<RareCost> {
    let mut stream = Stream::new(0, &[purpose::PROBES]);
    let beyond = beyond_the_visited(process, visited, &mut stream);
    let after_draws = after_rare_draws(process, visited, &mut stream);
    beyond.into_iter().chain(after_draws).collect()
}

/// A cost at the end of a long excursion. Its chance is extrapolated from how far the visited states must be stretched to reach it.
fn beyond_the_visited(
    process: &dyn Process,
    visited: &Visited,
    stream: &mut Stream,
) -> Option<RareCost> {
    let mut factors: Vec<f64> = (0..visited.count)
        .map(|_| STRETCH.powf(-stream.uniform()))
        .collect();
    let mut sources = vec![0.0; visited.count];
    let mut before = vec![visited.largest_source; visited.count];
    // Each state's share of the way to the cost, with the cost and where it is.
    let mut found: Vec<(f64, f64, Vec<f64>)> = Vec::new();
    for _ in 0..STRETCHES {
        factors.iter_mut().for_each(|factor| *factor *= STRETCH);
        let [from, to] = visited.stretched(&factors, process.domain());
        process.sources(&from, &to, stream, &mut sources);
        for (k, source) in sources.iter().map(|source| source.abs()).enumerate() {
            if visited.is_large(source) && source > SURVEY.cliff * before[k] {
                found.push((factors[k].recip(), source, from.point(k)));
                before[k] = f64::INFINITY;
            }
            before[k] = before[k].max(source);
        }
        if found.len() >= TAIL {
            break;
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.truncate(TAIL);
    let threshold = found.last().filter(|_| found.len() >= SHORTEST_TAIL)?.0;
    let excesses: Vec<f64> = found.iter().map(|find| find.0 - threshold).collect();
    let sizes: Vec<f64> = found.iter().map(|find| find.1).collect();
    let thinning = (-(1.0 - threshold) / (TAIL_MARGIN * mean(&excesses))).exp();
    Some(RareCost {
        visits: visited.visits * thinning * found.len() as f64 / visited.count as f64,
        size: mean(&sizes),
        state: found.swap_remove(0).2,
    })
}

/// A cost that one improbable draw leads to. Its chance comes from importance sampling.
fn after_rare_draws(
    process: &dyn Process,
    visited: &Visited,
    stream: &mut Stream,
) -> Option<RareCost> {
    let (count, domain) = (visited.count, process.domain());
    let mut next = Arrivals::new(domain.len(), count);
    let mut onwards = vec![0.0; count];
    let mut chance = 0.0;
    let mut cost = 0.0;
    let mut state = None;
    for _ in 0..RARE_ROUNDS {
        let ratios = process.advance_rarely(&visited.from, count, stream, &mut next)?;
        process.sources(&next.states, &next.states, stream, &mut onwards);
        for (k, ratio) in ratios.into_iter().enumerate() {
            let axes = next.states.0.iter().zip(domain);
            let goes_on = axes
                .into_iter()
                .all(|(axis, [low, high])| (low..=high).contains(&&axis[k]));
            let factor = if goes_on { next.factors[k].abs() } else { 0.0 };
            for (source, weight) in [(next.sources[k], ratio), (onwards[k], ratio * factor)] {
                if visited.is_large(source) && weight > 0.0 && weight.is_finite() {
                    chance += weight;
                    cost += weight * source.abs();
                    state.get_or_insert_with(|| next.states.point(k));
                }
            }
        }
    }
    Some(RareCost {
        state: state?,
        size: cost / chance,
        visits: visited.visits * chance / (RARE_ROUNDS * count) as f64,
    })
}
