//! What the solver takes.

use std::sync::Arc;

use crate::infer::posterior::Smoothness;
use crate::model::field::Field;
use crate::model::projected::Model;
use crate::reduce::factorisation::Factorisation;
use crate::reduce::projection::Projection;
use crate::reduce::sampling::{Design, Points};
use crate::reduce::weighted_rows::{FreeColumns, Reduction};
use crate::solve::{Penalty, Prior, Roughness, Rule, Settings, StandardForm};
use base::error::Result;
use numeric::factored::Factored;
use numeric::linalg::Matrix;
use numeric::memo::Footprint;
use numeric::parallel::Progress;

/// How a model becomes a small system of equations.
pub enum Method {
    /// AΦ on all rows, from quadrature or from a factor.
    Exact(Arc<Quadrature>),
    Sampled(Sampling),
}

/// AΦ on all rows, factorised once for every b.
pub struct Quadrature {
    pub rows: Factorisation,
    pub(crate) reduction: Reduction,
    /// The terms, and then the derivatives by the parameters that are fitted with them.
    pub(crate) free: FreeColumns,
    /// The derivative by each parameter that is held, times its standard deviation.
    pub(crate) held: Matrix,
}

impl Quadrature {
    /// In Galerkin's system the rows are tested with the basis, and not with AΦ.
    pub fn new(model: &Model, projection: Arc<Projection>, galerkin: bool) -> Result<Self> {
        let free = FreeColumns::of(&model.problem, &projection)?;
        let held = Matrix::zeros(projection.rows.len(), 0);
        Self::with_columns(model, projection, galerkin, free, held)
    }

    pub(crate) fn with_columns(
        model: &Model,
        projection: Arc<Projection>,
        galerkin: bool,
        free: FreeColumns,
        held: Matrix,
    ) -> Result<Self> {
        let reduction = Reduction::new(
            &model.problem,
            &projection,
            &free,
            galerkin.then_some(model.basis()),
        )?;
        let rows = Factorisation::new(&model.problem, projection, &free, Some(&reduction))?;
        Ok(Self {
            rows,
            reduction,
            free,
            held,
        })
    }
}

impl Footprint for Quadrature {
    fn bytes(&self) -> usize {
        self.rows.bytes() + self.reduction.factors.rest.q.bytes()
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
    pub settings: Settings,
}

impl Regulariser {
    /// Whether the run may mend flaws of the data. Any rule but `auto` gives its textbook answer.
    pub(crate) fn adapts(&self) -> bool {
        self.settings.rule == Rule::Auto
    }
}

/// What is assumed of the solution before any data.
pub struct Assumptions {
    /// The user's penalty and guess.
    pub form: Arc<StandardForm>,
    /// The priors behind the band, the checks and `auto`: for a system of samples, and for rows.
    pub(crate) of_system: Arc<Smoothness>,
    pub(crate) of_rows: Arc<Smoothness>,
}

/// The belief that the solution differs from a guess by something that is not rough.
pub struct Belief {
    pub roughness: PenaltyChoice,
    pub guess: Field,
}

pub enum PenaltyChoice {
    Named(Roughness),
    Matrix(Arc<Matrix>),
}

impl Belief {
    /// The standard form for rows with this right factor.
    pub(crate) fn form(&self, model: &Model, right_factor: &Factored) -> Result<Arc<StandardForm>> {
        let penalty = match &self.roughness {
            PenaltyChoice::Named(roughness) => Penalty::new(roughness.order(), model.basis())?,
            PenaltyChoice::Matrix(matrix) => Penalty::of_matrix(matrix.clone(), model.basis())?,
        };
        let prior = Prior {
            penalty,
            mean: model.subspace.project(&self.guess)?.coefficients,
        };
        Ok(Arc::new(StandardForm::new(
            prior,
            Arc::new(model.basis().without_held(right_factor)),
            &model.subspace,
        )?))
    }

    pub fn assumptions(&self, model: &Model, method: &Method) -> Result<Assumptions> {
        match method {
            Method::Exact(quadrature) => {
                let projection = &quadrature.rows.projection;
                self.for_rows(
                    model,
                    projection,
                    self.form(model, &projection.own.right_factor)?,
                )
            }
            Method::Sampled(sampling) => {
                let whole = Factored::identity(&model.basis().shape());
                let form = self.form(model, &whole)?;
                let of_system =
                    Arc::new(Smoothness::on_own(model.basis(), &form.prior.mean, &whole));
                Ok(match &sampling.pilot {
                    Some(pilot) => Assumptions {
                        of_system,
                        ..self.for_rows(model, &pilot.projection, form)?
                    },
                    None => Assumptions {
                        form,
                        of_rows: of_system.clone(),
                        of_system,
                    },
                })
            }
        }
    }

    pub(crate) fn for_rows(
        &self,
        model: &Model,
        projection: &Projection,
        form: Arc<StandardForm>,
    ) -> Result<Assumptions> {
        let of_rows = Arc::new(match (&model.fine, &projection.fine) {
            (Some(fine), Some(product)) => {
                Smoothness::on_finer(fine, &model.subspace, &self.guess, &product.right_factor)?
            }
            _ => Smoothness::on_own(
                model.basis(),
                &form.prior.mean,
                &projection.own.right_factor,
            ),
        });
        Ok(Assumptions {
            form,
            of_system: of_rows.clone(),
            of_rows,
        })
    }
}

impl Footprint for Assumptions {
    fn bytes(&self) -> usize {
        self.form.bytes() + self.of_system.bytes() + self.of_rows.bytes()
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
