//! Measures a solution against the truth and the reference, row by row of the result tables.

use std::collections::HashSet;

use super::entry_errors::EntryErrors;
use super::reference::Reference;
use super::settings::LeastSquares;
use super::tables::{
    DrawRow, EntryRow, FitRow, Outcome, RunRow, ScanRow, SolutionRow, TraceRow, Work,
};
use base::error::Result;
use first_kind::infer::solution::{Sampled, Solution};
use first_kind::model::nodes::slices;
use first_kind::model::operator::MAX_DIMENSION;
use first_kind::model::subspace::{Projected, Subspace};
use first_kind::model::{Noise, Problem};
use first_kind::pipeline::Solved;
use first_kind::reduce::projection::Projection;
use first_kind::reduce::sampling::{Estimate, entry_order};
use first_kind::solve::DistanceCurve;
use numeric::diagnostics::spectrum::Dimension;
use numeric::linalg::{self, Matrix};
use numeric::moments::Moments;
use numeric::stats::{difference, median, rms};

pub struct Scorer<'a> {
    pub job: &'a LeastSquares,
    pub solved: &'a Solved<'a>,
    /// The problem, with the run's seed.
    pub problem: &'a Problem,
    pub subspace: &'a Subspace,
    pub solution: &'a Solution,
    /// The truth's place in the basis.
    pub truth: Option<&'a Projected>,
    pub reference: Option<&'a Reference>,
    /// AΦ on all rows; or only on some, if A is too large to read.
    pub rows: Option<&'a Projection>,
    /// G on `rows`.
    pub exact_g: Option<&'a Matrix>,
    /// The bounds of Propositions 1 to 3: for each entry, or for none.
    pub propositions: &'a [[Option<f64>; 3]],
    pub work: Work,
}

