//! Measures a solution against the reference, row by row of the result tables.

use super::reference::{Reference, Subspace};
use super::settings::LeastSquares;
use super::tables::{DrawRow, EntryRow, FitRow, RunRow, ScanRow, SolutionRow, TraceRow};
use crate::diagnostics::spectrum::{Dimension, Mode};
use crate::numeric::linalg;
use crate::numeric::moments::Moments;
use crate::numeric::stats::{difference, median, rms};
use crate::problem::Problem;
use crate::problem::projection::Projection;
use crate::problem::space::slices;
use crate::regression::Solution;
use crate::sampling::{Draw, Estimate, entry_order};

/// A warning comes when more than this share of the entries have doubtful error bars.
const DOUBTFUL_SHARE: f64 = 0.1;

/// What the method produced.
pub struct Found<'a> {
    pub solution: Solution,
    /// The standard deviation of the data, known or estimated.
    pub sigma: Option<f64>,
    pub sampled: Option<Sampled<'a>>,
}

pub struct Sampled<'a> {
    pub estimate: Estimate<'a>,
    /// The budget, the noise trace and the solution at each checkpoint.
    pub trace: Vec<(u64, f64, Vec<f64>)>,
    pub tolerance_met: Option<bool>,
    pub draws: Vec<((usize, usize), Vec<Draw>)>,
}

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
}

pub struct Yardstick<'a> {
    pub job: &'a LeastSquares,
    pub problem: &'a Problem,
    pub subspace: &'a Subspace,
    /// All rows if there is a reference; otherwise perhaps some.
    pub rows: Option<&'a Projection>,
    pub reference: Option<&'a Reference>,
}

