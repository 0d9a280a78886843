//! What a run says about a result that it cannot vouch for.

/// The stable word for a kind of warning. docs/warnings.md explains each.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Code {
    Misfit,
    CorrelatedNoise,
    UnevenNoise,
    Saturated,
    Outliers,
    UnknownNoise,
    FirstRow,
    DomainEdge,
    CoarseBasis,
    ZeroKernel,
    BeyondCurve,
    NoisyResponse,
    BetaEdge,
    RivalMinima,
    PoorBeta,
    AtBound,
    Undetermined,
    FitUnsettled,
    UndefinedQuantity,
    UnstableQuantity,
    Quadrature,
    NarrowKernel,
    NoisyKernel,
    HighRank,
    LooseRank,
    FewSamples,
    Uninformative,
    ToleranceNotMet,
    Diverged,
    IterationFailed,
    NotConverged,
    Jitter,
    InfiniteVariance,
    HeavyTail,
    RareCost,
    BasisError,
    FarFromReference,
    CollapsedWeights,
    NoReference,
    WildReference,
    TruthMismatch,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    pub code: Code,
    /// One line that says what was measured, and names the key to change.
    pub message: String,
}

impl Code {
    pub fn warning(self, message: impl Into<String>) -> Warning {
        Warning {
            code: self,
            message: message.into().replace('\n', " "),
        }
    }
}

/// A number with at most this many digits, and no needless ones.
pub fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        true => value.to_string(),
        false => format!("{value:e}"),
    }
}

/// A measured number in a message: two digits are all that it deserves.
pub fn roughly(value: f64) -> String {
    rounded(value, 2)
}

/// A share in a message, as a percentage.
pub fn percent(share: f64) -> String {
    format!("{}%", roughly(100.0 * share))
}

/// A point in a message, such as "s = 0.25".
pub fn describe_point(letter: char, position: &[f64]) -> String {
    match position {
        [only] => format!("{letter} = {only:?}"),
        _ => position
            .iter()
            .enumerate()
            .map(|(axis, x)| format!("{letter}{} = {x:?}", axis + 1))
            .collect::<Vec<_>>()
            .join(", "),
    }
}
