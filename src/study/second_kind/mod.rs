//! The study of equations of the second kind.

mod checks;
mod exact;
mod measure;
mod plots;
mod reference;
mod run;
mod settings;
mod tables;

use self::settings::{Posed, SecondKind};
use super::interface::{Job, Study};
use super::outputs;
use crate::manifest::Reader;
use crate::results::{Measures, Seedless};
use base::error::Result;

pub const STUDY: Study = Study {
    name: "second-kind",
    keys: &[settings::KEYS, &outputs::keys(tables::NAMES)],
    builtins: || settings::CATALOGUE.builtins(),
    resolve,
    schema: |[dimension, _]| tables::all(&tables::Outcome::default(), dimension),
    measures: Measures {
        headline: &[
            "error",
            "residual",
            "variance",
            "ess",
            "pareto_k",
            "mean_length",
            "autocorrelation_time",
        ],
        error: "error",
        variance: "variance",
        further: &[],
        other_errors: &[],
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
