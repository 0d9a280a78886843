//! Runs what a folder lacks of a grid.

use std::collections::HashSet;
use std::path::Path;

use super::experiment::Experiment;
use super::merge::{publish, warn_of_damage};
use super::schedule::{Options, perform_all, thread_pool};
use crate::store::journal::{Index, Writer};
use crate::store::{Access, Folder, ownership};
use base::error::{Error, Result};

pub struct Report {
    pub cached: usize,
    pub ran: usize,
    pub failures: Vec<Error>,
    /// Whether the tables were written; a shard or a stop at the first failure leaves that for
    /// later.
    pub published: bool,
}

pub fn run(experiment: &Experiment, out: &Path, options: &Options) -> Result<Report> {
    let inventory = experiment.inventory()?;
    ownership::inspect(out, inventory.table_names())?;
    let access = options.shard.map_or(Access::Exclusive, |_| Access::Shared);
    let folder = Folder::open(out, access)?;
    inventory.save(&folder)?;

    let mut runs = experiment.grid.runs.clone();
    if let Some(shard) = options.shard {
        runs = runs
            .into_iter()
            .zip(experiment.shards(shard.count))
            .filter(|(_, number)| *number == shard.number)
            .map(|(run, _)| run)
            .collect();
    }
    let ours: HashSet<u64> = runs.iter().map(|run| run.cache_key).collect();
    let assigned = runs.len();
    let scan = || Index::scan(&folder.build_state(), |key| ours.contains(&key));
    let index = scan()?;
    warn_of_damage(&index, options.shard.is_none());
    let redo = options.force || !experiment.document.allows_cache();
    runs.retain(|run| redo || !index.is_done(run.cache_key));
    drop(index);

    let pool = thread_pool(options)?;
    let journal = Writer::new(&folder.build_state());
    let performed = perform_all(
        experiment,
        &runs,
        &pool,
        options,
        |place, has_failed, tables| journal.append(runs[place].cache_key, has_failed, tables),
    )?;
    journal.finish()?;
    let published = options.shard.is_none() && performed.ran == runs.len();
    if published {
        pool.install(|| publish(&folder, &inventory, scan()?))?;
    }
    Ok(Report {
        cached: assigned - runs.len(),
        ran: performed.ran,
        failures: performed.failures,
        published,
    })
}
