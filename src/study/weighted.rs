//! What the studies of importance sampling and of filtering have in common: predictions beside what
//! happened.

use super::columns::with_dimension;
use super::context::Context;
use crate::manifest::Kind::*;
use crate::manifest::{HUGE, Key, Reader};
use crate::results::Measures;
use base::error::Result;
use base::warning::{Code, Warning, roughly};
use gaussian::Weighed;
use numeric::diagnostics::spectrum::Dimension;
use numeric::diagnostics::weights::Weights;
use numeric::linalg::column;
use numeric::stats::difference;
use table::{Builder, Table};

#[rustfmt::skip]
pub const KEYS: &[Key] = &[
    Key::new("sampling.samples", Whole(1, HUGE), "10_000", "N"),
    Key::new("output.error", Between(0.0, 2.0), "0.1", "The root mean square error for which `samples_needed` is worked out"),
    Key::new("output.draws", Whole(0, 1_000_000), "1000", "Draws to keep in `samples`"),
];

pub const MEASURES: Measures = Measures {
    headline: &[
        "tau",
        "efd",
        "log_rho",
        "rho_estimate",
        "ess",
        "max_weight",
        "mean_error",
        "test_squared_error",
    ],
    error: "mean_error",
    variance: "test_squared_error",
    further: &[],
    other_errors: &[],
    constraint: None,
    is_variance_of_solution: true,
    exact: &["tau", "efd", "log_rho", "kl"],
    losses: &["mean_error", "test_squared_error", "max_weight"],
    biases: &["test_error"],
    calibration: None,
    seedless: None,
    methods: &["sampling_proposal"],
    tunings: &[],
    implied: &["problem_m"],
    listed: None,
};

#[derive(Clone, Copy)]
pub struct Budget {
    pub samples: u64,
    pub error: f64,
    pub draws: usize,
}

impl Budget {
    /// The draws to keep, which are none unless their table is wanted.
    pub fn draws_for(&self, context: &Context) -> usize {
        if context.wants("samples") {
            self.draws
        } else {
            0
        }
    }

    pub fn read(reader: &mut Reader) -> Result<Self> {
        Ok(Self {
            samples: reader.whole("sampling.samples")?,
            error: reader.real("output.error")?,
            draws: reader.whole("output.draws")? as usize,
        })
    }
}

/// The exact figures, and those of some weighted samples.
#[derive(Clone, Copy)]
pub struct Comparison {
    pub exact: Dimension,
    pub samples: u64,
    pub ess: f64,
    pub max_weight: f64,
    pub rho_estimate: f64,
    pub pareto_k: Option<f64>,
    /// The Euclidean distance of the estimated posterior mean from the exact one.
    pub mean_error: f64,
    pub test_error: f64,
}

impl Comparison {
    pub fn new(exact: Dimension, posterior_mean: &[f64], weights: &Weights) -> Self {
        let means = weights.means();
        let mean_error = column(&difference(&means[1..], posterior_mean)).norm_l2();
        Self {
            exact,
            samples: weights.count,
            ess: weights.ess(),
            max_weight: weights.max_weight(),
            rho_estimate: weights.rho_estimate(),
            pareto_k: weights.pareto_k(),
            mean_error,
            test_error: means[0],
        }
    }

    /// The estimate of ρ cannot exceed N, so it means nothing unless both it and the true ρ are
    /// well below that.
    pub fn warning(&self) -> Option<Warning> {
        let rho = self.exact.rho().max(self.rho_estimate);
        (rho > 2.0 && 10.0 * rho > self.samples as f64).then(|| {
            Code::CollapsedWeights.warning(format!(
                "the weights have collapsed, since ρ is {} for {} samples, so the estimated ρ and \
                 ESS mean nothing; raise `sampling.samples` to `samples_needed`",
                roughly(rho),
                self.samples
            ))
        })
    }

    pub fn observed_columns<T>(table: Builder<T>, ours: fn(&T) -> &Self) -> Builder<T> {
        table
            .with("ess", |row| ours(row).ess)
            .with("max_weight", |row| ours(row).max_weight)
            .with("rho_estimate", |row| ours(row).rho_estimate)
            .with("pareto_k", |row| ours(row).pareto_k)
            .with("mean_error", |row| ours(row).mean_error)
            .with("test_error", |row| ours(row).test_error)
            .with("test_squared_error", |row| ours(row).test_error.powi(2))
            .with("bound", |row| {
                4.0 * ours(row).exact.rho() / ours(row).samples as f64
            })
    }
}

/// One weighting, for the tables `runs`, `trace` and `samples`.
#[derive(Default)]
pub struct Weighting {
    pub run: Option<RunRow>,
    trace: Vec<Comparison>,
    draws: Vec<Draw>,
}

#[derive(Clone, Copy)]
pub struct RunRow {
    /// The comparison after all samples.
    pub last: Comparison,
    /// The error that `samples_needed` is worked out for.
    error: f64,
}

struct Draw {
    log_weight: f64,
    normalised_weight: f64,
    /// The test function at the draw.
    value: f64,
}

impl Weighting {
    pub fn new(
        exact: Dimension,
        posterior_mean: &[f64],
        weighed: &Weighed,
        budget: Budget,
    ) -> Self {
        let trace: Vec<Comparison> = weighed
            .checkpoints
            .iter()
            .map(|weights| Comparison::new(exact, posterior_mean, weights))
            .collect();
        let draws = weighed
            .draws
            .iter()
            .map(|&(log_weight, value)| Draw {
                log_weight,
                normalised_weight: weighed.all().normalised(log_weight),
                value,
            })
            .collect();
        Self {
            run: trace.last().map(|&last| RunRow {
                last,
                error: budget.error,
            }),
            trace,
            draws,
        }
    }

    pub fn tables(&self) -> Vec<Table> {
        let exact = with_dimension(Table::of("runs", self.run.as_slice()), "", |row| {
            Some(row.last.exact)
        })
        .with("kl", |row| row.last.exact.kl)
        .with("chi_squared", |row| row.last.exact.log_rho.exp_m1())
        .with("samples_needed", |row| {
            (4.0 * row.last.exact.rho() / (row.error * row.error)).ceil()
        });
        let trace = Comparison::observed_columns(
            Table::of("trace", &self.trace).with("samples", |row| row.samples),
            |row| row,
        );
        let samples = Table::of("samples", &self.draws)
            .counter("draw", 0)
            .with("log_weight", |row| row.log_weight)
            .with("weight", |row| row.normalised_weight)
            .with("value", |row| row.value);
        vec![
            Comparison::observed_columns(exact, |row| &row.last).finish(),
            trace.finish(),
            samples.finish(),
        ]
    }
}
