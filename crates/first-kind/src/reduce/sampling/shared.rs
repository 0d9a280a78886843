//! Drives the groupings in which entries share samples, and keeps what Σ(r) needs in bounded
//! memory.

use std::collections::HashMap;
use std::sync::Arc;

use super::design::Design;
use super::estimate::{Draw, Estimate, Statistic, entry_order, first_draws};
use super::estimator::Estimator;
use super::points::{Points, Unit};
use base::error::Result;
use numeric::diagnostics::tail::Tail;
use numeric::linalg::Matrix;
use numeric::moments::Moments;
use numeric::parallel::{self, Progress};

/// The diagnostics cover this many of the first samples, and then every so-manyth unit.
const ALWAYS_EXAMINED: u64 = 2000;
const EXAMINED_STRIDE: usize = 8;

/// Sums over samples, for each entry of [G | c]. If G is symmetric, only its upper triangle counts.
///
/// The squares and sizes serve only the entries' diagnostics, so they may cover fewer samples.
pub struct Sums {
    pub count: u64,
    /// The largest weights of whole samples.
    pub largest: Tail,
    pub values: Matrix,
    /// The number of samples that were examined, and their own sum of values; `None` if all were.
    pub examined: Option<(u64, Matrix)>,
    pub squares: Matrix,
    pub sizes: Matrix,
}

impl Sums {
    pub fn new(size: usize, count: u64) -> Self {
        let zeros = Matrix::zeros(size, size + 1);
        Self {
            count,
            largest: Tail::default(),
            values: zeros.clone(),
            examined: None,
            squares: zeros.clone(),
            sizes: zeros,
        }
    }

    fn add(&mut self, other: &Self) {
        if self.examined.is_some() || other.examined.is_some() {
            let (ours, theirs) = (self.examined(), other.examined());
            self.examined = Some((ours.0 + theirs.0, ours.1 + theirs.1));
        }
        self.count += other.count;
        self.largest.merge(&other.largest);
        self.values += &other.values;
        self.squares += &other.squares;
        self.sizes += &other.sizes;
    }

    fn examined(&self) -> (u64, &Matrix) {
        match &self.examined {
            Some((count, values)) => (*count, values),
            None => (self.count, &self.values),
        }
    }

    fn statistic(&self, entry: (usize, usize), replicates: &[Matrix]) -> Statistic {
        let count = self.count as f64;
        let (examined, values) = self.examined();
        let squares = self.squares[entry];
        // Below rounding the difference says nothing, so the variance stops there.
        let scatter =
            (squares - values[entry].powi(2) / examined as f64).max(f64::EPSILON * squares);
        let to_all = count / examined as f64;
        let weights = Moments {
            count,
            mean: self.values[entry] / count,
            scatter: to_all * scatter,
            sum_abs: to_all * self.sizes[entry],
            ..Moments::default()
        };
        let replicates = (!replicates.is_empty())
            .then(|| replicates.iter().map(|system| system[entry]).collect());
        Statistic {
            fragile: false,
            ..Statistic::new(&weights, replicates.as_ref())
        }
    }
}

pub trait Sampler: Send + Sync {
    /// What Σ(r) needs of a unit: its samples, or a way to draw them again.
    type Kept: Send + Sync;

    /// Samples in a unit.
    fn unit(&self) -> u64;

    /// Σ(r) is estimated from about this many of the first samples.
    fn enough(&self) -> u64;

    /// Draws a unit, and keeps at least `keep` samples of it if it has them. Unless it is to be
    /// `examined`, it may leave out the diagnostics.
    fn sample(&self, unit: Unit, keep: u64, examined: bool) -> Result<(Sums, Self::Kept)>;

    /// The scatter matrix of cₜ − Gₜr over the kept samples, and its degrees of freedom.
    fn scatter(&self, kept: &[Arc<Self::Kept>], r: &[f64]) -> Result<(Matrix, f64)>;

    fn draws(&self, entry: (usize, usize), unit: Unit, wanted: usize) -> Result<Vec<Draw>>;
}

