//! Progress and warnings, on standard error.

use std::io::Write;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use indicatif::{ProgressBar, ProgressStyle};

use numeric::stop::Stop;

/// The bar's length. Runs move it by their share of the estimated cost.
const STEPS: f64 = 1e12;
const MAX_FAILURES_SHOWN: usize = 20;

/// Writes a line to standard error, which may be closed.
pub fn say(message: impl std::fmt::Display) {
    _ = writeln!(std::io::stderr(), "{message}");
}

/// How a caller on another thread follows the runs, and stops them.
#[derive(Clone)]
pub struct Watch {
    /// A hidden bar, whose position and message the caller may show.
    pub bar: ProgressBar,
    pub stop: Stop,
}

pub struct Progress {
    bar: ProgressBar,
    /// A caller who watches reports the failures too.
    is_watched: bool,
    runs: usize,
    cost: f64,
    finished: AtomicUsize,
    failed: AtomicUsize,
}

impl Progress {
    /// The bar hides itself where standard error is not a terminal.
    pub fn new(runs: usize, cost: f64, quiet: bool, watch: Option<&Watch>) -> Self {
        let bar = match watch {
            Some(watch) => watch.bar.clone(),
            None if quiet || runs == 0 => ProgressBar::hidden(),
            None => ProgressBar::no_length(),
        };
        bar.set_length(STEPS as u64);
        if let Ok(style) = ProgressStyle::with_template(
            "{wide_bar} {percent:>3}%  {msg}  {elapsed} so far, {eta} left",
        ) {
            bar.set_style(style);
        }
        bar.set_message(format!("0/{runs} runs"));
        Self {
            bar,
            is_watched: watch.is_some(),
            runs,
            cost,
            finished: AtomicUsize::new(0),
            failed: AtomicUsize::new(0),
        }
    }

    pub fn advance(&self, cost: f64) {
        self.bar.inc((cost / self.cost * STEPS) as u64);
    }

    pub fn finish_run(&self) {
        self.set_finished(self.finished.fetch_add(1, Relaxed) + 1);
    }

    /// Shows how far a long wait is: on the bar, or in a line where there is none.
    pub fn announce(&self, finished: usize) {
        self.set_finished(finished);
        if self.bar.is_hidden() {
            say(format_args!("{finished}/{} runs", self.runs));
        }
    }

    fn set_finished(&self, finished: usize) {
        self.bar
            .set_message(format!("{finished}/{} runs", self.runs));
    }

    pub fn fail(&self, message: impl std::fmt::Display) {
        match self.failed.fetch_add(1, Relaxed) {
            _ if self.is_watched => {}
            ..MAX_FAILURES_SHOWN => self.bar.suspend(|| say(message)),
            MAX_FAILURES_SHOWN => self.bar.suspend(|| {
                say("further failures are in the `message` column of the table `runs`")
            }),
            _ => {}
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
