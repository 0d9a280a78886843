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
    pub nonnegative: bool,
    /// The level of confidence statements.
    pub confidence: f64,
}

impl Settings {
    /// A single unconstrained solve with the automatic β, as first guesses need.
    pub const PLAIN: Self = Self {
        rule: Rule::Auto,
        weighted: true,
        iterations: 1,
        nonnegative: false,
        confidence: 0.95,
    };
}
