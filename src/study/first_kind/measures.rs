//! What the first-kind studies tell the analysis alike.

use crate::results::{Measures, Seedless};
use table::Table;

/// Each study fills in its own errors.
pub const MEASURES: Measures = Measures {
    headline: &[],
    error: "",
    variance: "",
    further: &[],
    other_errors: &[],
    constraint: None,
    is_variance_of_solution: true,
    exact: &[],
    losses: &[],
    biases: &[],
    calibration: None,
    // τ and efd follow β, so where a rule has moved β, the errors decide.
    seedless: Some(Seedless {
        applies: has_no_randomness,
        anchor: "beta",
        followers: &["tau", "efd"],
    }),
    methods: &["sampling_scheme", "sampling_grouping", "sampling_points"],
    tunings: &["sampling_cells"],
    implied: &["problem_m"],
    listed: None,
};

fn has_no_randomness(runs: &Table, row: usize) -> bool {
    matches!(
        runs.text("sampling_scheme", row),
        Some("exact" | "low-rank")
    ) && runs.number("problem_noise", row).unwrap_or(0.0) == 0.0
        && !has_drawn_readings(runs, row)
}

fn has_drawn_readings(runs: &Table, row: usize) -> bool {
    matches!(
        runs.text("problem_noise_model", row),
        Some("counts" | "relative")
    ) && runs.text("problem_data_file", row).is_none()
}
