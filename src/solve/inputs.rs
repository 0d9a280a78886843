//! What the solver takes.

use std::sync::Arc;

use crate::error::Result;
use crate::numeric::parallel::Progress;
use crate::problem::Problem;
use crate::problem::basis::Basis;
use crate::problem::field::Field;
use crate::problem::projection::Projection;
use crate::problem::subspace::Subspace;
use crate::regression::posterior::Smoothness;
use crate::regression::{self, Penalty, Prior, Roughness, Rule};
use crate::sampling::{Design, Points};

/// A pilot fit has this many rows for each basis function, so that its residual shows the noise.
const PILOT_ROWS_PER_FUNCTION: usize = 3;
/// A pilot has this many rows at least. Reading a row of a huge matrix costs so much that it gets
/// the second number, which gives the noise's level to a few per cent.
const FEWEST_PILOT_ROWS: usize = 2000;
const FEWEST_OF_A_HUGE_MATRIX: usize = 300;

/// An equation, and the functions among which its solution is sought.
pub struct Model {
    pub problem: Problem,
    pub subspace: Subspace,
    /// A finer basis, against which the error of the first is measured.
    pub fine: Option<Subspace>,
}

impl Model {
    pub fn new(problem: Problem, basis: Basis) -> Result<Self> {
        let columns = &problem.operator.columns;
        let fine = match basis.finer() {
            Some(finer) => Some(Subspace::new(finer, columns)?),
            None => None,
        };
        Ok(Self {
            subspace: Subspace::new(basis, columns)?,
            fine,
            problem,
        })
    }

    pub fn basis(&self) -> &Basis {
        &self.subspace.basis
    }

    fn fine_basis(&self) -> Option<&Basis> {
        self.fine.as_ref().map(|fine| &fine.basis)
    }

    /// AΦ on all rows, for [`Method::Exact`].
    pub fn projection(&self) -> Result<Projection> {
        Projection::new(&self.problem, self.basis(), self.fine_basis())
    }

    /// AΦ on some of the measured rows, for [`Sampling::pilot`].
    pub fn pilot_projection(&self) -> Result<Projection> {
        let fewest = match self.problem.operator.is_huge_matrix() {
            true => FEWEST_OF_A_HUGE_MATRIX,
            false => FEWEST_PILOT_ROWS,
        };
        let count = PILOT_ROWS_PER_FUNCTION * self.basis().size();
        Projection::of_some_rows(
            &self.problem,
            self.basis(),
            self.fine_basis(),
            count.max(fewest),
        )
    }

    /// The belief that the solution differs from `guess` by something that is not rough.
    pub fn assumptions(&self, roughness: Roughness, guess: &Field) -> Result<Assumptions> {
        let mean = self.subspace.project(guess)?.coefficients;
        Ok(Assumptions {
            on_own_basis: Smoothness::on_own(self.basis(), &mean),
            on_fine_basis: match &self.fine {
                Some(fine) => Some(Smoothness::on_finer(fine, &self.subspace, guess)?),
                None => None,
            },
            prior: Prior {
                penalty: Penalty::new(roughness.order(), self.basis())?,
                mean,
            },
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
    /// Rows of measured data, whose fit shows their noise and their flaws.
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
    pub assumptions: Arc<Assumptions>,
    pub settings: regression::Settings,
}

impl Regulariser {
    /// Whether the run may mend flaws of the data. Any rule but `auto` gives its textbook answer.
    pub(super) fn adapts(&self) -> bool {
        self.settings.rule == Rule::Auto
    }
}

/// What is assumed of the solution before any data.
pub struct Assumptions {
    /// The user's penalty and guess.
    pub prior: Prior,
    /// The priors behind the band, the checks and `auto`.
    pub(super) on_own_basis: Smoothness,
    pub(super) on_fine_basis: Option<Smoothness>,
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
