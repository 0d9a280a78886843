//! The choices of a regression.

use strum::{Display, EnumString, VariantNames};

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Rule {
    Auto,
    Evidence,
    Gcv,
    Discrepancy,
    LCurve,
    Picard,
    Fixed(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// How β is chosen.
    pub rule: Rule,
    /// Whether a sampled system is weighted by its covariance, and not by the identity.
    pub weighted: bool,
    /// How often that covariance is evaluated, each time at the last solution.
    pub iterations: usize,
    /// The level of confidence statements.
    pub confidence: f64,
}
