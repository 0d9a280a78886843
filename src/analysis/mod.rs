//! Reads result folders: summaries, SQL, the accuracy gate and the report.

pub mod compare;
mod open;
#[cfg(feature = "sql-planner")]
pub mod query;
pub mod ranking;
pub mod report;
pub mod summary;

#[cfg(feature = "python")]
pub use self::open::study_named;
pub use self::open::{open, table_names};
