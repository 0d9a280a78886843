//! What the solver takes.

use std::sync::Arc;

use crate::error::Result;
use crate::numeric::parallel::Progress;
use crate::problem::Problem;
use crate::problem::basis::Basis;
use crate::problem::field::Field;
use crate::problem::projection::Projection;
use crate::problem::subspace::Subspace;
use crate::regression::{self, Penalty, Prior, Roughness};
use crate::sampling::{Design, Points};

/// A pilot fit has this many rows for each basis function, so that its residual shows the noise.
const PILOT_ROWS_PER_FUNCTION: usize = 3;
/// With this many rows, the noise's level is known to a few per cent.
const FEWEST_PILOT_ROWS: usize = 300;

/// An equation, and the functions among which its solution is sought.
pub struct Model {
    pub problem: Problem,
    pub subspace: Subspace,
}

impl Model {
    pub fn new(problem: Problem, basis: Basis) -> Result<Self> {
        let subspace = Subspace::new(basis, &problem.operator.columns)?;
        Ok(Self { problem, subspace })
    }

    pub fn basis(&self) -> &Basis {
        &self.subspace.basis
    }

    /// AΦ on all rows, for [`Method::Exact`].
    pub fn projection(&self) -> Result<Projection> {
        Projection::new(&self.problem, self.basis())
    }

    /// AΦ on some of the measured rows, for [`Sampling::pilot`].
    pub fn pilot_projection(&self) -> Result<Projection> {
        let count = PILOT_ROWS_PER_FUNCTION * self.basis().size();
        Projection::of_some_rows(&self.problem, self.basis(), count.max(FEWEST_PILOT_ROWS))
    }

    /// The belief that the solution differs from `guess` by something that is not rough.
    pub fn prior(&self, roughness: Roughness, guess: &Field) -> Result<Prior> {
        Ok(Prior {
            penalty: Penalty::new(roughness.order(), self.basis())?,
            mean: self.subspace.project(guess)?.coefficients,
        })
    }
}

/// How a model becomes a small system of equations.
pub enum Method {
    Exact(Quadrature),
    Sampled(Sampling),
}

pub struct Quadrature {
    pub projection: Arc<Projection>,
    /// Whether the rows are tested with the basis, and not with AΦ.
    pub galerkin: bool,
}

pub struct Sampling {
    pub design: Arc<Design>,
    pub budget: Budget,
    /// Rows whose fit gives the noise of measured data, if the model does not state it.
    pub pilot: Option<Arc<Projection>>,
}

/// How many samples to draw, and from which points.
#[derive(Clone, Copy)]
pub struct Budget {
    pub points: Points,
    pub samples: u64,
    /// Sampling stops early once the solution's relative standard error is below this.
    pub tolerance: Option<f64>,
}

/// What picks one solution among the many that fit the data.
pub struct Regulariser {
    pub prior: Arc<Prior>,
    pub settings: regression::Settings,
}

/// The seed of one solve, and what to hand back beside the solution. Only the seed changes that.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub seed: u64,
    pub progress: Progress<'a>,
    /// Whether to solve at every checkpoint, and not only at the last.
    pub solve_at_checkpoints: bool,
    /// Entries of [G | c] whose first `draws` samples are wanted.
    pub recorded: &'a [(usize, usize)],
    pub draws: usize,
}