impl Scorer<'_> {
    /// The rows of each table that is wanted.
    pub fn outcome(&self, wants: impl Fn(&str) -> bool) -> Result<Outcome> {
        let fit = &self.solution.fit;
        let exact_entries = self.exact_entries();
        let residuals = self.rows.map(|rows| {
            let fitted = self.solution.terms.add_to(rows.apply(&fit.coefficients));
            difference(&rows.data(self.problem), &fitted)
        });
        // Total variation has no spectrum.
        let modes = fit
            .total_variation_beta
            .is_none()
            .then(|| fit.decomposition.modes(fit.beta, fit.noise));
        let run = self.run(
            modes.as_deref().map(Dimension::of),
            exact_entries.as_deref(),
            residuals.as_deref(),
        )?;
        let mut outcome = Outcome {
            run: Some(run),
            modes: modes.unwrap_or_default(),
            ..Outcome::default()
        };
        if wants("entries") && self.solved.plan.forms_matrix() {
            outcome.entries = self.entries(exact_entries.as_deref());
        }
        if wants("solution") {
            outcome.solution = self.solution();
        }
        if !self.solution.spikes.is_empty() {
            outcome.spikes.clone_from(&self.solution.spikes);
        } else if wants("beta_scan") && !self.job.regularisation.needs_splitting() {
            outcome.scan = self.scan()?;
        }
        if let Some(sampled) = &self.solution.sampled {
            outcome.trace = self.trace(sampled);
            outcome.draws = self.draws(sampled);
        }
        if let (Some(rows), Some(residuals)) = (self.rows, &residuals)
            && wants("fit")
        {
            outcome.fit = self.fit(rows, residuals);
        }
        Ok(outcome)
    }

    fn estimate(&self) -> Option<&Estimate> {
        Some(&self.solution.sampled.as_ref()?.estimate)
    }

    fn r_star(&self) -> Option<&[f64]> {
        Some(&self.reference?.coefficients)
    }

    /// A norm over that of the truth, if there is one and it is not zero.
    fn relative(&self, norm: f64) -> Option<f64> {
        let truth = self.truth.filter(|truth| truth.norm > 0.0)?;
        Some(norm / truth.norm)
    }

    /// The relative distance of Φr from the truth's projection.
    fn error_within_basis(&self, r: &[f64]) -> Option<f64> {
        self.relative(self.subspace.distance(r, &self.truth?.coefficients))
    }

    fn e1(&self) -> Option<f64> {
        self.relative(self.truth?.remainder)
    }

    fn e3(&self, r: &[f64]) -> Option<f64> {
        self.relative(self.subspace.distance(r, self.r_star()?))
    }

    fn total_error(&self, r: &[f64]) -> Option<f64> {
        Some(self.e1()?.hypot(self.error_within_basis(r)?))
    }

    fn run(
        &self,
        dimension: Option<Dimension>,
        exact_entries: Option<&[f64]>,
        residuals: Option<&[f64]>,
    ) -> Result<RunRow> {
        let fit = &self.solution.fit;
        let r = &fit.coefficients;
        let estimate = self.estimate();
        let entries = || estimate.into_iter().flat_map(|estimate| &estimate.entries);
        let entry_errors = estimate
            .zip(exact_entries)
            .map(|(ours, exact)| EntryErrors::new(ours, exact));
        let relative_std_error = fit.spread.norm(self.subspace)? / self.subspace.norm(r);
        let noise = &self.problem.noise;

        let low_rank = self.rows.filter(|_| self.job.is_low_rank());
        Ok(RunRow {
            plan: self.solved.algorithms(),
            e1: self.e1(),
            e2: self
                .r_star()
                .and_then(|r_star| self.error_within_basis(r_star)),
            e3: self.e3(r),
            error: self.total_error(r),
            reference_rank: self.reference.map(|reference| reference.rank),
            beta: fit.total_variation_beta.unwrap_or(fit.beta),
            tau: dimension.map(|ours| ours.tau),
            // The constant is free, and does not count.
            efd: dimension.map_or((fit.parameters - 1.0).max(0.0), |ours| ours.efd),
            rho: dimension.map(|ours| ours.rho()),
            log_rho: dimension.map(|ours| ours.log_rho),
            kl: dimension.map(|ours| ours.kl),
            divergence: median(entries().filter_map(|entry| entry.divergence)),
            divergence_bound: median(entries().filter_map(|entry| entry.bound)),
            noise_trace: estimate.map_or(0.0, Estimate::noise_trace),
            entry_errors,
            work: self.work,
            pareto_k: estimate.and_then(|estimate| estimate.pareto_k),
            samples_used: estimate.map(|estimate| estimate.samples),
            tolerance_met: self
                .solution
                .sampled
                .as_ref()
                .and_then(|sampled| sampled.tolerance_met),
            band_width: band_width(&self.solution.band, self.subspace.norm(r)),
            relative_std_error: Some(relative_std_error).filter(|ratio| ratio.is_finite()),
            radius: dimension.map(|_| fit.radius(self.job.regression.confidence)),
            distance: self.r_star().map(|r_star| rms(&difference(r, r_star))),
            iterations: self
                .job
                .regression
                .weighted
                .then_some((fit.iterations, fit.stop)),
            residual: self
                .rows
                .zip(residuals)
                .map(|(rows, residuals)| rows.residual_norm(self.problem, residuals)),
            sigma: self.solution.sigma,
            jitter: fit.jitter,
            reduced_chi_squared: self
                .solution
                .goodness
                .and_then(|ours| ours.reduced_chi_squared),
            residual_correlation: self.solution.goodness.and_then(|ours| ours.correlation),
            coverage: self.coverage(|_| 1.0),
            weighted_coverage: self.coverage(f64::abs),
            noise_power: (!noise.is_absent())
                .then(|| noise.following.as_ref().map_or(0.0, |ours| ours.power)),
            rank: low_rank.map(|rows| rows.own.on_rows.ncols()),
            operator_error: low_rank.map(|rows| {
                rows.factor
                    .as_ref()
                    .map_or(rows.error, |factor| factor.error)
            }),
        })
    }

    fn entry_order(&self) -> impl Iterator<Item = (usize, usize)> {
        entry_order(self.subspace.basis.size(), !self.job.galerkin)
    }

    /// An entry of [G | c] as the tables name it: the column is `None` for c.
    fn name(&self, (row, col): (usize, usize)) -> (usize, Option<usize>) {
        (row, (col < self.subspace.basis.size()).then_some(col))
    }

    /// The entries of [G | c] without sampling.
    fn exact_entries(&self) -> Option<Vec<f64>> {
        let g = self.exact_g?;
        let rows = self.rows?;
        let data = match self.estimate() {
            Some(_) => rows.sampled_data(self.problem),
            None => rows.data(self.problem),
        };
        let c = rows.vector(self.job.galerkin.then_some(&self.subspace.basis), &data);
        let value = |(row, col)| if col < c.len() { g[(row, col)] } else { c[row] };
        Some(self.entry_order().map(value).collect())
    }

    fn entries(&self, exact: Option<&[f64]>) -> Vec<EntryRow> {
        let mut rows = Vec::new();
        for (k, entry) in self.entry_order().enumerate() {
            let exact = exact.map(|values| values[k]);
            let mut row = EntryRow {
                entry: self.name(entry),
                estimate: exact.unwrap_or(0.0),
                reference: exact.filter(|_| self.job.wants_reference),
                ..EntryRow::default()
            };
            if let Some(estimate) = self.estimate() {
                let ours = &estimate.entries[k];
                row.estimate = ours.estimate;
                row.variance = ours.variance;
                row.divergence = ours.divergence;
                row.bound = ours.bound;
                row.ess = Some(estimate.ess(ours)).filter(|ess| ess.is_finite());
                row.propositions = self.propositions.get(k).copied().unwrap_or_default();
            }
            rows.push(row);
        }
        rows
    }

    fn solution(&self) -> Vec<SolutionRow> {
        let fit = &self.solution.fit;
        let r = &fit.coefficients;
        let centres = self.subspace.basis.centres();
        let columns = &self.problem.operator.columns;
        let positions = columns.values_at(&slices(&centres), r.len());
        let basis = &self.subspace.basis;
        let values = basis.values(r);
        let std_errors = fit.spread.deviations();
        let value_errors = match basis.is_nodal() {
            true => std_errors.clone(),
            false => linalg::row_norms(&basis.to_values().times(&fit.spread.to_dense())),
        };
        let posterior = fit.posterior_deviations();
        let truths = self.job.definition.truth_at(&slices(&centres));
        let row = |k: usize| SolutionRow {
            position: point(&positions, k),
            estimate: r[k],
            std_error: std_errors[k],
            posterior_std: posterior[k],
            reference: self.r_star().map(|r_star| r_star[k]),
            projection: self.truth.map(|truth| truth.coefficients[k]),
            value: values[k],
            value_std_error: value_errors[k],
            band: self.solution.band[k],
            truth: truths[k],
        };
        (0..r.len()).map(row).collect()
    }

    fn coverage(&self, weight: fn(f64) -> f64) -> Option<f64> {
        let projection = self.subspace.basis.values(&self.truth?.coefficients);
        coverage(
            &projection,
            &self.solution.band,
            self.job.regularisation.limits(),
            weight,
        )
    }

    fn scan(&self) -> Result<Vec<ScanRow>> {
        let fit = &self.solution.fit;
        let decomposition = &fit.decomposition;
        let mut targets = vec![&self.solution.posterior.coefficients[..]];
        targets.extend(self.truth.map(|truth| &truth.coefficients[..]));
        let distances = fit.family().distances(fit.beta, &targets, self.subspace)?;
        let from_reference = self
            .r_star()
            .map(|r_star| DistanceCurve::new(decomposition, r_star, self.subspace));
        let row = |(log_beta, distances): (f64, Option<Vec<f64>>)| {
            let beta = log_beta.exp();
            let within_basis = distances
                .as_ref()
                .and_then(|distances| self.relative(*distances.get(1)?));
            ScanRow {
                point: decomposition.scan_point(beta),
                distance_from_aim: distances.map(|distances| distances[0].powi(2)),
                e3: from_reference
                    .as_ref()
                    .and_then(|curve| self.relative(curve.distance(beta))),
                error: within_basis
                    .zip(self.e1())
                    .map(|(within, e1)| e1.hypot(within)),
            }
        };
        let log_betas = decomposition.log_betas().into_iter();
        Ok(log_betas.zip(distances).map(row).collect())
    }

    fn trace(&self, sampled: &Sampled) -> Vec<TraceRow> {
        let rows = sampled.trace.iter().map(|checkpoint| TraceRow {
            samples: checkpoint.samples,
            noise_trace: checkpoint.noise_trace,
            e3: checkpoint.coefficients.as_ref().and_then(|r| self.e3(r)),
        });
        rows.collect()
    }

    fn draws(&self, sampled: &Sampled) -> Vec<DrawRow> {
        let mut rows = Vec::new();
        for (&entry, draws) in self.job.recorded.iter().zip(&sampled.draws) {
            let mut so_far = Moments::default();
            for &draw in draws {
                so_far.push(draw.weight);
                rows.push(DrawRow {
                    entry: self.name(entry),
                    draw,
                    so_far,
                });
            }
        }
        rows
    }

    fn fit(&self, rows: &Projection, residuals: &[f64]) -> Vec<FitRow> {
        let Some(data) = &self.job.definition.measurements else {
            return Vec::new();
        };
        let space = &self.problem.operator.rows;
        let indices = rows.rows.slices();
        let outliers = self.solution.outliers.iter();
        let noise = &self.problem.noise;
        let clipped = noise.findings.iter().flat_map(|findings| &findings.clipped);
        let outliers: HashSet<usize> = outliers
            .map(|outlier| outlier.row)
            .chain(clipped.copied())
            .collect();
        let positions = space.values_at(&indices, residuals.len());
        let sigma = |k: usize| match (&self.job.definition.noise, &noise.following) {
            (Noise::PerRow(sigmas, _), None) => Some(sigmas[k]),
            _ => Some(self.solution.sigma? * noise.relative_sigma(k))
                .filter(|sigma| sigma.is_finite()),
        };
        // The imaginary parts of complex rows follow all the real ones.
        let count = residuals.len() / if space.has_parts() { 2 } else { 1 };
        let row = |node: usize| {
            let k = space.flat_index(&indices, node);
            FitRow {
                line: data.places[k],
                position: point(&positions, node),
                data: data.values[k],
                is_outlier: outliers.contains(&k) || outliers.contains(&(k + data.values.len())),
                sigma: sigma(k),
                residual: residuals[node],
                imaginary: data
                    .imaginary
                    .as_ref()
                    .map(|parts| (parts[k], residuals[node + count])),
            }
        };
        (0..count).map(row).collect()
    }
}

