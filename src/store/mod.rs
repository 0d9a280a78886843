//! A results folder on disk: the tables, their provenance, and the working state that lets runs
//! resume.
//!
//! ```text
//! DIR/<table>.parquet, manifest.toml, provenance.json
//! DIR/previous/<build>/        tables that another build wrote
//! DIR/.state/format, lock, tmp/
//! DIR/.state/<build>/grid      what the tables are to hold
//! DIR/.state/<build>/*.journal finished runs, one file for each process
//! ```

mod folder;
pub mod journal;
pub mod ownership;
pub mod provenance;
mod publish;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::folder::{Access, Folder, write_atomically};
pub use self::publish::{Plan, publish};

/// Held while files change in a way that should not be cut short, so that an interrupt can wait for
/// it.
pub fn uninterrupted() -> MutexGuard<'static, ()> {
    static WRITING: Mutex<()> = Mutex::new(());
    WRITING.lock().unwrap_or_else(PoisonError::into_inner)
}
