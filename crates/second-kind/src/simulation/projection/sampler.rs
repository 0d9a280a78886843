//! Sums the projected equation over the transitions of some paths.

use faer::linalg::solvers::Solve;

use super::basis::Basis;
use crate::options::WALK;
use crate::simulation::processes::{Process, Profile};
use crate::simulation::walk::{Guess, Rules, Step, Walk};
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel::{self, Progress};
use numeric::random::{Stream, key, purpose};
use numeric::simd::{first_non_finite, multiply, vectorised};
use numeric::spectral::symmetric_eigen;

/// Each transition is a mirrored pair, which takes most of the noise out of KΦ.
const SIBLINGS: usize = 2;
/// The paths of a unit of parallel work.
const UNIT: usize = 2048;
/// So many transitions are gathered for one product of matrices.
const GATHERED: usize = 256;
/// The units that are in memory at once have about this many entries in a sum.
const MOST_ENTRIES: usize = 1 << 25;
/// A combination of the functions counts as zero if its mean square is below this share of the largest.
const DEPENDENT: f64 = 1e-12;

/// Gets the walk, the paths' starts and their seed.
type UnitWork<'a, T> = &'a (dyn Fn(&Walk, &[usize], u64) -> Result<T> + Sync);

pub struct Sampler<'a> {
    pub process: &'a dyn Process,
    /// Each path starts at one of these, at random.
    pub points: &'a [Vec<f64>],
    pub rules: Rules,
    pub basis: &'a Basis,
    pub paths: u64,
    pub seed: u64,
    pub progress: Progress<'a>,
}

/// Means over the transitions.
pub struct Sums {
    /// The lower triangle of Φ′ZΦ.
    pub gram: Matrix,
    /// Φ′Z(Φ − KΦ), and as a last column Φ′Zg.
    pub system: Matrix,
    /// The summed weights of the transitions, and their number.
    pub weight: f64,
    pub steps: u64,
}

/// The projected equation Gr = c, in coordinates whose functions are orthonormal under the states' distribution.
pub struct ProjectedEquation {
    /// The coefficients of those functions, one in each column.
    pub frame: Matrix,
    pub g: Matrix,
    pub c: Vec<f64>,
    pub weight: f64,
    pub steps: u64,
}

impl Sampler<'_> {
    /// The nanoseconds of a transition and of solving the equation, on so many functions whose factors cost this much.
    pub fn costs(profile: &Profile, size: f64, of_factors: f64) -> [f64; 2] {
        let of_step = profile.pair + WALK.overhead + 3.0 * of_factors + size * (2.0 + 0.1 * size);
        [of_step, size * size * (100.0 + 0.5 * size)]
    }

    pub fn equation(&self) -> Result<ProjectedEquation> {
        ProjectedEquation::new(&self.sums()?, self.basis.size())
    }

    pub fn sums(&self) -> Result<Sums> {
        let size = self.basis.size();
        let of_unit = |walk: &Walk, starts: &[usize], seed: u64| {
            let mut rows = Rows::new(self.basis, walk.process.profile().batch.min(starts.len()));
            walk.run(starts, seed, &mut |step| rows.add(step))?;
            rows.flush();
            Ok(rows.sums)
        };
        let mut all = Sums::new(size);
        self.over_units(None, &of_unit, &mut |part: Sums| {
            all.gram += part.gram;
            all.system += part.system;
            all.weight += part.weight;
            all.steps += part.steps;
        })?;
        all.gram *= faer::Scale(all.weight.recip());
        all.system *= faer::Scale(all.weight.recip());
        Ok(all)
    }

    pub fn walk<'a>(&'a self, guess: Option<&'a dyn Guess>) -> Walk<'a> {
        Walk {
            process: self.process,
            points: self.points,
            rules: Rules {
                siblings: SIBLINGS,
                ..self.rules
            },
            guess,
        }
    }

    /// Follows the same paths at every call, unit by unit.
    pub fn over_units<T: Send>(
        &self,
        guess: Option<&dyn Guess>,
        work: UnitWork<T>,
        take: &mut dyn FnMut(T),
    ) -> Result<()> {
        let walk = self.walk(guess);
        let of_unit = |number: usize| {
            let count = (self.paths - (number * UNIT) as u64).min(UNIT as u64);
            let mut stream = Stream::new(self.seed, &[purpose::ORDER, number as u64]);
            let starts = walk.random_starts(count as usize, &mut stream);
            (self.progress)(count as f64 / self.paths as f64);
            let seed = key(self.seed, &[purpose::SAMPLES, number as u64]);
            work(&walk, &starts, seed)
        };
        let units = self.paths.div_ceil(UNIT as u64) as usize;
        let at_once = (MOST_ENTRIES / self.basis.size().pow(2)).max(1);
        for first in (0..units).step_by(at_once) {
            let count = at_once.min(units - first);
            parallel::for_each_in_order(count, |offset| of_unit(first + offset), &mut *take)?;
        }
        Ok(())
    }
}

