//! Reads result folders.

mod results;
pub mod summary;

pub use self::results::Results;
