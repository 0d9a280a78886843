//! The one place that chooses among algorithms.

mod choice;
pub mod cost;
mod iteration_cost;
mod task;
pub mod tolerance;
mod work;

pub use self::choice::Plan;
pub use self::iteration_cost::words as words_of_iteration;
pub use self::task::{Task, is_wide};
