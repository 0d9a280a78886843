//! A sequence and a distribution of its own for each entry of G and c.

use super::design::{Design, Factor};
use super::estimate::{Draw, Estimate, Statistic, entry_order, first_draws};
use super::estimator::Estimator;
use super::line::LineDensity;
use super::points::{Batch, Points, Stage, Unit};
use super::triples::Triples;
use crate::model::Problem;
use crate::model::operator::pair::Pair;
use base::error::Result;
use numeric::diagnostics::tail::Tail;
use numeric::linalg::Matrix;
use numeric::moments::Moments;
use numeric::parallel::{self, Progress};
use numeric::random::{Stream, purpose};
use numeric::stats::median;

/// Samples in a unit: enough to hide the cost of counting them into cells.
pub const UNIT: u64 = 1 << 16;

/// Whether the tail of an entry's weights is fitted. That is costly, so about sixteen of all are.
pub fn is_watched(entry: usize, entries: usize) -> bool {
    entry.is_multiple_of((entries / 16) | 1)
}

pub struct PerEntry<'a> {
    problem: &'a Problem,
    design: &'a Design,
    pair: Option<Pair<'a>>,
    points: Points,
    entries: Vec<(usize, usize)>,
    weights: Vec<Moments>,
    done: u64,
}

/// One entry, after some stages.
struct EntryRun {
    weights: Moments,
    /// One for each stage.
    statistics: Vec<Statistic>,
    /// Only if the entry is watched.
    pareto_k: Option<f64>,
}

impl<'a> PerEntry<'a> {
    pub fn new(problem: &'a Problem, design: &'a Design, points: Points) -> Self {
        let entries: Vec<_> = entry_order(design.basis.size(), !design.method.galerkin).collect();
        Self {
            problem,
            design,
            pair: Pair::new(&problem.operator),
            points,
            weights: vec![Moments::default(); entries.len()],
            entries,
            done: 0,
        }
    }

    /// The hot loop. `visit` returns whether to go on.
    fn sample(
        &self,
        entry: (usize, usize),
        density: &LineDensity,
        unit: Unit,
        (triples, batch): &mut (Triples, Batch),
        mut visit: impl FnMut(&Triples) -> bool,
    ) -> Result<()> {
        let mut stream = Stream::new(
            self.problem.seed,
            &[purpose::SAMPLES, entry.0 as u64, entry.1 as u64, unit.name],
        );
        let line = &self.design.basis.lines[0];
        batch.for_each(self.points, density, &mut stream, unit.count, |batch| {
            triples.draw(self.design, density, batch);
            match &self.pair {
                Some(pair) => triples.weigh_as_pair(self.problem, pair)?,
                None => triples.weigh(self.problem)?,
            }
            for side in triples.sides.iter().filter(|_| !line.kind.is_blocks()) {
                if let Factor::Column(function) | Factor::Test(function) = side.factor {
                    triples.weight[..batch.len]
                        .iter_mut()
                        .zip(&side.drawn.index)
                        .for_each(|(weight, &index)| *weight *= line.value(function, index));
                }
            }
            Ok(visit(triples))
        })
    }

