//! The tuned numbers. A constant that stands elsewhere follows from rounding or from the size of a
//! cache, and shapes no result.

mod thresholds;

pub use self::thresholds::THRESHOLDS;
