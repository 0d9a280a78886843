//! The projected equation Φ′Z(Φ − KΦ)r = Φ′Zg, estimated from transitions: least-squares temporal differences, or LSTD.
//!
//! Z is the distribution of the states that paths from the points visit, each counted by its path's weight.

mod basis;
mod combination;
mod errors;
mod noise;
mod sampler;

pub use self::basis::{Basis, MOST_FUNCTIONS, Span};
pub use self::combination::{Combination, Factors, Term};
pub use self::errors::Errors;
pub use self::noise::Projection;
pub use self::sampler::Sampler;
