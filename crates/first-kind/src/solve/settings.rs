//! The choices of a regression.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Fixed(f64),
    Auto,
    Evidence,
    Gcv,
    Discrepancy,
    LCurve,
    Picard,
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