impl Yardstick<'_> {
    fn r_star(&self) -> Option<&[f64]> {
        Some(&self.reference?.solution.as_ref()?.0)
    }

    fn e3(&self, r: &[f64]) -> Option<f64> {
        self.subspace.relative_distance(r, self.r_star()?)
    }

    pub fn measure(&self, found: &Found, warnings: &mut Vec<String>) -> Outcome {
        let solution = &found.solution;
        let sampled = found.sampled.as_ref();
        let subspace = self.subspace;
        let r = &solution.coefficients;
        let fit = &solution.decomposition;
        let truth = subspace.truth.as_ref();
        let modes = fit.modes(solution.beta, solution.noise);
        let entries = self.entries(sampled.map(|sampled| &sampled.estimate));
        let e1 = truth.and_then(|truth| subspace.relative(truth.remainder));
        let from_projection = |r: &[f64]| subspace.relative_distance(r, &truth?.coefficients);
        let residuals = self
            .rows
            .map(|rows| (rows, difference(&rows.data(self.problem), &rows.apply(r))));
        let (squared_error, bias) = sampled
            .and_then(|_| entry_errors(&entries, !self.job.galerkin))
            .unzip();
        let run = RunRow {
            squared_error,
            bias: bias.filter(|bias| bias.is_finite()),
            e1,
            e2: self.r_star().and_then(from_projection),
            e3: self.e3(r),
            error: e1
                .zip(from_projection(r))
                .map(|(outside, inside)| outside.hypot(inside)),
            reference_rank: self
                .reference
                .and_then(|reference| Some(reference.solution.as_ref()?.1)),
            beta: solution.beta,
            dimension: Dimension::of(&modes),
            divergence: median(entries.iter().filter_map(|entry| entry.divergence)),
            divergence_bound: median(entries.iter().filter_map(|entry| entry.bound)),
            noise_trace: sampled.map_or(0.0, |sampled| sampled.estimate.noise_trace()),
            kernel_evals: sampled
                .map_or(self.rows.map_or(0, |rows| rows.kernel_evals), |sampled| {
                    sampled.estimate.kernel_evals
                }),
            samples_used: sampled.map(|sampled| sampled.estimate.samples),
            tolerance_met: sampled.and_then(|sampled| sampled.tolerance_met),
            relative_std_error: Some(subspace.noise_norm(&solution.spread) / subspace.norm(r))
                .filter(|ratio| ratio.is_finite()),
            radius: solution.radius(self.job.regression.confidence),
            distance: self.r_star().map(|r_star| rms(&difference(r, r_star))),
            iterations: self
                .job
                .regression
                .weighted
                .then_some((solution.iterations, solution.stop)),
            residual: residuals
                .as_ref()
                .map(|(rows, residuals)| rows.residual_norm(self.problem, residuals)),
            sigma: found.sigma,
        };
        warnings.extend(solution.warnings.iter().cloned());
        warnings.extend(
            sampled
                .into_iter()
                .flat_map(sampling_warnings)
                .chain(self.rhs_warning()),
        );
        let expected_error = fit.expected_error();
        let scan = fit
            .log_betas()
            .into_iter()
            .map(f64::exp)
            .map(|beta| ScanRow {
                expected_error: expected_error(beta),
                point: fit.scan_point(beta),
                e3: self.r_star().and_then(|_| self.e3(&fit.solve(beta))),
            });
        let trace = sampled.into_iter().flat_map(|sampled| &sampled.trace);
        Outcome {
            run: Some(run),
            solution: self.solution(solution),
            trace: trace
                .map(|(samples, noise_trace, r)| TraceRow {
                    samples: *samples,
                    noise_trace: *noise_trace,
                    e3: self.e3(r),
                })
                .collect(),
            draws: sampled
                .into_iter()
                .flat_map(|sampled| &sampled.draws)
                .flat_map(|(entry, draws)| self.draws(*entry, draws))
                .collect(),
            scan: scan.collect(),
            fit: residuals.map_or(Vec::new(), |(rows, residuals)| {
                self.fit(rows, &residuals, found.sigma)
            }),
            entries,
            modes,
        }
    }

    fn rhs_warning(&self) -> Option<String> {
        let rows = self
            .rows
            .filter(|_| self.r_star().is_some() && !self.problem.measured)?;
        let mismatch = rms(&difference(rows.rhs(), rows.image())) / rms(rows.image());
        (mismatch > 0.01).then(|| {
            format!(
                "b differs from Ax* by {:.0}%, so the errors against the truth mean little",
                100.0 * mismatch
            )
        })
    }

    /// An entry of [G | c] as the tables name it: the column is `None` for c.
    fn name(&self, (row, col): (usize, usize)) -> (usize, Option<usize>) {
        (row, (col < self.job.basis.total()).then_some(col))
    }

    fn entries(&self, estimate: Option<&Estimate>) -> Vec<EntryRow> {
        let test = self.job.galerkin.then_some(&self.subspace.basis);
        let c = self.rows.map(|rows| {
            rows.vector(
                test,
                &if rows.is_row_by_row() || estimate.is_none() {
                    rows.data(self.problem)
                } else {
                    rows.rhs().to_vec()
                },
            )
        });
        let row = |(k, entry): (usize, (usize, usize))| {
            let reference = self.reference.zip(c.as_ref()).map(|(reference, c)| {
                if entry.1 < c.len() {
                    reference.g[entry]
                } else {
                    c[entry.0]
                }
            });
            let exact = EntryRow {
                entry: self.name(entry),
                estimate: reference.unwrap_or(0.0),
                reference,
                ..EntryRow::default()
            };
            let Some(estimate) = estimate else {
                return exact;
            };
            let ours = &estimate.entries[k];
            EntryRow {
                estimate: ours.estimate,
                variance: ours.variance,
                divergence: ours.divergence,
                bound: ours.bound,
                ess: Some(estimate.ess(ours)),
                ..exact
            }
        };
        entry_order(self.job.basis.total(), !self.job.galerkin)
            .enumerate()
            .map(row)
            .collect()
    }

    fn solution(&self, solution: &Solution) -> Vec<SolutionRow> {
        let basis = &self.subspace.basis;
        let columns = &self.problem.operator.columns;
        let r = &solution.coefficients;
        let centres = basis.centres();
        let to_values = basis.to_values();
        let positions = columns.positions(&slices(&centres), r.len());
        let std_errors = linalg::row_norms(&solution.spread);
        let posterior = linalg::row_norms(&solution.posterior_spread());
        let values = to_values
            .as_ref()
            .map_or(r.clone(), |to_values| linalg::apply(to_values, r));
        let value_errors = to_values.map_or(std_errors.clone(), |to_values| {
            linalg::row_norms(&(to_values * &solution.spread))
        });
        // The truth need not be defined at the very ends of the domain.
        let truth_at = |k: usize| {
            Some(
                self.job
                    .definition
                    .truth
                    .as_ref()?
                    .at(
                        columns,
                        &centres.iter().map(|axis| &axis[k..]).collect::<Vec<_>>(),
                        1,
                    )
                    .ok()?[0],
            )
        };
        let row = |k: usize| SolutionRow {
            position: positions.iter().map(|axis| axis[k]).collect(),
            estimate: r[k],
            std_error: std_errors[k],
            posterior_std: posterior[k],
            reference: self.r_star().map(|r_star| r_star[k]),
            projection: self
                .subspace
                .truth
                .as_ref()
                .map(|truth| truth.coefficients[k]),
            value: values[k],
            value_std_error: value_errors[k],
            truth: truth_at(k),
        };
        (0..r.len()).map(row).collect()
    }

    fn draws(&self, entry: (usize, usize), draws: &[Draw]) -> Vec<DrawRow> {
        let mut so_far = Moments::default();
        let row = |&draw: &Draw| {
            so_far.push(draw.weight);
            DrawRow {
                entry: self.name(entry),
                draw,
                so_far,
            }
        };
        draws.iter().map(row).collect()
    }

    fn fit(&self, rows: &Projection, residuals: &[f64], sigma: Option<f64>) -> Vec<FitRow> {
        let Some(data) = &self.job.definition.measurements else {
            return Vec::new();
        };
        let space = &self.problem.operator.rows;
        let indices = rows.rows.slices();
        let positions = space.positions(&indices, residuals.len());
        let row = |(node, &residual): (usize, &f64)| {
            let k = space.flat_index(&indices, node);
            let position = positions.iter().map(|axis| axis[node]).collect();
            let sigma = data.sigmas.as_ref().map(|sigmas| sigmas[k]).or(sigma);
            FitRow {
                line: data.places[k],
                position,
                data: data.values[k],
                sigma,
                residual,
            }
        };
        residuals.iter().enumerate().map(row).collect()
    }
}

