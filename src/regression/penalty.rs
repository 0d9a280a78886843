//! The penalty L, in the form that turns a problem into one whose penalty is the identity.

use strum::{Display, EnumString, VariantNames};

use faer::MatMut;

use crate::error::Result;
use crate::numeric::factored::Factored;
use crate::numeric::kronecker::{Kronecker, Map, Sparse, update_columns};
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::simd::{dot, multiply};
use crate::numeric::spectral::Svd;
use crate::numeric::tall::Qr;
use crate::numeric::tensor::outer_sum;
use crate::problem::basis::Basis;

/// What the penalty measures of the solution's values.
#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Roughness {
    Identity,
    FirstDifference,
    SecondDifference,
}

impl Roughness {
    /// The order of the differences.
    pub fn order(self) -> usize {
        match self {
            Self::Identity => 0,
            Self::FirstDifference => 1,
            Self::SecondDifference => 2,
        }
    }
}

/// L, through its lift: a map from vectors w to solutions whose penalty is ‖w‖². Nothing here is
/// as large as the square of a basis in a box, or of a long one on a line.
pub struct Penalty {
    pub order: usize,
    pub shape: Vec<usize>,
    /// The weight of each value, under order zero.
    pub weights: Vec<f64>,
    /// Its columns span the directions that L leaves free.
    pub free: Matrix,
    lift: Lift,
}

enum Lift {
    /// L′L is a Kronecker sum, so its eigenvectors are products of those of each axis. Each is
    /// scaled by the inverse of L's singular value, or by zero where that is zero.
    Modes {
        vectors: Kronecker,
        inverses: Vec<f64>,
    },
    /// On a line, running sums undo differences. The free part is taken out afterwards.
    Sums,
}

/// What is assumed about the solution before any data.
pub struct Prior {
    pub penalty: Penalty,
    /// r̄.
    pub mean: Vec<f64>,
}

impl Penalty {
    pub fn identity(size: usize) -> Self {
        Self::of_values(vec![size], vec![1.0; size], Kronecker::identity(&[size]))
    }

    fn of_values(shape: Vec<usize>, weights: Vec<f64>, vectors: Kronecker) -> Self {
        let inverses = weights.iter().map(|weight| weight.sqrt().recip()).collect();
        Self {
            order: 0,
            shape,
            free: Matrix::zeros(weights.len(), 0),
            weights,
            lift: Lift::Modes { vectors, inverses },
        }
    }

    /// Differences of this order along each axis, of the solution's values; order zero takes the
    /// values themselves, each weighted by its share of the domain.
    pub fn new(order: usize, basis: &Basis) -> Result<Self> {
        let shape = basis.shape();
        if order == 0 {
            return Ok(Self::of_values(
                shape,
                basis.shares(),
                basis.to_coefficients(),
            ));
        }
        let size = basis.size();
        if basis.dimension() == 1 && basis.is_nodal() {
            let power = |k: usize, power: usize| (k as f64 / size as f64 - 0.5).powi(power as i32);
            let free = Qr::new(Matrix::from_fn(size, order, power))?.q;
            return Ok(Self {
                order,
                shape,
                weights: Vec::new(),
                free,
                lift: Lift::Sums,
            });
        }
        let mut squares = Vec::new();
        let mut axes = Vec::new();
        for (&size, to_coefficients) in shape.iter().zip(basis.to_coefficients().axes) {
            let (values, vectors) = differences(order, size)?;
            squares.push(values.iter().map(|value| value * value).collect());
            axes.push(Map::Dense(Kronecker::from(to_coefficients).times(&vectors)));
        }
        let vectors = Kronecker { axes };
        let inverse = |square: f64| {
            if square > 0.0 {
                square.sqrt().recip()
            } else {
                0.0
            }
        };
        let inverses: Vec<f64> = outer_sum(&squares).into_iter().map(inverse).collect();
        let free: Vec<usize> = (0..size).filter(|&mode| inverses[mode] == 0.0).collect();
        let free = vectors.times(&Matrix::from_fn(size, free.len(), |mode, k| {
            f64::from(mode == free[k])
        }));
        Ok(Self {
            order,
            shape,
            weights: Vec::new(),
            free,
            lift: Lift::Modes { vectors, inverses },
        })
    }

    pub fn size(&self) -> usize {
        self.free.nrows()
    }

    /// The number of directions that are penalised.
    pub fn rank(&self) -> usize {
        self.size() - self.free.ncols()
    }

    /// The places in w that the lift does not ignore.
    pub(super) fn penalised(&self) -> Vec<usize> {
        match &self.lift {
            Lift::Modes { inverses, .. } => (0..self.size())
                .filter(|&mode| inverses[mode] > 0.0)
                .collect(),
            Lift::Sums => (self.order..self.size()).collect(),
        }
    }

