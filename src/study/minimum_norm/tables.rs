//! The tables of a minimum-norm run.

use crate::study::columns::{spectrum, with_dimension};
use crate::study::points::Accuracy;
use numeric::diagnostics::spectrum::{Dimension, Mode};
use table::Table;

pub const NAMES: &[&str] = &["runs", "solution", "entries", "spectrum"];

pub struct RunRow {
    pub accuracy: Accuracy,
    pub truth_error: Option<f64>,
    pub beta: f64,
    pub dimension: Dimension,
    pub noise_trace: f64,
    pub kernel_evals: u64,
    pub pareto_k: Option<f64>,
}

pub struct PointRow {
    pub position: Vec<f64>,
    pub estimate: f64,
    pub variance: f64,
    pub reference: Option<f64>,
    pub truth: Option<f64>,
}

#[derive(Default)]
pub struct EntryRow {
    pub entry: (usize, usize),
    pub estimate: f64,
    pub variance: f64,
    pub reference: Option<f64>,
    pub divergence: Option<f64>,
    pub ess: Option<f64>,
}

#[derive(Default)]
pub struct Outcome {
    pub run: Option<RunRow>,
    pub solution: Vec<PointRow>,
    pub entries: Vec<EntryRow>,
    pub modes: Vec<Mode>,
}

pub fn all(outcome: &Outcome, dimension: usize) -> Vec<Table> {
    let runs = Table::of("runs", outcome.run.as_slice());
    let runs = Accuracy::columns(runs, |row| &row.accuracy)
        .with("truth_error", |row| row.truth_error)
        .with("beta", |row| row.beta);
    let runs = with_dimension(runs, "", |row| Some(row.dimension))
        .with("noise_trace", |row| row.noise_trace)
        .with("kernel_evals", |row| row.kernel_evals)
        .with("pareto_k", |row| row.pareto_k);
    let solution = Table::of("solution", &outcome.solution)
        .counter("index", 0)
        .position(dimension, |row| &row.position)
        .with("estimate", |row| row.estimate)
        .with("std_error", |row| row.variance.sqrt())
        .with("reference", |row| row.reference)
        .with("truth", |row| row.truth);
    let entries = Table::of("entries", &outcome.entries)
        .with("quantity", |_| "G")
        .with("row", |row| row.entry.0)
        .with("col", |row| row.entry.1)
        .with("estimate", |row| row.estimate)
        .with("variance", |row| row.variance)
        .with("reference", |row| row.reference)
        .with("divergence", |row| row.divergence)
        .with("ess", |row| row.ess);
    vec![
        runs.finish(),
        solution.finish(),
        entries.finish(),
        spectrum(&outcome.modes),
    ]
}
