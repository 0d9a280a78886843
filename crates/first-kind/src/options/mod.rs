//! The tuned numbers. A constant that stands elsewhere follows from rounding, from the size of a
//! cache or from the accuracy of a search, and shapes no result.

mod beta;
mod checks;
mod posterior;
mod reduction;
mod thresholds;

pub use self::beta::CHOICE;
pub use self::checks::CHECKS;
pub use self::posterior::POSTERIOR;
pub use self::reduction::REDUCTION;
pub use self::thresholds::THRESHOLDS;
