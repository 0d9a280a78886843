//! All of B′B, for an equation with few rows. Each solve is then direct, in the rows' dimension.

use std::sync::{Arc, Mutex, PoisonError};

use crate::fourier::Cosines;
use crate::vectors;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::simd::multiply;
use numeric::stats::{log_sum_exp, max_abs, minimise};
use numeric::tall;
use numeric::tridiagonal::Tridiagonalised;

/// The free directions need a shift too, and get this share of the least other one.
const FREE_SHIFT: f64 = 1e-2;
/// Below this share of the largest eigenvalue, a shift would be lost to rounding.
const LEAST_SHIFT: f64 = 1e-13;
/// The unknowns in one term of a sum of products.
const SLAB: usize = 1024;
/// The signal's power goes as one of these powers of the eigenvalue.
const EXPONENTS: [f64; 9] = [0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5];

pub struct Rows {
    /// B′ among the cosines.
    root: Matrix,
    /// The first and the last that were needed. Each serves all multiples of its shifts.
    known: Mutex<Vec<Arc<Modes>>>,
}

/// B S⁻¹ B′, in a form that serves any shift.
pub struct Modes {
    /// The diagonal of S, whose largest is one, and the inverse roots of that.
    shifts: Vec<f64>,
    scales: Vec<f64>,
    gram: Tridiagonalised,
}

/// The best multiple of S, and the noise's variance.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub beta: f64,
    pub variance: f64,
}

/// How the data's spectrum fits one power law.
struct Fit {
    /// Twice the negative log likelihood.
    deviance: f64,
    log_crossing: f64,
    variance: f64,
}

impl Rows {
    /// `write` gives each of so many rows.
    pub fn new(
        cosines: &Cosines,
        count: usize,
        write: &(dyn Fn(usize, &mut [f64]) -> Result<()> + Sync),
    ) -> Result<Self> {
        let root = tall::of_columns(cosines.modes.len(), count, &|k| {
            let mut row = vec![0.0; cosines.modes.len()];
            write(k, &mut row)?;
            Ok(cosines.spectrum(&row).to_vec())
        })?;
        Ok(Self {
            root,
            known: Mutex::default(),
        })
    }

    /// The diagonal of B′B.
    pub fn gains(&self) -> Vec<f64> {
        tall::row_squares(self.root.as_ref())
    }

    /// For S with this diagonal; and the factor by which it exceeds that of the modes.
    pub fn modes(&self, mut shifts: Vec<f64>) -> Result<(Arc<Modes>, f64)> {
        let largest = max_abs(&shifts);
        vectors::replace(&mut shifts, |_, shift| {
            if largest > 0.0 { shift / largest } else { 1.0 }
        });
        let positive = shifts.iter().copied().filter(|&shift| shift > 0.0);
        let least = FREE_SHIFT * positive.fold(1.0, f64::min);
        vectors::replace(&mut shifts, |_, shift| shift.max(least));
        let lock = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let is_alike = |modes: &Arc<Modes>| {
            modes
                .shifts
                .iter()
                .zip(&shifts)
                .all(|(old, new)| (old / new - 1.0).abs() < 1e-9)
        };
        let known = lock().iter().find(|modes| is_alike(modes)).cloned();
        let modes = match known {
            Some(modes) => modes,
            None => {
                let modes = Arc::new(self.decompose(shifts)?);
                let mut known = lock();
                known.truncate(1);
                known.push(modes.clone());
                modes
            }
        };
        let factor = largest
            .max(LEAST_SHIFT * modes.gram.norm())
            .max(f64::MIN_POSITIVE);
        Ok((modes, factor))
    }

