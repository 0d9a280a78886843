//! One second-kind run.

use std::sync::Arc;

use super::reference::Reference;
use super::settings::{Method, SecondKind};
use super::{checks, tables};
use crate::study::context::Context;
use crate::study::interface::{Cost, Inquiry, Job, Output};
use base::error::Result;
use first_kind::pipeline::Cache;
use numeric::stats::checkpoints;
use numeric::{meter, parallel, random};
use second_kind::pilot::Pilot;
use second_kind::{Bins, Target, Task, chain, sis};

/// The moves that a chain discards range from 40 to 20,000, with the length of its paths.
const USUAL_BURN_IN: u64 = 300;
/// A pilot's time; and that of one which may go on to try several proposals, for up to ten times as long.
const PILOT_SECONDS: [f64; 2] = [0.005, 0.05];

impl Job for SecondKind {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let build = || Pilot::new(&self.posed.equation, &self.wishes, &self.posed.points);
        let (pilot, for_pilot) = meter::measure(|| context.shared(self.pilot_key, build));
        let pilot = pilot?;
        let [bins, ranges] = self
            .function
            .unwrap_or([1, 1])
            .map(|count| self.bins(&pilot, count));
        let budgets = checkpoints(self.samples);
        let targets: Vec<Target> = match self.function {
            Some(_) => vec![Target::Function(&self.posed.points)],
            None => self
                .posed
                .points
                .iter()
                .map(|point| Target::Point(point))
                .collect(),
        };
        let progress = context.progress;
        let draws = if context.wants("samples") {
            self.draws
        } else {
            0
        };
        let mut tallies = parallel::map(targets.len(), |k| {
            let draws = (draws + targets.len() - 1 - k) / targets.len();
            let progress = &|share| progress(share / targets.len() as f64);
            let task = Task {
                equation: &self.posed.equation,
                pilot: &pilot,
                target: targets[k],
                budgets: &budgets,
                seed: random::key(seed, &[k as u64]),
                bins,
                ranges,
                draws,
                progress,
            };
            match self.method {
                Method::Sis(settings) => sis::run(&task, settings),
                Method::Chains(settings) => chain::run(&task, settings),
            }
        })?;
        tallies[0].kernel_evals += for_pilot;
        let mut warnings = checks::of_sampling(self, &pilot, &tallies);

        let reference = match self.posed.wants_reference {
            true => context.reference(self.pilot_key.and(self.function), || {
                Reference::new(&self.posed, &pilot, self.function.map(|_| bins))
            })?,
            false => Arc::default(),
        };
        warnings.extend(reference.warning.clone());
        let outcome = self.measure(&tallies, &budgets, &reference, [bins, ranges], &pilot)?;
        warnings.extend(checks::against_reference(
            &self.posed,
            &outcome.solution,
            &reference.errors,
        ));
        Ok(Output::new(
            tables::all(&outcome, self.posed.equation.dimension()),
            warnings,
        ))
    }

    fn cost(&self, _: Inquiry) -> Cost {
        let (per_sample, extra) = match self.method {
            // All chains share the fixed cost of a step.
            Method::Chains(chain::Settings {
                chains, burn_in, ..
            }) => {
                let burn_in = burn_in.unwrap_or(USUAL_BURN_IN) as f64;
                (3e-8 + 4e-7 / chains as f64, burn_in * chains as f64)
            }
            Method::Sis(_) => (2e-8, 0.0),
        };
        let points = self.posed.points.len() as f64;
        let dimension = self.posed.equation.dimension() as f64;
        let sets = if self.function.is_some() {
            1.0 + 0.2 * points
        } else {
            points
        };
        // Half of a step's work is the same in any dimension.
        let seconds =
            1e-4 + per_sample * 0.5 * (1.0 + dimension) * sets * (self.samples as f64 + extra);
        Cost {
            shared_seconds: PILOT_SECONDS[usize::from(self.wishes.leaves_all_open())],
            ..Cost::light(seconds, self.draws as f64 + 20.0 * points + 100.0)
        }
    }

    fn shape(&self) -> [usize; 2] {
        [self.posed.equation.dimension(), 1]
    }
}

impl SecondKind {
    /// The domain's first axis, or as much of it as paths visit.
    fn bins(&self, pilot: &Pilot, count: usize) -> Bins {
        let [low, high] = pilot.clipped(&self.posed.equation, 0, 3.0);
        Bins { low, high, count }
    }
}
