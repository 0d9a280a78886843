//! The evidence of the model at some values of its parameters, and how the data pull at those.

use std::sync::Arc;

use crate::infer::first_look::whitened;
use crate::infer::posterior::{Glance, Shapes, Smoothness};
use crate::infer::regulariser::priors_on;
use crate::model::Model;
use crate::model::parametric::{Parametric, image_of_masses, masses};
use crate::options::{FITTING, SHARP};
use crate::plan::Plan;
use crate::reduce;
use crate::reduce::factorisation::Factorisation;
use crate::reduce::projection::Projection;
use crate::reduce::weighted_rows::FreeColumns;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::stats::difference;

/// The precision of an even prior on a range of one.
const EVEN_PRIOR: f64 = 12.0;

/// Makes trials. Values are shares of their parameters' ranges.
#[derive(Clone)]
pub struct Trials<'a> {
    pub plan: &'a Plan<'a>,
    pub model: &'a Model,
    pub parametric: &'a Parametric,
    /// Whether each parameter is in the kernel. A trial that changes none of those keeps the last one's rows.
    pub is_in_kernel: Vec<bool>,
    /// The solutions by which a trial is judged.
    pub shapes: Shapes,
    /// The coefficients of the guess.
    guess: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Cost {
    /// −2 log evidence.
    pub evidence: f64,
    deviance: f64,
}

impl Cost {
    /// How much worse this is than the best. Where the fit is as good, only the priors object, and they are not
    /// trusted far: a narrower kernel fits any data with a smoother solution.
    pub fn above(self, best: Self) -> f64 {
        let of_evidence = self.evidence - best.evidence;
        of_evidence.min((self.deviance - best.deviance).max(of_evidence - FITTING.doubt_of_priors))
    }
}

pub struct Trial {
    pub shares: Vec<f64>,
    pub cost: Cost,
    pub model: Model,
    pub rows: Factorisation,
    priors: Arc<Smoothness>,
    pub glance: Glance,
    /// The unit of the whitened rows, and the terms' coefficients.
    unit: f64,
    terms: Vec<f64>,
}

/// The parabola that Gauss and Newton put through a trial.
pub struct Parabola {
    /// How the data at the nodes change with each parameter, in its own units.
    pub derivatives: Matrix,
    pub precision: Matrix,
    pub pull: Vec<f64>,
}

impl<'a> Trials<'a> {
    pub fn new(
        plan: &'a Plan,
        model: &'a Model,
        parametric: &'a Parametric,
        shapes: Shapes,
    ) -> Result<Self> {
        let operator = &model.problem.operator;
        let probe = |values: &[f64]| {
            image_of_masses(
                &parametric.operator_at(values),
                &operator.rows.trial_points(),
                &operator.columns.trial_points(),
            )
            .ok()
        };
        let is_in_kernel = |k: usize| {
            let mut moved = parametric.middle();
            moved[k] = parametric.parameters[k].at(0.618);
            operator.takes_parameters()
                && probe(&moved).is_none_or(|image| Some(image) != probe(&parametric.middle()))
        };
        Ok(Self {
            is_in_kernel: (0..parametric.parameters.len()).map(is_in_kernel).collect(),
            guess: model
                .subspace
                .project(&plan.task.regularisation.guess)?
                .coefficients,
            plan,
            model,
            parametric,
            shapes,
        })
    }

    pub fn values(&self, shares: &[f64]) -> Vec<f64> {
        let parameters = self.parametric.parameters.iter().zip(shares);
        parameters
            .map(|(parameter, &share)| parameter.clamp(parameter.at(share)))
            .collect()
    }

    pub fn at(&self, shares: Vec<f64>, last: Option<&Trial>) -> Result<Trial> {
        let shares: Vec<f64> = shares.into_iter().map(within_bounds).collect();
        let model = self.model.with_problem(
            self.parametric
                .problem_at(&self.model.problem, &self.values(&shares)),
        );
        let has_same_kernel = |last: &&Trial| {
            (0..shares.len()).all(|k| !self.is_in_kernel[k] || shares[k] == last.shares[k])
        };
        let (projection, priors) = match last.filter(has_same_kernel) {
            Some(last) => (last.rows.projection.clone(), last.priors.clone()),
            None => self.project(&model)?,
        };
        let free = FreeColumns::of(&model.problem, &projection)?;
        let rows = Factorisation::new(&model.problem, projection, free, None)?;
        let (data, whitened) = whitened(&model.problem, &rows);
        let glance = Glance::new(&whitened, &priors, self.shapes)?;
        let seen = priors.right_factor.apply_transposed(&glance.best.function);
        Ok(Trial {
            cost: Cost {
                evidence: -2.0 * glance.best.log_evidence,
                deviance: glance.best.deviance,
            },
            terms: rows
                .factors
                .terms(&rows.whiten(&model.problem, &data), &seen),
            unit: whitened.unit,
            shares,
            model,
            rows,
            priors,
            glance,
        })
    }

