//! A simulator's step that a Rust program takes.

use super::guard::guarded;
use base::error::Cause;
use second_kind::simulation::processes::{self, MOST_SIBLINGS, StepFunction};

/// The states of one call.
const BATCH: usize = 1024;

/// The random numbers of a step. Each call gives a fresh one for every state.
///
/// A step must take all its randomness from here. The run then depends on the seed alone, and can mirror and stratify the draws.
pub struct Draws<'a> {
    draws: &'a mut processes::Draws,
    count: usize,
}

impl Draws<'_> {
    /// Standard normal numbers.
    pub fn normal(&mut self) -> Vec<f64> {
        let mut numbers = vec![0.0; self.count];
        self.draws.normals.fill_normal(&mut numbers);
        numbers
    }

    /// Uniform numbers, strictly between 0 and 1.
    pub fn uniform(&mut self) -> Vec<f64> {
        let mut numbers = vec![0.0; self.count];
        self.draws.uniforms.fill_uniform(&mut numbers);
        numbers
    }
}

pub(super) struct RustStep<F>(pub F);

impl<F> StepFunction for RustStep<F>
where
    F: Fn(&[&[f64]], &mut Draws, &mut [&mut [f64]]) -> Result<(), Cause> + Send + Sync,
{
    fn step(
        &self,
        from: &[&[f64]],
        draws: &mut processes::Draws,
        to: &mut [Vec<&mut [f64]>],
    ) -> Result<(), Cause> {
        let count = from[0].len();
        draws.in_turn(to, |draws, next| {
            guarded(|| self.0(from, &mut Draws { draws, count }, next))
        })
    }

    fn batch(&self) -> usize {
        BATCH
    }

    fn most_siblings(&self) -> usize {
        MOST_SIBLINGS
    }
}
