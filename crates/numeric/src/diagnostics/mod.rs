//! How hard a problem is for importance sampling: by its spectrum, and by the weights of its samples.

pub mod spectrum;
pub mod tail;
pub mod weights;
