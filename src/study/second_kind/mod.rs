//! The study of equations of the second kind.

mod plots;
mod run;
mod settings;
mod tables;

use super::interface::Study;
use super::outputs;
use crate::results::Measures;

pub const STUDY: Study = Study {
    name: "second-kind",
    keys: &[settings::KEYS, &outputs::keys(tables::NAMES)],
    builtins: || settings::CATALOGUE.builtins(),
    resolve: |reader| Ok(Box::new(settings::SecondKind::read(reader)?)),
    schema: |[dimension, _]| tables::all(&tables::Outcome::default(), dimension),
    measures: Measures {
        headline: &[
            "error",
            "residual",
            "variance",
            "ess",
            "mean_length",
            "autocorrelation_time",
        ],
        error: "error",
        variance: "variance",
        exact: &["reference_norm"],
        losses: &["error", "variance"],
        biases: &["bias"],
        seedless: None,
        methods: &["sampling_method", "sampling_proposal"],
        tunings: &[],
        implied: &[],
    },
    plots: plots::draw,
};
