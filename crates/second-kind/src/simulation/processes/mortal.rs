//! The paths of sequential importance sampling, which die with one chance at every step.

use super::draws::Draws;
use super::interface::{Arrivals, Process, Profile};
use crate::equation::Cloud;
use base::error::Result;
use numeric::random::Stream;

pub struct Mortal<'a> {
    pub process: &'a dyn Process,
    pub death: f64,
    /// Otherwise a path scores only where it dies.
    pub scores_every_state: bool,
}

impl Process for Mortal<'_> {
    fn domain(&self) -> &[[f64; 2]] {
        self.process.domain()
    }

    fn profile(&self) -> Profile {
        self.process.profile()
    }

    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        to: &mut [Arrivals],
    ) -> Result<()> {
        self.process.advance(from, count, draws, to)?;
        let mut fates = vec![0.0; count];
        draws.uniforms.fill_uniform(&mut fates);
        let [of_survivor, of_dying] = match self.scores_every_state {
            true => [1.0, 1.0],
            false => [0.0, self.death.recip()],
        };
        for arrivals in to {
            let steps = arrivals.factors.iter_mut().zip(&mut arrivals.sources);
            for ((factor, source), &fate) in steps.zip(&fates) {
                (*factor, *source) = match fate < self.death {
                    true => (0.0, *source * of_dying),
                    false => (*factor / (1.0 - self.death), *source * of_survivor),
                };
            }
        }
        Ok(())
    }

    fn sources(&self, from: &Cloud, to: &Cloud, stream: &mut Stream, out: &mut [f64]) {
        self.process.sources(from, to, stream, out);
    }
}
