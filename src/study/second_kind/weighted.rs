//! Importance sampling and reversible-jump chains, which weight proposed paths by the kernel's density.

use super::attempt::Attempt;
use super::checks;
use super::settings::SecondKind;
use base::error::Result;
use numeric::parallel::{self, Progress};
use numeric::random;
use numeric::stats::checkpoints;
use second_kind::pilot::Pilot;
use second_kind::{Bins, Equation, Tally, Target, Task};

/// On an infinite axis, the histogram reaches so many widths from the middle of the paths' region.
const HISTOGRAM_REACH: f64 = 3.0;

/// The histogram's bins and the ranges of starts: the domain's first axis, or as much of it as paths visit.
pub fn bins(job: &SecondKind, equation: &Equation, pilot: &Pilot) -> [Bins; 2] {
    let [low, high] = pilot.clipped(equation, 0, HISTOGRAM_REACH);
    (job.function.unwrap_or([1, 1])).map(|count| Bins { low, high, count })
}

pub struct Weighted<'a> {
    pub job: &'a SecondKind,
    pub equation: &'a Equation,
    pub pilot: &'a Pilot,
    pub seed: u64,
    pub keeps_draws: bool,
}

impl Weighted<'_> {
    pub fn attempt(
        &self,
        samples: u64,
        progress: Progress,
        method: &(dyn Fn(&Task) -> Result<Tally> + Sync),
    ) -> Result<Attempt> {
        let (job, points) = (self.job, &self.job.posed.points);
        let [bins, ranges] = bins(job, self.equation, self.pilot);
        let budgets = checkpoints(samples);
        let targets: Vec<Target> = match job.function {
            Some(_) => vec![Target::Function(points)],
            None => points.iter().map(|point| Target::Point(point)).collect(),
        };
        let tallies = parallel::map(targets.len(), |k| {
            method(&Task {
                equation: self.equation,
                pilot: self.pilot,
                target: targets[k],
                budgets: &budgets,
                seed: random::key(self.seed, &[k as u64]),
                bins,
                ranges,
                draws: usize::from(self.keeps_draws) * job.draws_of(k, targets.len()),
                progress: &|share| progress(share / targets.len() as f64),
            })
        })?;
        Ok(Attempt {
            warnings: checks::of_sampling(job, self.pilot, samples, &tallies),
            known: self.equation.source_at(points)?,
            growth: self.pilot.growth,
            tallies,
            budgets,
            ..Attempt::default()
        })
    }
}
