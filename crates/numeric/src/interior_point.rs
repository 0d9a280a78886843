//! Minimises ‖Bx − y‖² + β ‖L(x − m)‖² over x ≥ 0, where B is wide and L′L is banded.
//!
//! This is Mehrotra's interior-point method. Each step costs one banded factor, and B enters by
//! Woodbury's identity. The number of steps hardly depends on the size or on the conditioning.

use crate::banded::{Banded, BandedFactor};
use crate::cholesky::Cholesky;
use crate::kronecker::{Kronecker, Map};
use crate::linalg::{self, Matrix};
use crate::nnls::not_converged;
use crate::simd::dot;
use crate::sparse::{self, Sparse};
use crate::stats::{difference, max_abs, rms};
use crate::tall;
use base::error::{Result, bail};
use base::setting::BETA;

/// A step goes this share of the way to the boundary.
const TO_BOUNDARY: f64 = 0.99;
/// This share of the banded matrix's diagonal is added to it, since L leaves directions free.
const RIDGE: f64 = 1e-14;
/// Below this share of B's squared norm, a β is lost in the rounding of Woodbury's identity.
const LEAST_BETA: f64 = 1e-18;
/// Beside a larger entry of W′W, a Cholesky factor loses the digits of I.
const LARGEST_SQUARE: f64 = 1e10;
const MAX_STEPS: usize = 200;

pub struct InteriorPoint {
    /// The unknown at each place, in an order that keeps the band narrow, and the inverse of that.
    order: Vec<usize>,
    places: Vec<usize>,
    /// B′.
    transposed: Matrix,
    /// L, L′L, and the largest square of an entry of L.
    root: Kronecker,
    roughness: Banded,
    stiffest: f64,
}

pub struct Optimum {
    pub x: Vec<f64>,
    /// The effective number of parameters.
    pub parameters: f64,
}

/// The equations of one step, factorised.
struct Step {
    banded: BandedFactor,
    /// W, which is B′ under the banded factor's inverse; or the rows of Q that stand for it.
    whitened: Matrix,
    small: Small,
}

/// Newton's step in x and in the multipliers of its bounds.
struct Direction {
    of_x: Vec<f64>,
    of_multipliers: Vec<f64>,
    /// The share of it that keeps both from going negative.
    reach: f64,
}

/// How I + W′W is inverted.
enum Small {
    Cholesky(Cholesky),
    /// The rows that stand for I in the Q of W above I. This is slower, and holds for precise data.
    Orthogonal(Matrix),
}

impl InteriorPoint {
    /// The unknowns lie on a grid of this shape, and each row of `root` couples neighbours.
    pub fn new(transposed: Matrix, root: &Sparse, shape: &[usize]) -> Self {
        let order = longest_axis_first(shape);
        let mut places = vec![0; order.len()];
        for (place, &unknown) in order.iter().enumerate() {
            places[unknown] = place;
        }
        let placed = sparse::entries(root).map(|(row, col, value)| (row, places[col], value));
        let entries: Vec<(usize, usize, f64)> = placed.collect();
        let rows = || entries.chunk_by(|a, b| a.0 == b.0);
        let pairs = || {
            rows().flat_map(|row| {
                row.iter()
                    .flat_map(move |a| row.iter().map(move |b| (a, b)))
            })
        };
        let distances = pairs().map(|((_, a, _), (_, b, _))| a.abs_diff(*b));
        let mut roughness = Banded::new(order.len(), distances.max().unwrap_or(1));
        pairs().for_each(|(&(_, a, first), &(_, b, second))| roughness.add(a, b, first * second));
        let squares = entries.iter().map(|(_, _, value)| value * value);
        Self {
            transposed: linalg::select_rows(&transposed, &order),
            stiffest: squares.fold(0.0, f64::max),
            root: Map::Sparse(sparse::of_entries(root.shape(), entries)).into(),
            roughness,
            order,
            places,
        }
    }

    /// A smaller β is taken for this one.
    pub fn least_beta(&self) -> f64 {
        LEAST_BETA * self.transposed.squared_norm_l2().max(f64::MIN_POSITIVE) / self.stiffest
    }

