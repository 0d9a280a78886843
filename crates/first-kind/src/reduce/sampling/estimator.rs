//! What every way of grouping samples offers.

use super::estimate::{Draw, Estimate};
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::parallel::Progress;

pub trait Estimator: Sync {
    /// The estimate after each of these budgets, which ascend, also from one call to the next.
    fn advance(&mut self, budgets: &[u64], progress: Progress) -> Result<Vec<Estimate>>;

    /// Σ(r), the covariance of ĉ − Ĝr, for an estimate that the last [`Self::advance`] returned.
    fn covariance(&self, estimate: &Estimate, r: &[f64]) -> Result<Matrix>;

    /// The first `count` draws behind an entry of [G | c], in a run with these budgets.
    fn draws(&self, entry: (usize, usize), budgets: &[u64], count: usize) -> Result<Vec<Draw>>;
}
