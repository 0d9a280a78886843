//! What a run gets from its surroundings.

use std::any::Any;
use std::cell::Cell;
use std::sync::Arc;
use std::time::Instant;

use crate::error::Result;
use crate::memo::{CacheKey, Memo};
use crate::numeric::parallel::Progress;

pub struct Context<'a> {
    memo: &'a Memo,
    pub progress: Progress<'a>,
    start: Instant,
    correction: Cell<f64>,
}

impl<'a> Context<'a> {
    pub fn new(memo: &'a Memo, progress: Progress<'a>) -> Self {
        Self {
            memo,
            progress,
            start: Instant::now(),
            correction: Cell::new(0.0),
        }
    }

    /// Something that runs share, and that is no part of the method: the problem's data, or a
    /// reference.
    pub(super) fn given<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        self.fetch(key, 0.0, build)
    }

    /// Something that runs share, and that the method needs. Each run is charged its time, whoever
    /// built it.
    pub(super) fn prepared<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        self.fetch(key, 1.0, build)
    }

    fn fetch<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        charge: f64,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let asked = Instant::now();
        let (value, took) = self.memo.get(key, build)?;
        self.correction.set(
            self.correction.get() + charge * took.as_secs_f64() - asked.elapsed().as_secs_f64(),
        );
        Ok(value)
    }

    /// The wall time that the method would have taken with nothing shared.
    pub fn seconds(&self) -> f64 {
        (self.start.elapsed().as_secs_f64() + self.correction.get()).max(0.0)
    }
}
