//! A cost at the end of a long excursion. Its chance is extrapolated from how far the visited states must be stretched to
//! reach it, which works in any dimension and takes no step.

use super::rare_cost::RareCost;
use super::visited::Visited;
use crate::equation::Cloud;
use crate::options::SURVEY;
use crate::simulation::processes::Process;
use numeric::random::Stream;
use numeric::stats::mean;

/// The visited states are moved away from their centre by this factor, so many times.
const STRETCH: f64 = 1.1;
const STRETCHES: i32 = 17;
/// The states that first reach a cost tell how thin the tail is there. Up to so many are used.
const TAIL: usize = 80;
/// With fewer such states, no cost is reported.
const SHORTEST_TAIL: usize = 3;
/// That tail is taken to be this much longer than it looks, since few excursions decide it.
const TAIL_MARGIN: f64 = 1.5;

/// A visited state that has been stretched as far as a large cost.
struct Find {
    /// The share of the way to the cost that the state had come by itself.
    share: f64,
    cost: f64,
    state: Vec<f64>,
}

pub fn search(process: &dyn Process, visited: &Visited, stream: &mut Stream) -> Option<RareCost> {
    let mut factors: Vec<f64> = (0..visited.count)
        .map(|_| STRETCH.powf(-stream.uniform()))
        .collect();
    let mut sources = vec![0.0; visited.count];
    let mut before = vec![visited.largest_source; visited.count];
    let mut found = Vec::new();
    for _ in 0..STRETCHES {
        factors.iter_mut().for_each(|factor| *factor *= STRETCH);
        let [from, to] = stretched(visited, &factors, process.domain());
        process.sources(&from, &to, stream, &mut sources);
        for (k, source) in sources.iter().map(|source| source.abs()).enumerate() {
            if source.is_finite()
                && source > SURVEY.large_cost * visited.largest_source
                && source > SURVEY.cliff * before[k]
            {
                found.push(Find {
                    share: factors[k].recip(),
                    cost: source,
                    state: from.point(k),
                });
                before[k] = f64::INFINITY;
            }
            before[k] = before[k].max(source);
        }
        if found.len() >= TAIL {
            break;
        }
    }
    found.sort_by(|a, b| b.share.total_cmp(&a.share));
    found.truncate(TAIL);
    let threshold = found.last().filter(|_| found.len() >= SHORTEST_TAIL)?.share;
    let excesses: Vec<f64> = found.iter().map(|find| find.share - threshold).collect();
    let sizes: Vec<f64> = found.iter().map(|find| find.cost).collect();
    let thinning = (-(1.0 - threshold) / (TAIL_MARGIN * mean(&excesses))).exp();
    let visits = visited.visits * thinning * found.len() as f64 / visited.count as f64;
    Some(RareCost {
        mean: visits * mean(&sizes),
        size: mean(&sizes),
        is_guess: true,
        state: found.swap_remove(0).state,
    })
}

/// The steps, each moved away from the centre by its own factor. Whole numbers stay whole.
fn stretched(visited: &Visited, factors: &[f64], domain: &[[f64; 2]]) -> [Cloud; 2] {
    let mut ends = [visited.from.clone(), visited.to.clone()];
    for end in &mut ends {
        for ((values, axis), [low, high]) in end.0.iter_mut().zip(&visited.axes).zip(domain) {
            for (x, factor) in values.iter_mut().zip(factors) {
                let moved = axis.centre + factor * (*x - axis.centre);
                let moved = moved.clamp(axis.limits[0], axis.limits[1]);
                *x = if axis.is_whole { moved.round() } else { moved }.clamp(*low, *high);
            }
        }
    }
    ends
}
