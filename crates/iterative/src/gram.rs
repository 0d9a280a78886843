//! What is known of B′B among the cosines, and the preconditioners that follow from it.
//!
//! Cosines diagonalise a difference penalty, and nearly diagonalise B′B for a blur or a tomogram. Where
//! the rows are few and known, all of B′B is used.

use std::sync::Arc;

use crate::equation::Equation;
use crate::fourier::Cosines;
use crate::grid::Grid;
use crate::options::SOLVER;
use crate::rows::{Modes, Rows};
use crate::vectors::{self, Draw, Draws};
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::parallel;
use numeric::pool::Pool;
use numeric::products::Pairs;
use numeric::simd::multiply;
use numeric::stats::{max_abs, mean};

/// Below this share of a cosine's gain, its shift would be lost to rounding in a preconditioner.
const LEAST_SHIFT: f64 = 1e-13;
/// The constant passes for the best seen of all functions at this share of the largest gain.
const BEST_SEEN: f64 = 0.3;
/// The constant is seen if its gain is above this share of the largest.
const SEEN: f64 = 1e-6;
const ROWS_AT_A_TIME: usize = 4;

pub struct Gram {
    pub cosines: Cosines,
    /// About the diagonal of B′B among the cosines.
    pub gains: Vec<f64>,
    /// B′B times ones, if that is about its largest gain. It then bounds what the rows see of each unknown.
    coverage: Option<Vec<f64>>,
    /// Whether the constant is known to be seen, beside the terms.
    pub sees_constant: bool,
    pub rows: Option<Rows>,
    coefficients: Pool<f64>,
}

impl Gram {
    /// The diagonal, from the squares of some random rows.
    pub fn probe(equation: &Equation, grid: &Grid, draws: Draws) -> Result<Self> {
        let cosines = Cosines::quick(grid);
        let modes = &cosines.modes;
        let count = SOLVER
            .gain_samples
            .div_ceil(grid.window(1))
            .max((SOLVER.cheap_numbers / grid.len()).min(SOLVER.gain_samples));
        let mut gains = vec![0.0; modes.len()];
        // The rows are zero where the cosines go on beyond the grid.
        let share = modes.len() as f64 / (grid.len() * count) as f64;
        for first in (0..count).step_by(ROWS_AT_A_TIME) {
            let numbers = first..count.min(first + ROWS_AT_A_TIME);
            for row in equation.of_signs(draws, Draw::Gains, numbers)? {
                let row = cosines.coefficients(&row);
                vectors::replace(&mut gains, |k, sum| sum + share * row[k] * row[k]);
            }
        }
        modes.smooth(&mut gains, usize::from(count < SOLVER.gain_samples));
        let (coverage, of_constant) = equation.coverage()?;
        let is_bound = mean(&coverage) > BEST_SEEN * max_abs(&gains);
        Ok(Self {
            cosines,
            coverage: is_bound.then_some(coverage),
            sees_constant: is_bound && of_constant > SEEN * max_abs(&gains),
            gains,
            rows: None,
            coefficients: Pool::default(),
        })
    }

    /// From each of so many rows of B.
    pub fn of_rows(
        grid: &Grid,
        count: usize,
        write: &(dyn Fn(usize, &mut [f64]) -> Result<()> + Sync),
    ) -> Result<Self> {
        let cosines = Cosines::new(grid);
        let rows = Rows::new(&cosines, count, write)?;
        Ok(Self {
            cosines,
            gains: rows.gains(),
            coverage: None,
            sees_constant: false,
            rows: Some(rows),
            coefficients: Pool::default(),
        })
    }

    /// About the inverse of B′B + S, where S has this diagonal among the cosines.
    pub fn inverse(&self, mut shifts: Vec<f64>) -> Result<Inverse<'_>> {
        if let Some(rows) = &self.rows {
            let (modes, factor) = rows.modes(shifts)?;
            return Ok(Inverse::Whole {
                cosines: &self.cosines,
                rows,
                modes,
                factor,
            });
        }
        let shift = mean(&shifts);
        let of_unseen = self.coverage.as_ref().map(|coverage| {
            let usual = SOLVER.boldness / (mean(coverage) + shift);
            let step = |k: usize| {
                (coverage[k].abs() / SOLVER.boldness + shift)
                    .max(f64::MIN_POSITIVE)
                    .recip()
            };
            vectors::from_fn(coverage.len(), |k| (step(k) - usual).max(0.0))
        });
        let least = f64::MIN_POSITIVE.max(LEAST_SHIFT * max_abs(&self.gains));
        vectors::replace(&mut shifts, |k, shift| {
            (self.gains[k] + shift).max(least).recip()
        });
        Ok(Inverse::Diagonal {
            gram: self,
            of_cosines: shifts,
            of_unseen,
        })
    }

    /// Writes a diagonal [`Inverse`] times the residual, and returns the product of the two.
    fn divide(
        &self,
        of_cosines: &[f64],
        of_unseen: Option<&[f64]>,
        residual: &[f64],
        out: &mut [f64],
    ) -> f64 {
        let mut coefficients = self.coefficients.lend(of_cosines.len());
        self.cosines.analyse(residual, &mut coefficients);
        vectors::update([&mut coefficients], |range, [part]| {
            multiply(part, &of_cosines[range]);
            0.0
        });
        self.cosines.synthesise(&coefficients, out);
        vectors::update([out], |range, [out]| {
            if let Some(diagonal) = of_unseen {
                let terms = diagonal[range.clone()].iter().zip(&residual[range.clone()]);
                out.iter_mut()
                    .zip(terms)
                    .for_each(|(out, (entry, residual))| *out += entry * residual);
            }
            numeric::simd::dot(out, &residual[range])
        })
    }
}

pub enum Inverse<'a> {
    Diagonal {
        gram: &'a Gram,
        of_cosines: Vec<f64>,
        /// For the unknowns that the rows hardly see, such as those in the margin of a blurred image.
        of_unseen: Option<Vec<f64>>,
    },
    Whole {
        cosines: &'a Cosines,
        rows: &'a Rows,
        modes: Arc<Modes>,
        factor: f64,
    },
}

impl Inverse<'_> {
    /// Writes the inverse times each residual, and returns the product of the two.
    pub fn apply(&self, pairs: Pairs) -> Vec<f64> {
        let mut energies = vec![0.0; pairs.len()];
        match self {
            Self::Diagonal {
                gram,
                of_cosines,
                of_unseen,
            } => {
                let items = pairs.into_iter().zip(&mut energies).collect();
                parallel::for_each(items, &|_, ((residual, out), energy)| {
                    *energy = gram.divide(of_cosines, of_unseen.as_deref(), residual, out);
                });
            }
            Self::Whole {
                cosines,
                rows,
                modes,
                factor,
            } => {
                let mut columns = Matrix::zeros(cosines.modes.len(), pairs.len());
                (0..pairs.len())
                    .for_each(|k| cosines.analyse(pairs[k].0, columns.col_as_slice_mut(k)));
                rows.invert(modes, *factor, &mut columns);
                for (k, (residual, out)) in pairs.into_iter().enumerate() {
                    cosines.synthesise(columns.col_as_slice(k), out);
                    energies[k] = vectors::dot(residual, out);
                }
            }
        }
        energies
    }
}
