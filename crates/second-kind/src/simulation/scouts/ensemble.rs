//! A large score behind improbable steps, found by a weighted ensemble.
//!
//! Scouts take several steps each, and favour improbable draws. Those that meet in a cell merge, so the usual states need few
//! of them, and a rare state gets as many as any. Each carries its chance, and the sum of those is unbiased.

use std::collections::BTreeMap;

use super::rare_cost::RareCost;
use super::scout::{Scout, magnitude, thinned};
use super::visited::Visited;
use crate::equation::Cloud;
use crate::options::{SURVEY, WALK};
use crate::simulation::axis::Axis;
use crate::simulation::processes::{Arrivals, Shock};
use crate::simulation::walk::Walk;
use base::error::{Error, Result};
use numeric::random::{Stream, key};

/// Up to so many scouts share so many steps in each generation.
const SCOUTS: usize = 192;
const STEPS: usize = 768;
/// The fewest generations and the most, and how far they go beyond the usual path. Ordinary paths go on from there.
const GENERATIONS: [usize; 2] = [32, 160];
const OVERSHOOT: f64 = 1.3;
/// Along an axis that is not of whole numbers, a standard deviation has so many cells: at least, at first and at most.
/// A slow drift crosses only narrow cells, but too many must be thinned by chance. So the width adapts to fill about so many.
const CELLS: [f64; 3] = [0.5, 2.0, 64.0];
const FILLED_CELLS: f64 = 96.0;
/// A scout with a smaller chance would only crowd out the others.
const LEAST_CHANCE: f64 = 1e-18;
/// The ordinary paths that go on from the last scouts are cut off at this multiple of the usual length, or at so many
/// steps if that is more. The score of one that is still going then counts so many times.
const PATIENCE: f64 = 300.0;
const LEAST_PATIENCE: f64 = 3000.0;
const UNFINISHED: f64 = 100.0;
/// Scores from this share of a large one on are middling. If those add more to the mean than the large ones, the scores
/// just have a tail, which a run can judge by itself.
const MIDDLING: f64 = 0.2;

/// Adds the scouts of every generation to `trail`.
pub fn search(
    walk: &Walk,
    visited: &Visited,
    shocks: &[Shock],
    trail: &mut Vec<Scout>,
    stream: &mut Stream,
) -> Option<RareCost> {
    let large = SURVEY.large_cost * visited.largest_score;
    let (mut scouts, generations) = first_scouts(walk, visited);
    let mut found = Vec::new();
    let [coarsest, mut resolution, finest] = CELLS;
    for _ in 0..generations {
        let Ok(mut children) = children(walk, &scouts, shocks, stream) else {
            break;
        };
        let is_found = |child: &mut Scout| {
            child.score > large || (child.weight == 0.0 && child.score > MIDDLING * large)
        };
        found.extend(children.extract_if(.., is_found));
        children.retain(|child| child.weight > 0.0 && child.chance > LEAST_CHANCE);
        let in_cells = merged(children, visited, resolution, stream);
        let room = (FILLED_CELLS / in_cells.len() as f64).clamp(0.5, 2.0);
        resolution = (resolution * room.sqrt()).clamp(coarsest, finest);
        trail.append(&mut scouts);
        scouts = thinned(in_cells, SCOUTS, stream);
    }
    let found = merged(found, visited, resolution, stream);
    scouts.extend(thinned(found, SCOUTS, stream));
    let patience = (PATIENCE * visited.steps).max(LEAST_PATIENCE);
    follow(walk, &mut scouts, patience, stream);

    let cost = |scout: &Scout| scout.chance * scout.score;
    scouts.retain(|scout| scout.score > MIDDLING * large && scout.score.is_finite());
    let middling: f64 = scouts
        .extract_if(.., |scout| scout.score <= large)
        .map(|scout| cost(&scout))
        .sum();
    let total: f64 = scouts.iter().map(cost).sum();
    if total <= middling {
        return None;
    }
    Some(RareCost {
        // The size that most of the cost comes in.
        size: scouts
            .iter()
            .map(|scout| cost(scout) / total * scout.score)
            .sum(),
        mean: total,
        is_guess: false,
        state: scouts
            .into_iter()
            .max_by(|a, b| cost(a).total_cmp(&cost(b)))?
            .state,
    })
}