    /// Whether, on a line, bodies would explain a smooth trial's data clearly better.
    pub fn is_sharp(&self, trial: &Trial) -> Result<bool> {
        if self.model.basis().dimension() > 1 {
            return Ok(false);
        }
        let (_, rows) = whitened(&trial.model.problem, &trial.rows);
        let best = Glance::new(&rows, &trial.priors, self.plan.shapes())?.best;
        Ok(best.log_evidence > trial.glance.best.log_evidence + SHARP.rival_evidence)
    }

    fn project(&self, model: &Model) -> Result<(Arc<Projection>, Arc<Smoothness>)> {
        let projection = reduce::project(model, self.plan.factor)?;
        let guess = (&self.guess[..], &self.plan.task.regularisation.guess);
        let priors = priors_on(model, &projection, guess, self.plan.prior_points())?;
        Ok((Arc::new(projection), Arc::new(priors)))
    }

    pub fn parabola(&self, trial: &Trial) -> Result<Parabola> {
        let problem = &trial.model.problem;
        let projection = &trial.rows.projection;
        let coefficients = trial.coefficients();
        let masses = match (&trial.model.fine, &projection.fine) {
            (Some(fine), Some(_)) => masses(fine, &trial.glance.best.function),
            _ => masses(&trial.model.subspace, &coefficients),
        };
        let values = self.values(&trial.shares);
        let derivatives = self.parametric.derivatives(
            problem,
            &values,
            &projection.rows,
            &masses,
            &trial.terms,
        )?;
        let parameters = self.parametric.parameters.iter();
        let widths: Vec<f64> = parameters.map(|parameter| parameter.width()).collect();
        // The prior's size is free, so a mere rescaling of the solution tells nothing.
        let own = projection.apply(&coefficients);
        let columns = faer::concat![[
            linalg::column(&own),
            linalg::scale_columns(&derivatives, &widths)
        ]];
        let triangle = trial.triangle(&columns);
        let count = widths.len();
        let root = triangle.submatrix(1, 1, count, count);
        let data = triangle.submatrix(1, count + 1, count, 1);
        Ok(Parabola {
            precision: linalg::gram(root)
                + Matrix::identity(count, count) * faer::Scale(EVEN_PRIOR),
            pull: (root.transpose() * data).col_as_slice(0).to_vec(),
            derivatives,
        })
    }

    /// How the data of a trial's solution change if one parameter goes to the further end of an interval.
    pub fn change(&self, trial: &Trial, k: usize, interval: [f64; 2]) -> Result<Vec<f64>> {
        let mut shares = trial.shares.clone();
        shares[k] = further_end(shares[k], interval);
        let coefficients = trial.coefficients();
        let image = |rows: &Factorisation| {
            let of_terms = linalg::apply(&rows.free.values, &trial.terms);
            let mut image = rows.projection.apply(&coefficients);
            linalg::add(&mut image, 1.0, &of_terms);
            image
        };
        let moved = self.at(shares, Some(trial))?;
        Ok(difference(&image(&moved.rows), &image(&trial.rows)))
    }

    /// How much χ² would fall if the terms at these other values were fitted too. It needs no new solution.
    pub fn gain_of_terms(&self, trial: &Trial, shares: &[f64]) -> Result<f64> {
        let mut problem = trial.model.problem.clone();
        problem.terms = self.parametric.terms_at(&self.values(shares));
        let other = problem.terms_at(&trial.rows.projection.rows)?;
        let own = &trial.rows.free.values;
        let changed: Vec<usize> = (0..own.ncols())
            .filter(|&k| own.col(k) != other.col(k))
            .collect();
        if changed.is_empty() {
            return Ok(0.0);
        }
        let triangle = trial.triangle(&Matrix::from_fn(other.nrows(), changed.len(), |node, k| {
            other[(node, changed[k])]
        }));
        Ok(triangle
            .submatrix(0, changed.len(), changed.len(), 1)
            .squared_norm_l2())
    }
}

/// A step that all but reaches a bound ends there.
fn within_bounds(share: f64) -> f64 {
    const MARGIN: f64 = 1e-3;
    match (MARGIN..1.0 - MARGIN).contains(&share) {
        true => share,
        false => f64::from(share > 0.5),
    }
}

pub fn further_end(share: f64, [low, high]: [f64; 2]) -> f64 {
    if share - low > high - share {
        low
    } else {
        high
    }
}

impl Trial {
    /// Its solution on the user's basis.
    fn coefficients(&self) -> Vec<f64> {
        self.priors.coefficients_of(&self.glance.best.function)
    }

    /// The R of what this fit leaves of some columns at the nodes, and then of the data.
    fn triangle(&self, columns: &Matrix) -> Matrix {
        let mut all = Matrix::zeros(self.glance.rest.len(), columns.ncols() + 1);
        for k in 0..columns.ncols() {
            let column = columns.col_as_slice(k);
            let whitened = self.rows.whiten(&self.model.problem, column);
            linalg::add(all.col_as_slice_mut(k), self.unit.recip(), &whitened);
        }
        all.col_as_slice_mut(columns.ncols())
            .copy_from_slice(&self.glance.rest);
        linalg::triangular_factor(&self.glance.unexplained(&all))
    }
}
