//! Runs a grid's shards as Slurm job arrays, with a merge job after them.

mod commands;
mod jobs;
mod resources;
mod script;

use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;

use self::script::Scripts;
use super::progress::{Progress, say};
use super::{Experiment, Tally};
use crate::store::journal::Index;
use crate::store::{Access, Folder, Inventory, Keep, ownership};
use base::error::{FileContext, Result, bail};

pub use self::commands::Task;
pub use self::jobs::Jobs;
pub use self::resources::Resources;

/// Without a chosen number of shards, each gets about this much work for each of its cores.
const SECONDS_PER_SHARD: f64 = 600.0;
const FEWEST_SHARDS: usize = 4;
const MOST_SHARDS: usize = 1000;

/// What is to be submitted: the shards that still have runs to do.
pub struct Submission<'a> {
    experiment: &'a Experiment,
    inventory: Inventory,
    scripts: Scripts,
    pub shards: Vec<usize>,
    pub runs: usize,
}

impl<'a> Submission<'a> {
    /// Writes nothing.
    pub fn new(experiment: &'a Experiment, out: &Path, resources: Resources) -> Result<Self> {
        let inventory = experiment.inventory()?;
        ownership::inspect(out, inventory.table_names())?;
        let runs = &experiment.grid.runs;
        let index = Index::scan(&Folder::at(out).build_state(), |_| true)?;
        let seconds = runs.iter().map(|run| experiment.cost(run).seconds_alone());
        let per_core = seconds.sum::<f64>() / resources.cores.unwrap_or(1) as f64;
        let usual = ((per_core / SECONDS_PER_SHARD) as usize).clamp(FEWEST_SHARDS, MOST_SHARDS);
        let count = resources.shards.unwrap_or(usual).min(runs.len());
        let mut shards = Vec::new();
        for (shard, run) in experiment.shards(count).into_iter().zip(runs) {
            if !index.is_done(run.cache_key) {
                shards.push(shard);
            }
        }
        let runs = shards.len();
        shards.sort_unstable();
        shards.dedup();
        Ok(Self {
            experiment,
            inventory,
            scripts: Scripts::new(experiment, out, resources, count)?,
            shards,
            runs,
        })
    }

    /// The scripts, without asking more of Slurm than its limit on arrays.
    pub fn describe(&self) -> String {
        let arrays = self
            .shards
            .chunks(commands::max_array_size())
            .map(|shards| self.scripts.array(shards));
        arrays
            .chain([self.scripts.merge("ARRAY_JOB_ID")])
            .map(|batch| batch.script)
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// Submits all jobs or none. An interruption before the last one is a failure like any other.
    pub fn submit(&self, out: &Path, is_interrupted: &dyn Fn() -> bool) -> Result<Jobs> {
        let folder = Folder::open(out, Access::Shared)?;
        if !Jobs::load(out)?.in_queue()?.is_empty() {
            bail!(
                "{0} still has jobs in the queue; wait for them, or `runner cancel {0}`",
                out.display()
            );
        }
        std::fs::create_dir_all(&self.scripts.frozen).cannot("create", &self.scripts.frozen)?;
        let manifest = self.experiment.document.text.as_bytes();
        folder.write(&self.scripts.manifest, manifest, Keep::ThroughPowerCuts)?;
        self.inventory.save(&folder)?;
        let mut jobs = Jobs::new(&self.scripts.mark);
        let mut submit_all = || {
            // From here on there may be jobs, whatever sbatch says.
            jobs.save(out)?;
            for shards in self.shards.chunks(commands::max_array_size()) {
                let job = jobs.submit(&self.scripts.array(shards))?;
                jobs.arrays.push(job);
                jobs.save(out)?;
                if is_interrupted() {
                    bail!(Io, "the submission was interrupted");
                }
            }
            Ok(())
        };
        let arrays = submit_all();
        // The merge needs the folder to itself, and may start at once.
        drop(folder);
        match arrays.and_then(|()| jobs.submit(&self.scripts.merge(&jobs.array_ids(":")))) {
            Ok(merge) => jobs.merge = Some(merge),
            Err(error) => {
                let is_unsure = jobs.cancel().is_err() || error.to_string().contains("timed out");
                let advice = format!(
                    "{error}\nSlurm may have accepted jobs all the same; see `runner status {0}`, \
                     or `runner cancel {0}`",
                    out.display()
                );
                return Err(if is_unsure {
                    error.reworded(advice)
                } else {
                    error
                });
            }
        }
        jobs.save(out).map(|()| jobs)
    }
}

/// Shows progress until the jobs have left the queue.
pub fn wait(folder: &Path, jobs: &Jobs) -> Result<Tally> {
    const PATIENCE: usize = 10;
    let total = Tally::of(folder)?.runs;
    let progress = Progress::new(total, total as f64, false, None);
    let mut shown = 0;
    let mut pause = 0.5;
    let mut failures = 0;
    let mut reasons = HashSet::new();
    loop {
        // A busy controller fails to answer now and then, and the merge job may be tidying the
        // journals.
        match jobs
            .in_queue()
            .and_then(|tasks| Ok((tasks, Tally::of(folder)?)))
        {
            Ok((tasks, tally)) if tasks.is_empty() => return Ok(tally),
            Ok((tasks, tally)) => {
                for reason in tasks.iter().filter_map(Task::unusual_reason) {
                    if reasons.insert(reason.to_owned()) {
                        say(format_args!(
                            "note: tasks are pending, and Slurm's reason is {reason}"
                        ));
                    }
                }
                let done = tally.runs - tally.missing.len();
                if done > shown {
                    progress.advance((done - shown) as f64);
                    progress.announce(done);
                    shown = done;
                }
                failures = 0;
            }
            Err(error) if failures == PATIENCE => {
                let message = format!(
                    "gave up waiting: {error}\nthe jobs go on; see `runner status {0}`, or \
                     `runner cancel {0}`",
                    folder.display()
                );
                return Err(error.reworded(message));
            }
            Err(_) => failures += 1,
        }
        // Slurm's manual asks programs not to call squeue in a tight loop.
        pause = (pause * 1.1f64).min(30.0);
        std::thread::sleep(Duration::from_secs_f64(pause));
    }
}
