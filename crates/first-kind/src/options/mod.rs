//! The tuned numbers. A constant that stands elsewhere follows from rounding, from the size of a
//! cache or from the accuracy of a search, and shapes no result.

mod beta;
mod checks;
mod fitting;
mod noise;
mod posterior;
mod reduction;
mod sharp;
mod thresholds;

pub use self::beta::CHOICE;
pub use self::checks::CHECKS;
pub use self::fitting::FITTING;
pub use self::noise::NOISE;
pub use self::posterior::POSTERIOR;
pub use self::reduction::REDUCTION;
pub use self::sharp::{Effort, SHARP};
pub use self::thresholds::THRESHOLDS;
