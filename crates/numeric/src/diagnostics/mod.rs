//! How hard a linear Gaussian problem is for importance sampling.

pub mod spectrum;
pub mod tail;
pub mod weights;
