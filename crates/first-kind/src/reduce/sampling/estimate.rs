//! What the estimators return.

use super::design::Design;
use super::method::Grouping;
use super::points::{Points, Unit};
use super::tail::PredictedTail;
use crate::options::REDUCTION;
use base::error::{Result, bail};
use numeric::linalg::{self, Matrix};
use numeric::moments::Moments;
use numeric::random::{Stream, purpose};

/// From this many samples on, one large weight or none at all says something about the entry.
const MANY_SAMPLES: u64 = 1000;

/// The entries of [G | c] that are estimated, in the order of the tables. Column `size` is c.
pub fn entry_order(size: usize, symmetric: bool) -> impl Iterator<Item = (usize, usize)> + Clone {
    let matrix = (0..size)
        .flat_map(move |row| (if symmetric { row } else { 0 }..size).map(move |col| (row, col)));
    matrix.chain((0..size).map(move |row| (row, size)))
}

/// One entry's estimate and diagnostics.
#[derive(Clone, Copy, Default)]
pub struct Statistic {
    pub estimate: f64,
    /// The variance of the estimate, not that of one sample.
    pub variance: f64,
    /// mean(w²) / mean(abs w)² of the weights w; `None` if every weight was zero.
    pub divergence: Option<f64>,
    /// The largest absolute weight drawn over the smallest, which bounds the divergence factor.
    pub bound: Option<f64>,
    /// Whether one sample makes up most of the variance.
    pub fragile: bool,
}

impl Statistic {
    /// `replicates` holds the means of the replicates, if the weights depend on each other.
    pub fn new(weights: &Moments, replicates: Option<&Moments>) -> Self {
        let farthest =
            (weights.max_abs - weights.mean.abs()).max(weights.mean.abs() - weights.min_abs);
        let rounding = (4.0 * f64::EPSILON * weights.mean).powi(2);
        Self {
            estimate: weights.mean,
            variance: replicates
                .unwrap_or(weights)
                .variance_of_mean()
                .max(rounding),
            divergence: weights.divergence(),
            bound: (weights.max_abs > 0.0).then(|| weights.max_abs / weights.min_abs),
            fragile: farthest > 1e-12 * weights.max_abs
                && farthest * farthest > REDUCTION.fragile_share * weights.scatter,
        }
    }

    /// The effective size of this many samples.
    pub fn ess(&self, samples: u64) -> f64 {
        self.divergence
            .map_or(0.0, |divergence| samples as f64 / divergence)
    }

    /// Allows for what the fit predicts of deviations that so few samples cannot measure.
    pub(super) fn allowing_for(self, tail: &PredictedTail, weights: &Moments) -> Self {
        Self {
            variance: tail.blend(
                self.variance,
                weights.count,
                weights.sum_abs / weights.count,
            ),
            ..self
        }
    }
}

/// Ĝ and ĉ, with their noise.
#[derive(Clone)]
pub struct Estimate {
    pub budget: u64,
    /// The samples behind each entry: the budget, less what equal replicates leave over.
    pub samples: u64,
    pub symmetric: bool,
    /// The statistics of each entry, in [`entry_order`].
    pub entries: Vec<Statistic>,
    pub g: Matrix,
    pub c: Vec<f64>,
    /// How heavy the tail of the weights is, for a typical entry.
    pub pareto_k: Option<f64>,
    /// Whether a user's scheme made this, whose weights are not known.
    pub is_own: bool,
    grouping: Grouping,
    /// [G | c] of each replicate, where entries share dependent samples.
    pub replicates: Vec<Matrix>,
}

