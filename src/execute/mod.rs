//! Schedules runs: threads, progress, the cache, shards and Slurm. It knows no mathematics.

mod capacity;
mod experiment;
mod forecast;
mod keys;
mod memory;
mod merge;
pub mod progress;
mod run;
mod schedule;
mod shard;
pub mod slurm;

pub use self::experiment::Experiment;
pub use self::forecast::Forecast;
pub use self::keys::{MAX_SHARDS, SLURM_KEYS};
pub use self::memory::run_in_memory;
pub use self::merge::{Tally, merge};
pub use self::run::run;
pub use self::schedule::Options;
pub use self::shard::Shard;
