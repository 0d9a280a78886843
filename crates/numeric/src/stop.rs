//! Lets another thread ask a pool's work to end early.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use base::error::{Result, bail};

thread_local!(static OF_THIS_THREAD: OnceCell<Stop> = const { OnceCell::new() });

#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Relaxed);
    }

    /// Makes [`check`] heed this on the calling thread.
    pub fn govern_this_thread(&self) {
        OF_THIS_THREAD.with(|stop| _ = stop.set(self.clone()));
    }
}

/// Fails once this thread's work is to end.
pub fn check() -> Result<()> {
    if OF_THIS_THREAD.with(|stop| stop.get().is_some_and(|stop| stop.0.load(Relaxed))) {
        bail!(Io, "the run was stopped");
    }
    Ok(())
}

#[test]
fn a_request_reaches_only_the_threads_that_it_governs() {
    let stop = Stop::default();
    stop.request();
    let governed = std::thread::spawn(move || {
        stop.govern_this_thread();
        check()
    });
    assert!(governed.join().unwrap().is_err() && check().is_ok());
}
