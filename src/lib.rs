//! Monte Carlo experiments on huge integral equations and linear inverse problems.
//!
//! Describe an [`Experiment`] in TOML, and read its [`Results`]. What TOML cannot hold comes from
//! Rust: a [`Kernel`], a matrix, an [`Operator`], a simulator's step, or measured [`Data`].
//!
//! ```
//! let manifest = "problem.name = 'gravity'\nbasis.size = 20\nsampling.grouping = 'rows'";
//! let results = fredholm_runner::Experiment::from_toml(manifest)?.run_in_memory()?;
//! assert!(results.numbers("runs", "error")?[0].is_some_and(|error| error < 0.1));
//! assert_eq!(results.batches("solution")?[0].num_rows(), 20);
//! # Ok::<(), fredholm_runner::Error>(())
//! ```
#![deny(missing_docs)]

// Each layer imports only from those below it; docs/design.md has the order.
mod analysis;
mod api;
mod cli;
mod execute;
mod manifest;
mod plot;
#[cfg(feature = "python")]
mod python;
mod results;
mod store;
mod study;

pub use api::{Data, Draws, Estimate, Experiment, Operator, Problem, Results};
#[doc(inline)]
pub use base::error::{Error, ErrorKind};
#[doc(hidden)]
pub use cli::main as command_line;
#[doc(inline)]
pub use first_kind::model::operator::kernel::{FallibleKernel, Kernel};
// Their types are part of ours, so users get the versions that fit.
pub use {arrow_array, nalgebra};

/// Runs the manual's Rust code as a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;

#[test]
fn the_manual_explains_every_warning() {
    let page = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/warnings.md");
    let page = std::fs::read_to_string(page).unwrap();
    for code in <base::warning::Code as strum::VariantNames>::VARIANTS {
        assert!(page.contains(&format!("| `{code}` |")), "{code}");
    }
}
