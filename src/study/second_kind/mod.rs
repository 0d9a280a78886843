//! The study of equations of the second kind.

mod attempt;
mod checks;
mod cost;
mod exact;
mod finite;
mod keys;
mod measure;
mod own_kernel;
mod plots;
mod posed;
mod reference;
mod regression;
mod run;
mod settings;
mod simulated;
mod step;
mod tables;
mod weighted;

pub use self::keys::STEP;
use self::posed::Posed;
use self::settings::SecondKind;
use super::first_kind::keys::{MATRIX_FILE, MATRIX_PART, RULE};
use super::interface::{Job, Study};
use super::outputs;
use crate::manifest::Reader;
use crate::results::{Measures, Seedless};
use base::error::Result;

pub const STUDY: Study = Study {
    name: "second-kind",
    keys: &[
        keys::PROBLEM,
        MATRIX_FILE,
        MATRIX_PART,
        crate::manifest::CURVE_FILES,
        crate::manifest::CURVE_COLUMNS,
        keys::SOURCE_FILE,
        keys::TRUTH_FILE,
        keys::METHOD,
        RULE,
        &outputs::keys(tables::NAMES),
    ],
    builtins: || keys::CATALOGUE.builtins(),
    resolve,
    schema: |[dimension, _]| tables::all(&tables::Outcome::default(), dimension),
    measures: Measures {
        headline: &[
            "error",
            "e1",
            "e2",
            "e3",
            "residual",
            "variance",
            "ess",
            "pareto_k",
            "mean_length",
            "autocorrelation_time",
            "efd",
        ],
        error: "error",
        variance: "variance",
        further: &[],
        other_errors: &[],
        constraint: None,
        is_variance_of_solution: true,
        exact: &["reference_norm"],
        losses: &["error", "variance"],
        biases: &["bias"],
        calibration: Some(super::points::CALIBRATION),
        seedless: Some(Seedless {
            applies: |runs, row| runs.text("sampling_method", row) == Some("exact"),
            anchor: "reference_norm",
            followers: &[],
        }),
        methods: &["sampling_method", "sampling_proposal"],
        tunings: &[],
        implied: &[],
        listed: None,
    },
    plots: plots::draw,
};

fn resolve(reader: &mut Reader) -> Result<Box<dyn Job>> {
    let posed = Posed::read(reader)?;
    Ok(match SecondKind::read(reader, &posed)? {
        Some(sampled) => Box::new(sampled),
        None => Box::new(exact::Exact(posed)),
    })
}