impl Estimate {
    pub(super) fn new(
        design: &Design,
        budget: u64,
        samples: u64,
        entries: Vec<Statistic>,
    ) -> Result<Self> {
        let size = design.basis.size();
        let symmetric = !design.method.galerkin;
        let both = as_matrix(&entries, size, symmetric, |entry| entry.estimate);
        let underflows = |largest: f64| 0.0 < largest && largest < 1e-145;
        if underflows(both.subcols(0, size).norm_max())
            || underflows(both.col(size).norm_max())
            || entries
                .iter()
                .any(|entry| !entry.estimate.is_finite() || !entry.variance.is_finite())
        {
            bail!(
                Numerical,
                "the variances of G and c leave the range of floats; rescale the kernel or the \
                 data so that their values are nearer to 1"
            );
        }
        Ok(Self {
            budget,
            samples,
            symmetric,
            entries,
            g: both.subcols(0, size).to_owned(),
            c: both.col_as_slice(size).to_vec(),
            pareto_k: None,
            is_own: false,
            grouping: design.method.grouping,
            replicates: Vec::new(),
        })
    }

    fn as_matrix(&self, value: impl Fn(&Statistic) -> f64) -> Matrix {
        as_matrix(&self.entries, self.c.len(), self.symmetric, value)
    }

    pub fn shares_whole_rows(&self) -> bool {
        self.grouping == Grouping::Rows
    }

    /// Whether whole rows are shared, and they are fewer than the unknowns.
    pub fn has_scarce_rows(&self) -> bool {
        self.shares_whole_rows() && self.samples < self.c.len() as u64
    }

    /// A user's variances are believed, as if they came from any number of samples.
    pub fn ess(&self, entry: &Statistic) -> f64 {
        if self.is_own {
            f64::INFINITY
        } else {
            entry.ess(self.samples)
        }
    }

    /// The variances of all s² + s estimates, summed.
    pub fn noise_trace(&self) -> f64 {
        self.as_matrix(|entry| entry.variance).sum()
    }

    /// The share of the entries whose error bars cannot be trusted.
    pub fn doubtful_share(&self) -> f64 {
        let is_short = self.samples < MANY_SAMPLES;
        let counts = |entry: &&Statistic| entry.divergence.is_some() || is_short;
        let seen = || self.entries.iter().filter(counts);
        let fragile = seen()
            .filter(|entry| (entry.fragile && is_short) || self.ess(entry) < REDUCTION.few_samples);
        fragile.count() as f64 / seen().count().max(1) as f64
    }

    /// Σ(r), given what the scatter of shared samples says of it, if entries share any.
    pub(super) fn covariance(&self, r: &[f64], of_shared: Option<Matrix>) -> Matrix {
        let mut covariance = match of_shared {
            None => self.independent_covariance(r, 1.0),
            Some(shared) if self.shares_whole_rows() => shared,
            // A sample adds to few entries, so some entries may rest on a handful.
            Some(shared) => shared + self.independent_covariance(r, 0.0),
        };
        // Rounding in Ĝr is noise too; and an equation that no sample touched is unknown, not
        // certain.
        let usual = covariance.diagonal().column_vector().sum() / r.len() as f64;
        for (row, c) in self.c.iter().enumerate() {
            let term = |(col, r): (usize, &f64)| (self.g[(row, col)] * r).abs();
            let magnitude = c.abs() + r.iter().enumerate().map(term).sum::<f64>();
            covariance[(row, row)] += (16.0 * f64::EPSILON * magnitude).powi(2);
            if covariance[(row, row)] < 1e-30 * usual || covariance[(row, row)] < f64::MIN_POSITIVE
            {
                covariance[(row, row)] = if usual > 0.0 { usual } else { 1.0 };
            }
        }
        covariance
    }

    /// Σ(r) for independent entries, from `own` times their variances. An entry that rests on a
    /// handful of samples may have missed most of its sum, so it also gets a share of the usual
    /// variance.
    fn independent_covariance(&self, r: &[f64], own: f64) -> Matrix {
        let size = r.len();
        let (of_g, of_c) = self.entries.split_at(self.entries.len() - size);
        let usual = [of_g, of_c].map(|entries| {
            entries.iter().map(|entry| entry.variance).sum::<f64>() / entries.len() as f64
        });
        let variance = self.as_matrix(|entry| own * entry.variance);
        let floor = self.as_matrix(|entry| {
            REDUCTION.variance_floor / (1.0 + (self.ess(entry) / REDUCTION.floor_halved_at).powi(4))
        });
        let variance = Matrix::from_fn(size, size + 1, |row, col| {
            variance[(row, col)] + floor[(row, col)] * usual[usize::from(col == size)]
        });
        let squares: Vec<f64> = r.iter().map(|r| r * r).chain([1.0]).collect();
        let diagonal = linalg::apply(&variance, &squares);
        let mirrored = f64::from(self.symmetric);
        Matrix::from_fn(size, size, |l, q| {
            if l == q {
                diagonal[l]
            } else {
                mirrored * variance[(l, q)] * r[l] * r[q]
            }
        })
    }

