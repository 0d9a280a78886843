//! The tables of a least-squares run.

use super::entry_errors::EntryErrors;
use crate::study::columns::spectrum;
use first_kind::infer::quantities::Estimate;
use first_kind::infer::spikes::Spike;
use first_kind::model::operator::MAX_DIMENSION;
use first_kind::reduce::sampling::Draw;
use first_kind::solve::{Radius, ScanPoint, Stop};
use numeric::diagnostics::spectrum::Mode;
use numeric::moments::Moments;
use table::{Builder, Table};

pub const NAMES: &[&str] = &[
    "runs",
    "entries",
    "solution",
    "trace",
    "samples",
    "spectrum",
    "beta_scan",
    "fit",
    "quantities",
    "spikes",
];

/// The rows of every table of one run.
#[derive(Default)]
pub struct Outcome {
    pub run: Option<RunRow>,
    pub entries: Vec<EntryRow>,
    pub solution: Vec<SolutionRow>,
    pub trace: Vec<TraceRow>,
    pub draws: Vec<DrawRow>,
    pub modes: Vec<Mode>,
    pub scan: Vec<ScanRow>,
    pub fit: Vec<FitRow>,
    pub quantities: Vec<QuantityRow>,
    pub spikes: Vec<Spike>,
}

#[derive(Default)]
pub struct RunRow {
    pub plan: String,
    pub e1: Option<f64>,
    pub e2: Option<f64>,
    pub e3: Option<f64>,
    pub error: Option<f64>,
    pub reference_rank: Option<usize>,
    pub beta: f64,
    pub tau: Option<f64>,
    pub efd: f64,
    pub rho: Option<f64>,
    pub log_rho: Option<f64>,
    pub kl: Option<f64>,
    pub divergence: Option<f64>,
    pub divergence_bound: Option<f64>,
    pub noise_trace: f64,
    pub entry_errors: Option<EntryErrors>,
    pub work: Work,
    pub pareto_k: Option<f64>,
    pub samples_used: Option<u64>,
    pub tolerance_met: Option<bool>,
    pub relative_std_error: Option<f64>,
    pub band_width: Option<f64>,
    pub radius: Option<Radius>,
    pub distance: Option<f64>,
    pub iterations: Option<(usize, Stop)>,
    pub jitter: Option<f64>,
    pub reduced_chi_squared: Option<f64>,
    pub residual_correlation: Option<f64>,
    pub coverage: Option<f64>,
    pub weighted_coverage: Option<f64>,
    pub noise_power: Option<f64>,
    pub residual: Option<f64>,
    pub sigma: Option<f64>,
    pub rank: Option<usize>,
    pub operator_error: Option<f64>,
}

/// What a run asked of its operator.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub kernel_evals: u64,
    /// Counted only under `iterative`.
    pub products: Option<u64>,
}

#[derive(Default)]
pub struct EntryRow {
    pub entry: (usize, Option<usize>),
    pub estimate: f64,
    pub variance: f64,
    pub reference: Option<f64>,
    pub divergence: Option<f64>,
    pub bound: Option<f64>,
    pub ess: Option<f64>,
    pub propositions: [Option<f64>; 3],
}

pub struct SolutionRow {
    pub position: [f64; MAX_DIMENSION],
    pub estimate: f64,
    pub std_error: f64,
    pub posterior_std: f64,
    pub reference: Option<f64>,
    pub projection: Option<f64>,
    pub value: f64,
    pub value_std_error: f64,
    pub band: [f64; 2],
    pub truth: Option<f64>,
}

pub struct TraceRow {
    pub samples: u64,
    pub noise_trace: f64,
    pub e3: Option<f64>,
}

pub struct DrawRow {
    pub entry: (usize, Option<usize>),
    pub draw: Draw,
    pub so_far: Moments,
}

pub struct ScanRow {
    pub point: ScanPoint,
    /// The squared distance of the solution from what `auto` aims at.
    pub distance_from_aim: Option<f64>,
    pub e3: Option<f64>,
    pub error: Option<f64>,
}