/// Short paths are explored whole, and long ones in stretches from the visited states. Also returns the generations for that.
fn first_scouts(walk: &Walk, visited: &Visited) -> (Vec<Scout>, usize) {
    let [fewest, most] = GENERATIONS;
    let length = (OVERSHOOT * visited.steps) as usize;
    let spread_over = |count: usize, tries: f64, state: &dyn Fn(usize) -> Vec<f64>| {
        let scout = |k: usize| Scout {
            state: state(k * count / SCOUTS),
            chance: tries / SCOUTS as f64,
            weight: 1.0,
            score: 0.0,
        };
        (0..SCOUTS).map(scout).collect()
    };
    if length <= most {
        let scouts = spread_over(walk.points.len(), 1.0, &|k| walk.points[k].clone());
        return (scouts, length.max(fewest));
    }
    let stretches = visited.visits / fewest as f64;
    let scouts = spread_over(visited.count, stretches, &|k| visited.from.point(k));
    (scouts, fewest)
}

/// Far out, a formula may fail where no run will come. Such a step is dropped.
fn children(
    walk: &Walk,
    scouts: &[Scout],
    shocks: &[Shock],
    stream: &mut Stream,
) -> Result<Vec<Scout>> {
    if scouts.is_empty() {
        return Ok(Vec::new());
    }
    // An even number, since every other step is a rare one.
    let each = 2 * (STEPS / 2).div_ceil(scouts.len());
    let count = scouts.len() * each;
    let domain = walk.process.domain();
    let parents = scouts
        .iter()
        .flat_map(|scout| std::iter::repeat_n(scout, each));
    let from = Cloud::of(
        domain.len(),
        parents.clone().map(|parent| &parent.state[..]),
    );
    let mut next = Arrivals::new(domain.len(), count);
    let ratios = walk
        .process
        .advance_rarely(&from, count, shocks, stream, &mut next)?;
    let child = |(k, parent): (usize, &Scout)| {
        let state = next.states.point(k);
        let is_inside =
            |(x, [low, high]): (&f64, &[f64; 2])| x.is_finite() && (low..=high).contains(&x);
        let goes_on = state.iter().zip(domain).all(is_inside);
        let mut child = Scout {
            state,
            chance: parent.chance * ratios[k] / each as f64,
            weight: if goes_on {
                parent.weight * next.factors[k].abs()
            } else {
                0.0
            },
            score: parent.score + parent.weight * next.sources[k].abs(),
        };
        if walk.rules.splits && child.weight > WALK.heaviest {
            child.weight /= WALK.heaviest;
            child.chance *= WALK.heaviest;
        }
        ((child.weight + child.score).is_finite() && child.chance > 0.0).then_some(child)
    };
    Ok(parents.enumerate().filter_map(child).collect())
}

/// One scout for each cell, with the chance of all there. Weights and scores of another magnitude are another cell.
fn merged(
    scouts: Vec<Scout>,
    visited: &Visited,
    resolution: f64,
    stream: &mut Stream,
) -> Vec<Scout> {
    let mut cells: BTreeMap<u64, Scout> = BTreeMap::new();
    for scout in scouts {
        let place = |(&x, axis): (&f64, &Axis)| match axis.is_whole {
            true => x.to_bits(),
            false => (resolution * axis.standardise(x)) as i64 as u64,
        };
        let places = scout.state.iter().zip(&visited.axes).map(place);
        let sizes = [scout.weight, scout.score.max(visited.largest_score)].map(magnitude);
        let cell = places
            .chain(sizes)
            .fold(0, |cell: u64, place| key(cell ^ place, &[]));
        let Some(first) = cells.get_mut(&cell) else {
            cells.insert(cell, scout);
            continue;
        };
        let chance = first.chance + scout.chance;
        if stream.uniform() * chance < scout.chance {
            *first = scout;
        }
        first.chance = chance;
    }
    cells.into_values().collect()
}

/// Adds the score of an ordinary path from each scout, up to this age.
fn follow(walk: &Walk, scouts: &mut [Scout], patience: f64, stream: &mut Stream) {
    let states: Vec<Vec<f64>> = scouts.iter().map(|scout| scout.state.clone()).collect();
    let starts: Vec<usize> = (0..scouts.len())
        .filter(|&k| scouts[k].weight > 0.0)
        .collect();
    let from_there = Walk {
        points: &states,
        ..*walk
    };
    // However the walk ends, what its paths have met until then counts.
    _ = from_there.run(&starts, stream.bits(), &mut |step| {
        let mut is_overdue = false;
        for (lane, age) in step.ages().enumerate() {
            let scout = &mut scouts[starts[step.paths[lane]]];
            scout.score +=
                scout.weight * (step.weights[lane] * step.siblings[0].sources[lane]).abs();
            if age > patience {
                scout.score *= UNFINISHED;
                is_overdue = true;
            }
        }
        match is_overdue {
            true => Err(Error::new("a path is overdue")),
            false => Ok(()),
        }
    });
}
