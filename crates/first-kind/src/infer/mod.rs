//! How far to trust a solution: the posterior, and the band, the intervals and the checks that
//! follow from it.

pub mod band;
pub mod checks;
mod envelope;
pub mod first_look;
mod grid_error;
pub mod noise_estimate;
pub mod pilot;
pub mod posterior;
pub mod quantities;
pub mod regulariser;
mod rounding;
pub mod solution;
pub mod spikes;
pub mod terms;
pub mod weights;