pub struct FitRow {
    pub line: usize,
    pub position: [f64; MAX_DIMENSION],
    pub data: f64,
    pub sigma: Option<f64>,
    pub residual: f64,
    pub is_outlier: bool,
    /// The imaginary parts of the data and of the residual.
    pub imaginary: Option<(f64, f64)>,
}

pub struct QuantityRow {
    pub name: String,
    /// `None` if it is not finite.
    pub estimate: Option<Estimate>,
    pub truth: Option<f64>,
}

pub fn all(outcome: &Outcome, [dimension, data_dimension]: [usize; 2]) -> Vec<Table> {
    let entries = with_entry(Table::of("entries", &outcome.entries), |row| row.entry)
        .with("estimate", |row| row.estimate)
        .with("variance", |row| row.variance)
        .with("reference", |row| row.reference)
        .with("divergence", |row| row.divergence)
        .with("divergence_bound", |row| row.bound)
        .with("ess", |row| row.ess)
        .with("proposition_1", |row| row.propositions[0])
        .with("proposition_2", |row| row.propositions[1])
        .with("proposition_3", |row| row.propositions[2]);
    let trace = Table::of("trace", &outcome.trace)
        .with("samples", |row| row.samples)
        .with("noise_trace", |row| row.noise_trace)
        .with("e3", |row| row.e3);
    let index = |index: Option<f64>| index.map(|index| index as u64);
    let samples = with_entry(Table::of("samples", &outcome.draws), |row| row.entry)
        .with("draw", |row| row.so_far.count as u64 - 1)
        .with("i", |row| index(row.draw.i))
        .with("j", |row| index(row.draw.j))
        .with("h", |row| index(row.draw.h))
        .with("probability", |row| row.draw.probability)
        .with("value", |row| row.draw.weight * row.draw.probability)
        .with("weight", |row| row.draw.weight)
        .with("running_mean", |row| row.so_far.mean)
        .with("running_variance", |row| {
            (row.so_far.count > 1.0).then(|| row.so_far.variance())
        });
    let scan = Table::of("beta_scan", &outcome.scan)
        .with("beta", |row| row.point.beta)
        .with("residual", |row| row.point.residual.sqrt())
        .with("penalty", |row| row.point.penalty.sqrt())
        .with("auto", |row| row.distance_from_aim)
        .with("evidence", |row| row.point.evidence)
        .with("gcv", |row| row.point.gcv)
        .with("discrepancy", |row| row.point.discrepancy)
        .with("curvature", |row| row.point.curvature)
        .with("picard", |row| row.point.picard)
        .with("e3", |row| row.e3)
        .with("error", |row| row.error);
    vec![
        runs(outcome.run.as_slice()),
        entries.finish(),
        solution(&outcome.solution, 0, dimension),
        trace.finish(),
        samples.finish(),
        spectrum(&outcome.modes),
        scan.finish(),
        fit(&outcome.fit, data_dimension),
        quantities(&outcome.quantities),
        spikes(&outcome.spikes, dimension),
    ]
}

/// `first` is the index of the first of these rows.
pub fn solution(rows: &[SolutionRow], first: usize, dimension: usize) -> Table {
    Table::of("solution", rows)
        .counter("index", first)
        .position(dimension, |row| &row.position)
        .with("estimate", |row| row.estimate)
        .with("std_error", |row| row.std_error)
        .with("posterior_std", |row| row.posterior_std)
        .with("reference", |row| row.reference)
        .with("projection", |row| row.projection)
        .with("value", |row| row.value)
        .with("value_std_error", |row| row.value_std_error)
        .with("lower", |row| row.band[0])
        .with("upper", |row| row.band[1])
        .with("truth", |row| row.truth)
        .finish()
}

pub fn fit(rows: &[FitRow], dimension: usize) -> Table {
    Table::of("fit", rows)
        .with("line", |row| row.line)
        .position(dimension, |row| &row.position)
        .with("data", |row| row.data)
        .with("sigma", |row| row.sigma)
        .with("fitted", |row| row.data - row.residual)
        .with("residual", |row| row.residual)
        .with("outlier", |row| row.is_outlier)
        .with("data_imag", |row| row.imaginary.map(|(data, _)| data))
        .with("fitted_imag", |row| {
            row.imaginary.map(|(data, residual)| data - residual)
        })
        .with("residual_imag", |row| {
            row.imaginary.map(|(_, residual)| residual)
        })
        .finish()
}

