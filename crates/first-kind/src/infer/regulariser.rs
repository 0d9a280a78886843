//! What a solve assumes of the solution before any data, and how it uses that.

use std::sync::Arc;

use super::posterior::{Shapes, Smoothness};
use crate::model::Model;
use crate::model::field::Field;
use crate::reduce::projection::Projection;
use crate::reduce::system::System;
use crate::solve::{
    Aim, Constrained, Decomposition, Fit, Regularisation, Rule, Settings, StandardForm,
};
use base::error::Result;
use numeric::factored::Factored;
use numeric::memo::Footprint;

pub struct Regulariser {
    pub assumptions: Arc<Assumptions>,
    pub settings: Settings,
    /// Under a constraint, how solutions are found.
    pub constrained: Option<Constrained>,
    /// Total variation or bounds, which are imposed on a first solution.
    pub restriction: Option<Regularisation>,
    /// The least and the largest value that a solution may have.
    pub limits: [f64; 2],
    pub shapes: Shapes,
    /// Whether only the projection of the equation on the basis is to hold.
    pub is_galerkin: bool,
}

impl Regulariser {
    /// Whether the run may mend flaws of the data. Any rule but `auto` gives its textbook answer.
    pub fn adapts(&self) -> bool {
        self.settings.rule == Rule::Auto
    }

    /// Chooses β for a system, and solves it.
    pub fn fit(&self, system: System, aim: Option<Aim>) -> Result<Fit> {
        let form = &self.assumptions.form;
        let rule = if self.restriction.is_some() {
            Rule::Auto
        } else {
            self.settings.rule
        };
        let solve = |decomposition| Fit::new(decomposition, rule, self.constrained, aim);
        // A constrained fit costs too much to be made twice.
        if self.constrained.is_some() {
            return solve(Decomposition::new(system, form)?);
        }
        let fit = solve(Decomposition::quick(system, form)?)?;
        match fit.decomposition.serves(fit.beta) {
            true => Ok(fit),
            false => solve(Decomposition::new(fit.decomposition.system, form)?),
        }
    }
}

/// The part that is costly to set up, and the same for every seed and curve.
pub struct Assumptions {
    /// The user's penalty and guess.
    pub form: Arc<StandardForm>,
    /// The priors behind the band, the checks and `auto`: for a system of samples, and for rows.
    pub of_system: Arc<Smoothness>,
    pub of_rows: Arc<Smoothness>,
}

impl Assumptions {
    /// For a solve on these rows. The priors lie on the model's finer basis, or on so many points.
    pub fn for_rows(
        model: &Model,
        regularisation: &Regularisation,
        projection: &Projection,
        points: usize,
    ) -> Result<Self> {
        let form = regularisation.standard_form(model, &projection.own.right_factor)?;
        let guess = (&form.prior.mean[..], &regularisation.guess);
        let of_rows = Arc::new(priors_on(model, projection, guess, points)?);
        Ok(Self {
            form,
            of_system: of_rows.clone(),
            of_rows,
        })
    }

    /// For a solve on samples, after a pilot fit on some rows if there is one.
    pub fn for_samples(
        model: &Model,
        regularisation: &Regularisation,
        pilot: Option<&Projection>,
        points: usize,
    ) -> Result<Self> {
        let whole = Factored::identity(&model.basis().shape());
        let form = regularisation.standard_form(model, &whole)?;
        let of_system = Smoothness::on_own(model.basis(), &form.prior.mean, &whole, points);
        let of_system = Arc::new(of_system);
        let guess = (&form.prior.mean[..], &regularisation.guess);
        let of_rows = match pilot {
            Some(rows) => Arc::new(priors_on(model, rows, guess, points)?),
            None => of_system.clone(),
        };
        Ok(Self {
            form,
            of_system,
            of_rows,
        })
    }
}

/// The priors for these rows. The guess comes as its coefficients, and as it is.
pub fn priors_on(
    model: &Model,
    projection: &Projection,
    (mean, guess): (&[f64], &Field),
    points: usize,
) -> Result<Smoothness> {
    match (&model.fine, &projection.fine) {
        (Some(fine), Some(product)) => {
            Smoothness::on_finer(fine, &model.subspace, guess, &product.right_factor)
        }
        _ => Ok(Smoothness::on_own(
            model.basis(),
            mean,
            &projection.own.right_factor,
            points,
        )),
    }
}

impl Footprint for Assumptions {
    fn bytes(&self) -> usize {
        self.form.bytes() + self.of_system.bytes() + self.of_rows.bytes()
    }
}
