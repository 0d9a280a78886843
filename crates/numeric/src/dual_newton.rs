//! Minimises ‖Bx − y‖² + β Σ wₗ (xₗ − mₗ)² over x ≥ 0, where B is wide.
//!
//! The solution is x = max(0, m + W⁻¹B′c), and c has only as many numbers as B has rows. It
//! minimises a convex function of quadratic pieces, so Newton's method ends once it has found the
//! right piece. This is the method of Butler, Reeds and Dawson.

use faer::MatRef;

use crate::cholesky::Cholesky;
use crate::factored::Factored;
use crate::linalg::{self, Matrix};
use crate::nnls::not_converged;
use crate::simd::{LANES, SimdBase, SimdFloat, dot, load, multiply, splat, vectorised};
use crate::stats::{difference, quotient};
use base::error::Result;

/// Equations below this share of the strongest are rounding.
const NEGLIGIBLE: f64 = 1e-11;
/// Equations below this share of √β hardly change how solutions scatter.
pub const FAINT: f64 = 0.3;
/// Below this share of the largest squared singular value, rounding in B′c would swamp x, even for exact data.
pub const LEAST_BETA: f64 = 1e-18;
/// Below this share of the largest squared singular value, rounding would swamp β in the Hessian, whose factor then comes from QR.
const LEAST_BETA_OF_HESSIAN: f64 = 1e-11;
/// A far smaller β is approached in steps of this ratio, since the piece changes with each.
const STRIDE: f64 = 30.0;
/// The values of β on the way are solved for only to this relative error.
const IN_PASSING: f64 = 0.1;
/// Steps end once they are this share of the terms of B′c, which are huge where no x fits the data.
const ROUNDING: f64 = 100.0 * f64::EPSILON;
const MAX_STEPS: usize = 2000;

pub struct DualNewton {
    /// Turns the equations so that they are orthogonal, and the strongest has length one.
    rotation: Matrix,
    /// B′ and BW^−½, both rotated.
    transposed: Factored,
    columns: Matrix,
    inverse_weights: Vec<f64>,
    /// The length of each equation after the rotation.
    strengths: Vec<f64>,
    /// The largest squared singular value before the rotation.
    scale: f64,
}

/// Where a search has got to. The next one starts there.
#[derive(Clone)]
pub struct State {
    dual: Vec<f64>,
    /// β over the scale.
    beta: f64,
    /// Which unknowns are positive, and the lower triangle of BW⁻¹B′ over those, if β is large enough for it.
    is_free: Vec<bool>,
    hessian: Option<Matrix>,
}