pub struct Shared<'a, S: Sampler> {
    sampler: S,
    design: &'a Design,
    points: Points,
    sums: Sums,
    kept: Vec<Arc<S::Kept>>,
    /// What was kept at each budget of the last [`Self::advance`].
    kept_by_budget: HashMap<u64, Vec<Arc<S::Kept>>>,
}

impl<'a, S: Sampler> Shared<'a, S> {
    pub fn new(sampler: S, design: &'a Design, points: Points) -> Self {
        Self {
            sampler,
            design,
            points,
            sums: Sums::new(design.basis.size(), 0),
            kept: Vec::new(),
            kept_by_budget: HashMap::new(),
        }
    }

    fn run_stage(&mut self, budget: u64, progress: &(dyn Fn(u64) + Sync)) -> Result<Estimate> {
        let size = self.design.basis.size();
        let replicated = self.points.is_replicated();
        let sampler = &self.sampler;
        if replicated {
            (self.sums, self.kept) = (Sums::new(size, 0), Vec::new());
        }
        let done = self.sums.count;
        let mut replicates = Vec::new();
        let stage = self.points.stage(done, budget, sampler.unit());
        let keep = |k: usize| match replicated {
            true => sampler.enough() / stage.len() as u64,
            false => sampler
                .enough()
                .saturating_sub(done + k as u64 * sampler.unit()),
        };
        let is_examined = |k: usize| {
            done + k as u64 * stage.unit(0).count < ALWAYS_EXAMINED
                || k.is_multiple_of(EXAMINED_STRIDE)
        };
        let sample = |k: usize| {
            let sampled = sampler.sample(stage.unit(k), keep(k), is_examined(k))?;
            Ok((sampled, keep(k) > 0))
        };
        parallel::for_each_in_order(stage.len(), sample, |((sums, kept), wanted)| {
            progress(sums.count);
            self.sums.add(&sums);
            self.kept.extend(wanted.then(|| Arc::new(kept)));
            replicates
                .extend(replicated.then(|| &sums.values * faer::Scale(1.0 / sums.count as f64)));
        })?;

        let symmetric = !self.design.method.galerkin;
        let entries = entry_order(size, symmetric)
            .map(|entry| self.sums.statistic(entry, &replicates))
            .collect();
        self.kept_by_budget.insert(budget, self.kept.clone());
        let mut estimate = Estimate::new(self.design, budget, self.sums.count, entries)?;
        for system in replicates.iter_mut().filter(|_| symmetric) {
            entry_order(size, true)
                .filter(|entry| entry.1 < size)
                .for_each(|(l, q)| system[(q, l)] = system[(l, q)]);
        }
        estimate.replicates = replicates;
        estimate.pareto_k = self.sums.largest.pareto_k();
        Ok(estimate)
    }
}

impl<S: Sampler> Estimator for Shared<'_, S> {
    fn advance(&mut self, budgets: &[u64], progress: Progress) -> Result<Vec<Estimate>> {
        self.kept_by_budget.clear();
        let cost = self.points.cost(self.sums.count, budgets) as f64;
        budgets
            .iter()
            .map(|&budget| self.run_stage(budget, &|count| progress(count as f64 / cost)))
            .collect()
    }

    fn covariance(&self, estimate: &Estimate, r: &[f64]) -> Result<Matrix> {
        let kept = &self.kept_by_budget[&estimate.budget];
        let (scatter, freedom) = self.sampler.scatter(kept, r)?;
        let to_mean = 1.0 / (freedom.max(1.0) * estimate.samples as f64);
        Ok(estimate.covariance(r, Some(scatter * faer::Scale(to_mean))))
    }

    fn draws(&self, entry: (usize, usize), budgets: &[u64], count: usize) -> Result<Vec<Draw>> {
        let units = self.points.units(budgets, self.sampler.unit());
        first_draws(self.points, units, count, |unit, wanted| {
            self.sampler.draws(entry, unit, wanted)
        })
    }
}
