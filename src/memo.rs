//! Remembers costly values that several runs share.

use std::any::{Any, TypeId};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use crate::error::{Error, Result, catch_panic};

type Slot = Arc<OnceLock<(Result<Arc<dyn Any + Send + Sync>>, Duration)>>;

pub struct Memo {
    capacity: usize,
    /// The most recently used comes last.
    slots: Mutex<Vec<(TypeId, String, Slot)>>,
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
        key: &str,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<(Arc<T>, Duration)> {
        let (slot, is_new) = {
            let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
            let found = slots
                .iter()
                .rposition(|(kind, known, _)| *kind == TypeId::of::<T>() && known == key);
            let entry = found.map_or_else(
                || (TypeId::of::<T>(), key.to_owned(), Slot::default()),
                |place| slots.remove(place),
            );
            let slot = entry.2.clone();
            slots.push(entry);
            if slots.len() > self.capacity {
                slots.remove(0);
            }
            (slot, found.is_none())
        };
        if is_new {
            let start = Instant::now();
            let value = catch_panic(build).unwrap_or_else(|cause| Err(Error::internal(&cause)));
            slot.get_or_init(|| (value.map(|value| Arc::new(value) as _), start.elapsed()));
        }
        loop {
            if let Some((value, took)) = slot.get() {
                return Ok((
                    value
                        .clone()?
                        .downcast()
                        .map_err(|_| Error::internal("a shared value changed its type"))?,
                    *took,
                ));
            }
            // Help the builder with its parallel work instead of blocking.
            if rayon::yield_now() != Some(rayon::Yield::Executed) {
                std::thread::sleep(Duration::from_micros(100));
            }
        }
    }
}
