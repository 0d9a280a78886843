//! From the tallies of a run's paths to the rows of its tables.

use super::reference::Reference;
use super::settings::SecondKind;
use super::tables::{BinRow, LengthRow, Outcome, PointRow, RunRow, TraceRow};
use crate::study::points::Accuracy;
use base::error::{Error, Result};
use numeric::simd::dot;
use numeric::stats::{difference, median, rms};
use second_kind::pilot::Pilot;
use second_kind::{Bins, Estimate, Tally};

/// A bin that fewer paths or chains reached gets no standard error.
const FEWEST_VISITORS: usize = 20;

impl SecondKind {
    pub(super) fn measure(
        &self,
        tallies: &[Tally],
        budgets: &[u64],
        reference: &Reference,
        [bins, ranges]: [Bins; 2],
        pilot: &Pilot,
    ) -> Result<Outcome> {
        let sources = self.posed.equation.source_at(&self.posed.points)?;
        let at_points = reference.at_points.as_deref();
        let at_budget = |budget: usize| -> Option<(Vec<f64>, Vec<f64>)> {
            let parts: Vec<Vec<Estimate>> = tallies
                .iter()
                .map(|tally| tally.estimates[budget].clone())
                .collect::<Option<_>>()?;
            let parts = parts.concat().into_iter().zip(&sources);
            let whole = parts.map(|(part, source)| (source + part.value, part.variance));
            Some(whole.unzip())
        };
        let mut trace = Vec::new();
        let mut last = None;
        for (budget, &samples) in budgets.iter().enumerate() {
            last = at_budget(budget).map(|(values, variances)| {
                (
                    Accuracy::new(&values, &variances, at_points),
                    values,
                    variances,
                )
            });
            trace.push(TraceRow {
                samples,
                accuracy: last.as_ref().map(|last| last.0),
            });
        }
        let (accuracy, values, variances) =
            last.ok_or_else(|| Error::internal("no final estimate"))?;
        let errors = at_points.map(|reference| difference(&values, reference));
        let residuals: Option<Vec<f64>> = errors.map(|errors| {
            errors
                .iter()
                .zip(&reference.kernel)
                .map(|(error, row)| error - dot(row, &errors))
                .collect()
        });

        let per_point = tallies
            .iter()
            .flat_map(|tally| (0..tally.ess.len()).map(move |place| (tally, place)));
        let solution: Vec<PointRow> = per_point
            .enumerate()
            .map(|(k, (tally, place))| PointRow {
                position: self.posed.points[k].clone(),
                estimate: values[k],
                std_error: variances[k].sqrt(),
                reference: at_points.map(|reference| reference[k]),
                residual: residuals.as_ref().map(|residuals| residuals[k]),
                ess: tally.ess[place],
                autocorrelation: tally.autocorrelation[place],
                pareto_k: tally.pareto_k[place],
                constant: tally.constant,
            })
            .collect();
        let lengths = self.lengths(tallies, ranges);
        let paths: f64 = lengths.iter().map(|row| row.count as f64).sum();
        let acceptance = |kind: usize| {
            let [proposed, accepted] = [0, 1].map(|which| {
                tallies
                    .iter()
                    .map(|tally| tally.moves[kind][which])
                    .sum::<u64>() as f64
            });
            (proposed > 0.0).then(|| accepted / proposed)
        };
        let run = RunRow {
            accuracy,
            residual: residuals
                .zip(at_points)
                .map(|(residuals, reference)| rms(&residuals) / rms(reference))
                .filter(|ratio| ratio.is_finite()),
            ess: median(solution.iter().filter_map(|row| row.ess)),
            autocorrelation: median(solution.iter().filter_map(|row| row.autocorrelation)),
            max_weight: tallies
                .iter()
                .filter_map(|tally| tally.max_weight)
                .reduce(f64::max),
            mean_length: (paths > 0.0).then(|| {
                lengths
                    .iter()
                    .map(|row| row.count as f64 * row.length as f64)
                    .sum::<f64>()
                    / paths
            }),
            acceptance: [0, 1, 2].map(acceptance),
            death: tallies[0].death,
            growth: Some(pilot.growth),
            pareto_k: solution
                .iter()
                .filter_map(|row| row.pareto_k)
                .reduce(f64::max),
            kernel_evals: tallies.iter().map(|tally| tally.kernel_evals).sum(),
        };
        // In a box, the histogram is f averaged over the other bounded axes.
        let volume = bins.width()
            * self.posed.equation.domain[1..]
                .iter()
                .map(|[a, b]| b - a)
                .filter(|length| length.is_finite())
                .product::<f64>();
        let bin = |(bin, &(integral, visitors)): (usize, &(Estimate, usize))| BinRow {
            edges: bins.edges(bin),
            estimate: integral.value / volume,
            std_error: (visitors >= FEWEST_VISITORS).then(|| integral.variance.sqrt() / volume),
            reference: reference.in_bins.get(bin).copied(),
        };
        let point_of = |k: usize| self.function.is_none().then_some(k);
        Ok(Outcome {
            run: Some(run),
            solution,
            histogram: tallies[0].histogram.iter().enumerate().map(bin).collect(),
            lengths,
            trace,
            draws: tallies
                .iter()
                .enumerate()
                .flat_map(|(k, tally)| {
                    tally
                        .draws
                        .iter()
                        .enumerate()
                        .map(move |(number, &draw)| (point_of(k), number, draw))
                })
                .collect(),
        })
    }

    fn lengths(&self, tallies: &[Tally], ranges: Bins) -> Vec<LengthRow> {
        let of_tally = |(k, tally): (usize, &Tally)| {
            let lengths = tally.lengths.0.iter();
            let totals: Vec<u64> = lengths.map(|counts| counts.iter().sum()).collect();
            let row = |(range, length, count): (usize, usize, u64)| {
                let edges = if self.function.is_some() {
                    ranges.edges(range)
                } else {
                    [self.posed.points[k][0]; 2]
                };
                LengthRow {
                    edges,
                    length,
                    count,
                    share: count as f64 / totals[range] as f64,
                }
            };
            let seen = tally.lengths.iter().filter(|counted| counted.2 > 0);
            seen.map(row).collect::<Vec<_>>()
        };
        tallies.iter().enumerate().flat_map(of_tally).collect()
    }
}
