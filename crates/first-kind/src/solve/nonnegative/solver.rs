//! What each way to solve under the constraint offers.

use base::error::Result;
use numeric::linalg::Matrix;

#[derive(Clone, Copy, PartialEq)]
pub enum Precision {
    /// Enough to compare solutions, or to see how they scatter.
    Rough,
    Full,
}

impl Precision {
    /// The relative error that an iteration may leave.
    pub fn tolerance(self) -> f64 {
        match self {
            Self::Rough => 2e-3,
            Self::Full => 1e-6,
        }
    }
}

pub trait Solver: Sync {
    /// Below this β, rounding spoils the method.
    fn least_beta(&self) -> f64;

    /// The solution for the system's own data. The search sets out from the last one.
    fn solve(&mut self, beta: f64, precision: Precision) -> Result<Vec<f64>>;

    /// The effective number of parameters of the last solution.
    fn parameters(&self) -> Result<f64>;

    /// The solution for each column of other data. All lie near `near`.
    fn solve_each(&self, beta: f64, near: &[f64], data: &Matrix) -> Result<Vec<Vec<f64>>>;
}