    /// F such that FF′ estimates Σ(r) from the replicates. Its rank is too low to weight a
    /// regression, but it has the right size, which Σ(r) from single samples lacks if samples
    /// depend on each other.
    pub fn replicate_noise(&self, r: &[f64]) -> Option<Matrix> {
        let count = self.replicates.len() as f64;
        (count > 1.0).then(|| {
            let extended: Vec<f64> = r.iter().copied().chain([-1.0]).collect();
            let residuals: Vec<Vec<f64>> = self
                .replicates
                .iter()
                .map(|system| linalg::apply(system, &extended))
                .collect();
            let mean: Vec<f64> = (0..r.len())
                .map(|row| residuals.iter().map(|residual| residual[row]).sum::<f64>() / count)
                .collect();
            Matrix::from_fn(r.len(), residuals.len(), |row, k| {
                (residuals[k][row] - mean[row]) / (count * (count - 1.0)).sqrt()
            })
        })
    }

    /// Ĝ and ĉ without every `groups`-th replicate, from the `first` on.
    pub fn without_replicates(&self, first: usize, groups: usize) -> Self {
        let size = self.c.len();
        let numbered = self.replicates.iter().enumerate();
        let replicates: Vec<Matrix> = numbered
            .filter(|(k, _)| k % groups != first)
            .map(|(_, system)| system.clone())
            .collect();
        let mut mean = Matrix::zeros(size, size + 1);
        for system in &replicates {
            mean += system * faer::Scale((replicates.len() as f64).recip());
        }
        Self {
            g: mean.subcols(0, size).to_owned(),
            c: mean.col_as_slice(size).to_vec(),
            entries: self.entries.clone(),
            replicates,
            ..*self
        }
    }
}

/// A number for each entry, in the shape of [G | c].
fn as_matrix(
    entries: &[Statistic],
    size: usize,
    symmetric: bool,
    value: impl Fn(&Statistic) -> f64,
) -> Matrix {
    let mut matrix = Matrix::zeros(size, size + 1);
    for ((row, col), entry) in entry_order(size, symmetric).zip(entries) {
        matrix[(row, col)] = value(entry);
        if symmetric && col < size {
            matrix[(col, row)] = matrix[(row, col)];
        }
    }
    matrix
}

/// One sample, as it enters one entry. Its term is `weight · probability`.
#[derive(Clone, Copy)]
pub struct Draw {
    pub i: Option<f64>,
    pub j: Option<f64>,
    pub h: Option<f64>,
    pub probability: f64,
    pub weight: f64,
}

/// Gathers the first `count` draws, unit by unit. `of_unit` may stop once it has as many as it is
/// asked for.
pub(super) fn first_draws(
    points: Points,
    units: impl Iterator<Item = Unit>,
    count: usize,
    of_unit: impl Fn(Unit, usize) -> Result<Vec<Draw>>,
) -> Result<Vec<Draw>> {
    let mut all = Vec::new();
    for unit in units {
        if all.len() >= count {
            break;
        }
        // Samples come sorted by cell. Shuffling a whole unit restores the order of independent
        // draws.
        let least = if points == Points::Sobol { 0 } else { 1 << 20 };
        let mut draws = of_unit(unit, count.max(least))?;
        Stream::new(unit.name, &[purpose::ORDER]).shuffle(&mut draws);
        all.extend(draws);
    }
    all.truncate(count);
    Ok(all)
}
