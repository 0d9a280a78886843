//! What one solve gets beside its plan.

use std::any::Any;
use std::sync::Arc;

use base::error::Result;
use numeric::memo::{CacheKey, Footprint};
use numeric::parallel::Progress;

/// The seed of one solve, and what to hand back beside the solution. Only the seed changes that.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub seed: u64,
    pub progress: Progress<'a>,
    /// Whether to solve at every checkpoint, and not only at the last.
    pub solve_at_checkpoints: bool,
    /// Entries of [G | c] whose first `draws` samples are wanted.
    pub recorded: &'a [(usize, usize)],
    pub draws: usize,
}

/// Keeps what is costly to set up and does not depend on the seed, for other solves.
pub trait Cache {
    fn shared<T: Any + Footprint + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>>;
}

/// Solves whose keys are equal share what depends on those alone.
#[derive(Clone, Copy)]
pub struct Keys {
    /// Names the problem on its basis, without the values of its readings.
    pub model: CacheKey,
    /// Names the problem with those values.
    pub data: CacheKey,
    /// Names the penalty and the guess.
    pub regularisation: CacheKey,
}
