//! What picks one solution among the many that fit the data.

use std::sync::Arc;

use super::penalty::{Penalty, Prior, Roughness};
use super::standard_form::StandardForm;
use crate::model::Model;
use crate::model::field::Field;
use base::error::Result;
use numeric::factored::Factored;
use numeric::linalg::Matrix;

/// The solution differs from a guess by something that the penalty finds small, within a constraint.
#[derive(Clone)]
pub struct Regularisation {
    pub penalty: PenaltyChoice,
    pub guess: Field,
    pub constraint: Constraint,
    /// The least and the largest value, if they say more than the constraint.
    pub bounds: Option<[f64; 2]>,
    /// The solution may be a few spikes instead. The penalty then serves only to check that.
    pub spikes: Option<Spikes>,
}

#[derive(Clone, Copy)]
pub struct Spikes {
    /// `None` if the data are to tell.
    pub count: Option<usize>,
}

#[derive(Clone)]
pub enum PenaltyChoice {
    Named(Roughness),
    /// Its first solution is that of the first difference.
    TotalVariation,
    /// The user's own L, which acts on the coefficients.
    Matrix(Arc<Matrix>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constraint {
    Free,
    NonNegative,
}

impl Regularisation {
    /// The least and the largest value that a solution may have.
    pub fn limits(&self) -> [f64; 2] {
        self.bounds.unwrap_or(match self.constraint {
            Constraint::Free => [f64::NEG_INFINITY, f64::INFINITY],
            Constraint::NonNegative => [0.0, f64::INFINITY],
        })
    }

    /// Whether only the iterative solver can find the solution.
    pub fn needs_splitting(&self) -> bool {
        match self.penalty {
            PenaltyChoice::TotalVariation => true,
            PenaltyChoice::Named(_) | PenaltyChoice::Matrix(_) => self.bounds.is_some(),
        }
    }

    /// Whether `iterative` needs more than linear solves.
    pub fn is_restricted(&self) -> bool {
        match self.constraint {
            Constraint::NonNegative => true,
            Constraint::Free => self.needs_splitting(),
        }
    }

    /// The standard form for rows with this right factor.
    pub fn standard_form(&self, model: &Model, factor: &Factored) -> Result<Arc<StandardForm>> {
        let penalty = match &self.penalty {
            PenaltyChoice::Named(roughness) => Penalty::new(roughness.order(), model.basis())?,
            PenaltyChoice::TotalVariation => Penalty::new(1, model.basis())?,
            PenaltyChoice::Matrix(matrix) => Penalty::of_matrix(matrix.clone(), model.basis())?,
        };
        let mean = model.subspace.project(&self.guess)?.coefficients;
        let factor = Arc::new(model.basis().without_held(factor));
        StandardForm::new(Prior { penalty, mean }, factor, &model.subspace).map(Arc::new)
    }
}
