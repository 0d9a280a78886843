//! The library's public face.

mod data;
mod experiment;
mod guard;
mod operator;
mod results;
mod scheme;
mod step;

pub use self::data::Data;
pub use self::experiment::Experiment;
#[cfg(feature = "python")]
pub(crate) use self::experiment::IN_MEMORY;
pub use self::operator::Operator;
#[cfg(feature = "python")]
pub(crate) use self::operator::stored;
pub use self::results::Results;
pub use self::scheme::{Estimate, Problem};
pub use self::step::Draws;
