//! Remembers costly values that several runs share.

use std::any::{Any, TypeId};
use std::fmt::Debug;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use crate::meter;
use crate::parallel::lock;
use base::error::{Error, Result, catch_panic};

/// Names a shared value by everything that it depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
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

/// A value that knows about how much memory it holds.
pub trait Footprint {
    /// The default suits values that stay small whatever the user asks for.
    fn bytes(&self) -> usize {
        size_of_val(self)
    }
}

impl<T: Footprint> Footprint for Vec<T> {
    fn bytes(&self) -> usize {
        self.iter().map(T::bytes).sum()
    }
}

impl<T: Footprint> Footprint for Option<T> {
    fn bytes(&self) -> usize {
        self.as_ref().map_or(0, T::bytes)
    }
}

/// A value or its error, with what it cost.
struct Built {
    value: Result<Arc<dyn Any + Send + Sync>>,
    took: Took,
    bytes: usize,
}

/// The time and the values of the kernel that it took to build something.
#[derive(Clone, Copy)]
pub struct Took {
    pub time: Duration,
    pub kernel_evals: u64,
}

/// Empty until the value is built.
type Slot = Arc<OnceLock<Built>>;

pub struct Memo {
    most_values: usize,
    most_bytes: usize,
    /// The most recently used comes last.
    slots: Mutex<Vec<((TypeId, CacheKey), Slot)>>,
}

impl Memo {
    /// A memo within both limits. Values that are in use are kept beyond `most_bytes`, since
    /// forgetting them would free nothing.
    pub fn new(most_values: usize, most_bytes: usize) -> Self {
        Self {
            most_values,
            most_bytes,
            slots: Mutex::default(),
        }
    }

    /// The value of this type under `key`, and what it took to build. Only one thread builds
    /// it.
    pub fn get<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
        bytes: impl FnOnce(&T) -> usize,
    ) -> Result<(Arc<T>, Took)> {
        let (slot, is_new) = self.claim((TypeId::of::<T>(), key));
        if is_new {
            let start = Instant::now();
            let (value, kernel_evals) = meter::measure(|| catch_panic(build));
            let value = value.unwrap_or_else(|cause| Err(Error::internal(&cause)));
            slot.get_or_init(|| Built {
                bytes: value.as_ref().map_or(0, bytes),
                value: value.map(|value| Arc::new(value) as _),
                took: Took {
                    time: start.elapsed(),
                    kernel_evals,
                },
            });
        }
        loop {
            if let Some(Built { value, took, .. }) = slot.get() {
                let value = value.clone()?.downcast();
                let value =
                    value.map_err(|_| Error::internal("a shared value changed its type"))?;
                return Ok((value, *took));
            }
            help_or_wait();
        }
    }

    /// The slot with this name, and whether it is new. The least recently used ones make room.
    fn claim(&self, name: (TypeId, CacheKey)) -> (Slot, bool) {
        let mut slots = lock(&self.slots);
        let found = slots.iter().rposition(|(known, _)| *known == name);
        let slot = match found {
            Some(place) => slots.remove(place).1,
            None => Slot::default(),
        };
        if found.is_none() {
            let mut held: usize = slots.iter().map(|(_, slot)| idle_bytes(slot)).sum();
            slots.retain(|(_, slot)| {
                let bytes = idle_bytes(slot);
                let stays = held <= self.most_bytes || bytes == 0;
                held = held.saturating_sub(if stays { 0 } else { bytes });
                stays
            });
        }
        slots.push((name, slot.clone()));
        if slots.len() > self.most_values {
            slots.remove(0);
        }
        (slot, found.is_none())
    }
}

/// The memory of a value that only the memo holds.
fn idle_bytes(slot: &Slot) -> usize {
    match slot.get() {
        Some(Built {
            value: Ok(value),
            bytes,
            ..
        }) if Arc::strong_count(value) == 1 => *bytes,
        _ => 0,
    }
}

/// Helps other threads with their parallel work, or else sleeps for a moment.
pub fn help_or_wait() {
    if rayon::yield_now() != Some(rayon::Yield::Executed) {
        std::thread::sleep(Duration::from_micros(100));
    }
}

#[test]
fn idle_values_are_forgotten_beyond_the_limit_in_bytes() {
    let memo = Memo::new(100, 250);
    let builds = std::cell::Cell::new(0);
    let get = |name: &str| {
        let build = || Ok(builds.replace(builds.get() + 1));
        memo.get(CacheKey::of(name), build, |_| 100).unwrap().0
    };
    let in_use = get("a");
    for name in ["b", "c", "d", "e"] {
        get(name);
    }
    assert_eq!([*get("a"), *get("c"), *get("b")], [*in_use, 2, 5]);
}
