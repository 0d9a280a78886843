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
    pub budgets: &'a [u64],
    pub seed: u64,
    pub draws: usize,
    pub progress: Progress<'a>,
}

/// The weights of some samples, the first draws among them, and whatever else the sampler keeps.
type Part<T> = (Weights, Vec<(f64, f64)>, T);

impl Request<'_> {
    /// Runs `sample(first, count)` over units of this size, in parallel, and sums the results in
    /// order.
    fn stream<T: Send>(
        &self,
        unit: u64,
        dimension: usize,
        sample: impl Fn(u64, usize) -> Result<Part<T>> + Sync,
        mut keep: impl FnMut(T),
    ) -> Result<Weighed> {
        let mut all = Weights::empty(1 + dimension);
        let mut weighed = Weighed {
            checkpoints: Vec::new(),
            draws: Vec::new(),
        };
        for &budget in self.budgets {
            let done = all.count;
            let part = |k: usize| {
                sample(
                    done + k as u64 * unit,
                    unit.min(budget - done - k as u64 * unit) as usize,
                )
            };
            let units = (budget - done).div_ceil(unit) as usize;
            parallel::for_each_in_order(units, part, |(weights, draws, kept)| {
                (self.progress)(weights.count as f64 / self.budgets[self.budgets.len() - 1] as f64);
                all.merge(&weights);
                let room = self.draws - weighed.draws.len();
                weighed.draws.extend(draws.into_iter().take(room));
                keep(kept);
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
