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
/// If a chain has no path of any weight by then, it borrows another's.
const PATIENCE: usize = 400;

/// A path for each chain, or none if no path with any weight was found. Also returns the kernel
/// values spent.
pub fn first_paths(task: &Task, chains: usize, stream: &mut Stream) -> Result<(Vec<Path>, u64)> {
    let equation = task.equation;
    let depth = ((5.0 * task.pilot.path_length()) as usize).clamp(8, 20_000);
    let mut paths = vec![Path::default(); chains];
    let mut totals = vec![f64::NEG_INFINITY; chains];
    let mut spent = 0;
    for round in 0..PATIENCE {
        let found = totals.iter().filter(|total| total.is_finite()).count();
        if round >= CANDIDATES && (found == chains || spent > 20_000_000) {
            break;
        }
        let first = match task.target {
            Target::Point(point) => point,
            _ => &[0.0; MAX_DIMENSION][..equation.dimension()],
        };
        let mut here = Cloud::at(first, chains);
        // The weight so far is `running` times e^`shift`, so that long paths neither underflow nor
        // overflow.
        let mut history = Vec::new();
        let mut running = vec![1.0; chains];
        let mut shift = vec![0.0; chains];
        let mut inverse = vec![0.0; chains];
        let mut sources = vec![0.0; chains];
        let mut chosen = vec![None; chains];
        for step in 0..depth {
            let mut next = here.clone();
            let mut links = vec![0.0; chains];
            if step == 0 && matches!(task.target, Target::Function(_)) {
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
                if score > totals[chain] {
                    (totals[chain], chosen[chain]) = (score, Some((step, sources[chain])));
                }
            }
            for (running, shift) in running
                .iter_mut()
                .zip(&mut shift)
                .filter(|(running, _)| **running > 0.0 && !(1e-50..1e50).contains(*running))
            {
                *shift += std::mem::replace(running, 1.0).ln();
            }
            spent += chains as u64;
            here = next.clone();
            history.push((next, links));
            if running.iter().all(|&running| running == 0.0) {
                break;
            }
        }
        for (chain, (last, source)) in chosen
            .into_iter()
            .enumerate()
            .filter_map(|(chain, chosen)| Some((chain, chosen?)))
        {
            let links: Vec<f64> = history[..=last]
                .iter()
                .map(|step| step.1[chain])
                .chain([source])
                .collect();
            let coordinates = history[..=last]
                .iter()
                .flat_map(|step| step.0.point(chain))
                .collect();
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
