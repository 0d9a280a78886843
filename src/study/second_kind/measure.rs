//! From the tallies of a run's paths to the rows of its tables.

use super::attempt::Attempt;
use super::reference::Reference;
use super::settings::SecondKind;
use super::tables::{BinRow, DrawRow, LengthRow, Outcome, PointRow, RunRow, TraceRow};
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
        let residuals = residuals(&values, reference);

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
            acceptance: [0, 1, 2].map(|kind| acceptance(tallies, kind)),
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
        Ok(Outcome {
            run: Some(run),
            solution,
            histogram: bins.map_or(Vec::new(), |[bins, _]| {
                self.histogram(&tallies[0], bins, reference)
            }),
            lengths,
            trace,
            draws: self.draw_rows(tallies),
        })
    }

    fn draw_rows(&self, tallies: &[Tally]) -> Vec<DrawRow> {
        let mut rows = Vec::new();
        for (k, tally) in tallies.iter().enumerate() {
            let point = self.function.is_none().then_some(k);
            let paths = tally.draws.iter().enumerate();
            rows.extend(paths.map(|(number, &path)| DrawRow {
                point,
                number,
                path,
            }));
        }
        rows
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

/// (I − K) applied to the estimates' errors, if there is a reference and K is known at the points.
fn residuals(values: &[f64], reference: &Reference) -> Option<Vec<f64>> {
    let errors = difference(values, reference.at_points.as_ref()?);
    let residual = |(error, row): (&f64, &Vec<f64>)| error - dot(row, &errors);
    let residuals = errors.iter().zip(&reference.kernel).map(residual);
    (!reference.kernel.is_empty()).then(|| residuals.collect())
}

/// The share of the proposed moves of one kind that the chains accepted.
fn acceptance(tallies: &[Tally], kind: usize) -> Option<f64> {
    let counts = tallies.iter().map(|tally| tally.moves[kind]);
    let proposed: u64 = counts.clone().map(|[proposed, _]| proposed).sum();
    let accepted: u64 = counts.map(|[_, accepted]| accepted).sum();
    (proposed > 0).then(|| accepted as f64 / proposed as f64)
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
