//! What a run finds doubtful about its own solution.

mod parameters;
mod rows;
mod solution;

pub use self::parameters::{of_parameter, of_search};
pub use self::rows::of_rows;
pub use self::solution::{of_solution, zero_kernel};
