//! Runs a grid's shards as Slurm job arrays, with a merge job after them.

mod commands;
mod resources;
mod script;

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::resources::{KEYS, Resources};
use self::script::Scripts;
use super::progress::Progress;
use super::{Experiment, Tally};
use crate::error::{FileContext, Result, bail};
use crate::store::journal::Index;
use crate::store::{Access, Folder, Plan, ownership, write_atomically};

/// Without a chosen number of shards, each gets about this much work for each of its cores.
const SECONDS_PER_SHARD: f64 = 600.0;

/// The jobs of a folder's last submission.
#[derive(Default, Serialize, Deserialize)]
pub struct Jobs {
    pub arrays: Vec<u64>,
    pub merge: Option<u64>,
}

impl Jobs {
    fn path(folder: &Path) -> PathBuf {
        Folder::at(folder).state().join("slurm/jobs.json")
    }

    pub fn load(folder: &Path) -> Result<Self> {
        let path = Self::path(folder);
        if !path.exists() {
            return Ok(Self::default());
        }
        serde_json::from_slice(&std::fs::read(&path).cannot("read", &path)?)
            .cannot("understand (so check squeue, then remove)", &path)
    }

    /// Needs no lock on the folder, which the merge job may hold by then.
    fn save(&self, folder: &Path) -> Result<()> {
        let path = Self::path(folder);
        write_atomically(&path, &serde_json::to_vec(self).cannot("encode", &path)?)
    }

    /// The merge job comes first: it would start the moment the arrays were cancelled.
    fn ids(&self) -> impl Iterator<Item = u64> {
        self.merge.into_iter().chain(self.arrays.iter().copied())
    }

    /// The job id and the state of each task that is still in the queue.
    pub fn in_queue(&self) -> Result<Vec<(u64, String)>> {
        let mut tasks = if self.ids().next().is_some() {
            commands::queue()?
        } else {
            Vec::new()
        };
        tasks.retain(|task| self.ids().any(|id| id == task.0));
        Ok(tasks)
    }

    /// Returns how many tasks were in the queue.
    pub fn cancel(&self) -> Result<usize> {
        let tasks = self.in_queue()?;
        self.ids()
            .filter(|&id| tasks.iter().any(|task| task.0 == id))
            .try_for_each(commands::cancel)?;
        Ok(tasks.len())
    }
}

/// What is to be submitted: the shards that still have runs to do.
pub struct Submission<'a> {
    experiment: &'a Experiment,
    plan: Plan,
    scripts: Scripts,
    pub shards: Vec<usize>,
    pub runs: usize,
}

impl<'a> Submission<'a> {
    /// Writes nothing.
    pub fn new(experiment: &'a Experiment, out: &Path, resources: Resources) -> Result<Self> {
        let plan = experiment.plan()?;
        ownership::inspect(out, plan.table_names())?;
        let runs = &experiment.grid.runs;
        let index = Index::scan(&Folder::at(out).build_state(), |_| true)?;
        let work = runs
            .iter()
            .map(|run| experiment.cost(run).seconds_alone())
            .sum::<f64>()
            / resources.cores.unwrap_or(1) as f64;
        let count = resources
            .shards
            .unwrap_or(((work / SECONDS_PER_SHARD) as usize).clamp(4, 1000))
            .min(runs.len());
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
            plan,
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
            .collect::<Vec<_>>()
            .join("\n")
    }

    pub fn submit(&self, out: &Path) -> Result<Jobs> {
        let folder = Folder::open(out, Access::Shared)?;
        if !Jobs::load(out)?.in_queue()?.is_empty() {
            bail!(
                "{0} still has jobs in the queue; wait for them, or `runner cancel {0}`",
                out.display()
            );
        }
        std::fs::create_dir_all(&self.scripts.frozen).cannot("create", &self.scripts.frozen)?;
        folder.write(
            &self.scripts.manifest,
            self.experiment.document.text.as_bytes(),
        )?;
        self.plan.save(&folder)?;
        let mut jobs = Jobs::default();
        let mut submit_all = || {
            for shards in self.shards.chunks(commands::max_array_size()) {
                jobs.arrays
                    .push(commands::submit(&self.scripts.array(shards))?);
                jobs.save(out)?;
            }
            Ok(())
        };
        let arrays = submit_all();
        // The merge needs the folder to itself, and may start at once.
        drop(folder);
        let ids = jobs
            .arrays
            .iter()
            .map(u64::to_string)
            .collect::<Vec<_>>()
            .join(":");
        match arrays.and_then(|()| commands::submit(&self.scripts.merge(&ids))) {
            Ok(merge) => jobs.merge = Some(merge),
            Err(error) => return jobs.cancel().and(Err(error)),
        }
        jobs.save(out).map(|()| jobs)
    }
}

/// Shows progress until the jobs have left the queue.
pub fn wait(folder: &Path, jobs: &Jobs) -> Result<Tally> {
    const PATIENCE: usize = 10;
    let total = Tally::of(folder)?.runs;
    let progress = Progress::new(total, total as f64, false);
    let mut shown = 0;
    let mut pause = 0.5;
    let mut failures = 0;
    loop {
        // A busy controller fails to answer now and then, and the merge job may be tidying the
        // journals.
        match jobs
            .in_queue()
            .and_then(|tasks| Ok((tasks, Tally::of(folder)?)))
        {
            Ok((tasks, tally)) if tasks.is_empty() => return Ok(tally),
            Ok((_, tally)) => {
                let done = tally.runs - tally.missing.len();
                if done > shown {
                    progress.advance((done - std::mem::replace(&mut shown, done)) as f64);
                    progress.announce(done);
                }
                failures = 0;
            }
            Err(error) if failures == PATIENCE => return Err(error),
            Err(_) => failures += 1,
        }
        // Slurm's manual asks programs not to call squeue in a tight loop.
        pause = (pause * 1.1f64).min(30.0);
        std::thread::sleep(Duration::from_secs_f64(pause));
    }
}
