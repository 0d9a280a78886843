//! What a study must offer to the rest of the program.

use super::catalogue::Builtin;
use super::context::Context;
use crate::error::Result;
use crate::manifest::{Key, Reader};
use crate::table::Table;

pub struct Study {
    pub name: &'static str,
    /// In groups, so that studies can share some.
    pub keys: &'static [&'static [Key]],
    pub builtins: fn() -> Vec<Builtin>,
    pub resolve: fn(&mut Reader) -> Result<Box<dyn Job>>,
    /// The tables of a job of this [`Job::shape`], without rows; `runs` comes first.
    pub schema: fn([usize; 2]) -> Vec<Table>,
    pub measures: Measures,
}

/// What the columns of a study's `runs` mean to the analysis.
pub struct Measures {
    /// Those to show in a summary.
    pub headline: &'static [&'static str],
    /// The main error, and the variance behind the efficiency.
    pub error: &'static str,
    pub variance: &'static str,
    /// Those that do not depend on the seed.
    pub exact: &'static [&'static str],
    /// Positive random ones, where less is better.
    pub losses: &'static [&'static str],
    /// Signed errors, whose mean should be zero.
    pub biases: &'static [&'static str],
}

/// A validated configuration.
pub trait Job: Send + Sync {
    /// The numbers depend on the configuration and the seed alone.
    fn run(&self, seed: u64, context: &Context) -> Result<Output>;

    fn cost(&self) -> Cost;

    /// The dimensions of the solution and of the data, which decide the columns of positions.
    fn shape(&self) -> [usize; 2] {
        [1, 1]
    }
}

pub struct Output {
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

/// Rough figures, to plan and to balance the work.
#[derive(Clone, Copy)]
pub struct Cost {
    /// On one core.
    pub seconds: f64,
    /// Of all tables together.
    pub rows: f64,
}
