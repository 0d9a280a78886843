//! Counts the values of the kernel that some work takes, on whichever threads it runs.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

thread_local!(static CURRENT: RefCell<Meter> = RefCell::default());

#[derive(Clone, Default)]
pub(crate) struct Meter(Option<Arc<AtomicU64>>);

impl Meter {
    pub fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    /// Counts some work on this meter, whatever the thread was doing before.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        /// A caught panic must not leave its meter behind.
        struct Restore(Meter);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(std::mem::take(&mut self.0));
            }
        }
        let _before = Restore(CURRENT.replace(self.clone()));
        work()
    }
}

pub fn count(values: u64) {
    CURRENT.with_borrow(|meter| {
        if let Some(total) = &meter.0 {
            total.fetch_add(values, Relaxed);
        }
    });
}

/// Does some work, and returns its count too. Any work around it does not count these values.
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, u64) {
    let total = Arc::new(AtomicU64::new(0));
    let result = Meter(Some(total.clone())).during(work);
    (result, total.load(Relaxed))
}

#[test]
fn parallel_work_counts_where_it_began() {
    let inner = |k: usize| {
        count(1);
        Ok(measure(|| crate::parallel::for_each(vec![10; k], &|_, values| count(values))).1)
    };
    let (counts, outer) = measure(|| crate::parallel::map(50, inner).unwrap());
    assert!(outer == 50 && counts.into_iter().eq((0..50).map(|k| 10 * k)));
}