impl Sums {
    fn new(size: usize) -> Self {
        Self {
            gram: Matrix::zeros(size, size),
            system: Matrix::zeros(size, size + 1),
            weight: 0.0,
            steps: 0,
        }
    }
}

/// Transitions on their way into the sums, each times the root of its weight.
struct Rows<'a> {
    basis: &'a Basis,
    /// Φ; Φ − KΦ with g beside it; and room for Φ at the next states.
    here: Matrix,
    differences: Matrix,
    next: Matrix,
    count: usize,
    sums: Sums,
}

impl<'a> Rows<'a> {
    fn new(basis: &'a Basis, batch: usize) -> Self {
        let size = basis.size();
        Self {
            basis,
            here: numeric::tall::zeros(GATHERED + batch, size),
            differences: numeric::tall::zeros(GATHERED + batch, size + 1),
            next: numeric::tall::zeros(batch, size),
            count: 0,
            sums: Sums::new(size),
        }
    }

    fn add(&mut self, step: &Step) -> Result<()> {
        let count = step.paths.len();
        let size = self.basis.size();
        let rows = self.count..self.count + count;
        let roots: Vec<f64> = step
            .weights
            .iter()
            .map(|weight| weight.abs().sqrt())
            .collect();
        (self.basis).evaluate(step.from, self.here.subrows_mut(self.count, count))?;
        for col in 0..size {
            let here = &mut self.here.col_as_slice_mut(col)[rows.clone()];
            multiply(here, &roots);
            self.differences.col_as_slice_mut(col)[rows.clone()].copy_from_slice(here);
        }
        self.differences.col_as_slice_mut(size)[rows.clone()].fill(0.0);
        for next in step.siblings {
            let mut shares: Vec<f64> = roots.iter().map(|root| root / SIBLINGS as f64).collect();
            let sources = &mut self.differences.col_as_slice_mut(size)[rows.clone()];
            add_products(sources, &shares, &next.sources);
            (shares.iter_mut().zip(&next.factors)).for_each(|(share, factor)| *share *= -factor);
            (self.basis).evaluate(&next.states, self.next.subrows_mut(0, count))?;
            for col in 0..size {
                let differences = &mut self.differences.col_as_slice_mut(col)[rows.clone()];
                add_products(differences, &shares, self.next.col_as_slice(col));
            }
        }
        self.sums.weight += numeric::stats::sum_abs(step.weights);
        self.sums.steps += (SIBLINGS * count) as u64;
        self.count += count;
        if self.count >= GATHERED {
            self.flush();
        }
        Ok(())
    }

    fn flush(&mut self) {
        let count = std::mem::take(&mut self.count);
        let here = self.here.subrows(0, count);
        let differences = self.differences.subrows(0, count);
        linalg::add_lower_gram(&mut self.sums.gram, 1.0, here);
        let system = self.sums.system.as_mut();
        linalg::add_product(system, 1.0, here.transpose(), differences);
    }
}

fn add_products(sums: &mut [f64], a: &[f64], b: &[f64]) {
    vectorised!(_ => sums.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum += a * b));
}

impl ProjectedEquation {
    /// On the first `size` functions. The next column of the system is its right-hand side.
    pub fn new(sums: &Sums, size: usize) -> Result<Self> {
        linalg::require_finite(&sums.system)?;
        let scale = |k: usize| match sums.gram[(k, k)] {
            0.0 => 0.0,
            square => square.sqrt().recip(),
        };
        let scales: Vec<f64> = (0..size).map(scale).collect();
        let correlation =
            |i: usize, j: usize| scales[i] * sums.gram[(i.max(j), i.min(j))] * scales[j];
        let (squares, vectors) = symmetric_eigen(&Matrix::from_fn(size, size, correlation))?;
        let first = squares.partition_point(|&square| square <= DEPENDENT * squares[size - 1]);
        let frame = Matrix::from_fn(size, size - first, |i, k| {
            scales[i] * vectors[(i, first + k)] / squares[first + k].sqrt()
        });
        Ok(Self {
            g: frame.transpose() * sums.system.submatrix(0, 0, size, size) * &frame,
            c: linalg::apply_transposed(&frame, &sums.system.col_as_slice(size)[..size]),
            frame,
            weight: sums.weight,
            steps: sums.steps,
        })
    }

    /// G⁻¹c, unless G is singular or empty. Under Z the kernel is a contraction, so that takes a shortage of transitions.
    pub fn solve(&self) -> Option<Vec<f64>> {
        if self.c.is_empty() {
            return None;
        }
        let solution = self.g.partial_piv_lu().solve(linalg::column(&self.c));
        let solution = solution.col_as_slice(0);
        first_non_finite(solution)
            .is_none()
            .then(|| solution.to_vec())
    }

    /// The coefficients of the basis's own functions.
    pub fn coefficients(&self, coordinates: &[f64]) -> Vec<f64> {
        linalg::apply(&self.frame, coordinates)
    }
}
