//! The jobs of a folder's last submission, and what the queue says of them.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::commands::{self, Batch, Task};
use crate::store::{Folder, write_atomically};
use base::error::{FileContext, Result, bail};

/// Reasons for waiting that end by themselves.
const USUAL_REASONS: [&str; 6] = [
    "",
    "None",
    "Priority",
    "Resources",
    "Dependency",
    "JobArrayTaskLimit",
];

#[derive(Default, Serialize, Deserialize)]
pub struct Jobs {
    pub arrays: Vec<u64>,
    pub merge: Option<u64>,
    /// Who submitted them. Older records leave that to the owner of their file.
    #[serde(default)]
    user: Option<u32>,
    #[serde(default)]
    cluster: Option<String>,
    /// A word in the name or comment of each job. It finds one whose id sbatch has not told.
    #[serde(default)]
    mark: Option<String>,
}

impl Task {
    pub fn unusual_reason(&self) -> Option<&str> {
        (self.state == "pending" && !USUAL_REASONS.contains(&self.reason.as_str()))
            .then_some(&self.reason)
    }
}

impl Jobs {
    pub(super) fn new(mark: &str) -> Self {
        Self {
            user: Some(own_user()),
            mark: Some(mark.into()),
            ..Self::default()
        }
    }

    fn path(folder: &Path) -> PathBuf {
        Folder::at(folder).state().join("slurm/jobs.json")
    }

    pub fn load(folder: &Path) -> Result<Self> {
        let path = Self::path(folder);
        if !path.try_exists().cannot("read", &path)? {
            return Ok(Self::default());
        }
        let jobs: Self = serde_json::from_slice(&std::fs::read(&path).cannot("read", &path)?)
            .cannot("understand (so check squeue, then remove)", &path)?;
        Ok(Self {
            user: jobs.user.or(Some(owner_of(&path)?)),
            ..jobs
        })
    }

    /// Needs no lock on the folder, which the merge job may hold by then.
    pub(super) fn save(&self, folder: &Path) -> Result<()> {
        let path = Self::path(folder);
        write_atomically(&path, &serde_json::to_vec(self).cannot("encode", &path)?)
    }

    pub fn array_ids(&self, separator: &str) -> String {
        let ids: Vec<String> = self.arrays.iter().map(u64::to_string).collect();
        ids.join(separator)
    }

    fn knows(&self, job: u64) -> bool {
        self.merge == Some(job) || self.arrays.contains(&job)
    }

    /// The tasks that are still in the queue. If that cannot be known, it is an error.
    pub fn in_queue(&self) -> Result<Vec<Task>> {
        let Some(user) = self.user else {
            return Ok(Vec::new());
        };
        let cluster = self.cluster.as_deref();
        let mut tasks = commands::queue(user, cluster)?;
        if tasks.is_empty() && ![0, user].contains(&own_user()) && commands::hides_jobs(cluster)? {
            bail!(
                Io,
                "another user (uid {user}) submitted the jobs, and this cluster hides those of \
                 others"
            );
        }
        tasks.retain(|task| {
            self.knows(task.job)
                || self
                    .mark
                    .as_ref()
                    .is_some_and(|mark| task.labels.contains(mark))
        });
        Ok(tasks)
    }

    /// Returns the job's id. sbatch can time out on a job that Slurm has accepted, so after a
    /// failure the queue is asked.
    pub(super) fn submit(&mut self, batch: &Batch) -> Result<u64> {
        match commands::submit(batch, self.cluster.as_deref()) {
            Ok((job, cluster)) => {
                self.cluster = cluster.or(self.cluster.take());
                Ok(job)
            }
            Err(error) => {
                let mut queued = self.in_queue().into_iter().flatten().map(|task| task.job);
                queued.find(|&job| !self.knows(job)).ok_or(error)
            }
        }
    }

    /// Returns how many tasks were in the queue.
    pub fn cancel(&self) -> Result<usize> {
        let tasks = self.in_queue()?;
        // The merge job comes first: it would start the moment the arrays were cancelled.
        let mut jobs: Vec<(bool, u64)> = tasks
            .iter()
            .map(|task| (self.arrays.contains(&task.job), task.job))
            .collect();
        jobs.sort_unstable();
        jobs.dedup();
        for (_, job) in jobs {
            commands::cancel(job, self.cluster.as_deref())?;
        }
        Ok(tasks.len())
    }
}

#[cfg(unix)]
fn own_user() -> u32 {
    rustix::process::getuid().as_raw()
}

#[cfg(unix)]
fn owner_of(path: &Path) -> Result<u32> {
    Ok(std::os::unix::fs::MetadataExt::uid(
        &path.metadata().cannot("read", path)?,
    ))
}

#[cfg(not(unix))]
fn own_user() -> u32 {
    0
}

#[cfg(not(unix))]
fn owner_of(_: &Path) -> Result<u32> {
    Ok(0)
}
