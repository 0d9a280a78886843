//! The library's public face.

mod experiment;
mod results;

pub use self::experiment::Experiment;
pub use self::results::Results;
