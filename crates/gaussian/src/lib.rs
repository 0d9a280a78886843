//! Importance sampling in linear Gaussian models, where every answer is also known exactly.

pub mod filter;
pub mod importance;
pub mod model;

use base::error::Result;
use numeric::diagnostics::weights::Weights;
use numeric::parallel::{self, Progress};

/// Weighted samples, summed up to each budget.
pub struct Weighed {
    /// The first quantity is the test function; the rest are the state.
    pub checkpoints: Vec<Weights>,
    /// The log-weight and the test function of the first samples.
    pub draws: Vec<(f64, f64)>,
}

impl Weighed {
    pub fn all(&self) -> &Weights {
        &self.checkpoints[self.checkpoints.len() - 1]
    }
}

/// What a sampler is asked for.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The numbers of samples at which the sums are kept, ascending.
    pub budgets: &'a [u64],
    pub seed: u64,
    /// So many of the first samples are returned one by one.
    pub draws: usize,
    pub progress: Progress<'a>,
}

/// What one unit of parallel work returns.
struct Unit<T> {
    weights: Weights,
    draws: Vec<(f64, f64)>,
    /// Whatever else the sampler needs of these samples.
    kept: T,
}

impl Request<'_> {
    /// Runs `sample(first, count)` over units of this size, in parallel, and sums the results in
    /// order.
    fn stream<T: Send>(
        &self,
        unit_size: u64,
        dimension: usize,
        sample: impl Fn(u64, usize) -> Result<Unit<T>> + Sync,
        mut keep: impl FnMut(T),
    ) -> Result<Weighed> {
        let mut all = Weights::empty(1 + dimension);
        let mut weighed = Weighed {
            checkpoints: Vec::new(),
            draws: Vec::new(),
        };
        for &budget in self.budgets {
            let done = all.count;
            let sample_unit = |k: usize| {
                let first = done + k as u64 * unit_size;
                sample(first, unit_size.min(budget - first) as usize)
            };
            let units = (budget - done).div_ceil(unit_size) as usize;
            let total = self.budgets[self.budgets.len() - 1];
            parallel::for_each_in_order(units, sample_unit, |unit| {
                (self.progress)(unit.weights.count as f64 / total as f64);
                all.merge(&unit.weights);
                let room = self.draws - weighed.draws.len();
                weighed.draws.extend(unit.draws.into_iter().take(room));
                keep(unit.kept);
            })?;
            weighed.checkpoints.push(all.clone());
        }
        Ok(weighed)
    }
}

/// The bounded test function: ±1 on either side of a coordinate's posterior mean, so its exact mean
/// is zero.
fn test_function(coordinate: &[f64], mean: f64) -> Vec<f64> {
    coordinate
        .iter()
        .map(|value| (value - mean).signum())
        .collect()
}