impl DualNewton {
    /// B is `mix` times the transpose of `right_factor`. BW^−½ has these left singular vectors and values,
    /// and directions below `weakest` are left out.
    pub fn new(
        mix: &Matrix,
        right_factor: &Factored,
        weights: &[f64],
        (left, values): (&Matrix, &[f64]),
        weakest: f64,
    ) -> Self {
        let largest = values[0].max(f64::MIN_POSITIVE);
        let rank = values
            .partition_point(|&value| value > weakest.max(NEGLIGIBLE * largest))
            .max(1);
        let rotation = left.subcols(0, rank).transpose() * faer::Scale(largest.recip());
        let transposed = right_factor.times(&(mix.transpose() * rotation.transpose()));
        let inverse_roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt().recip()).collect();
        Self {
            columns: linalg::scale_rows(transposed.to_dense(), &inverse_roots)
                .transpose()
                .to_owned(),
            inverse_weights: weights.iter().map(|weight| weight.recip()).collect(),
            strengths: values[..rank].iter().map(|value| value / largest).collect(),
            scale: largest * largest,
            rotation,
            transposed,
        }
    }

    /// The state from which a search sets out: x = max(0, m), at a β so large that this is near.
    pub fn start(&self) -> State {
        let (rank, size) = self.columns.shape();
        State {
            dual: vec![0.0; rank],
            beta: 1.0,
            is_free: vec![false; size],
            hessian: None,
        }
    }

    /// The search ends with a step that moves x by less than the share `tolerance`.
    pub fn solve(
        &self,
        beta: f64,
        data: &[f64],
        mean: &[f64],
        tolerance: f64,
        state: &mut State,
    ) -> Result<Vec<f64>> {
        let data = linalg::apply(&self.rotation, data);
        let wanted = (beta / self.scale).max(LEAST_BETA);
        loop {
            state.beta = wanted.max(state.beta / STRIDE);
            let tolerance = if state.beta == wanted {
                tolerance
            } else {
                IN_PASSING
            };
            let x = self.descend(&data, mean, tolerance, state)?;
            if state.beta == wanted {
                return Ok(x);
            }
        }
    }

    /// The effective number of parameters at the end of a search.
    pub fn parameters(&self, state: &State) -> Result<f64> {
        let rank = state.dual.len();
        let inverse = self.factor(state)?.whiten(Matrix::identity(rank, rank));
        Ok((rank as f64 - state.beta * inverse.squared_norm_l2()).max(0.0))
    }

    /// W⁻¹B′c.
    fn primal(&self, dual: &[f64]) -> Vec<f64> {
        let mut lifted = self.transposed.apply(dual);
        multiply(&mut lifted, &self.inverse_weights);
        lifted
    }

    fn descend(
        &self,
        data: &[f64],
        mean: &[f64],
        tolerance: f64,
        state: &mut State,
    ) -> Result<Vec<f64>> {
        let clip = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value.max(0.0)));
        let mut unclipped = self.primal(&state.dual);
        linalg::add(&mut unclipped, 1.0, mean);
        let mut x = clip(&unclipped);
        self.update_hessian(&unclipped, state);
        let mut factor = self.factor(state)?;
        for _ in 0..MAX_STEPS {
            let mut downhill = difference(data, &self.transposed.apply_transposed(&x));
            linalg::add(&mut downhill, -state.beta, &state.dual);
            // Then x is the solution for data that differ from these by rounding.
            if dot(&downhill, &downhill) <= ROUNDING.powi(2) * dot(data, data) {
                return Ok(x);
            }
            let direction = factor.solve(&downhill);
            let change = self.primal(&direction);
            let line = LineSearch {
                start: &unclipped,
                change: &change,
                weighted: quotient(&change, &self.inverse_weights),
                slope: -dot(&downhill, &direction),
                curvature: state.beta * dot(&direction, &direction),
            };
            let step = line.minimum();
            linalg::add(&mut state.dual, step, &direction);

            linalg::add(&mut unclipped, step, &change);
            let before = std::mem::replace(&mut x, clip(&unclipped));
            let moved = difference(&x, &before);
            let is_settled = dot(&moved, &moved) <= tolerance * tolerance * dot(&x, &x);
            let terms = state.dual.iter().zip(&self.strengths);
            let squares: f64 = terms.map(|(c, strength)| (c * strength).powi(2)).sum();
            let is_rounding = dot(&change, &change) <= ROUNDING.powi(2) * squares;
            if step == 0.0 || is_rounding || (step > 0.5 && is_settled) {
                return Ok(x);
            }
            if self.update_hessian(&unclipped, state) {
                factor = self.factor(state)?;
            }
        }
        Err(not_converged())
    }

    /// Brings the Hessian up to date with the unknowns that have changed sides, and says whether
    /// any have.
    fn update_hessian(&self, unclipped: &[f64], state: &mut State) -> bool {
        let mut freed = Vec::new();
        let mut bound = Vec::new();
        let mut count = 0;
        for (l, (value, was_free)) in unclipped.iter().zip(&mut state.is_free).enumerate() {
            let is_free = *value > 0.0;
            count += usize::from(is_free);
            match (std::mem::replace(was_free, is_free), is_free) {
                (false, true) => freed.push(l),
                (true, false) => bound.push(l),
                _ => {}
            }
        }
        let changes = freed.len() + bound.len();
        // Subtracting leaves rounding behind, which matters where little remains.
        let kept = state.hessian.take().filter(|_| count > 2 * changes);
        if state.beta >= LEAST_BETA_OF_HESSIAN {
            let hessian = state.hessian.insert(kept.unwrap_or_else(|| {
                freed = free_unknowns(&state.is_free);
                bound.clear();
                Matrix::zeros(state.dual.len(), state.dual.len())
            }));
            self.add_products(&freed, 1.0, hessian);
            self.add_products(&bound, -1.0, hessian);
        }
        changes > 0
    }

    /// Adds a multiple of BW⁻¹B′ over these unknowns to the lower triangle of `sum`.
    fn add_products(&self, unknowns: &[usize], factor: f64, sum: &mut Matrix) {
        const AT_A_TIME: usize = 256;
        let rank = self.columns.nrows();
        for unknowns in unknowns.chunks(AT_A_TIME) {
            let mut chosen = Vec::with_capacity(rank * unknowns.len());
            unknowns
                .iter()
                .for_each(|&l| chosen.extend_from_slice(self.columns.col_as_slice(l)));
            let chosen = MatRef::from_column_major_slice(&chosen, rank, unknowns.len());
            linalg::add_lower_gram(sum, factor, chosen.transpose());
        }
    }

    fn factor(&self, state: &State) -> Result<Cholesky> {
        let rank = state.dual.len();
        let Some(hessian) = &state.hessian else {
            let free = free_unknowns(&state.is_free);
            let equations = Matrix::from_fn(free.len(), rank, |l, k| self.columns[(k, free[l])]);
            let ridge = Matrix::identity(rank, rank) * faer::Scale(state.beta.sqrt());
            let upper = linalg::triangular_factor(&faer::concat![[equations], [ridge]]);
            let lower = upper.transpose().to_owned();
            return Ok(Cholesky { lower, jitter: 0.0 });
        };
        Cholesky::with_ridge(hessian, state.beta)
    }
}