fn spikes(rows: &[Spike], dimension: usize) -> Table {
    let mut table = Table::of("spikes", rows).counter("index", 0);
    let parts = ["", "_lower", "_upper"].into_iter().enumerate();
    for axis in 0..dimension {
        let number = if dimension > 1 {
            format!("_{}", axis + 1)
        } else {
            String::new()
        };
        for (k, end) in parts.clone() {
            table = table.with(&format!("position{number}{end}"), |row| {
                row.position[axis][k]
            });
        }
    }
    for (k, end) in parts {
        table = table.with(&format!("amount{end}"), |row| row.amount[k]);
    }
    table.finish()
}

fn quantities(rows: &[QuantityRow]) -> Table {
    Table::of("quantities", rows)
        .with("name", |row| row.name.as_str())
        .with("estimate", |row| Some(row.estimate.as_ref()?.value))
        .with("std_error", |row| Some(row.estimate.as_ref()?.std_error))
        .with("lower", |row| Some(row.estimate.as_ref()?.interval[0]))
        .with("upper", |row| Some(row.estimate.as_ref()?.interval[1]))
        .with("truth", |row| row.truth)
        .finish()
}

fn with_entry<T>(table: Builder<T>, entry: fn(&T) -> (usize, Option<usize>)) -> Builder<T> {
    table
        .with("quantity", |row| entry(row).1.map_or("c", |_| "G"))
        .with("row", |row| entry(row).0)
        .with("col", |row| entry(row).1)
}

fn runs(rows: &[RunRow]) -> Table {
    Table::of("runs", rows)
        .with("e1", |row| row.e1)
        .with("e2", |row| row.e2)
        .with("e3", |row| row.e3)
        .with("error", |row| row.error)
        .with("reference_rank", |row| row.reference_rank)
        .with("beta", |row| row.beta)
        .with("tau", |row| row.tau)
        .with("efd", |row| row.efd)
        .with("rho", |row| row.rho)
        .with("log_rho", |row| row.log_rho)
        .with("kl", |row| row.kl)
        .with("divergence", |row| row.divergence)
        .with("divergence_bound", |row| row.divergence_bound)
        .with("noise_trace", |row| row.noise_trace)
        .with("squared_error", |row| {
            Some(row.entry_errors?.squared_error())
        })
        .with("bias", |row| {
            Some(row.entry_errors?.bias).filter(|bias| bias.is_finite())
        })
        .with("kernel_evals", |row| row.work.kernel_evals)
        .with("samples_used", |row| row.samples_used)
        .with("tolerance_met", |row| row.tolerance_met)
        .with("relative_std_error", |row| row.relative_std_error)
        .with("band_width", |row| row.band_width)
        .with("radius", |row| {
            Some(row.radius?.simulation + row.radius?.regularisation)
        })
        .with("radius_simulation", |row| Some(row.radius?.simulation))
        .with("radius_regularisation", |row| {
            Some(row.radius?.regularisation)
        })
        .with("distance", |row| row.distance)
        .with("iterations", |row| row.iterations.map(|(count, _)| count))
        .with("stop_reason", |row| {
            row.iterations.map(|(_, reason)| reason.to_string())
        })
        .with("residual", |row| row.residual)
        .with("sigma", |row| row.sigma)
        .with("reduced_chi_squared", |row| row.reduced_chi_squared)
        .with("residual_correlation", |row| row.residual_correlation)
        .with("coverage", |row| row.coverage)
        .with("jitter", |row| row.jitter)
        .with("rank", |row| row.rank)
        .with("operator_error", |row| row.operator_error)
        .with("weighted_coverage", |row| row.weighted_coverage)
        .with("noise_power", |row| row.noise_power)
        .with("plan", |row| row.plan.as_str())
        .with("pareto_k", |row| row.pareto_k)
        .with("products", |row| row.work.products)
        .finish()
}
