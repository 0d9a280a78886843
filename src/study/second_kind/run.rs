//! One second-kind run.

use std::sync::Arc;

use super::settings::{Method, SecondKind};
use super::tables::{self, BinRow, LengthRow, Outcome, PointRow, RunRow, TraceRow};
use crate::error::{Error, Result};
use crate::numeric::parallel;
use crate::numeric::random;
use crate::numeric::simd::dot;
use crate::numeric::stats::checkpoints;
use crate::numeric::stats::{difference, median, rms};
use crate::numeric::summation::gauss_legendre;
use crate::paths::pilot::Pilot;
use crate::paths::reference::{Reference, kernel_on_points};
use crate::paths::{Bins, Estimate, Tally, Target, Task, chain, sis};
use crate::study::context::Context;
use crate::study::interface::{Cost, Job, Output};
use crate::study::points::Accuracy;
use crate::warning::{Code, Warning};

/// A reference that is worse than this gets a warning, and one a hundred times worse is dropped.
const GOOD_REFERENCE: f64 = 1e-3;
/// Gauss's points that average the reference over a bin.
const BIN_NODES: usize = 3;

/// A bin that fewer paths or chains reached gets no standard error.
const FEWEST_VISITORS: usize = 20;

#[derive(Default)]
struct Yardstick {
    /// At the points, and then at the nodes of each bin.
    reference: Option<Reference>,
    /// Why there is none, if quadrature failed.
    failure: Option<Error>,
    bin_weights: Vec<f64>,
    kernel: Vec<Vec<f64>>,
}