    fn decompose(&self, shifts: Vec<f64>) -> Result<Modes> {
        let scales: Vec<f64> = shifts.iter().map(|shift| shift.sqrt().recip()).collect();
        let (size, count) = self.root.shape();
        // Two halves, so that two threads work and the sum is the same with any number.
        let slabs: Vec<usize> = (0..size).step_by(SLAB).collect();
        let halves: Vec<&[usize]> = slabs.chunks(slabs.len().div_ceil(2)).collect();
        let mut sums = parallel::map(halves.len(), |half| {
            let mut sum = Matrix::zeros(count, count);
            let mut slab = tall::zeros(SLAB.min(size), count);
            for &first in halves[half] {
                slab.truncate(SLAB.min(size - first), count);
                slab.copy_from(self.root.subrows(first, slab.nrows()));
                slab = linalg::scale_rows(slab, &scales[first..]);
                linalg::add_lower_gram(&mut sum, 1.0, slab.as_ref());
            }
            Ok(sum)
        })?;
        let mut sum = sums.swap_remove(0);
        sums.iter().for_each(|other| sum += other);
        linalg::require_finite(&sum)?;
        Ok(Modes {
            shifts,
            scales,
            gram: Tridiagonalised::new(sum),
        })
    }

    /// Multiplies each column by the inverse of B′B + `factor` · S, by Woodbury's formula.
    pub fn invert(&self, modes: &Modes, factor: f64, columns: &mut Matrix) {
        let divide = |columns: &mut Matrix| {
            for k in 0..columns.ncols() {
                (0..2).for_each(|_| multiply(columns.col_as_slice_mut(k), &modes.scales));
            }
        };
        // Dividing first keeps the products within the range of floats.
        *columns *= faer::Scale(factor.recip());
        let mut divided = columns.clone();
        divide(&mut divided);
        let mut weights = tall::inner(self.root.as_ref(), divided.as_ref());
        modes.gram.solve(factor, &mut weights);
        tall::subtract_product(columns, self.root.as_ref(), weights.as_ref());
        divide(columns);
    }
}

impl Modes {
    /// Finds the eigenvalue at which the data's signal sinks into their noise.
    /// So many equations count, of which the strongest `free` have no penalty.
    pub fn crossing(
        &self,
        data: &[f64],
        equations: f64,
        free: usize,
        known_variance: Option<f64>,
    ) -> Option<Crossing> {
        let mut modes = self.gram.spectrum(data).ok()?;
        modes.sort_by(|a, b| b.0.total_cmp(&a.0));
        modes.truncate(equations as usize);
        let largest = modes.get(free).filter(|mode| mode.0 > 0.0)?.0;
        let modes: Vec<(f64, f64)> = modes[free..]
            .iter()
            .map(|&(value, along)| (value.max(LEAST_SHIFT * largest).ln(), along * along))
            .collect();
        let fit = |exponent: f64, log_crossing: f64| {
            let excess = |log: f64| 1.0 + (exponent * (log - log_crossing)).exp();
            let whitened = modes.iter().map(|&(log, square)| square / excess(log));
            let squares: f64 = whitened.sum();
            let variance = known_variance
                .unwrap_or(squares / modes.len() as f64)
                .max(f64::MIN_POSITIVE);
            let log_variance = |&(log, _): &(f64, f64)| variance.ln() + excess(log).ln();
            let log_determinant: f64 = modes.iter().map(log_variance).sum();
            Fit {
                deviance: squares / variance + log_determinant,
                log_crossing,
                variance,
            }
        };
        // Unless the noise is known, nothing shows how far it lies below the weakest mode.
        let margin = if known_variance.is_some() { 12.0 } else { 3.0 };
        let low = modes[modes.len() - 1].0 - margin;
        let high = largest.ln() + 3.0;
        let fits = EXPONENTS.map(|exponent| {
            let best = minimise(low, high, |log| fit(exponent, log).deviance);
            fit(exponent, best)
        });
        let total = log_sum_exp(fits.iter().map(|fit| -0.5 * fit.deviance));
        let geometric_mean = |log: fn(&Fit) -> f64| {
            let term = |fit: &Fit| (-0.5 * fit.deviance - total).exp() * log(fit);
            fits.iter().map(term).sum::<f64>().exp()
        };
        Some(Crossing {
            beta: geometric_mean(|fit| fit.log_crossing),
            variance: geometric_mean(|fit| fit.variance.ln()),
        })
    }
}
