//! The equation on finitely many states, by Gaussian elimination.

use faer::linalg::solvers::Solve;

use super::processes::{FiniteChain, Process};
use crate::exact::Solution;
use base::error::{Result, bail};
use base::setting::DISCOUNT;
use numeric::linalg::{self, Matrix};
use numeric::stats::{difference, max_abs};

pub const MOST_STATES: usize = 4096;
/// An equation that amplifies its source more than this has only a few digits left.
const SINGULAR: f64 = 1e12;

/// f at these states.
pub fn solve(chain: &FiniteChain, states: &[f64]) -> Result<Solution> {
    let size = chain.states();
    let [low, high] = chain.domain()[0];
    let mut system = Matrix::identity(size, size);
    // The second column shows by how much the equation amplifies.
    let mut sources = Matrix::from_fn(size, 2, |_, col| col as f64);
    let mut is_positive = true;
    for state in (0..size).filter(|&state| (low..=high).contains(&(state as f64))) {
        let (source, row) = chain.equation_at(state)?;
        sources[(state, 0)] = source;
        is_positive &= row.iter().all(|(_, entry)| *entry >= 0.0);
        (row.into_iter()).for_each(|(next, entry)| system[(state, next)] -= entry);
    }
    let solutions = system.partial_piv_lu().solve(&sources);
    let amplification = max_abs(solutions.col_as_slice(1));
    if linalg::require_finite(&solutions).is_err() || amplification > SINGULAR {
        bail!(
            Numerical,
            "the equation is singular, or nearly so, as it is when some paths never end; set `{DISCOUNT}` below 1, or \
             empty the rows where paths come to rest"
        );
    }
    // Without negative entries, the second column counts the steps of a path.
    if is_positive && solutions.col_as_slice(1).iter().any(|&steps| steps < 0.5) {
        bail!(
            Numerical,
            "the series diverges, since the matrix has an eigenvalue above 1; lower `{DISCOUNT}`"
        );
    }
    let values = solutions.col_as_slice(0);
    let residual = difference(&linalg::apply(&system, values), sources.col_as_slice(0));
    let error = amplification.max(1.0) * (max_abs(&residual) + f64::EPSILON * max_abs(values));
    Ok(Solution {
        values: states.iter().map(|&state| values[state as usize]).collect(),
        errors: vec![error; states.len()],
        kernel_evals: 0,
    })
}
