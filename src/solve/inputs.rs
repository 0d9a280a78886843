//! What the solver takes.

use std::sync::Arc;

use super::factorisation::Factorisation;
use crate::error::Result;
use crate::memo::Footprint;
use crate::numeric::factored::Factored;
use crate::numeric::parallel::Progress;
use crate::problem::basis::Basis;
use crate::problem::field::Field;
use crate::problem::low_rank::{self, Goal};
use crate::problem::projection::Projection;
use crate::problem::subspace::Subspace;
use crate::problem::{Problem, quadrature};
use crate::regression::exact::Reduction;
use crate::regression::posterior::Smoothness;
use crate::regression::{self, Frame, Penalty, Prior, Roughness, Rule};
use crate::sampling::{Design, Points};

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
    pub subspace: Subspace,
    /// A finer basis, against which the error of the first is measured.
    pub fine: Option<Subspace>,
}

impl Model {
    pub fn new(problem: Problem, basis: Basis) -> Self {
        let columns = &problem.operator.columns;
        let fine = basis.finer().map(|finer| Subspace::new(finer, columns));
        Self {
            subspace: Subspace::new(basis, columns),
            fine,
            problem,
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

    /// AΦ on all rows, to this relative error if a low rank allows that. Otherwise it comes from
    /// quadrature where that is quick, and elsewhere is as good as a low rank allows.
    pub fn low_rank_projection(&self, tolerance: f64) -> Result<Projection> {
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

    /// AΦ on some of the measured rows, for [`Sampling::pilot`].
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

    /// The belief that the solution differs from `guess` by something that is not rough.
    pub fn assumptions(
        &self,
        roughness: Roughness,
        guess: &Field,
        method: &Method,
    ) -> Result<Assumptions> {
        let mean = self.subspace.project(guess)?.coefficients;
        let on_own = |view: &Factored| Arc::new(Smoothness::on_own(self.basis(), &mean, view));
        let of_rows = |rows: &Factorisation| -> Result<Arc<Smoothness>> {
            Ok(match (&self.fine, &rows.projection.fine) {
                (Some(fine), Some(product)) => Arc::new(Smoothness::on_finer(
                    fine,
                    &self.subspace,
                    guess,
                    &product.view,
                )?),
                _ => on_own(&rows.projection.own.view),
            })
        };
        let (view, of_system, of_rows) = match method {
            Method::Exact(quadrature) => {
                let priors = of_rows(&quadrature.rows)?;
                (
                    quadrature.rows.projection.own.view.clone(),
                    priors.clone(),
                    priors,
                )
            }
            Method::Sampled(sampling) => {
                let view = Factored::identity(&self.basis().shape());
                let priors = on_own(&view);
                let of_pilot = sampling
                    .pilot
                    .as_deref()
                    .map_or(Ok(priors.clone()), of_rows)?;
                (Arc::new(view), priors, of_pilot)
            }
        };
        let prior = Prior {
            penalty: Penalty::new(roughness.order(), self.basis())?,
            mean,
        };
        Ok(Assumptions {
            frame: Arc::new(Frame::new(prior, view, &self.subspace)?),
            of_system,
            of_rows,
        })
    }
}

impl Footprint for Model {
    fn bytes(&self) -> usize {
        2 * self.subspace.gram.bytes()
    }
}

/// How a model becomes a small system of equations.
pub enum Method {
    /// AΦ on all rows, from quadrature or from a factor.
    Exact(Arc<Quadrature>),
    Sampled(Sampling),
}

/// AΦ on all rows, factorised once for every b.
pub struct Quadrature {
    pub rows: Factorisation,
    pub(super) reduction: Reduction,
}

impl Quadrature {
    /// In Galerkin's system the rows are tested with the basis, and not with AΦ.
    pub fn new(model: &Model, projection: Arc<Projection>, galerkin: bool) -> Result<Self> {
        let reduction = Reduction::new(&projection, galerkin.then_some(model.basis()))?;
        let rows = Factorisation::new(&model.problem, projection, Some(&reduction))?;
        Ok(Self { rows, reduction })
    }
}

impl Footprint for Quadrature {
    fn bytes(&self) -> usize {
        self.rows.bytes() + self.reduction.qr.q.bytes()
    }
}

pub struct Sampling {
    pub design: Arc<Design>,
    pub budget: Budget,
    /// Rows of measured data, whose fit shows their noise and their flaws.
    pub pilot: Option<Arc<Factorisation>>,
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
    pub frame: Arc<Frame>,
    /// The priors behind the band, the checks and `auto`: for a system of samples, and for rows.
    pub(super) of_system: Arc<Smoothness>,
    pub(super) of_rows: Arc<Smoothness>,
}

impl Footprint for Assumptions {
    fn bytes(&self) -> usize {
        self.frame.bytes() + self.of_system.bytes() + self.of_rows.bytes()
    }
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
