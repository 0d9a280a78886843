//! Parallel work whose result does not depend on the number of threads.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::meter::Meter;
use crate::stop;
use base::error::Result;

/// Manifests and formulas may nest deeply, and some systems give a thread little stack.
pub const STACK_BYTES: usize = 16 << 20;

/// Told each share of a run as it is done; the shares sum to about one.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);

/// Maps `0..count` in parallel. The error, if any, is that of the lowest index.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    let results: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
    try_each(count, &|index| {
        let result = work(index)?;
        *lock(&results[index]) = Some(result);
        Ok(())
    })?;
    Ok(results.iter().flat_map(|slot| lock(slot).take()).collect())
}

fn try_each(count: usize, work: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
    let first_failure = AtomicUsize::new(usize::MAX);
    let failures = Mutex::new(BTreeMap::new());
    each(count, &|index| {
        if index < first_failure.load(Relaxed)
            && let Err(error) = stop::check().and_then(|()| work(index))
        {
            first_failure.fetch_min(index, Relaxed);
            lock(&failures).insert(index, error);
        }
    });
    let first = lock(&failures).pop_first();
    first.map_or(Ok(()), |(_, error)| Err(error))
}

/// Hands each item to `work` with its number, in parallel.
pub fn for_each<T: Send>(items: Vec<T>, work: &(dyn Fn(usize, T) + Sync)) {
    let items: Vec<Mutex<Option<T>>> = items.into_iter().map(Some).map(Mutex::new).collect();
    each(items.len(), &|index| {
        if let Some(item) = lock(&items[index]).take() {
            work(index, item);
        }
    });
}

/// [`for_each`] with work that can fail. The error, if any, is that of the first item.
pub fn try_for_each<T: Send>(
    items: Vec<T>,
    work: &(dyn Fn(usize, T) -> Result<()> + Sync),
) -> Result<()> {
    let items: Vec<Mutex<Option<T>>> = items.into_iter().map(Some).map(Mutex::new).collect();
    try_each(items.len(), &|index| {
        let item = lock(&items[index]).take();
        item.map_or(Ok(()), |item| work(index, item))
    })
}

/// Rayon is compiled anew for each type of closure, so all parallel work goes through here.
fn each(count: usize, work: &(dyn Fn(usize) + Sync)) {
    if count <= 1 || threads() == 1 {
        return (0..count).for_each(work);
    }
    let indices = (0..count).into_par_iter().with_max_len(1 + count / 256);
    let meter = Meter::current();
    let all = || indices.for_each(|index| meter.during(|| work(index)));
    match spare_pool() {
        Some(pool) => pool.install(all),
        None => all(),
    }
}

/// Does two things side by side.
pub fn both<A: Send, B: Send>(
    first: impl Fn() -> A + Sync,
    second: impl Fn() -> B + Sync,
) -> (A, B) {
    let (of_first, of_second) = (Mutex::new(None), Mutex::new(None));
    each(2, &|which| match which {
        0 => *lock(&of_first) = Some(first()),
        _ => *lock(&of_second) = Some(second()),
    });
    let results = lock(&of_first).take().zip(lock(&of_second).take());
    results.expect("both have been done")
}

/// The number of threads that share this one's work.
pub fn threads() -> usize {
    match rayon::current_thread_index() {
        Some(_) => rayon::current_num_threads(),
        None => spare_pool().map_or(1, ThreadPool::current_num_threads),
    }
}

/// The pool for a thread that is in none. Rayon's global one would not do: a fork leaves its threads behind, and
/// then waits for them for ever.
fn spare_pool() -> Option<&'static ThreadPool> {
    static OF_PROCESS: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    if rayon::current_thread_index().is_some() {
        return None;
    }
    let (mut known, process) = (lock(&OF_PROCESS), std::process::id());
    if known.is_none_or(|(owner, _)| owner != process) {
        let pool = ThreadPoolBuilder::new()
            .stack_size(STACK_BYTES)
            .build()
            .ok()?;
        *known = Some((process, Box::leak(Box::new(pool))));
    }
    known.map(|(_, pool)| pool)
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Maps `0..count` in parallel and hands the results to `take` in order, holding only a few at a
/// time.
pub fn for_each_in_order<T: Send>(
    count: usize,
    work: impl Fn(usize) -> Result<T> + Sync,
    mut take: impl FnMut(T),
) -> Result<()> {
    let wave = 8 * threads();
    for start in (0..count).step_by(wave) {
        map(wave.min(count - start), |offset| work(start + offset))?
            .into_iter()
            .for_each(&mut take);
    }
    Ok(())
}
