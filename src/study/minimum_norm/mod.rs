//! The minimum-norm study: few rows, many unknowns, and no basis.

mod run;
mod settings;
mod tables;

use self::settings::Settings;
use self::tables::Outcome;
use super::first_kind::{self, keys};
use super::interface::Study;
use super::{outputs, plots, points};
use crate::results::Measures;

pub const STUDY: Study = Study {
    name: "minimum-norm",
    keys: &[
        keys::NAME,
        keys::PROBLEM,
        keys::RESPONSE_FILE,
        keys::MATRIX_FILE,
        keys::MATRIX_PART,
        keys::TRUTH_FILE,
        crate::manifest::CURVE_FILES,
        crate::manifest::CURVE_COLUMNS,
        keys::SAMPLING,
        keys::RULE,
        &[points::KEY],
        &outputs::keys(tables::NAMES),
    ],
    builtins: Vec::new,
    resolve: |reader| Ok(Box::new(Settings::read(reader)?)),
    schema: |[dimension, _]| tables::all(&Outcome::default(), dimension),
    measures: Measures {
        headline: &[
            "error",
            "truth_error",
            "variance",
            "noise_trace",
            "beta",
            "efd",
        ],
        error: "error",
        variance: "variance",
        losses: &["error", "truth_error", "variance", "noise_trace"],
        biases: &["bias"],
        calibration: Some(points::CALIBRATION),
        ..first_kind::MEASURES
    },
    plots: |figures| {
        plots::pointwise::draw(figures, "t", "x(t)")?;
        plots::spectrum::draw(figures)
    },
};
