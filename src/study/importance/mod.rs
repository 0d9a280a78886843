//! The study of importance sampling from prior to posterior.

mod inverse_problem;
mod spectra;

use std::sync::Arc;

use self::inverse_problem::InverseProblem;
use self::spectra::Spectrum;
use super::context::Context;
use super::first_kind::keys;
use super::interface::{Cost, Inquiry, Job, Output, Study};
use super::weighted::{self, Budget, Weighting};
use super::{columns, outputs, plots};
use crate::manifest::Reader;
use base::error::Result;
use gaussian::{Request, importance};
use numeric::diagnostics::spectrum::{Dimension, Mode};
use numeric::stats::checkpoints;
use table::Table;

pub const STUDY: Study = Study {
    name: "importance-sampling",
    keys: &[
        spectra::KEYS,
        keys::PROBLEM,
        keys::RESPONSE_FILE,
        keys::MATRIX_FILE,
        keys::MATRIX_PART,
        keys::TRUTH_FILE,
        crate::manifest::CURVE_FILES,
        crate::manifest::CURVE_COLUMNS,
        keys::BASIS,
        inverse_problem::KEYS,
        weighted::KEYS,
        &outputs::keys(&["runs", "trace", "samples", "spectrum"]),
    ],
    builtins: || spectra::CATALOGUE.builtins(),
    resolve: |reader| Ok(Box::new(Importance::read(reader)?)),
    schema: |_| tables(&Weighting::default(), 0, &[], None),
    measures: weighted::MEASURES,
    plots: plots::weighted::draw,
};

enum Problem {
    Spectrum(Spectrum),
    Inverse(Box<InverseProblem>),
}

struct Importance {
    problem: Problem,
    budget: Budget,
}

impl Importance {
    fn read(reader: &mut Reader) -> Result<Self> {
        let problem = match Spectrum::read(reader)? {
            Some(spectrum) => Problem::Spectrum(spectrum),
            None => Problem::Inverse(Box::new(InverseProblem::read(reader)?)),
        };
        Ok(Self {
            problem,
            budget: Budget::read(reader)?,
        })
    }
}

impl Job for Importance {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let (modes, laplace): (Arc<Vec<Mode>>, _) = match &self.problem {
            Problem::Spectrum(spectrum) => (Arc::new(spectrum.modes()), spectrum.laplace()),
            Problem::Inverse(problem) => (problem.modes(context)?, None),
        };
        let request = Request {
            budgets: &checkpoints(self.budget.samples),
            seed,
            draws: self.budget.draws_for(context),
            progress: context.progress,
        };
        let means: Vec<f64> = modes.iter().map(importance::posterior_mean).collect();
        let sample = importance::sample(&modes, &request)?;
        let weighting = Weighting::new(Dimension::of(&modes), &means, &sample, self.budget);
        let warnings = Vec::from_iter(weighting.run.and_then(|run| run.last.warning()));
        let listed = if context.wants("spectrum") {
            &modes[..]
        } else {
            &[]
        };
        let tables = tables(&weighting, modes.len(), listed, laplace);
        Ok(Output::new(tables, warnings))
    }

    fn cost(&self, _: Inquiry) -> Cost {
        let dimension = match &self.problem {
            Problem::Spectrum(spectrum) => spectrum.dimension(),
            Problem::Inverse(problem) => problem.basis.outline.size(),
        } as f64;
        let seconds = 1e-4 + 4e-9 * (dimension + 2.0) * self.budget.samples as f64;
        // An inverse problem is first projected on its basis and decomposed.
        let shared_seconds = match self.problem {
            Problem::Spectrum(_) => 0.0,
            Problem::Inverse(_) => dimension * dimension * (4e-6 + 3e-9 * dimension),
        };
        Cost {
            shared_seconds,
            ..Cost::light(seconds, dimension + self.budget.draws as f64)
        }
    }
}

fn tables(
    weighting: &Weighting,
    dimension: usize,
    modes: &[Mode],
    laplace: Option<f64>,
) -> Vec<Table> {
    let mut tables = weighting.tables();
    let more = Table::of("runs", weighting.run.as_slice())
        .with("dimension", |_| dimension)
        .with("rho_laplace", |_| laplace);
    tables[0].columns.extend(more.finish().columns);
    tables.push(columns::spectrum(modes));
    tables
}
