//! First paths for the chains, drawn close to their stationary distribution by importance
//! resampling.

use crate::equation::{Cloud, MAX_DIMENSION};
use crate::moves::Path;
use crate::task::{Target, Task};
use base::error::Result;
use numeric::random::Stream;

/// Each chain picks among the beginnings of this many paths of its own, so that the chains stay
/// independent.
const CANDIDATES: usize = 8;
/// A chain borrows another's path if so many of its own had no weight.
const PATIENCE: usize = 400;
/// The search for paths with any weight also ends after so many kernel values.
const MOST_SPENT: u64 = 20_000_000;

/// A path for each chain, or none if no path with any weight was found. Also returns the kernel
/// values spent.
pub fn first_paths(task: &Task, chains: usize, stream: &mut Stream) -> Result<(Vec<Path>, u64)> {
    let equation = task.equation;
    let depth = ((5.0 * task.pilot.path_length()) as usize).clamp(8, 20_000);
    let mut paths = vec![Path::default(); chains];
    let mut best_scores = vec![f64::NEG_INFINITY; chains];
    let mut spent = 0;
    for round in 0..PATIENCE {
        let found = best_scores.iter().filter(|best| best.is_finite()).count();
        if round >= CANDIDATES && (found == chains || spent > MOST_SPENT) {
            break;
        }
        let first = match task.target {
            Target::Point(point) => point,
            _ => &[0.0; MAX_DIMENSION][..equation.dimension()],
        };
        let mut here = Cloud::at(first, chains);
        let mut history = Vec::new();
        // The weight so far is `running` times e^`shift`, so that long paths neither underflow nor
        // overflow.
        let mut running = vec![1.0; chains];
        let mut shift = vec![0.0; chains];
        let mut inverse = vec![0.0; chains];
        let mut sources = vec![0.0; chains];
        let mut chosen = vec![None; chains];
        for step in 0..depth {
            let mut next = here.clone();
            let mut links = vec![0.0; chains];
            if step == 0 && task.seeks_function() {
                task.pilot
                    .window
                    .draw(&here, stream, &mut next, &mut inverse);
                links = inverse
                    .iter()
                    .map(|&inverse| if inverse > 0.0 { inverse.recip() } else { 0.0 })
                    .collect();
            } else {
                task.pilot.step.draw(&here, stream, &mut next, &mut inverse);
                let counts: Vec<f64> = inverse
                    .iter()
                    .zip(&running)
                    .map(|(inverse, running)| f64::from(inverse * running > 0.0))
                    .collect();
                equation.kernel(&here, &next, &counts, &mut links)?;
            }
            for ((running, &link), inverse) in running.iter_mut().zip(&links).zip(&inverse) {
                let onwards = *running * link.abs() * inverse;
                *running = if link == 0.0 { 0.0 } else { onwards };
            }
            let alive = running.iter().map(|&running| f64::from(running > 0.0));
            equation.source(&next, &alive.collect::<Vec<_>>(), &mut sources)?;
            for chain in (0..chains).filter(|&chain| sources[chain] != 0.0) {
                // The largest of the log-weights, each with Gumbel noise, is a draw in proportion
                // to the weights.
                let score = shift[chain]
                    + (running[chain] * sources[chain].abs() / -stream.uniform().ln()).ln();
                if score > best_scores[chain] {
                    best_scores[chain] = score;
                    chosen[chain] = Some((step, sources[chain]));
                }
            }
            for (running, shift) in running.iter_mut().zip(&mut shift) {
                if *running > 0.0 && !(1e-50..1e50).contains(running) {
                    *shift += std::mem::replace(running, 1.0).ln();
                }
            }
            spent += chains as u64;
            here = next.clone();
            history.push((next, links));
            if running.iter().all(|&running| running == 0.0) {
                break;
            }
        }
        for (chain, chosen) in chosen.into_iter().enumerate() {
            let Some((last, source)) = chosen else {
                continue;
            };
            let steps = history[..=last].iter();
            let into_states = steps.clone().map(|(_, links)| links[chain]);
            let links: Vec<f64> = into_states.chain([source]).collect();
            let coordinates = steps.flat_map(|(states, _)| states.point(chain)).collect();
            paths[chain] = Path {
                coordinates,
                sign: links.iter().map(|link| link.signum()).product(),
                links,
            };
        }
    }
    paths.retain(|path| !path.links.is_empty());
    Ok((paths.iter().cycle().take(chains).cloned().collect(), spent))
}
