//! One explanation of the data, as the solver and the checks need it.

use super::positive::Cells;
use super::scatter::Scatter;
use super::sharp::Draw;
use super::smoothness::Smoothness;
use crate::model::colour::Colour;
use crate::model::subspace::Subspace;
use crate::options::SHARP;
use crate::solve::{Aim, Spikes};
use numeric::stats::rms;

/// What the solution may be like.
#[derive(Clone, Copy)]
pub struct Shapes {
    /// How draws are held to x ≥ 0, if they are.
    pub cells: Option<Cells>,
    pub may_be_sharp: bool,
    pub spikes: Option<Spikes>,
}

impl Shapes {
    /// Smooth solutions of any sign.
    pub const SMOOTH: Self = Self {
        cells: None,
        may_be_sharp: false,
        spikes: None,
    };

    pub(super) fn is_positive(self) -> bool {
        self.cells.is_some()
    }
}

#[derive(Clone)]
pub struct Posterior {
    /// The mean, at the priors' points.
    pub function: Vec<f64>,
    /// The coefficients of its projection on the user's basis.
    pub coefficients: Vec<f64>,
    /// The mean's values at the user's centres, and the standard deviation of each.
    pub values: Vec<f64>,
    pub deviations: Vec<f64>,
    /// Whether the priors lie on a finer basis, and so allow for the error of the user's.
    pub is_finer: bool,
    /// The variance of one equation's whitened noise, correlated or not.
    pub noise: f64,
    /// The colour of the noise, if it more likely has one than not.
    pub colour: Option<Colour>,
    /// The effective number of parameters that the data determine.
    pub parameters: f64,
    /// If no non-negative solution fits the data, the coefficients of the one that comes nearest.
    pub failed_fit: Option<Vec<f64>>,
    pub scatter: Scatter,
    /// If the solution has spikes, steps or compact bodies: draws of those. The scatter is then that of their background.
    pub sharp: Vec<Draw>,
    pub log_evidence: f64,
    /// Whether this is a rival that the data only just allow.
    pub is_remote: bool,
    /// Other explanations that the data allow. They have no rivals of their own.
    pub rivals: Vec<Posterior>,
}

impl Posterior {
    /// The explanation that `auto` goes by. No real feature is quite a body, so a smooth one does unless it is far behind.
    pub fn guide(&self) -> &Self {
        let is_near = |ours: &&Self| {
            ours.sharp.is_empty() && ours.log_evidence > self.log_evidence - SHARP.guiding_evidence
        };
        self.explanations().find(is_near).unwrap_or(self)
    }

    /// What `auto` brings a solution in this subspace nearest to.
    pub fn aim<'a>(&'a self, subspace: &'a Subspace) -> Aim<'a> {
        let guide = self.guide();
        Aim {
            coefficients: &guide.coefficients,
            size: rms(&guide.values),
            uncertainty: rms(&guide.deviations),
            parameters: guide.parameters,
            subspace,
            has_noisy_operator: false,
        }
    }

    /// This explanation and its rivals.
    pub fn explanations(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(&self.rivals)
    }

    pub(super) fn with_mean(self, function: Vec<f64>, priors: &Smoothness) -> Self {
        Self {
            coefficients: priors.coefficients_of(&function),
            values: priors.values_of(&function),
            function,
            ..self
        }
    }
}
