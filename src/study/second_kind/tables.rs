//! The tables of a second-kind run.

use crate::study::columns::with_dimension;
use crate::study::points::Accuracy;
use numeric::diagnostics::spectrum::Dimension;
use second_kind::{Estimate, PathDraw};
use table::Table;

pub const NAMES: &[&str] = &[
    "runs",
    "solution",
    "histogram",
    "lengths",
    "trace",
    "samples",
];

#[derive(Default)]
pub struct RunRow {
    pub accuracy: Accuracy,
    pub residual: Option<f64>,
    pub ess: Option<f64>,
    pub autocorrelation: Option<f64>,
    pub max_weight: Option<f64>,
    pub pareto_k: Option<f64>,
    pub mean_length: Option<f64>,
    /// The shares of updates, births and deaths that were accepted.
    pub acceptance: [Option<f64>; 3],
    pub death: Option<f64>,
    pub growth: Option<f64>,
    pub kernel_evals: u64,
    pub samples_used: Option<u64>,
    pub extras: Extras,
}

/// The columns of `runs` that only some methods fill.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    pub tolerance_met: Option<bool>,
    /// The basis functions that were used, and the steps that were taken from each state.
    pub functions: Option<usize>,
    pub siblings: Option<usize>,
    /// e1, e2 and e3.
    pub errors: Option<[f64; 3]>,
    pub beta: Option<f64>,
    pub dimension: Option<Dimension>,
}

#[derive(Default)]
pub struct PointRow {
    pub position: Vec<f64>,
    pub estimate: f64,
    pub std_error: f64,
    pub reference: Option<f64>,
    pub residual: Option<f64>,
    pub ess: Option<f64>,
    pub autocorrelation: Option<f64>,
    pub pareto_k: Option<f64>,
    pub constant: Option<Estimate>,
}

pub struct BinRow {
    pub edges: [f64; 2],
    pub estimate: f64,
    pub std_error: Option<f64>,
    pub reference: Option<f64>,
}

pub struct LengthRow {
    pub edges: [f64; 2],
    pub length: usize,
    pub count: u64,
    pub share: f64,
}

pub struct TraceRow {
    pub samples: u64,
    pub accuracy: Option<Accuracy>,
}

pub struct DrawRow {
    /// The index of the point where the path starts, unless the target is the function.
    pub point: Option<usize>,
    pub number: usize,
    pub path: PathDraw,
}

#[derive(Default)]
pub struct Outcome {
    pub run: Option<RunRow>,
    pub solution: Vec<PointRow>,
    pub histogram: Vec<BinRow>,
    pub lengths: Vec<LengthRow>,
    pub trace: Vec<TraceRow>,
    pub draws: Vec<DrawRow>,
}

pub fn all(outcome: &Outcome, dimension: usize) -> Vec<Table> {
    let runs = Table::of("runs", outcome.run.as_slice());
    let runs = Accuracy::columns(runs, |row| &row.accuracy)
        .with("residual", |row| row.residual)
        .with("ess", |row| row.ess)
        .with("autocorrelation_time", |row| row.autocorrelation)
        .with("max_weight", |row| row.max_weight)
        .with("pareto_k", |row| row.pareto_k)
        .with("mean_length", |row| row.mean_length)
        .with("acceptance_update", |row| row.acceptance[0])
        .with("acceptance_birth", |row| row.acceptance[1])
        .with("acceptance_death", |row| row.acceptance[2])
        .with("death", |row| row.death)
        .with("growth", |row| row.growth)
        .with("kernel_evals", |row| row.kernel_evals)
        .with("samples_used", |row| row.samples_used)
        .with("tolerance_met", |row| row.extras.tolerance_met)
        .with("functions", |row| row.extras.functions)
        .with("siblings", |row| row.extras.siblings)
        .with("e1", |row| row.extras.errors.map(|errors| errors[0]))
        .with("e2", |row| row.extras.errors.map(|errors| errors[1]))
        .with("e3", |row| row.extras.errors.map(|errors| errors[2]))
        .with("beta", |row| row.extras.beta);
    let runs = with_dimension(runs, "", |row| row.extras.dimension);
    let solution = Table::of("solution", &outcome.solution)
        .counter("index", 0)
        .position(dimension, |row| &row.position)
        .with("estimate", |row| row.estimate)
        .with("std_error", |row| row.std_error)
        .with("reference", |row| row.reference)
        .with("residual", |row| row.residual)
        .with("ess", |row| row.ess)
        .with("autocorrelation_time", |row| row.autocorrelation)
        .with("pareto_k", |row| row.pareto_k)
        .with("constant", |row| {
            row.constant.map(|constant| constant.value)
        })
        .with("constant_std_error", |row| {
            row.constant.map(|constant| constant.variance.sqrt())
        });
    let histogram = Table::of("histogram", &outcome.histogram)
        .with("lower", |row| row.edges[0])
        .with("upper", |row| row.edges[1])
        .with("position", |row| 0.5 * (row.edges[0] + row.edges[1]))
        .with("estimate", |row| row.estimate)
        .with("std_error", |row| row.std_error)
        .with("reference", |row| row.reference);
    let lengths = Table::of("lengths", &outcome.lengths)
        .with("lower", |row| row.edges[0])
        .with("upper", |row| row.edges[1])
        .with("length", |row| row.length)
        .with("count", |row| row.count)
        .with("share", |row| row.share);
    let trace = Table::of("trace", &outcome.trace)
        .with("samples", |row| row.samples)
        .with("error", |row| {
            row.accuracy.and_then(|accuracy| accuracy.error)
        })
        .with("variance", |row| {
            row.accuracy.map(|accuracy| accuracy.variance)
        });
    let samples = Table::of("samples", &outcome.draws)
        .with("index", |row| row.point)
        .with("draw", |row| row.number)
        .with("length", |row| row.path.length)
        .with("start", |row| row.path.start)
        .with("weight", |row| row.path.weight);
    vec![
        runs.finish(),
        solution.finish(),
        histogram.finish(),
        lengths.finish(),
        trace.finish(),
        samples.finish(),
    ]
}
