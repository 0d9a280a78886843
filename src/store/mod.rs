//! A results folder on disk: the tables, their provenance, and the working state that lets runs
//! resume.
//!
//! ```text
//! DIR/<table>.parquet, manifest.toml, provenance.json
//! DIR/previous/<name>/         tables that another build or experiment wrote
//! DIR/.state/format, lock, tmp/
//! DIR/.state/<build>/grid      what the tables are to hold
//! DIR/.state/<build>/*.journal finished runs, one file for each process
//! ```

mod folder;
pub mod journal;
pub mod ownership;
pub mod provenance;
mod publish;

pub use self::folder::{Access, Folder, Keep, uninterrupted, write_atomically};
pub use self::publish::{Inventory, ListedRun, publish};
