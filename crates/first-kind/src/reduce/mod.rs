//! From an operator to a small system of equations: by quadrature, by a low rank, or by sampling.

pub mod all_rows;
mod cells;
mod compressed;
pub mod factorisation;
mod functions;
pub mod image;
pub mod low_rank;
pub mod outer_product;
pub mod products;
pub mod projection;
pub mod quadrature;
mod reduction;
mod rough_panels;
pub mod row_factors;
mod row_mesh;
mod row_sums;
mod row_table;
pub mod sampling;
pub(crate) mod spread;
pub mod system;
#[cfg(test)]
mod tests;
pub mod weighted_rows;

use self::low_rank::Goal;
use self::projection::Projection;
pub use self::reduction::{Budget, Reduction};
use crate::model::Model;
use base::error::Result;

/// AΦ on all rows: a factor if one is sought and meets its goal, and otherwise by quadrature.
pub fn project(model: &Model, goal: Option<Goal>) -> Result<Projection> {
    let (basis, fine) = (model.basis(), model.fine_basis());
    // Only exact data could show the error of an operator's own factors.
    if model.problem.has_readings()
        && let Some(factors) = model.problem.operator.factors()?
    {
        return compressed::project(model, &factors);
    }
    if let Some(goal) = goal
        && let Some(projection) = low_rank::project(&model.problem, basis, fine, &goal)?
    {
        return Ok(projection);
    }
    quadrature::project(&model.problem, basis, fine)
}
