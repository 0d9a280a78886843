//! The one place that chooses among algorithms.

mod choice;
pub mod cost;
mod task;
pub mod tolerance;

pub use self::choice::Plan;
pub use self::task::Task;
