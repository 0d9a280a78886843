//! Parallel work whose result does not depend on the number of threads.

use rayon::prelude::*;

use crate::stop;
use base::error::Result;

/// Told each share of a run as it is done; the shares sum to about one.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);

/// Maps `0..count` in parallel. The error, if any, is that of the lowest index.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    let work = |index: usize| stop::check().and_then(|()| work(index));
    if count == 1 {
        return Ok(vec![work(0)?]);
    }
    let first_failure = std::sync::atomic::AtomicUsize::new(usize::MAX);
    let relaxed = std::sync::atomic::Ordering::Relaxed;
    let attempt = |index: usize| {
        let needed = index < first_failure.load(relaxed);
        needed.then(|| work(index).inspect_err(|_| _ = first_failure.fetch_min(index, relaxed)))
    };
    let results: Vec<_> = (0..count)
        .into_par_iter()
        .with_max_len(1 + count / 256)
        .map(attempt)
        .collect();
    results.into_iter().flatten().collect()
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
