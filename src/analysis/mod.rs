//! Reads result folders: summaries, SQL, the accuracy gate and the report.

pub mod compare;
#[cfg(feature = "sql")]
pub mod query;
pub mod report;
mod results;
pub mod summary;

pub use self::results::{Results, group_by};
