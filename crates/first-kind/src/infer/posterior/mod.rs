//! What the data support, whatever the penalty and β.
//!
//! The solution is a Gaussian process, from rough to very smooth and of any size, or a few sharp bodies on one. The
//! noise is white or correlated, of the stated size or another. Each model counts by its evidence. The result gives
//! `auto` its aim, every rule its band, and the checks their reference. Unless the user asks for spikes it is never
//! the answer itself, which stays the penalised solution.

mod average;
mod candidate;
mod colour_search;
mod equations;
mod explanations;
mod glance;
mod leading;
mod metric;
mod outliers;
mod positive;
mod profile;
mod rows;
mod scatter;
mod sharp;
mod sizes;
mod smoothness;
mod summary;
#[cfg(test)]
mod tests;
mod wave;

pub use self::glance::Glance;
pub use self::positive::Cells;
pub use self::profile::Profile;
pub use self::rows::{Look, Rows};
pub use self::sharp::Draw;
pub use self::smoothness::Smoothness;
pub use self::summary::{Posterior, Shapes};