impl Job for SecondKind {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        let pilot = context.prepared(self.pilot_key, || {
            Pilot::new(&self.equation, &self.wishes, &self.points)
        })?;
        let [bins, ranges] = self
            .function
            .unwrap_or([1, 1])
            .map(|count| self.bins(&pilot, count));
        let budgets = checkpoints(self.samples);
        let targets: Vec<Target> = match self.function {
            Some(_) => vec![Target::Function(&self.points)],
            None => self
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
        let tallies = parallel::map(targets.len(), |k| {
            let draws = (draws + targets.len() - 1 - k) / targets.len();
            let progress = &|share| progress(share / targets.len() as f64);
            let task = Task {
                equation: &self.equation,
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
        let mut warnings = self.sampling_warnings(&pilot, &tallies);

        let yardstick = match self.wants_reference {
            true => context.reference(self.pilot_key.and(self.function), || {
                self.yardstick(&pilot, bins)
            })?,
            false => Arc::default(),
        };
        if let Some(failure) = &yardstick.failure {
            warnings.push(Code::NoReference.warning(format!(
                "there is no reference, since its quadrature failed: {failure}"
            )));
        }
        let error = yardstick
            .reference
            .as_ref()
            .map_or(0.0, |reference| reference.error);
        warnings.extend((error > GOOD_REFERENCE).then(|| {
            Code::Quadrature.warning(format!(
                "Nyström's reference is good only to about {error:.0e}; give `problem.truth` if \
                 you know it"
            ))
        }));
        let outcome = self.measure(&tallies, &budgets, &yardstick, [bins, ranges], &pilot)?;
        Ok(Output {
            tables: tables::all(&outcome, self.equation.dimension()),
            warnings,
        })
    }

    fn cost(&self) -> Cost {
        let (per_sample, extra) = if matches!(self.method, Method::Chains(_)) {
            (3e-8, 1e4)
        } else {
            (2e-8, 0.0)
        };
        let points = self.points.len() as f64;
        let dimension = self.equation.dimension() as f64;
        let sets = if self.function.is_some() {
            1.0 + 0.2 * points
        } else {
            points
        };
        Cost {
            seconds: 1e-4 + per_sample * dimension * sets * (self.samples as f64 + extra),
            rows: self.draws as f64 + 20.0 * points + 100.0,
        }
    }

    fn shape(&self) -> [usize; 2] {
        [self.equation.dimension(), 1]
    }
}

impl SecondKind {
    fn sampling_warnings(&self, pilot: &Pilot, tallies: &[Tally]) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if !pilot.found_kernel {
            warnings.push(Code::ZeroKernel.warning(
                "the kernel was zero wherever the pilot looked; if it has a narrow peak, point \
                 `sampling.proposal_mean` and `sampling.proposal_width` at it",
            ));
        }
        if self.function.is_some() && pilot.reach() * (self.samples as f64) < FEWEST_VISITORS as f64
        {
            warnings.push(Code::NarrowKernel.warning(
                "few paths start where this narrow kernel reaches, so the error bars mean little; \
                 raise `sampling.samples`, or use `target = \"points\"`",
            ));
        }
        if tallies[0]
            .death
            .is_some_and(|death| !pilot.has_finite_variance(death))
        {
            let advice = match 1.0 - pilot.square_growth {
                room if room > 0.0 => format!("set `sampling.death` below {room:.2}"),
                _ => "set a proposal nearer to the kernel, or use `rjmcmc`".into(),
            };
            warnings.push(Code::InfiniteVariance.warning(format!(
                "the weights look to have infinite variance, so the error bars mean nothing; \
                 {advice}"
            )));
        } else if tallies.iter().any(|tally| tally.fragile) {
            warnings.push(Code::FewSamples.warning(
                "a few samples decide the variance, so the error bars cannot be trusted; raise \
                 `sampling.samples`",
            ));
        }
        warnings
    }

    /// The domain's first axis, or as much of it as paths visit.
    fn bins(&self, pilot: &Pilot, count: usize) -> Bins {
        let [low, high] = self.equation.domain[0];
        let (middle, width) = pilot.region(0);
        let end = |bound: f64| {
            if bound.is_finite() {
                bound
            } else {
                middle + 3.0 * width.copysign(bound)
            }
        };
        Bins {
            low: end(low),
            high: end(high),
            count,
        }
    }

    fn yardstick(&self, pilot: &Pilot, bins: Bins) -> Result<Yardstick> {
        let (shares, bin_weights): (Vec<f64>, Vec<f64>) =
            gauss_legendre(BIN_NODES)?.into_iter().unzip();
        let in_bins = (0..bins.count).flat_map(|bin| {
            shares
                .iter()
                .map(move |share| vec![bins.edges(bin)[0] + share * bins.width()])
        });
        let has_bins = self.function.is_some() && self.equation.dimension() == 1;
        let points: Vec<Vec<f64>> = self
            .points
            .iter()
            .cloned()
            .chain(in_bins.filter(|_| has_bins))
            .collect();
        let mut failure = None;
        let reference = match Reference::new(&self.equation, pilot, self.truth.as_deref(), &points)
        {
            // Quadrature may hit a singularity that sampling never does; the estimates stand
            // without it.
            Err(error) if self.truth.is_none() => {
                failure = Some(error);
                None
            }
            reference => reference?,
        };
        Ok(Yardstick {
            reference,
            failure,
            bin_weights,
            kernel: kernel_on_points(&self.equation, pilot, &self.points)?,
        })
    }

    fn measure(
        &self,
        tallies: &[Tally],
        budgets: &[u64],
        yardstick: &Yardstick,
        [bins, ranges]: [Bins; 2],
        pilot: &Pilot,
    ) -> Result<Outcome> {
        let sources = self.equation.source_at(&self.points)?;
        let reference = yardstick
            .reference
            .as_ref()
            .filter(|reference| reference.error <= 100.0 * GOOD_REFERENCE);
        let (at_points, in_bins) = reference
            .map(|reference| reference.values.split_at(self.points.len()))
            .unzip();
        let at_budget = |budget: usize| -> Option<(Vec<f64>, Vec<f64>)> {
            let parts: Vec<Vec<Estimate>> = tallies
                .iter()
                .map(|tally| tally.estimates[budget].clone())
                .collect::<Option<_>>()?;
            Some(
                parts
                    .concat()
                    .iter()
                    .zip(&sources)
                    .map(|(part, source)| (source + part.value, part.variance))
                    .unzip(),
            )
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
                .zip(&yardstick.kernel)
                .map(|(error, row)| error - dot(row, &errors))
                .collect()
        });

        let per_point = tallies.iter().flat_map(|tally| {
            tally
                .ess
                .iter()
                .zip(&tally.autocorrelation)
                .map(move |pair| (tally, pair))
        });
        let solution: Vec<PointRow> = per_point
            .enumerate()
            .map(|(k, (tally, (&ess, &autocorrelation)))| PointRow {
                position: self.points[k].clone(),
                estimate: values[k],
                std_error: variances[k].sqrt(),
                reference: at_points.map(|reference| reference[k]),
                residual: residuals.as_ref().map(|residuals| residuals[k]),
                ess,
                autocorrelation,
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
            growth: pilot.growth,
            kernel_evals: tallies.iter().map(|tally| tally.kernel_evals).sum(),
        };
        // In a box, the histogram is f averaged over the other bounded axes.
        let volume = bins.width()
            * self.equation.domain[1..]
                .iter()
                .map(|[a, b]| b - a)
                .filter(|length| length.is_finite())
                .product::<f64>();
        let bin = |(bin, &(integral, visitors)): (usize, &(Estimate, usize))| BinRow {
            edges: bins.edges(bin),
            estimate: integral.value / volume,
            std_error: (visitors >= FEWEST_VISITORS).then(|| integral.variance.sqrt() / volume),
            reference: in_bins
                .and_then(|values| values.chunks(BIN_NODES).nth(bin))
                .map(|values| dot(values, &yardstick.bin_weights)),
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
            let totals: Vec<u64> = tally
                .lengths
                .0
                .iter()
                .map(|counts| counts.iter().sum())
                .collect();
            let row = |(range, length, count): (usize, usize, u64)| {
                let edges = if self.function.is_some() {
                    ranges.edges(range)
                } else {
                    [self.points[k][0]; 2]
                };
                LengthRow {
                    edges,
                    length,
                    count,
                    share: count as f64 / totals[range] as f64,
                }
            };
            tally
                .lengths
                .iter()
                .filter(|counted| counted.2 > 0)
                .map(row)
                .collect::<Vec<_>>()
        };
        tallies.iter().enumerate().flat_map(of_tally).collect()
    }
}