    /// Takes the `k`-th entry through the stages.
    fn run_entry(&self, k: usize, stages: &[Stage], progress: Progress) -> Result<EntryRun> {
        let entry = self.entries[k];
        let factors = self.design.factors(entry);
        let density = self.design.row_density(factors);
        let longest = stages
            .iter()
            .map(|stage| stage.unit(0).count)
            .max()
            .unwrap_or(1);
        let new_buffers = || Triples::new(self.problem, factors, self.points, longest);
        let samples: f64 = stages.iter().map(|stage| stage.samples as f64).sum();
        let share = 1.0 / (self.entries.len() as f64 * samples);
        let is_watched = is_watched(k, self.entries.len());
        let weigh = |unit: Unit, buffers: &mut _| {
            let mut weights = Moments::default();
            let mut largest = Tail::default();
            self.sample(entry, &density, unit, buffers, |triples| {
                let moments = Moments::of(&triples.weight[..triples.len]);
                weights.merge(&moments);
                if is_watched {
                    largest.add_sizes(&triples.weight[..triples.len], &moments);
                }
                true
            })?;
            Ok((weights, largest))
        };
        let mut weights = self.weights[k];
        let mut statistics = Vec::new();
        let mut buffers = new_buffers();
        let mut unreported = 0;
        let mut largest = Tail::default();
        for stage in stages {
            let mut replicates = self.points.is_replicated().then(Moments::default);
            if replicates.is_some() {
                weights = Moments::default();
            }
            let mut take = |(unit, of_unit): (Moments, Tail)| {
                largest.merge(&of_unit);
                weights.merge(&unit);
                replicates
                    .iter_mut()
                    .for_each(|replicates| replicates.push(unit.mean));
                unreported += unit.count as u64;
                if unreported >= UNIT {
                    progress(share * std::mem::take(&mut unreported) as f64);
                }
            };
            if stage.samples > 4 * UNIT {
                parallel::for_each_in_order(
                    stage.len(),
                    |unit| weigh(stage.unit(unit), &mut new_buffers()),
                    take,
                )?;
            } else {
                (0..stage.len())
                    .try_for_each(|unit| weigh(stage.unit(unit), &mut buffers).map(&mut take))?;
            }
            let mut statistic = Statistic::new(&weights, replicates.as_ref());
            if self.design.knows_tails {
                statistic = statistic.allowing_for(&density.tail, &weights);
                // The prediction stands in for the samples that are missing, unless the probes say little.
                statistic.fragile &= self.design.rough;
            }
            statistics.push(statistic);
        }
        progress(share * unreported as f64);
        Ok(EntryRun {
            weights,
            statistics,
            pareto_k: largest.pareto_k(),
        })
    }
}

impl Estimator for PerEntry<'_> {
    fn advance(&mut self, budgets: &[u64], progress: Progress) -> Result<Vec<Estimate>> {
        let stage = |&budget: &u64| {
            let done = std::mem::replace(&mut self.done, budget);
            self.points.stage(done, budget, UNIT)
        };
        let stages: Vec<Stage> = budgets.iter().map(stage).collect();
        let results = parallel::map(self.entries.len(), |k| self.run_entry(k, &stages, progress))?;
        self.weights = results.iter().map(|result| result.weights).collect();
        let pareto_k = median(results.iter().filter_map(|result| result.pareto_k));
        let estimate = |(k, (stage, &budget)): (usize, (&Stage, &u64))| {
            let samples = if self.points.is_replicated() {
                stage.samples
            } else {
                budget
            };
            let entries = results.iter().map(|result| result.statistics[k]).collect();
            let mut estimate = Estimate::new(self.design, budget, samples, entries)?;
            estimate.pareto_k = pareto_k;
            Ok(estimate)
        };
        let numbered = stages.iter().zip(budgets).enumerate();
        numbered.map(estimate).collect()
    }

    fn covariance(&self, estimate: &Estimate, r: &[f64]) -> Result<Matrix> {
        Ok(estimate.covariance(r, None))
    }

    fn draws(&self, entry: (usize, usize), budgets: &[u64], count: usize) -> Result<Vec<Draw>> {
        let factors = self.design.factors(entry);
        let density = self.design.row_density(factors);
        first_draws(
            self.points,
            self.points.units(budgets, UNIT),
            count,
            |unit, wanted| {
                let mut draws = Vec::new();
                let mut triples = Triples::new(self.problem, factors, self.points, unit.count);
                self.sample(entry, &density, unit, &mut triples, |triples| {
                    draws.extend((0..triples.len).map(|k| triples.record(k, triples.weight[k])));
                    draws.len() < wanted
                })?;
                Ok(draws)
            },
        )
    }
}