/// The squared errors of all s² + s estimates, summed; and how far their sizes are too large, in
/// all, as a share.
fn entry_errors(entries: &[EntryRow], symmetric: bool) -> Option<(f64, f64)> {
    let mut squares = 0.0;
    let mut excess = 0.0;
    let mut total = 0.0;
    for row in entries {
        let reference = row.reference?;
        let is_mirrored = symmetric && row.entry.1.is_some_and(|col| col != row.entry.0);
        squares += (row.estimate - reference).powi(2) * if is_mirrored { 2.0 } else { 1.0 };
        excess += (row.estimate - reference) * reference.signum();
        total += reference.abs();
    }
    Some((squares, excess / total))
}

fn sampling_warnings(sampled: &Sampled) -> impl Iterator<Item = String> {
    let doubtful = (sampled.estimate.doubtful_share() > DOUBTFUL_SHARE).then_some(
        "the variances of many entries rest on a few samples, so their error bars cannot be \
         trusted; raise `sampling.samples`",
    );
    let capped = (sampled.tolerance_met == Some(false))
        .then_some("the cap `sampling.samples` came before `sampling.tolerance` was met");
    let estimate = &sampled.estimate;
    let few_rows = (estimate.shares_whole_rows() && estimate.samples < estimate.c.len() as u64)
        .then_some(
            "there are fewer rows than basis functions, so the error bars cannot be trusted; \
             raise `sampling.samples`",
        );
    let empty = (estimate.g.norm_max() == 0.0).then_some(
        "every sample of G was zero, so the solution is only the prior; check the kernel and its \
         scale",
    );
    doubtful
        .into_iter()
        .chain(few_rows)
        .chain(empty)
        .chain(capped)
        .map(String::from)
}
