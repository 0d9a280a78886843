//! What the solver returns.

use std::sync::Arc;

use super::noise_estimate::{Goodness, Outlier};
use super::posterior::{Posterior, Smoothness};
use super::spikes::Spike;
use super::terms::Terms;
use crate::model::parametric::Parameter;
use crate::reduce::sampling::{Draw, Estimate};
use crate::solve::Fit;
use base::warning::Warning;

pub struct Solution {
    /// The coefficients, with β and their error bars.
    pub fit: Fit,
    /// The standard deviation of the data, known or estimated.
    pub sigma: Option<f64>,
    /// What sampling found on the way; `None` under quadrature.
    pub sampled: Option<Sampled>,
    /// What the rows of a pilot fit support, and its priors, if that adds to what the samples show.
    pub(crate) pilot: Option<(Arc<Posterior>, Arc<Smoothness>)>,
    /// What the data support, which `auto` aims at, and the priors behind that.
    pub posterior: Posterior,
    pub(crate) priors: Arc<Smoothness>,
    /// The problem's terms, and then a change of each parameter that was fitted with them.
    pub terms: Terms,
    pub parameters: Vec<Fitted>,
    /// The band about the solution's value at each function's centre: its lower end, and its
    /// upper.
    pub band: Vec<[f64; 2]>,
    /// How the solution fits the rows, if the solver saw any.
    pub goodness: Option<Goodness>,
    /// The readings that the others contradict. It is for the caller, who can name them, to say
    /// so.
    pub outliers: Vec<Outlier>,
    pub warnings: Vec<Warning>,
    /// Whether the error of the priors' grid may show in the data.
    pub shows_grid: bool,
    /// If there are any, the solution is these spikes of the posterior, and no penalised fit.
    pub spikes: Vec<Spike>,
}

/// A parameter of the formulas, as the run found it.
pub struct Fitted {
    pub parameter: Parameter,
    /// The value at which the model was taken.
    pub value: f64,
    /// From its profile.
    pub interval: [f64; 2],
    pub state: State,
    /// Whether the data cannot tell it. Its value is then the middle of its interval.
    pub is_undetermined: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// The parameter is its value plus the term of this number.
    Free(usize),
    /// The parameter is held at its value, and the bands allow for this standard deviation. It has the sign of the interval's further end.
    Held(f64),
}

pub struct Sampled {
    /// Ĝ and ĉ at the last checkpoint.
    pub estimate: Estimate,
    pub trace: Vec<Checkpoint>,
    /// Whether the tolerance was met, if there is one.
    pub tolerance_met: Option<bool>,
    /// The first draws of each entry that the request named.
    pub draws: Vec<Vec<Draw>>,
}

/// How far sampling had got after some samples.
pub struct Checkpoint {
    pub samples: u64,
    pub noise_trace: f64,
    /// The solution there, if it was needed or asked for.
    pub coefficients: Option<Vec<f64>>,
}
