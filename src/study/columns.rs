//! Tables and columns that several studies write.

use numeric::diagnostics::spectrum::{Dimension, Mode};
use table::{Builder, Table};

pub fn spectrum(modes: &[Mode]) -> Table {
    Table::of("spectrum", modes)
        .counter("index", 0)
        .with("eigenvalue", |mode| mode.eigenvalue)
        .with("observed", |mode| mode.observed)
        .finish()
}

/// Adds τ, efd, ρ and log ρ, with `suffix` on each name.
pub fn with_dimension<'a, T>(
    table: Builder<'a, T>,
    suffix: &str,
    dimension: fn(&T) -> Option<Dimension>,
) -> Builder<'a, T> {
    table
        .with(&format!("tau{suffix}"), |row| {
            dimension(row).map(|ours| ours.tau)
        })
        .with(&format!("efd{suffix}"), |row| {
            dimension(row).map(|ours| ours.efd)
        })
        .with(&format!("rho{suffix}"), |row| {
            dimension(row).map(|ours| ours.rho())
        })
        .with(&format!("log_rho{suffix}"), |row| {
            dimension(row).map(|ours| ours.log_rho)
        })
}
