//! Remembers costly values that several runs share.

use std::any::{Any, TypeId};
use std::fmt::Debug;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use crate::error::{Error, Result, catch_panic};

/// Names a shared value by everything that it depends on.
#[derive(Clone, Copy, PartialEq)]
pub struct CacheKey(blake3::Hash);

impl CacheKey {
    pub fn of(text: &str) -> Self {
        Self(blake3::hash(text.as_bytes()))
    }

    /// The key of a value that also depends on `more`.
    pub fn and(self, more: impl Debug) -> Self {
        Self(blake3::keyed_hash(
            self.0.as_bytes(),
            format!("{more:?}").as_bytes(),
        ))
    }
}

/// A value or its error, and how long it took to build; empty until then.
type Slot = Arc<OnceLock<(Result<Arc<dyn Any + Send + Sync>>, Duration)>>;

pub struct Memo {
    capacity: usize,
    /// The most recently used comes last.
    slots: Mutex<Vec<((TypeId, CacheKey), Slot)>>,
}

impl Memo {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            slots: Mutex::default(),
        }
    }

    /// The value of this type under `key`, and how long it took to build. Only one thread builds
    /// it.
    pub fn get<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<(Arc<T>, Duration)> {
        let (slot, is_new) = self.claim((TypeId::of::<T>(), key));
        if is_new {
            let start = Instant::now();
            let value = catch_panic(build).unwrap_or_else(|cause| Err(Error::internal(&cause)));
            slot.get_or_init(|| (value.map(|value| Arc::new(value) as _), start.elapsed()));
        }
        loop {
            if let Some((value, took)) = slot.get() {
                let value = value.clone()?.downcast();
                let value =
                    value.map_err(|_| Error::internal("a shared value changed its type"))?;
                return Ok((value, *took));
            }
            // Help the builder with its parallel work instead of blocking.
            if rayon::yield_now() != Some(rayon::Yield::Executed) {
                std::thread::sleep(Duration::from_micros(100));
            }
        }
    }

    /// The slot with this name, and whether it is new. The least recently used one makes room.
    fn claim(&self, name: (TypeId, CacheKey)) -> (Slot, bool) {
        let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        let found = slots.iter().rposition(|(known, _)| *known == name);
        let slot = match found {
            Some(place) => slots.remove(place).1,
            None => Slot::default(),
        };
        slots.push((name, slot.clone()));
        if slots.len() > self.capacity {
            slots.remove(0);
        }
        (slot, found.is_none())
    }
}
