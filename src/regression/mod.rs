//! Regularised regression: min ‖B r − y‖² + β ‖L(r − r̄)‖², for a whitened system B, y.

mod automatic;
mod decomposition;
pub mod exact;
mod family;
mod fit;
mod frame;
mod iteration;
pub mod minimum_norm;
mod nonnegative;
mod penalty;
pub mod posterior;
pub mod row_factors;
mod ruler;
mod rules;
pub mod sampled;
mod settings;
mod spread;
mod stencil;
#[cfg(test)]
mod tests;

pub use self::decomposition::Decomposition;
pub use self::family::{Aim, Family};
pub use self::fit::{Fit, Radius, Stop};
pub use self::frame::Frame;
pub use self::penalty::{Penalty, Prior, Roughness};
pub use self::ruler::Ruler;
pub use self::rules::ScanPoint;
pub use self::settings::{Rule, Settings};
