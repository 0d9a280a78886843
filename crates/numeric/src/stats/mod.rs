//! Summaries of lists of numbers, distributions, and one-dimensional searches.

mod distributions;
mod searches;
mod summaries;

pub use self::distributions::*;
pub use self::searches::*;
pub use self::summaries::*;
