//! Plots that several studies share.

pub mod pointwise;
pub mod spectrum;
pub mod weighted;
