//! Runs what is missing of a grid.

use std::collections::HashSet;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::merge::{publish, warn_of_damage};
use super::progress::Progress;
use super::{Experiment, Shard};
use crate::error::{Error, ErrorKind, Result};
use crate::manifest::Run;
use crate::memo::Memo;
use crate::store::journal::{Index, Writer};
use crate::store::{Access, Folder, ownership};

#[derive(Default)]
pub struct Options {
    /// All cores by default.
    pub jobs: Option<usize>,
    pub force: bool,
    pub fail_fast: bool,
    pub shard: Option<Shard>,
    pub quiet: bool,
}

pub struct Report {
    pub cached: usize,
    pub ran: usize,
    pub failed: usize,
    /// Whether the tables were written; a shard or a stop at the first failure leaves that for
    /// later.
    pub published: bool,
}

pub fn run(experiment: &Experiment, out: &Path, options: &Options) -> Result<Report> {
    let plan = experiment.plan()?;
    ownership::inspect(out, plan.table_names())?;
    let folder = Folder::open(
        out,
        if options.shard.is_some() {
            Access::Shared
        } else {
            Access::Exclusive
        },
    )?;
    plan.save(&folder)?;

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
    let index = Index::scan(&folder.build_state(), |key| ours.contains(&key))?;
    warn_of_damage(&index, options.shard.is_none());
    runs.retain(|run| options.force || !index.is_done(run.cache_key));
    drop(index);

    let threads = options
        .jobs
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(16 << 20)
        .build();
    let pool = pool.map_err(|cause| {
        Error::of_kind(
            ErrorKind::Io,
            format!("cannot start {threads} threads: {cause}; lower --jobs"),
        )
    })?;
    let (ran, failed) = perform_all(
        experiment,
        &runs,
        &pool,
        Writer::new(&folder.build_state()),
        options,
    )?;
    let published = options.shard.is_none() && ran == runs.len();
    if published {
        pool.install(|| {
            publish(
                &folder,
                &plan,
                Index::scan(&folder.build_state(), |key| ours.contains(&key))?,
            )
        })?;
    }
    Ok(Report {
        cached: assigned - runs.len(),
        ran,
        failed,
        published,
    })
}

/// Each thread takes the next run until none is left, and then helps with the runs still going.
/// Returns how many ran, and how many of those failed.
fn perform_all(
    experiment: &Experiment,
    runs: &[Run],
    pool: &rayon::ThreadPool,
    journal: Writer,
    options: &Options,
) -> Result<(usize, usize)> {
    let progress = Progress::new(
        runs.len(),
        runs.iter().map(|run| experiment.cost(run).seconds).sum(),
        options.quiet,
    );
    let memo = Memo::new(24 + 4 * pool.current_num_threads());
    let varying = std::sync::OnceLock::new();
    let next = AtomicUsize::new(0);
    let ran = AtomicUsize::new(0);
    let failed = AtomicUsize::new(0);
    let stop = AtomicBool::new(false);
    let perform = |run: &Run| {
        const WHOLE: f64 = (1u64 << 50) as f64;
        let cost = experiment.cost(run).seconds;
        let reported = AtomicU64::new(0);
        let report = |share: f64| {
            let before = reported.fetch_add((share * WHOLE) as u64, Relaxed) as f64 / WHOLE;
            progress.advance(cost * share.min(1.0 - before).max(0.0));
        };
        let (tables, failure) = experiment.perform(run, &memo, &report);
        report(1.0);
        if let Some(failure) = &failure {
            let configuration = &experiment.grid.configurations[run.configuration];
            let settings =
                configuration.describe(varying.get_or_init(|| experiment.grid.varying_keys()));
            progress.fail(format_args!(
                "error: run {:016x} ({settings}seed {}) failed: {failure}",
                run.id, run.seed
            ));
            failed.fetch_add(1, Relaxed);
            stop.fetch_or(options.fail_fast, Relaxed);
        }
        journal.append(run.cache_key, failure.is_some(), &tables)?;
        ran.fetch_add(1, Relaxed);
        progress.finish_run();
        Ok(())
    };
    let results: Vec<Result<()>> = pool.broadcast(|_| {
        while let Some(run) = runs
            .get(next.fetch_add(1, Relaxed))
            .filter(|_| !stop.load(Relaxed))
        {
            perform(run).inspect_err(|_| stop.store(true, Relaxed))?;
        }
        Ok(())
    });
    results
        .into_iter()
        .collect::<Result<()>>()
        .and(journal.finish())?;
    Ok((ran.into_inner(), failed.into_inner()))
}
