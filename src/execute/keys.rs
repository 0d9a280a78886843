//! The keys of a manifest that say how to run it, and not what.

use crate::manifest::Key;
use crate::manifest::Kind::*;

pub const MAX_SHARDS: usize = 1_000_000;

#[rustfmt::skip]
pub const SLURM_KEYS: &[Key] = &[
    Key::new("slurm.partition", Text, "", "sbatch's --partition"),
    Key::new("slurm.account", Text, "", "sbatch's --account"),
    Key::new("slurm.time", Text, "", "The time limit of each task, as sbatch's --time"),
    Key::new("slurm.memory", Text, "", "The memory of each task, as sbatch's --mem"),
    Key::new("slurm.cores", Whole(1, 4096), "", "The cores of each task"),
    Key::new("slurm.shards", Whole(1, MAX_SHARDS as u64), "", "The number of tasks; by default one for about ten minutes of work"),
    Key::new("slurm.options", Text, "", "Further options of sbatch, such as [\"--qos=long\"]"),
];
