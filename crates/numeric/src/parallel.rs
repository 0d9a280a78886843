//! Parallel work whose result does not depend on the number of threads.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::meter::Meter;
use crate::stop;
use base::error::Result;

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
    if count == 1 || rayon::current_num_threads() == 1 {
        return (0..count).for_each(work);
    }
    let indices = (0..count).into_par_iter();
    let meter = Meter::current();
    indices
        .with_max_len(1 + count / 256)
        .for_each(|index| meter.during(|| work(index)));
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
    let wave = 8 * rayon::current_num_threads();
    for start in (0..count).step_by(wave) {
        map(wave.min(count - start), |offset| work(start + offset))?
            .into_iter()
            .for_each(&mut take);
    }
    Ok(())
}
