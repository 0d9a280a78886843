//! The tuned numbers, each with its reason. Those of one search, such as its steps and its grid, stand beside it,
//! and so do the priors' shapes and the rates of the forecasts.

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
