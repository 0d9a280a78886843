//! What is known of B′B among the cosines, and the preconditioners that follow from it.
//!
//! Cosines diagonalise a difference penalty, and nearly diagonalise B′B for a blur or a tomogram. Where
//! the rows are few and known, all of B′B is used.

use crate::equation::{Equation, subtract_span};
use crate::fourier::Cosines;
use crate::grid::Grid;
use crate::options::SOLVER;
use crate::vectors::{self, Draw, Draws};
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::pool::Pool;
use numeric::simd::multiply;
use numeric::stats::{max_abs, mean};
use numeric::tall::{self, Qr};

/// Below this share of a cosine's gain, its shift would be lost to rounding in a preconditioner.
const LEAST_SHIFT: f64 = 1e-13;
/// Woodbury's formula needs a shift in the free directions too. They get this share of the least other one.
const FREE_SHIFT: f64 = 1e-2;
/// The constant passes for the best seen of all functions at this share of the largest gain.
const BEST_SEEN: f64 = 0.3;

pub struct Gram {
    pub cosines: Cosines,
    /// About the diagonal.
    pub gains: Vec<f64>,
    /// B′B times ones, if that is about its largest gain. It then bounds what the rows see of each unknown.
    coverage: Option<Vec<f64>>,
    /// F, with B′B = FF′.
    root: Option<Matrix>,
    coefficients: Pool<f64>,
}

impl Gram {
    /// The diagonal, from the squares of some random rows.
    pub fn probe(equation: &Equation, grid: &Grid, draws: Draws) -> Result<Self> {
        let cosines = Cosines::new(grid);
        let count = SOLVER
            .gain_samples
            .div_ceil(grid.window(1))
            .max((SOLVER.cheap_numbers / grid.len()).min(SOLVER.gain_samples));
        let mut gains = vec![0.0; grid.len()];
        let row = |k| {
            Ok(cosines.coefficients(&equation.transposed(draws.signs(
                Draw::Gains,
                k,
                equation.data.len(),
            ))?))
        };
        parallel::for_each_in_order(count, row, |row| {
            vectors::replace(&mut gains, |k, sum| sum + row[k] * row[k] / count as f64);
        })?;
        grid.smooth(&mut gains, usize::from(count < SOLVER.gain_samples));
        let mut coverage = vec![0.0; grid.len()];
        equation.normal(vec![(&vec![1.0; grid.len()], &mut coverage)])?;
        let is_bound = mean(&coverage) > BEST_SEEN * max_abs(&gains);
        Ok(Self {
            cosines,
            gains,
            coverage: is_bound.then_some(coverage),
            root: None,
            coefficients: Pool::default(),
        })
    }

    /// From a root of B′B, with a row for each unknown.
    pub fn of_root(mut root: Matrix, grid: &Grid) -> Self {
        let cosines = Cosines::new(grid);
        numeric::kronecker::update_columns(root.as_mut(), |_, column| {
            column.copy_from_slice(&cosines.coefficients(column))
        });
        let gains = linalg::row_norms(&root)
            .iter()
            .map(|norm| norm * norm)
            .collect();
        Self {
            cosines,
            gains,
            coverage: None,
            root: Some(root),
            coefficients: Pool::default(),
        }
    }

    /// About the inverse of B′B + S, where S has this diagonal among the cosines.
    pub fn inverse(&self, mut shifts: Vec<f64>) -> Result<Inverse<'_>> {
        let Some(root) = &self.root else {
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
            return Ok(Inverse {
                gram: self,
                scales: shifts,
                of_unseen,
                seen: None,
            });
        };
        let penalised = shifts.iter().copied().filter(|&shift| shift > 0.0);
        let least = FREE_SHIFT * penalised.reduce(f64::min).unwrap_or(f64::MIN_POSITIVE);
        vectors::replace(&mut shifts, |k, shift| {
            shift
                .max(least)
                .max(LEAST_SHIFT * self.gains[k])
                .sqrt()
                .recip()
        });
        let (size, rank) = root.shape();
        let stacked = faer::concat![
            [tall::scaled(root, &shifts)],
            [Matrix::identity(rank, rank)]
        ];
        let mut seen = Qr::new(stacked)?.q;
        seen.truncate(size, rank);
        Ok(Inverse {
            gram: self,
            scales: shifts,
            of_unseen: None,
            seen: Some(seen),
        })
    }
}

/// Among the cosines, D, or D(I − QQ′)D where all of B′B is known.
pub struct Inverse<'a> {
    gram: &'a Gram,
    scales: Vec<f64>,
    /// A diagonal for the unknowns that the rows hardly see, such as those in the margin of a blurred image.
    of_unseen: Option<Vec<f64>>,
    seen: Option<Matrix>,
}

impl Inverse<'_> {
    /// Writes the inverse times a residual, and returns the product of the two.
    pub fn apply(&self, residual: &[f64], out: &mut [f64]) -> f64 {
        let mut coefficients = self.gram.coefficients.lend(residual.len());
        self.gram.cosines.analyse(residual, &mut coefficients);
        let scale = |coefficients: &mut [f64]| {
            vectors::update([coefficients], |range, [part]| {
                multiply(part, &self.scales[range]);
                0.0
            })
        };
        scale(&mut coefficients);
        if let Some(seen) = &self.seen {
            out.copy_from_slice(&coefficients);
            subtract_span(seen, out, &mut coefficients);
            scale(&mut coefficients);
        }
        self.gram.cosines.synthesise(&coefficients, out);
        vectors::update([out], |range, [out]| {
            if let Some(diagonal) = &self.of_unseen {
                let terms = diagonal[range.clone()].iter().zip(&residual[range.clone()]);
                out.iter_mut()
                    .zip(terms)
                    .for_each(|(out, (entry, residual))| *out += entry * residual);
            }
            numeric::simd::dot(out, &residual[range])
        })
    }
}