    /// Replaces each column w by its lift.
    pub(super) fn lift(&self, columns: MatMut<f64>) {
        update_columns(columns, |_, w| match &self.lift {
            Lift::Modes { vectors, inverses } => {
                let scaled: Vec<f64> = w
                    .iter()
                    .zip(inverses)
                    .map(|(w, inverse)| w * inverse)
                    .collect();
                vectors.apply_into(&scaled, w);
            }
            Lift::Sums => {
                self.sum_forwards(w);
                self.remove_free(w);
            }
        });
    }

    /// Writes the transpose of the lift, times `view`.
    pub(super) fn pull(&self, view: &Factored, mut out: MatMut<f64>) {
        match &self.lift {
            Lift::Modes { vectors, inverses } => {
                view.pulled_back(vectors).write_to(out.as_mut());
                update_columns(out, |_, w| multiply(w, inverses));
            }
            Lift::Sums => {
                view.write_to(out.as_mut());
                update_columns(out, |_, x| {
                    self.remove_free(x);
                    self.sum_backwards(x);
                });
            }
        }
    }

    /// The variance of each coefficient of the lift, where w is standard normal.
    pub(super) fn variances(&self) -> Vec<f64> {
        if let Lift::Modes { vectors, inverses } = &self.lift {
            let squares: Vec<f64> = inverses.iter().map(|inverse| inverse * inverse).collect();
            return vectors.squared().apply(&squares);
        }
        // With C the covariance of the sums and F free, this is the diagonal of (I − FF′)C(I −
        // FF′).
        let mut variances = vec![0.0; self.size()];
        for k in self.order..self.size() {
            variances[k] =
                variances[k - 1] + ((k + 1 - self.order) as f64).powi(2 * self.order as i32 - 2);
        }
        let mut spread = self.free.clone();
        update_columns(spread.as_mut(), |_, column| {
            self.sum_backwards(column);
            self.sum_forwards(column);
        });
        let change = &self.free * (self.free.transpose() * &spread) - spread * faer::Scale(2.0);
        for (k, variance) in variances.iter_mut().enumerate() {
            *variance += change.row(k) * self.free.row(k).transpose();
        }
        variances
    }

    fn sum_forwards(&self, values: &mut [f64]) {
        values[..self.order].fill(0.0);
        (0..self.order).for_each(|_| accumulate(values.iter_mut()));
    }

    /// The transpose of that.
    fn sum_backwards(&self, values: &mut [f64]) {
        (0..self.order).for_each(|_| accumulate(values.iter_mut().rev()));
        values[..self.order].fill(0.0);
    }

    fn remove_free(&self, values: &mut [f64]) {
        for k in 0..self.free.ncols() {
            let direction = self.free.col_as_slice(k);
            linalg::add(values, -dot(direction, values), direction);
        }
    }
}

fn accumulate<'a>(values: impl Iterator<Item = &'a mut f64>) {
    let mut sum = 0.0;
    for value in values {
        sum += *value;
        *value = sum;
    }
}

/// The rows of L for differences on a grid, each axis with a factor of its own.
pub(super) fn stencils(order: usize, shape: &[usize], factors: &[f64]) -> Sparse {
    let stencil = [&[1.0][..], &[-1.0, 1.0], &[1.0, -2.0, 1.0]][order];
    let size: usize = shape.iter().product();
    let rows = shape
        .iter()
        .map(|length| size / length * (length - order))
        .sum();
    let mut root = Sparse::new(rows, size);
    let mut row = 0;
    let mut stride = size;
    for (&length, factor) in shape.iter().zip(factors) {
        stride /= length;
        for first in (0..size).filter(|first| first / stride % length + order < length) {
            for (k, weight) in stencil.iter().enumerate() {
                root.add(row, first + k * stride, factor * weight);
            }
            row += 1;
        }
    }
    root
}

/// The singular values and right singular vectors of the difference matrix, with exact zeros for
/// its null space.
fn differences(order: usize, size: usize) -> Result<(Vec<f64>, Matrix)> {
    if order == 1 {
        let angle = |k: usize| std::f64::consts::PI * k as f64 / size as f64;
        let height = |k: usize| (if k == 0 { 1.0 } else { 2.0 } / size as f64).sqrt();
        let vectors = Matrix::from_fn(size, size, |row, k| {
            height(k) * (angle(k) * (row as f64 + 0.5)).cos()
        });
        return Ok((
            (0..size).map(|k| 2.0 * (0.5 * angle(k)).sin()).collect(),
            vectors,
        ));
    }
    let stencil = |row: usize, col: usize| {
        [1.0, -2.0, 1.0]
            .get(col.wrapping_sub(row))
            .filter(|_| row + 2 < size)
            .map_or(0.0, |&value| value)
    };
    let mut svd = Svd::new(&Matrix::from_fn(size, size, stencil))?;
    svd.values[size - 2..].fill(0.0);
    Ok((svd.values, svd.v))
}
