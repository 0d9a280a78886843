//! The memory that runs may take, alone and side by side.

use std::sync::{LazyLock, Mutex, PoisonError};

use indicatif::HumanBytes;

use crate::study::Cost;
use base::error::{Error, Result};
use numeric::memo::help_or_wait;

/// Shared values that no run is using may take this share of the memory, up to so many bytes.
const SHARE_OF_CACHE: f64 = 0.1;
const MOST_CACHED: f64 = 1e9;

/// What was left for runs when the first was planned.
pub fn available() -> f64 {
    static BYTES: LazyLock<f64> = LazyLock::new(base::memory::room);
    *BYTES
}

pub fn cache_bytes() -> usize {
    (SHARE_OF_CACHE * available()).min(MOST_CACHED) as usize
}

/// Refuses a run that cannot fit.
pub fn require_room(cost: &Cost) -> Result<()> {
    if cost.memory() <= available() {
        return Ok(());
    }
    let remedy = match cost.bytes < available() {
        true => ", or leave the large tables out of `output.tables`",
        false => "",
    };
    Err(Error::new(format!(
        "the run needs about {} of memory, and there are {}; lower `{}`{remedy}",
        HumanBytes(cost.memory() as u64),
        HumanBytes(available() as u64),
        cost.key
    )))
}

/// Keeps runs that fit only one at a time from going side by side.
#[derive(Default)]
pub struct Reservations {
    held: Mutex<Held>,
}

/// The runs that are going, and their memory.
#[derive(Default)]
struct Held {
    runs: usize,
    bytes: f64,
}

impl Reservations {
    /// Does the work once there is room for it. Meanwhile the thread helps the other runs.
    pub fn with_room<T>(&self, bytes: f64, work: impl FnOnce() -> T) -> T {
        let lock = || self.held.lock().unwrap_or_else(PoisonError::into_inner);
        // A run that can never fit is refused, and takes nothing.
        let bytes = if bytes > available() { 0.0 } else { bytes };
        loop {
            let mut held = lock();
            if held.runs == 0 || held.bytes + bytes <= (1.0 - SHARE_OF_CACHE) * available() {
                held.runs += 1;
                held.bytes += bytes;
                break;
            }
            drop(held);
            help_or_wait();
        }
        let result = work();
        let mut held = lock();
        held.runs -= 1;
        held.bytes -= bytes;
        result
    }
}
