//! The least-squares study: estimate G and c, regress, and measure the errors.

mod cost;
mod entry_errors;
mod formulas;
mod iterative;
mod measured_parts;
mod plots;
mod quantities;
mod reference;
mod regularisation;
mod run;
mod scheme;
mod score;
mod settings;
mod tables;
mod underflow;
mod warnings;

pub use self::scheme::{OwnSchemes, SCHEME};
use super::first_kind::{self, keys};
use super::interface::Study;
use super::outputs;
use crate::results::{Calibration, Measures};

pub const STUDY: Study = Study {
    name: "least-squares",
    keys: &[
        keys::NAME,
        keys::PROBLEM,
        keys::RESPONSE_FILE,
        keys::MATRIX_FILE,
        keys::MATRIX_PART,
        keys::TRUTH_FILE,
        crate::manifest::CURVE_FILES,
        crate::manifest::CURVE_COLUMNS,
        keys::BASIS,
        keys::SAMPLING,
        scheme::SAMPLING,
        keys::RULE,
        settings::REGRESSION,
        &outputs::keys(tables::NAMES),
    ],
    builtins: || first_kind::keys::CATALOGUE.builtins(),
    resolve: |reader| Ok(Box::new(settings::LeastSquares::read(reader)?)),
    schema: |shape| tables::all(&tables::Outcome::default(), shape),
    measures: Measures {
        headline: &["e1", "e2", "e3", "error", "tau", "efd", "log_rho"],
        further: &["residual", "noise_trace"],
        error: "e3",
        other_errors: &["error", "relative_std_error"],
        constraint: Some("regression_nonnegative"),
        variance: "noise_trace",
        is_variance_of_solution: false,
        exact: &["e1", "e2"],
        losses: &[
            "e3",
            "error",
            "noise_trace",
            "squared_error",
            "relative_std_error",
            "band_width",
        ],
        biases: &["bias"],
        listed: Some("spikes"),
        calibration: Some(Calibration {
            variance: "noise_trace",
            squared_error: |runs, row| runs.number("squared_error", row),
        }),
        ..first_kind::MEASURES
    },
    plots: plots::draw,
};
