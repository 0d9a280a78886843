//! What a run finds doubtful about its own solution.

mod parameters;
mod rows;
mod samples;
mod solution;

pub use self::parameters::{of_parameter, of_search};
pub use self::rows::{missed_share, of_rows};
pub use self::samples::{of_samples, too_little_known};
pub use self::solution::{of_solution, spike_at_an_end, zero_kernel};