fn free_unknowns(is_free: &[bool]) -> Vec<usize> {
    (0..is_free.len()).filter(|&l| is_free[l]).collect()
}

/// The function along one of Newton's steps.
struct LineSearch<'a> {
    /// x before it is clipped, its change over the whole step, and W times that.
    start: &'a [f64],
    change: &'a [f64],
    weighted: Vec<f64>,
    /// The slope at the start, and the curvature that β adds.
    slope: f64,
    curvature: f64,
}

impl LineSearch<'_> {
    /// About the best share of the step.
    fn minimum(&self) -> f64 {
        /// The search ends once the slope has fallen to this share.
        const FLAT: f64 = 0.02;
        if self.slope >= 0.0 {
            return 0.0;
        }
        let (mut low, mut low_slope) = (0.0, self.slope);
        let (mut high, mut high_slope) = (1.0, self.slope_at(1.0));
        if high_slope <= -FLAT * self.slope {
            return 1.0;
        }
        for attempt in 0..60 {
            // The slope may turn up sharply, and then secants alone would creep.
            let share = match attempt % 2 {
                0 => low_slope / (low_slope - high_slope),
                _ => 0.5,
            };
            let step = low + share * (high - low);
            let slope = self.slope_at(step);
            if slope.abs() <= -FLAT * self.slope {
                return step;
            }
            if slope < 0.0 {
                (low, low_slope) = (step, slope)
            } else {
                (high, high_slope) = (step, slope)
            }
        }
        low
    }

    fn slope_at(&self, step: f64) -> f64 {
        let whole = self.start.len() / LANES * LANES;
        let mut rise = vectorised!(simd => {
            let mut sum = splat(simd, 0.0);
            for at in (0..whole).step_by(LANES) {
                let start = load(simd, self.start, at);
                let moved = (load(simd, self.change, at) * step + start).max(0.0) - start.max(0.0);
                sum = moved.mul_add(load(simd, &self.weighted, at), sum);
            }
            sum.reduce_sum()
        });
        for at in whole..self.start.len() {
            let start = self.start[at];
            rise +=
                ((self.change[at] * step + start).max(0.0) - start.max(0.0)) * self.weighted[at];
        }
        self.slope + self.curvature * step + rise
    }
}
