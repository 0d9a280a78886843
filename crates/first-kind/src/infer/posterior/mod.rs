//! What the data support, whatever the penalty and β.
//!
//! A Bayesian average over models: the solution is a Gaussian process, from rough to very smooth
//! and of any size, and the noise is white or correlated, of the stated size or another. Each model
//! counts by its evidence. The average gives `auto` its aim, every rule its band, and the checks
//! their reference. It is never the answer itself, which stays the solution that the user asked
//! for.

mod average;
mod candidate;

mod colour_search;
mod metric;
mod outliers;
mod positive;
mod profile;
mod rows;
mod scatter;
mod smoothness;
#[cfg(test)]
mod tests;
mod wave;

pub use self::average::Posterior;
pub use self::positive::Cells;

pub use self::profile::Profile;
pub use self::rows::Rows;
pub use self::smoothness::Smoothness;
