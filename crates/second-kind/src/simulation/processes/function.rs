//! A step that a user's own code takes.

use std::sync::Arc;

use super::draws::Draws;
use super::independence::require_independence;
use super::interface::{Arrivals, Payoff, Process, Profile};
use crate::equation::Cloud;
use base::error::{Cause, Error, Result};
use numeric::random::Stream;

/// The nanoseconds for each coordinate. A low guess is safe: it keeps the work on the control small beside that of the paths.
const COORDINATE_COST: f64 = 4.0;

pub trait StepFunction: Send + Sync {
    /// Writes the next states to `to[0]`; and those of mirrored draws to `to[1]`, if that is there. Each state has a slice
    /// for each coordinate.
    fn step(
        &self,
        from: &[&[f64]],
        draws: &mut Draws,
        to: &mut [Vec<&mut [f64]>],
    ) -> Result<(), Cause>;

    /// How many states make a call worth its overhead.
    fn batch(&self) -> usize;

    fn most_siblings(&self) -> usize;
}

pub struct Simulator {
    pub function: Arc<dyn StepFunction>,
    pub payoff: Payoff,
    pub domain: Vec<[f64; 2]>,
}

impl Process for Simulator {
    fn domain(&self) -> &[[f64; 2]] {
        &self.domain
    }

    fn profile(&self) -> Profile {
        let single = COORDINATE_COST * self.domain.len() as f64 + self.payoff.cost();
        Profile {
            batch: self.function.batch(),
            most_siblings: self.function.most_siblings(),
            discount: self.payoff.discount.constant(),
            ..Profile::of_steps(single)
        }
    }

    fn check(&self, points: &[Vec<f64>]) -> Result<()> {
        require_independence(self, points)
    }

    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        to: &mut [Arrivals],
    ) -> Result<()> {
        let states: Vec<&[f64]> = from.0.iter().map(|axis| &axis[..count]).collect();
        let mut places: Vec<Vec<&mut [f64]>> = Vec::new();
        for arrivals in &mut *to {
            let axes = arrivals.states.0.iter_mut();
            places.push(axes.map(|axis| &mut axis[..count]).collect());
        }
        // A state that the function leaves out must not pass for one of the last step.
        (places.iter_mut().flatten()).for_each(|axis| axis.fill(f64::NAN));
        let outcome = self.function.step(&states, draws, &mut places);
        outcome.map_err(|cause| {
            let message = format!("the step failed: {cause}");
            Error::from_kernel(cause).reworded(message)
        })?;
        for arrivals in to {
            self.payoff.of_steps(from, count, arrivals);
        }
        Ok(())
    }

    fn sources(&self, from: &Cloud, to: &Cloud, _: &mut Stream, out: &mut [f64]) {
        from.evaluate_towards(to, &*self.payoff.source, out);
    }
}
