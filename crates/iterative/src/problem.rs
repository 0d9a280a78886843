//! What the solver is given.

use std::sync::Arc;

use crate::grid::Grid;
use crate::penalty::Quadratic;
use crate::vectors;
use numeric::linalg::Matrix;
use numeric::products::Products;

/// Ax + terms = b.
pub struct Problem<'a> {
    pub operator: &'a dyn Products,
    /// Of the unknowns.
    pub shape: &'a [usize],
    /// Of the rows, whose neighbours the checks compare.
    pub row_shape: &'a [usize],
    pub data: &'a [f64],
    /// Each row's variance is the noise's over its weight.
    pub weights: Option<&'a [f64]>,
    pub noise: Noise,
    /// Columns whose multiples are further unknowns, with no penalty.
    pub terms: &'a Matrix,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    /// b is computed, and exact.
    Absent,
    /// Even, with this standard deviation if it is known.
    Even(Option<f64>),
    Counts,
    /// A share of the signal, which may be known.
    Relative(Option<f64>),
}

impl Noise {
    pub(crate) fn follows_the_signal(self) -> bool {
        matches!(self, Self::Counts | Self::Relative(_))
    }

    /// The variance of a row of weight one, if it is known.
    pub(crate) fn variance(self) -> Option<f64> {
        match self {
            Self::Absent => None,
            Self::Counts => Some(1.0),
            Self::Even(deviation) | Self::Relative(deviation) => {
                deviation.map(|deviation| deviation * deviation)
            }
        }
    }
}

/// The solution has the least ‖(Ax − b) / σ‖² + β · penalty(x − guess) within the bounds. σ is one where it is not known.
#[derive(Clone)]
pub struct Choices<'a> {
    pub penalty: Penalty,
    pub guess: Option<&'a [f64]>,
    pub bounds: Option<Bounds>,
    pub rule: Rule,
    pub confidence: f64,
    pub seed: u64,
}

#[derive(Clone)]
pub enum Penalty {
    Quadratic(Quadratic),
    /// The sum of the gradient's length over all points.
    TotalVariation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Auto,
    Evidence,
    Gcv,
    Discrepancy,
    Fixed(f64),
}

/// For each unknown. They may be infinite.
#[derive(Clone)]
pub struct Bounds {
    pub lower: Arc<[f64]>,
    pub upper: Arc<[f64]>,
}

impl Bounds {
    pub(crate) fn clip(&self, k: usize, value: f64) -> f64 {
        value.max(self.lower[k]).min(self.upper[k])
    }

    /// The bounds of the solution less this guess.
    pub(crate) fn less(&self, guess: Option<&[f64]>) -> Self {
        let Some(guess) = guess else {
            return self.clone();
        };
        let [lower, upper] = [&self.lower, &self.upper].map(|ends| {
            ends.iter()
                .zip(guess)
                .map(|(end, guess)| end - guess)
                .collect()
        });
        Self { lower, upper }
    }

    pub(crate) fn hold(&self, x: &[f64]) -> bool {
        x.iter()
            .enumerate()
            .all(|(k, &value)| self.clip(k, value) == value)
    }
}

impl Choices<'_> {
    /// Adds the guess. Rounding must not carry the sum across a bound.
    pub(crate) fn whole(&self, mut x: Vec<f64>) -> Vec<f64> {
        if let Some(guess) = self.guess {
            vectors::replace(&mut x, |k, value| self.clip(k, value + guess[k]));
        }
        x
    }

    pub(crate) fn clip(&self, k: usize, value: f64) -> f64 {
        self.bounds
            .as_ref()
            .map_or(value, |bounds| bounds.clip(k, value))
    }
}

impl Penalty {
    pub(crate) fn of(&self, grid: &Grid, x: &[f64]) -> f64 {
        match self {
            Self::Quadratic(penalty) => penalty.of(grid, x),
            Self::TotalVariation => {
                let squares = grid.squared_slopes(x);
                vectors::sum(x.len(), |range| {
                    squares[range].iter().map(|square| square.sqrt()).sum()
                })
            }
        }
    }

    /// The quadratic penalty under which the first look is taken.
    pub(crate) fn smooth(&self) -> Quadratic {
        match self {
            Self::Quadratic(penalty) => penalty.clone(),
            Self::TotalVariation => Quadratic::Differences(1),
        }
    }
}
