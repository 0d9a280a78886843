//! The words that the keys of first-kind problems take.

use strum::{Display, EnumString, VariantNames};

use first_kind::reduce::sampling::Degree;

/// The shape of the sampling density, or no sampling.
#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Scheme {
    Linear,
    Uniform,
    Constant,
    Quadratic,
    Exact,
    LowRank,
    Iterative,
}

impl Scheme {
    /// The degree of the density's polynomials; `None` if nothing is sampled.
    pub fn sampling_degree(self) -> Option<Degree> {
        match self {
            Self::Uniform => Some(None),
            Self::Constant => Some(Some(0)),
            Self::Linear => Some(Some(1)),
            Self::Quadratic => Some(Some(2)),
            Self::Exact | Self::LowRank | Self::Iterative => None,
        }
    }
}

/// How the noise goes with the signal.
#[derive(Clone, Copy, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum NoiseModel {
    Auto,
    Even,
    Relative,
    Counts,
}

/// Where the uniform numbers come from.
#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum PointSet {
    Random,
    Sobol,
}

/// In what the points of an axis are evenly spaced.
#[derive(Clone, Copy, PartialEq, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Scale {
    Linear,
    Log,
}
