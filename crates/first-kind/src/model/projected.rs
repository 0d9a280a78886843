//! An equation on a basis, and the ways to its AΦ.

use std::sync::Arc;

use super::Problem;
use super::basis::Basis;
use super::subspace::Subspace;
use crate::reduce::low_rank::{self, Goal};
use crate::reduce::projection::Projection;
use crate::reduce::quadrature;
use base::error::Result;
use numeric::memo::Footprint;

/// The most functions for which matrices with a row and a column for each are formed.
pub const MOST_DENSE_FUNCTIONS: usize = 4096;
/// Up to this many functions in a box, quadrature costs about as much as a factor of the highest
/// rank.
const QUICK_QUADRATURE: usize = 1024;
/// Quadrature takes over from a factor that fails only if AΦ has at most so many listed entries.
const MOST_FALLBACK_ENTRIES: f64 = 2e8;

/// A pilot fit has this many rows for each basis function, so that its residual shows the noise.
const PILOT_ROWS_PER_FUNCTION: usize = 3;
/// A pilot has this many rows at least. Reading a row of a huge matrix costs so much that it gets
/// the second number, which gives the noise's level to a few per cent.
const FEWEST_PILOT_ROWS: usize = 2000;
const FEWEST_OF_A_HUGE_MATRIX: usize = 300;

/// An equation, and the functions among which its solution is sought.
pub struct Model {
    pub problem: Problem,
    pub subspace: Arc<Subspace>,
    /// A finer basis, against which the error of the first is measured.
    pub fine: Option<Arc<Subspace>>,
}

impl Model {
    pub fn new(problem: Problem, basis: Basis) -> Self {
        let columns = &problem.operator.columns;
        let fine = basis
            .finer()
            .map(|finer| Arc::new(Subspace::new(finer, columns)));
        Self {
            subspace: Arc::new(Subspace::new(basis, columns)),
            fine,
            problem,
        }
    }

    /// Another problem with the same columns, on this basis.
    pub fn with_problem(&self, problem: Problem) -> Self {
        Self {
            problem,
            subspace: self.subspace.clone(),
            fine: self.fine.clone(),
        }
    }

    pub fn basis(&self) -> &Basis {
        &self.subspace.basis
    }

    fn fine_basis(&self) -> Option<&Basis> {
        self.fine.as_ref().map(|fine| &fine.basis)
    }

    /// AΦ on all rows, to full accuracy. That of a smooth kernel is kept in factors.
    pub fn projection(&self) -> Result<Projection> {
        self.factor_or_quadrature(Goal::exact(&self.problem.operator))
    }

    /// That, or a factor with this tolerance.
    pub fn projection_within(&self, tolerance: Option<f64>) -> Result<Projection> {
        tolerance.map_or_else(
            || self.projection(),
            |tolerance| self.low_rank_projection(tolerance),
        )
    }

    /// AΦ on all rows, to this relative error if a low rank allows that. Otherwise it comes from
    /// quadrature where that is quick, and elsewhere is as good as a low rank allows.
    fn low_rank_projection(&self, tolerance: f64) -> Result<Projection> {
        let is_quick = self.basis().size() <= QUICK_QUADRATURE || self.basis().dimension() == 1;
        self.factor_or_quadrature(Some(Goal {
            tolerance,
            has_fallback: is_quick && self.affords_quadrature(),
        }))
    }

    pub fn affords_quadrature(&self) -> bool {
        let size = self.basis().size();
        let rows = if self.problem.rhs.is_listed() {
            self.problem.operator.rows.count()
        } else {
            0.0
        };
        size <= MOST_DENSE_FUNCTIONS && rows * size as f64 <= MOST_FALLBACK_ENTRIES
    }

    fn factor_or_quadrature(&self, goal: Option<Goal>) -> Result<Projection> {
        if let Some(goal) = goal
            && let Some(projection) =
                low_rank::project(&self.problem, self.basis(), self.fine_basis(), &goal)?
        {
            return Ok(projection);
        }
        quadrature::project(&self.problem, self.basis(), self.fine_basis())
    }

    /// AΦ on some of the measured rows, for a pilot fit before sampling.
    pub fn pilot_projection(&self) -> Result<Projection> {
        let fewest = match self.problem.operator.is_huge_matrix() {
            true => FEWEST_OF_A_HUGE_MATRIX,
            false => FEWEST_PILOT_ROWS,
        };
        let count = PILOT_ROWS_PER_FUNCTION * self.basis().size();
        quadrature::project_some_rows(
            &self.problem,
            self.basis(),
            self.fine_basis(),
            count.max(fewest),
        )
    }
}

impl Footprint for Model {
    fn bytes(&self) -> usize {
        2 * self.subspace.gram.bytes()
    }
}