    /// Sets out from near `guess`, and ends when x has about this relative error.
    pub fn solve(
        &self,
        beta: f64,
        data: &[f64],
        mean: &[f64],
        guess: &[f64],
        tolerance: f64,
    ) -> Result<Optimum> {
        let mean = pick(mean, &self.order);
        let guess = pick(guess, &self.order);
        let size = guess.len();

        // The whole problem is divided by β, so that the banded matrix stays as it is.
        let scale = beta.max(self.least_beta()).sqrt().recip();
        let operator = &self.transposed * faer::Scale(scale);
        let data: Vec<f64> = data.iter().map(|value| scale * value).collect();

        let height = rms(&guess)
            .max(1e-3 * rms(&data) / operator.norm_l2().max(1e-150))
            .max(1e-150);
        let mut x: Vec<f64> = guess
            .iter()
            .map(|value| value.max(0.0) + 0.1 * height)
            .collect();
        let mut multipliers = vec![0.0; size];
        // What is left of the start's errors in the equations that are linear.
        let mut infeasibility = 1.0;
        for count in 0..MAX_STEPS {
            let misfit = difference(&data, &linalg::apply_transposed(&operator, &x));
            let rough = self.root.apply(&difference(&x, &mean));
            let bending = self.root.apply_transposed(&rough);
            if count == 0 {
                let pull = rms(&difference(&linalg::apply(&operator, &misfit), &bending));
                multipliers.fill(pull.max(RIDGE * self.stiffest * height));
            }
            let gap = dot(&x, &multipliers);
            let step = self.factorise(&operator, &x, &multipliers)?;
            // The direction that brings each product of an unknown and its multiplier to an aim.
            let towards = |aims: &[f64]| {
                let force: Vec<f64> = (0..size).map(|l| aims[l] / x[l] - bending[l]).collect();
                let of_x = step.solve(&force, &misfit);
                let change =
                    |l: usize| (aims[l] - multipliers[l] * of_x[l]) / x[l] - multipliers[l];
                let of_multipliers: Vec<f64> = (0..size).map(change).collect();
                Direction {
                    reach: reach(&x, &of_x).min(reach(&multipliers, &of_multipliers)),
                    of_x,
                    of_multipliers,
                }
            };
            let predictor = towards(&vec![0.0; size]);
            let change = &predictor.of_x;
            // Among solutions that fit the data alike, x also rests while the barrier outweighs the penalty.
            let negligible = RIDGE * self.stiffest * size as f64 * height * height;
            let is_informative = infeasibility < 1e-3 && gap <= dot(&rough, &rough) + negligible;
            if is_informative && rms(change) <= tolerance * rms(&x).max(1e-6 * height) {
                linalg::add(&mut x, 1.0, change);
                let least = tolerance * max_abs(&x).max(1e-6 * height);
                // A value that is tiny but no longer falls is free, and precise data need it.
                for (value, change) in x.iter_mut().zip(change) {
                    if *value < (0.1 * least).min(-3.0 * change).max(0.0) {
                        *value = 0.0;
                    }
                }
                return Ok(Optimum {
                    x: pick(&x, &self.places),
                    parameters: step.parameters(),
                });
            }
            let (reach, of_multipliers) = (predictor.reach, &predictor.of_multipliers);
            let product = |l: usize| {
                (x[l] + reach * change[l]) * (multipliers[l] + reach * of_multipliers[l])
            };
            let predicted_gap: f64 = (0..size).map(product).sum();
            let centre = (predicted_gap / gap).powi(3) * gap / size as f64;
            let aim = |l: usize| centre - reach * change[l] * of_multipliers[l];
            let corrector = towards(&Vec::from_iter((0..size).map(aim)));
            let length = TO_BOUNDARY * corrector.reach;
            linalg::add(&mut x, length, &corrector.of_x);
            linalg::add(&mut multipliers, length, &corrector.of_multipliers);
            infeasibility *= 1.0 - length;
        }
        Err(not_converged())
    }

    fn factorise(&self, operator: &Matrix, x: &[f64], multipliers: &[f64]) -> Result<Step> {
        let ridge = RIDGE * self.stiffest;
        let barrier = multipliers.iter().zip(x).map(|(z, x)| z / x + ridge);
        let Some(banded) = self.roughness.factor(&barrier.collect::<Vec<_>>()) else {
            bail!(
                Numerical,
                "the non-negative solve broke down; fix a larger `{BETA}`"
            );
        };
        let mut whitened = operator.clone();
        banded.forward(&mut whitened);
        let rank = whitened.ncols();
        let gram = tall::gram(whitened.as_ref());
        let identity = Matrix::identity(rank, rank);
        linalg::require_finite(&gram)?;
        let small = if gram.norm_max() <= LARGEST_SQUARE {
            Small::Cholesky(Cholesky::new(&(gram + identity))?)
        } else {
            let q = faer::concat![[whitened], [identity]].qr().compute_thin_Q();
            let (above, below) = q.split_at_row(x.len());
            whitened = above.to_owned();
            Small::Orthogonal(below.to_owned())
        };
        Ok(Step {
            banded,
            whitened,
            small,
        })
    }
}

impl Step {
    /// (M + B′B)⁻¹ (`force` + B′ `misfit`), where M is the banded matrix. B′ `misfit` is huge beside
    /// the rest, and is never formed.
    fn solve(&self, force: &[f64], misfit: &[f64]) -> Vec<f64> {
        let mut change = linalg::column(force);
        self.banded.forward(&mut change);
        let seen = linalg::apply_transposed(&self.whitened, change.col_as_slice(0));
        let dual = match &self.small {
            Small::Cholesky(factor) => factor.solve(&difference(misfit, &seen)),
            Small::Orthogonal(q) => difference(&linalg::apply_transposed(q, misfit), &seen),
        };
        let correction = linalg::apply(&self.whitened, &dual);
        linalg::add(change.col_as_slice_mut(0), 1.0, &correction);
        self.banded.back(&mut change);
        change.col_as_slice(0).to_vec()
    }

    fn parameters(&self) -> f64 {
        let rank = self.whitened.ncols();
        let unfitted = match &self.small {
            Small::Cholesky(factor) => &factor.whiten(Matrix::identity(rank, rank)),
            Small::Orthogonal(q) => q,
        };
        rank as f64 - unfitted.squared_norm_l2()
    }
}

fn pick(values: &[f64], order: &[usize]) -> Vec<f64> {
    order.iter().map(|&k| values[k]).collect()
}

/// The share of a change, up to all of it, that keeps these values from going negative.
fn reach(values: &[f64], change: &[f64]) -> f64 {
    let falling = values
        .iter()
        .zip(change)
        .filter(|(_, change)| **change < 0.0);
    falling
        .map(|(value, change)| -value / change)
        .fold(1.0, f64::min)
}

/// The points of a grid, in the order in which its longest axis runs slowest.
fn longest_axis_first(shape: &[usize]) -> Vec<usize> {
    let longest = (0..shape.len())
        .rev()
        .max_by_key(|&axis| shape[axis])
        .unwrap_or(0);
    let stride: usize = shape[longest + 1..].iter().product();
    let mut points: Vec<usize> = (0..shape.iter().product()).collect();
    points.sort_by_key(|point| point / stride % shape[longest]);
    points
}
