//! The study of filtering under the standard and the locally optimal proposal.

mod plots;
mod settings;

use self::settings::Filtering;
use super::columns::{spectrum, with_dimension};
use super::context::Context;
use super::interface::{Cost, Inquiry, Job, Output, Study};
use super::outputs;
use super::weighted::{self, Comparison, Weighting};
use crate::results::Measures;
use base::error::Result;
use gaussian::Request;
use gaussian::filter::Filter;
use gaussian::model::{Event, Proposal};
use numeric::cholesky::jitter_warning;
use numeric::diagnostics::spectrum::{Dimension, Mode};
use numeric::stats::{checkpoints, rms};
use table::Table;

pub const STUDY: Study = Study {
    name: "filtering",
    keys: &[
        settings::KEYS,
        weighted::KEYS,
        &outputs::keys(&["runs", "trace", "samples", "spectrum", "steps", "states"]),
    ],
    builtins: Vec::new,
    resolve: |reader| Ok(Box::new(Filtering::read(reader)?)),
    schema: |_| Outcome::default().tables(),
    measures: Measures {
        losses: &[
            "mean_error",
            "test_squared_error",
            "max_weight",
            "filter_error",
        ],
        ..weighted::MEASURES
    },
    plots: plots::draw,
};

struct StateRow {
    step: usize,
    index: usize,
    estimate: f64,
    kalman: f64,
    kalman_std: f64,
    truth: Option<f64>,
}

#[derive(Default)]
struct Outcome {
    /// The weights of the first step.
    weighting: Weighting,
    modes: Vec<Mode>,
    /// Under the standard and the optimal proposal.
    both: Option<[Dimension; 2]>,
    steps: Vec<Comparison>,
    states: Vec<StateRow>,
    jitter: f64,
}

impl Filtering {
    /// The observations that were given, or else simulated ones with their states.
    fn history(&self) -> Result<Vec<Event>> {
        let Some(rows) = &self.observed else {
            return self.model.simulate(self.steps, self.data_seed);
        };
        let event = |row: &Vec<f64>| Event {
            state: None,
            observed: row.clone().into(),
        };
        Ok(rows.iter().map(event).collect())
    }
}

impl Job for Filtering {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let model = &*self.model;
        let mut outcome = Outcome::default();
        let history = self.history()?;
        let mut belief = model.first_belief()?;
        let mut filter = Filter::new(model, self.proposal)?;
        let progress = context.progress;
        for (step, Event { state, observed }) in (1..).zip(&history) {
            let modes = model.modes(self.proposal, &belief, observed)?;
            let next = model.kalman_step(&belief, observed)?;
            let samples = self.budget.samples;
            let (budgets, draws) = match step {
                1 => (checkpoints(samples), self.budget.draws_for(context)),
                _ => (vec![samples], 0),
            };
            let request = Request {
                budgets: &budgets,
                seed,
                draws,
                progress: &|share| progress(share / self.steps as f64),
            };
            let weighed = filter.step(observed, next.mean[0], step == self.steps, &request)?;
            let exact = Dimension::of(&modes);
            let mean = next.mean.as_slice();
            if step == 1 {
                let under = |proposal| match proposal == self.proposal {
                    true => Ok(exact),
                    false => model
                        .modes(proposal, &belief, observed)
                        .map(|modes| Dimension::of(&modes)),
                };
                outcome.both = Some([under(Proposal::Standard)?, under(Proposal::Optimal)?]);
                outcome.weighting = Weighting::new(exact, mean, &weighed, self.budget);
                outcome.modes = modes;
            }
            let comparison = Comparison::new(exact, mean, weighed.all());
            outcome.steps.push(comparison);
            for (index, &estimate) in weighed.all().means()[1..].iter().enumerate() {
                outcome.states.push(StateRow {
                    step,
                    index,
                    estimate,
                    kalman: mean[index],
                    kalman_std: next.root.row(index).norm(),
                    truth: state.as_ref().map(|state| state[index]),
                });
            }
            belief = next;
        }
        outcome.jitter = filter.jitter();
        let mut warnings = Vec::from_iter(outcome.steps.iter().find_map(Comparison::warning));
        let advice = "give `model.P`, `model.Q` and `model.R` with all their digits";
        warnings.extend(jitter_warning(
            outcome.jitter,
            "a covariance of the model",
            advice,
        ));
        Ok(Output::new(outcome.tables(), warnings))
    }

    fn cost(&self, _: Inquiry) -> Cost {
        let dimension = self.model.m.nrows() as f64;
        let steps = self.steps as f64;
        let per_step = 1e-8 * dimension.powi(3)
            + (2e-8 + 3e-10 * dimension) * dimension * self.budget.samples as f64;
        let seconds = steps * (1e-4 + per_step);
        let rows = steps * (1.0 + dimension) + self.budget.draws as f64;
        Cost::light(seconds, rows)
    }
}

impl Outcome {
    fn tables(&self) -> Vec<Table> {
        let mut tables = self.weighting.tables();
        let least_ess = self.steps.iter().map(|step| step.ess).reduce(f64::min);
        let errors: Vec<f64> = self.steps.iter().map(|step| step.mean_error).collect();
        let more = Table::of("runs", self.both.as_slice());
        let more = with_dimension(more, "_standard", |both| Some(both[0]));
        let more = with_dimension(more, "_optimal", |both| Some(both[1]))
            .with("jitter", |_| self.jitter)
            .with("min_ess", |_| least_ess)
            .with("filter_error", |_| rms(&errors));
        tables[0].columns.extend(more.finish().columns);
        let steps = Table::of("steps", &self.steps).counter("step", 1);
        let steps = with_dimension(steps, "", |row| Some(row.exact));
        let steps = Comparison::observed_columns(steps, |row| row);
        let states = Table::of("states", &self.states)
            .with("step", |row| row.step)
            .with("index", |row| row.index)
            .with("estimate", |row| row.estimate)
            .with("kalman", |row| row.kalman)
            .with("kalman_std", |row| row.kalman_std)
            .with("truth", |row| row.truth);
        tables.extend([spectrum(&self.modes), steps.finish(), states.finish()]);
        tables
    }
}
