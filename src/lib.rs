//! Monte Carlo experiments on huge integral equations and linear inverse problems.
//!
//! Describe an [`Experiment`] in TOML, and read its [`Results`]. What TOML cannot hold comes from
//! Rust: a [`Kernel`], a matrix, or measured [`Data`].
//!
//! ```
//! let manifest = "problem.name = 'gravity'\nbasis.size = 20\nsampling.grouping = 'rows'";
//! let results = fredholm_runner::Experiment::from_toml(manifest)?.run_in_memory()?;
//! assert!(results.numbers("runs", "error")?[0].is_some_and(|error| error < 0.1));
//! assert_eq!(results.batches("solution")?[0].num_rows(), 20);
//! # Ok::<(), fredholm_runner::Error>(())
//! ```
#![deny(unsafe_code, missing_docs)]

// Each layer imports only from those below it; docs/design.md has the order.
mod analysis;
mod api;
mod cli;
mod diagnostics;
mod error;
mod execute;
mod expr;
mod gaussian;
mod input;
mod manifest;
mod memo;
mod numeric;
mod paths;
mod plot;
mod problem;
#[cfg(feature = "python")]
mod python;
mod regression;
mod results;
mod sampling;
mod solve;
#[cfg(feature = "sql-planner")]
mod sql;
mod store;
mod study;
mod table;
mod warning;

pub use api::{Experiment, Results};
#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, ErrorKind};
pub use input::Data;
pub use problem::kernel::{FallibleKernel, Kernel};
// Their types are part of ours, so users get the versions that fit.
pub use {arrow_array, nalgebra};

/// Runs the manual's Rust code as a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;

/// Property tests that try the same cases on every machine.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
