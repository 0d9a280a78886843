//! The memory that runs may take, alone and side by side.

use std::sync::{LazyLock, Mutex, PoisonError};

use indicatif::HumanBytes;

use crate::study::Cost;
use base::error::{Error, Result};
use numeric::memo::help_or_wait;

/// Shared values that no run is using may take this share of the memory, up to so many bytes.
const SHARE_OF_CACHE: f64 = 0.1;
const MOST_CACHED: f64 = 1e9;

/// The least of the machine's memory, the control group's, and the address space that is left.
/// Infinite where the system does not say.
pub fn available() -> f64 {
    static BYTES: LazyLock<f64> = LazyLock::new(|| {
        let kilobytes = |path, label| number_after(path, label).map(|number| 1024.0 * number);
        let machine =
            kilobytes("/proc/meminfo", "MemTotal:").zip(kilobytes("/proc/meminfo", "SwapTotal:"));
        let in_use = kilobytes("/proc/self/status", "VmRSS:").unwrap_or(0.0);
        let limits = [
            machine.map(|(memory, swap)| memory + swap),
            number_after("/proc/self/limits", "Max address space")
                .map(|limit| 0.8 * limit - in_use),
            number_after("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
            of_control_groups(),
        ];
        limits.into_iter().flatten().fold(f64::INFINITY, f64::min)
    });
    *BYTES
}

/// The least limit of our control group and of those above it, as Slurm and containers set them.
fn of_control_groups() -> Option<f64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let ours = std::path::Path::new(groups.lines().find_map(|line| line.strip_prefix("0::"))?);
    let limit = |group: &std::path::Path| {
        number_after(&format!("/sys/fs/cgroup{}/memory.max", group.display()), "")
    };
    ours.ancestors().filter_map(limit).reduce(f64::min)
}

/// The number that follows a label at the start of a line.
fn number_after(path: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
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
    /// The number of runs that are going, and their memory.
    held: Mutex<(usize, f64)>,
}

impl Reservations {
    /// Does the work once there is room for it. Meanwhile the thread helps the other runs.
    pub fn with_room<T>(&self, bytes: f64, work: impl FnOnce() -> T) -> T {
        let lock = || self.held.lock().unwrap_or_else(PoisonError::into_inner);
        // A run that can never fit is refused, and takes nothing.
        let bytes = if bytes > available() { 0.0 } else { bytes };
        loop {
            let mut held = lock();
            if held.0 == 0 || held.1 + bytes <= (1.0 - SHARE_OF_CACHE) * available() {
                *held = (held.0 + 1, held.1 + bytes);
                break;
            }
            drop(held);
            help_or_wait();
        }
        let result = work();
        let mut held = lock();
        *held = (held.0 - 1, held.1 - bytes);
        result
    }
}
