//! What is asked of the solver, before anything has been computed.

use crate::model::Noise;
use crate::model::basis::Outline;
use crate::model::operator::Operator;
use crate::model::parametric::Parametric;
use crate::options::THRESHOLDS;
use crate::reduce::Reduction;
use crate::reduce::sampling::Guide;
use crate::solve::{Regularisation, Settings};

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub operator: &'a Operator,
    pub noise: &'a Noise,
    /// Whether b is a list of measured values.
    pub has_readings: bool,
    pub parametric: &'a Parametric,
    pub basis: &'a Outline,
    pub reduction: Reduction,
    pub guide: &'a Guide,
    /// Whether the rows are tested with the basis, and not with AΦ.
    pub galerkin: bool,
    pub regularisation: &'a Regularisation,
    pub settings: Settings,
}

impl Task<'_> {
    /// Whether b is computed, with no noise added.
    pub(super) fn has_exact_data(&self) -> bool {
        match self.noise {
            Noise::None => true,
            Noise::Added(_) | Noise::Measured(_) | Noise::PerRow(..) | Noise::Shaped(_) => false,
        }
    }

    pub(super) fn is_sampled(&self) -> bool {
        match self.reduction {
            Reduction::Sampled(..) => true,
            Reduction::Exact | Reduction::LowRank(_) | Reduction::Iterative => false,
        }
    }
}

/// Whether AΦ has too many functions for G, but few enough rows to be solved in their dimension.
pub fn is_wide(operator: &Operator, basis: &Outline) -> bool {
    let rows = operator.rows.count();
    let size = basis.size() as f64;
    size > THRESHOLDS.dense as f64 && rows < size && rows * size <= THRESHOLDS.fallback_entries
}
