//! Tikhonov regularisation: min ‖B r − y‖² + β ‖L(r − r̄)‖², for a whitened system B, y.

mod automatic;
mod decomposition;
mod distance;
mod family;
mod fit;
pub mod iteration;
pub mod minimum_norm;
mod nonnegative;
mod penalty;
mod regularisation;
mod restricted;
mod rules;
mod settings;
mod spread;
mod standard_form;
mod stencil;
#[cfg(test)]
mod tests;

pub use self::decomposition::Decomposition;
pub use self::distance::DistanceCurve;
pub use self::family::Aim;
pub use self::fit::{Fit, Radius, Stop};
pub use self::nonnegative::{Algorithm, Constrained};
pub use self::penalty::Roughness;
pub use self::regularisation::{Constraint, PenaltyChoice, Regularisation, Spikes};
pub use self::rules::ScanPoint;
pub use self::settings::{Rule, Settings};
pub use self::spread::Spread;
pub use self::standard_form::StandardForm;
