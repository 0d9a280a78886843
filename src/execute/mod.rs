//! Schedules runs: threads, progress, the cache, shards and Slurm. It knows no mathematics.

mod experiment;
mod merge;
pub mod progress;
mod run;
mod shard;
pub mod slurm;

pub use self::experiment::Experiment;
pub use self::merge::{Tally, merge};
pub use self::run::{Options, run};
pub use self::shard::{MAX_SHARDS, Shard};
