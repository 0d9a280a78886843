//! Regularised regression: min ‖B r − y‖² + β ‖L(r − r̄)‖², for a whitened system B, y.

mod automatic;
pub mod decomposition;
mod family;
mod fit;
mod frame;
pub mod iteration;
pub mod minimum_norm;
mod nonnegative;
mod penalty;
mod ruler;
mod rules;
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
