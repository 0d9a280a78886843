//! What a comparison allows, and what it finds.

use super::effect::Effect;

/// A better solution may well have larger residuals, but not by this factor. Nor may an interval grow so, or shrink
/// so without a reason.
pub const GROSS: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Tolerances {
    /// The tolerances of quantities that do not depend on the seed.
    pub absolute: f64,
    pub relative: f64,
    /// The chance of any false alarm in one comparison.
    pub false_alarms: f64,
    /// Smaller relative changes of a random quantity pass, however certain.
    pub least_effect: f64,
}

impl Tolerances {
    /// The least effect of a test that lets through any change short of [`GROSS`].
    pub fn gross_effect(self) -> f64 {
        self.least_effect.max(GROSS - 1.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Regression,
    /// A warning that the base lacks. It passes, but is shown.
    NewWarning,
    /// A file whose contents differ. It passes too, since its effects are judged.
    ChangedInput,
    Improvement,
    TooFewSeeds,
    Unchanged,
    Identical,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Regression => "regression",
            Self::NewWarning => "new warning",
            Self::ChangedInput => "changed input",
            Self::Improvement => "improvement",
            Self::TooFewSeeds => "too few seeds",
            Self::Unchanged => "ok",
            Self::Identical => "identical",
        }
    }
}

pub struct Finding {
    pub configuration: String,
    pub quantity: String,
    pub verdict: Verdict,
    /// The typical values in the base and in the new results.
    pub values: Option<[f64; 2]>,
    pub effect: Option<Effect>,
    /// About how many seeds a side would settle a check that has too few.
    pub seeds_needed: Option<usize>,
}

impl Finding {
    /// A finding without figures.
    pub fn new(configuration: &str, quantity: impl Into<String>, verdict: Verdict) -> Self {
        Self {
            configuration: configuration.into(),
            quantity: quantity.into(),
            verdict,
            values: None,
            effect: None,
            seeds_needed: None,
        }
    }

    pub fn is_regression(&self) -> bool {
        self.verdict == Verdict::Regression
    }
}
