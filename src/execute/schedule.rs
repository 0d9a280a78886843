//! Deals runs out to threads.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, OnceLock, PoisonError};

use rayon::ThreadPool;

use super::capacity::{self, Reservations};
use super::experiment::Experiment;
use super::progress::{Progress, Watch};
use super::shard::Shard;
use crate::manifest::Run;
use base::error::{Error, Result};
use numeric::memo::Memo;
use numeric::parallel::STACK_BYTES;
use numeric::stop::{self, Stop};
use table::Pieces;

/// A run's progress is counted in whole steps of this many, so that it can be atomic.
const STEPS_OF_A_RUN: f64 = (1u64 << 50) as f64;
/// The memo has room for the values of a few configurations, and for those of each thread's run. Its limit on bytes
/// would let small values and errors pile up, and each look-up goes through all of them under one lock.
const SHARED_VALUES: usize = 32;
const VALUES_OF_A_THREAD: usize = 8;

#[derive(Default)]
pub struct Options {
    /// All cores by default.
    pub jobs: Option<usize>,
    pub force: bool,
    pub fail_fast: bool,
    pub shard: Option<Shard>,
    pub quiet: bool,
    pub watch: Option<Watch>,
}

/// How the runs went.
pub struct Performed {
    pub ran: usize,
    /// Why each failed run failed, in the order of the runs.
    pub failures: Vec<Error>,
}

pub fn thread_pool(options: &Options) -> Result<ThreadPool> {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = options.jobs.unwrap_or_else(cores);
    let stop = options.watch.as_ref().map(|watch| watch.stop.clone());
    let builder = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .start_handler(move |_| stop.iter().for_each(Stop::govern_this_thread));
    builder.build().map_err(|cause| {
        Error::new(format!(
            "cannot start {threads} threads: {cause}; lower --jobs"
        ))
    })
}

/// Each thread takes the next run until none is left, and then helps with the runs still going.
/// `keep` gets each run's place in `runs`, whether it failed, and its tables.
pub fn perform_all(
    experiment: &Experiment,
    runs: &[Run],
    pool: &ThreadPool,
    options: &Options,
    keep: impl Fn(usize, bool, Vec<Pieces>) -> Result<()> + Sync,
) -> Result<Performed> {
    let total_cost = runs
        .iter()
        .map(|run| experiment.cost(run).seconds_alone())
        .sum();
    let watch = options.watch.as_ref();
    let progress = Progress::new(runs.len(), total_cost, options.quiet, watch);
    let most_values = SHARED_VALUES + VALUES_OF_A_THREAD * pool.current_num_threads();
    let memo = Memo::new(most_values, capacity::cache_bytes());
    let reservations = Reservations::default();
    let varying = OnceLock::new();
    let failures = Mutex::new(Vec::new());
    let next = AtomicUsize::new(0);
    let ran = AtomicUsize::new(0);
    let has_ended = AtomicBool::new(false);
    let perform = |place: usize| {
        let run = &runs[place];
        let predicted = experiment.cost(run);
        let cost = predicted.seconds_alone();
        let reported = AtomicU64::new(0);
        let report = |share: f64| {
            let before = reported.fetch_add((share * STEPS_OF_A_RUN) as u64, Relaxed);
            let left = 1.0 - before as f64 / STEPS_OF_A_RUN;
            progress.advance(cost * share.min(left).max(0.0));
        };
        let (tables, failure) = reservations.with_room(predicted.memory(), || {
            experiment.perform(run, &memo, &report)
        });
        // A run that was stopped has not failed, and must not be kept as if it had.
        stop::check()?;
        report(1.0);
        let has_failed = failure.is_some();
        if let Some(failure) = failure {
            let configuration = &experiment.grid.configurations[run.configuration];
            let settings =
                configuration.describe(varying.get_or_init(|| experiment.grid.varying_keys()));
            progress.fail(format_args!(
                "error: run {:016x} ({settings}seed {}) failed: {failure}",
                run.id, run.seed
            ));
            failures
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push((place, failure));
            has_ended.fetch_or(options.fail_fast, Relaxed);
        }
        keep(place, has_failed, tables)?;
        ran.fetch_add(1, Relaxed);
        progress.finish_run();
        Ok(())
    };
    let work = |_: rayon::BroadcastContext| loop {
        let place = next.fetch_add(1, Relaxed);
        if place >= runs.len() || has_ended.load(Relaxed) {
            return Ok(());
        }
        perform(place).inspect_err(|_| has_ended.store(true, Relaxed))?;
    };
    pool.broadcast(work).into_iter().collect::<Result<()>>()?;
    let mut failures = failures
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    failures.sort_by_key(|(place, _)| *place);
    Ok(Performed {
        ran: ran.into_inner(),
        failures: failures.into_iter().map(|(_, failure)| failure).collect(),
    })
}
