//! What a run gets from its surroundings: shared values, a clock, and word of what is wanted.

use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Instant;

use super::outputs::WantedTables;
use base::error::Result;
use first_kind::pipeline::Cache;
use numeric::memo::{CacheKey, Footprint, Memo};
use numeric::meter;
use numeric::parallel::Progress;

pub struct Context<'a> {
    memo: &'a Memo,
    tables: &'a WantedTables,
    pub progress: Progress<'a>,
    start: Instant,
    /// The seconds that this run has spent on building shared values, or on waiting for them.
    fetching: Cell<f64>,
    /// The seconds that it took to build what the run uses, whichever run built it.
    preparation: Cell<f64>,
    reference: Cell<f64>,
    /// The values that the run has been charged for; a second use is free.
    charged: RefCell<Vec<(TypeId, CacheKey)>>,
}

/// Each run is charged the time of what it needs, whichever built it.
impl Cache for Context<'_> {
    fn shared<T: Any + Footprint + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        self.fetch(key, &self.preparation, build)
    }
}

impl<'a> Context<'a> {
    pub fn new(memo: &'a Memo, tables: &'a WantedTables, progress: Progress<'a>) -> Self {
        Self {
            memo,
            tables,
            progress,
            start: Instant::now(),
            fetching: Cell::default(),
            preparation: Cell::default(),
            reference: Cell::default(),
            charged: RefCell::default(),
        }
    }

    /// Whether a table is to be written. Work for one that is not should be skipped.
    pub(super) fn wants(&self, table: &str) -> bool {
        self.tables.includes(table)
    }

    /// Something that runs share, and are only measured against.
    pub(super) fn reference<T: Any + Footprint + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        meter::measure(|| self.fetch(key, &self.reference, build)).0
    }

    fn fetch<T: Any + Footprint + Send + Sync>(
        &self,
        key: CacheKey,
        account: &Cell<f64>,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let asked = Instant::now();
        let (value, took) = self.memo.get(key, build, T::bytes)?;
        self.fetching
            .update(|seconds| seconds + asked.elapsed().as_secs_f64());
        let name = (TypeId::of::<T>(), key);
        let mut charged = self.charged.borrow_mut();
        if !charged.contains(&name) {
            charged.push(name);
            account.update(|seconds| seconds + took.time.as_secs_f64());
            meter::count(took.kernel_evals);
        }
        Ok(value)
    }

    /// The wall time that the run would have taken with nothing shared, and no reference.
    pub fn seconds(&self) -> f64 {
        let own = self.start.elapsed().as_secs_f64() - self.fetching.get();
        own.max(0.0) + self.preparation.get()
    }

    /// The wall time that the reference adds to [`Self::seconds`].
    pub fn reference_seconds(&self) -> f64 {
        self.reference.get()
    }
}