/// The root mean square of the band's half-width, over the solution's norm.
pub fn band_width(band: &[[f64; 2]], norm: f64) -> Option<f64> {
    let halves: Vec<f64> = band
        .iter()
        .map(|[lower, upper]| 0.5 * (upper - lower))
        .collect();
    Some(rms(&halves) / norm).filter(|ratio| ratio.is_finite())
}

/// The share of the centres at which the band holds the truth's projection, each counted by the `weight` of its value.
pub fn coverage(
    projection: &[f64],
    band: &[[f64; 2]],
    [floor, ceiling]: [f64; 2],
    weight: fn(f64) -> f64,
) -> Option<f64> {
    // The projection of a function within the limits may leave them, and then they are the best.
    let holds = |(value, [lower, upper]): &(&f64, &[f64; 2])| {
        (*lower..=*upper).contains(&value.clamp(floor, ceiling))
    };
    let held = projection
        .iter()
        .zip(band)
        .filter(holds)
        .map(|(value, _)| weight(*value));
    let all: f64 = projection.iter().copied().map(weight).sum();
    (all > 0.0).then(|| held.sum::<f64>() / all)
}

/// The `k`-th of these points, padded with zeros.
pub fn point(positions: &[Vec<f64>], k: usize) -> [f64; MAX_DIMENSION] {
    std::array::from_fn(|axis| positions.get(axis).map_or(0.0, |along| along[k]))
}
