//! Checks that a user's step draws anew for every state and every call. Otherwise paths are copies of each other, and their
//! spread says nothing of the error.

use super::draws::Draws;
use super::interface::{Arrivals, Process};
use crate::equation::Cloud;
use base::error::{Result, bail};
use numeric::random::{key, purpose};

/// So many states each have a twin, and take so many steps.
const TWINS: usize = 256;
const ROUNDS: usize = 32;
/// Independent twins agree beyond this many standard deviations in one of 10⁹ tests.
const TOO_ALIKE: f64 = 6.0;

pub fn require_independence(process: &dyn Process, points: &[Vec<f64>]) -> Result<()> {
    let (domain, count) = (process.domain(), 2 * TWINS);
    let starts = points
        .iter()
        .cycle()
        .take(TWINS)
        .flat_map(|point| [&point[..]; 2]);
    let mut here = Cloud::of(domain.len(), starts);
    let mut draws = Draws::new(key(0, &[purpose::PROBES]));
    let mut calls = [(); 2].map(|()| Arrivals::new(domain.len(), count));
    for _ in 0..ROUNDS {
        for next in &mut calls {
            process.advance(&here, count, &mut draws, std::slice::from_mut(next))?;
            next.settle(&here, count, domain)?;
        }
        for (first, second) in calls[0].states.0.iter().zip(&calls[1].states.0) {
            judge(&first[..count], &second[..count])?;
        }
        // A path that has ended stays where it was.
        for k in (0..count).filter(|k| calls[0].factors[k & !1] != 0.0) {
            here.set(k, &calls[0].states.point(k & !1));
        }
    }
    Ok(())
}

/// Takes one coordinate after two calls from the same states, with twins side by side.
fn judge(first: &[f64], second: &[f64]) -> Result<()> {
    let differ = first.chunks(2).filter(|twins| twins[0] != twins[1]);
    if first == second && differ.count() as f64 > TOO_ALIKE * TOO_ALIKE {
        bail!(
            Kernel,
            "the step draws the same numbers at every call; take them from the generator that it is given"
        );
    }
    for measure in [|x: f64| x, f64::abs] {
        // For each twin, which of the calls gave more is a fair coin of its own.
        let coin = |k: usize| measure(first[k]).total_cmp(&measure(second[k])) as i32;
        let agreements: Vec<i32> = (0..TWINS).map(|k| coin(2 * k) * coin(2 * k + 1)).collect();
        let tosses: i32 = agreements.iter().map(|agreement| agreement.abs()).sum();
        if f64::from(agreements.iter().sum::<i32>()) > TOO_ALIKE * f64::from(tosses).sqrt() {
            bail!(
                Kernel,
                "the step gives many states the same random number; draw one for each state, as in `rng.normal(size=s.shape)`"
            );
        }
    }
    Ok(())
}
