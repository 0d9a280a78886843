//! From the tallies of a run's paths to the rows of its tables.

use super::attempt::Attempt;
use super::reference::Reference;
use super::settings::SecondKind;
use super::tables::{BinRow, LengthRow, Outcome, PointRow, RunRow, TraceRow};
use crate::study::points::Accuracy;
use base::error::Result;
use numeric::simd::dot;
use numeric::stats::{difference, mean, median, rms};
use second_kind::{Bins, Estimate, Tally};

/// A bin that fewer paths or chains reached gets no standard error.
const FEWEST_VISITORS: usize = 20;

impl SecondKind {
    pub(super) fn measure(
        &self,
        attempt: &Attempt,
        reference: &Reference,
        bins: Option<[Bins; 2]>,
    ) -> Result<Outcome> {
        let tallies = &attempt.tallies[..];
        let at_points = reference.at_points.as_deref();
        let at_budget = |(budget, &samples): (usize, &u64)| TraceRow {
            samples,
            accuracy: (attempt.at_budget(budget))
                .map(|(values, variances)| Accuracy::new(&values, &variances, at_points)),
        };
        let trace = attempt.budgets.iter().enumerate().map(at_budget).collect();
        let (values, variances) = attempt.last()?;
        let accuracy = Accuracy::new(&values, &variances, at_points);
        let errors = at_points.filter(|_| !reference.kernel.is_empty());
        let errors = errors.map(|reference| difference(&values, reference));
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
        let lengths = self.lengths(tallies, bins.map(|[_, ranges]| ranges));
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
            mean_length: mean_length(tallies, &lengths),
            acceptance: [0, 1, 2].map(acceptance),
            death: tallies[0].death,
            growth: Some(attempt.growth),
            pareto_k: solution
                .iter()
                .filter_map(|row| row.pareto_k)
                .reduce(f64::max),
            kernel_evals: tallies.iter().map(|tally| tally.kernel_evals).sum(),
            samples_used: Some(attempt.samples()),
            extras: attempt.extras,
        };
        let point_of = |k: usize| self.function.is_none().then_some(k);
        Ok(Outcome {
            run: Some(run),
            solution,
            histogram: bins.map_or(Vec::new(), |[bins, _]| {
                self.histogram(&tallies[0], bins, reference)
            }),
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

    fn histogram(&self, tally: &Tally, bins: Bins, reference: &Reference) -> Vec<BinRow> {
        // In a box, the histogram is f averaged over the other bounded axes.
        let lengths = self.posed.kernel.domain()[1..].iter().map(|[a, b]| b - a);
        let volume = bins.width() * lengths.filter(|length| length.is_finite()).product::<f64>();
        let bin = |(bin, &(integral, visitors)): (usize, &(Estimate, usize))| BinRow {
            edges: bins.edges(bin),
            estimate: integral.value / volume,
            std_error: (visitors >= FEWEST_VISITORS).then(|| integral.variance.sqrt() / volume),
            reference: reference.in_bins.get(bin).copied(),
        };
        tally.histogram.iter().enumerate().map(bin).collect()
    }

    fn lengths(&self, tallies: &[Tally], ranges: Option<Bins>) -> Vec<LengthRow> {
        let of_tally = |(k, tally): (usize, &Tally)| {
            let lengths = tally.lengths.0.iter();
            let totals: Vec<u64> = lengths.map(|counts| counts.iter().sum()).collect();
            let row = |(range, length, count): (usize, usize, u64)| {
                let edges =
                    ranges.map_or([self.posed.points[k][0]; 2], |ranges| ranges.edges(range));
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

/// From the tallies if they know it, and otherwise from the counted lengths.
fn mean_length(tallies: &[Tally], lengths: &[LengthRow]) -> Option<f64> {
    let known: Option<Vec<f64>> = tallies.iter().map(|tally| tally.mean_length).collect();
    let paths: f64 = lengths.iter().map(|row| row.count as f64).sum();
    let steps = lengths
        .iter()
        .map(|row| row.count as f64 * row.length as f64);
    (known.map(|known| mean(&known))).or((paths > 0.0).then(|| steps.sum::<f64>() / paths))
}
