//! A kernel that is given as a density. The pilot's proposal draws the steps, and their factors make up the difference.

use super::draws::Draws;
use super::interface::{Arrivals, Process, Profile};
use crate::equation::{Cloud, Equation};
use crate::options::WALK;
use crate::pilot::Pilot;
use base::error::Result;
use numeric::expr::Tape;
use numeric::random::Stream;

/// The nanoseconds to draw one coordinate and find its density.
const COORDINATE_COST: f64 = 5.0;
/// A kernel that is no formula gets so many pairs at a time.
const FUNCTION_BATCH: usize = 4096;

pub struct Density<'a> {
    pub equation: &'a Equation,
    pub pilot: &'a Pilot,
}

pub fn batch_for(equation: &Equation) -> usize {
    (equation.kernel.formula()).map_or(FUNCTION_BATCH, |_| WALK.batch)
}

/// A density's source goes by the state alone, so a pair shares it.
pub fn fill_sources(equation: &Equation, from: &Cloud, count: usize, to: &mut [Arrivals]) {
    from.evaluate(&*equation.source, &mut to[0].sources[..count]);
    if let [first, second] = to {
        second.sources[..count].copy_from_slice(&first.sources[..count]);
    }
}

impl Process for Density<'_> {
    fn domain(&self) -> &[[f64; 2]] {
        &self.equation.domain
    }

    fn profile(&self) -> Profile {
        let formula = self.equation.kernel.formula();
        let step = COORDINATE_COST * self.domain().len() as f64 + formula.map_or(0.0, Tape::cost);
        Profile {
            pair: 2.0 * step + self.equation.source.cost(),
            batch: batch_for(self.equation),
            ..Profile::of_steps(step + self.equation.source.cost())
        }
    }

    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        to: &mut [Arrivals],
    ) -> Result<()> {
        fill_sources(self.equation, from, count, to);
        draws.in_turn(to, |draws, to| {
            let mut inverse = vec![0.0; count];
            (self.pilot.step).draw(from, &mut draws.uniforms, &mut to.states, &mut inverse);
            (self.equation).kernel(from, &to.states, &inverse, &mut to.factors[..count])
        })
    }

    fn sources(&self, from: &Cloud, _: &Cloud, _: &mut Stream, out: &mut [f64]) {
        from.evaluate(&*self.equation.source, out);
    }
}
