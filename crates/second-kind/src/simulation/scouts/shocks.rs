//! Events that take several improbable draws in one step, which scouts would meet too rarely to tell their chance.
//!
//! Steps are taken with all their draws extreme. Where one has an outcome far beyond the usual ones, its draws are eased
//! back for as long as that outcome stays.

use std::collections::{BTreeMap, BTreeSet};

use super::scout::magnitude;
use super::visited::Visited;
use crate::equation::Cloud;
use crate::options::SURVEY;
use crate::simulation::processes::{Arrivals, Draws, Extreme, Shock, Steerable};
use numeric::random::Stream;
use numeric::stats::extent;

/// So many batches of extreme steps. They find seven given draws of 1% together, nineteen times in twenty.
const BATCHES: usize = 10;
const BATCH: usize = 512;
/// The finds that are eased, and the shocks that are kept.
const MOST_FINDS: usize = 48;
const MOST_SHOCKS: usize = 24;
/// An outcome stays if it keeps this share of its distance from the usual ones.
const KEPT: f64 = 0.05;
/// Each draw's least depth is found by so many bisections.
const BISECTIONS: usize = 6;

/// A step with an outcome far beyond the usual ones.
#[derive(Clone)]
struct Find {
    state: Vec<f64>,
    draws: Vec<Extreme>,
    /// A coordinate of the next state, the discount or the source.
    outcome: usize,
    /// Its distance from the usual range.
    excess: f64,
}

struct Search<'a> {
    process: &'a dyn Steerable,
    /// The range of each outcome.
    usual: Vec<[f64; 2]>,
}

pub fn search(process: &dyn Steerable, visited: &Visited, stream: &mut Stream) -> Vec<Shock> {
    let mut ordinary = Arrivals::new(visited.axes.len(), visited.count);
    process.draw(visited.count, &mut Draws::new(stream.bits()), &mut ordinary);
    if ordinary.draws.0.len() < 2 {
        return Vec::new();
    }
    process.evaluate(
        &visited.from,
        visited.count,
        std::slice::from_mut(&mut ordinary),
    );
    let range = |values: &Vec<f64>| extent(values[..visited.count].iter().copied());
    let search = Search {
        process,
        usual: outcomes(&ordinary).map(range).collect(),
    };
    let mut finds = Vec::new();
    for _ in 0..BATCHES {
        finds.extend(search.finds(visited, stream));
        finds = varied(finds);
    }
    if !finds.is_empty() {
        search.ease(&mut finds);
    }

    let mut seen = BTreeSet::new();
    let is_new = |shock: &Shock| {
        let way = |extreme: &Extreme| {
            let place = (2.0 * extreme.side * extreme.depth) as i64;
            (extreme.draw, place, extreme.landmark.map(f64::to_bits))
        };
        seen.insert(shock.0.iter().map(way).collect::<Vec<_>>())
    };
    let needed = |mut find: Find| {
        find.draws.retain(|draw| draw.depth > 0.0);
        Shock(find.draws)
    };
    // Scouts find what takes one draw by themselves.
    let shocks = finds
        .into_iter()
        .map(needed)
        .filter(|shock| shock.0.len() > 1);
    shocks.filter(is_new).take(MOST_SHOCKS).collect()
}

fn outcomes(next: &Arrivals) -> impl Iterator<Item = &Vec<f64>> {
    next.states.0.iter().chain([&next.factors, &next.sources])
}

fn distance_beyond([low, high]: [f64; 2], value: f64) -> f64 {
    (value - high).max(low - value)
}

/// Up to [`MOST_FINDS`], from each outcome and magnitude in turn, so that a common event does not crowd out a rare one.
fn varied(finds: Vec<Find>) -> Vec<Find> {
    let mut counts = BTreeMap::new();
    let turn = |find: Find| {
        let count = counts
            .entry((find.outcome, magnitude(find.excess)))
            .or_insert(0);
        *count += 1;
        (*count, find)
    };
    let mut turns: Vec<(usize, Find)> = finds.into_iter().map(turn).collect();
    turns.sort_by_key(|(turn, _)| *turn);
    turns
        .into_iter()
        .take(MOST_FINDS)
        .map(|(_, find)| find)
        .collect()
}

impl Search<'_> {
    fn finds(&self, visited: &Visited, stream: &mut Stream) -> Vec<Find> {
        let extreme_step = |_| Find {
            state: visited.from.point(stream.below(visited.count)),
            draws: self.process.extremes(stream),
            outcome: 0,
            excess: 0.0,
        };
        let steps: Vec<Find> = (0..BATCH).map(extreme_step).collect();
        let next = self.take(&steps);
        let mut finds = Vec::new();
        for (outcome, (values, &usual)) in outcomes(&next).zip(&self.usual).enumerate() {
            for (step, &value) in steps.iter().zip(values) {
                let excess = distance_beyond(usual, value);
                if excess.is_finite() && excess > SURVEY.large_cost * (usual[1] - usual[0]) {
                    finds.push(Find {
                        outcome,
                        excess,
                        ..step.clone()
                    });
                }
            }
        }
        finds
    }

    fn take(&self, steps: &[Find]) -> Arrivals {
        let dimension = self.process.domain().len();
        let from = Cloud::of(dimension, steps.iter().map(|step| &step.state[..]));
        let mut next = Arrivals::new(dimension, steps.len());
        let numbers = |draw: usize| steps.iter().map(|step| step.draws[draw].number()).collect();
        next.draws = Cloud((0..steps[0].draws.len()).map(numbers).collect());
        self.process
            .evaluate(&from, steps.len(), std::slice::from_mut(&mut next));
        next
    }

    /// All draws are eased together first, which spreads the depth over those that add up; and then each alone.
    fn ease(&self, finds: &mut [Find]) {
        let draws = finds[0].draws.len();
        self.ease_together(finds, 0..draws);
        for draw in 0..draws {
            self.ease_together(finds, draw..draw + 1);
        }
    }

    /// Gives these draws of each find the least share of their depths that keeps its outcome.
    fn ease_together(&self, finds: &mut [Find], draws: std::ops::Range<usize>) {
        let eased = |find: &Find, share: f64| {
            let mut eased = find.clone();
            eased.draws[draws.clone()]
                .iter_mut()
                .for_each(|draw| draw.depth *= share);
            eased
        };
        // A share that loses the outcome, and one that keeps it. Most draws are not needed at all, so zero is tried first.
        let mut brackets = vec![[0.0, 1.0]; finds.len()];
        for bisection in 0..=BISECTIONS {
            let middle = |[low, high]: &[f64; 2]| match bisection {
                0 => 0.0,
                _ => 0.5 * (low + high),
            };
            let trials = finds
                .iter()
                .zip(&brackets)
                .map(|(find, bracket)| eased(find, middle(bracket)));
            let next = self.take(&trials.collect::<Vec<_>>());
            let outcomes: Vec<&Vec<f64>> = outcomes(&next).collect();
            for (lane, (find, bracket)) in finds.iter().zip(&mut brackets).enumerate() {
                let value = outcomes[find.outcome][lane];
                let is_kept = distance_beyond(self.usual[find.outcome], value) > KEPT * find.excess;
                bracket[usize::from(is_kept)] = middle(bracket);
            }
            if brackets.iter().all(|[_, high]| *high == 0.0) {
                break;
            }
        }
        for (find, [_, high]) in finds.iter_mut().zip(brackets) {
            *find = eased(find, high);
        }
    }
}
