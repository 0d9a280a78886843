//! The penalty L, in the form that turns a problem into one whose penalty is the identity.

use std::sync::Arc;

use faer::MatMut;
use strum::{Display, EnumString, VariantNames};

use super::stencil::{first_difference_modes, modes, stencils};
use crate::model::basis::{Basis, Ends};
use base::error::Result;
use base::setting::PENALTY_MATRIX;
use numeric::factored::Factored;
use numeric::kronecker::{Kronecker, Map, update_columns};
use numeric::linalg::{self, Matrix};
use numeric::simd::{dot, multiply};
use numeric::tall::Qr;
use numeric::tensor::outer_sum;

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

/// L, through its pseudo-inverse: a map from vectors w to solutions whose penalty is ‖w‖². Nothing here is
/// as large as the square of a basis in a box, or of a long one on a line.
pub struct Penalty {
    pub(crate) structure: Structure,
    pub(crate) shape: Vec<usize>,
    pub(crate) ends: Ends,
    /// Columns that span the directions which L leaves free.
    pub(crate) free: Matrix,
    inverse: PseudoInverse,
}

pub(crate) enum Structure {
    /// The values, each with its weight.
    Values(Vec<f64>),
    /// Differences of this order along each axis.
    Differences(usize),
    Matrix(Arc<Matrix>),
}

enum PseudoInverse {
    /// L′L is a Kronecker sum, so its eigenvectors are products of those of each axis. Each is
    /// scaled by the inverse of L's singular value, or by zero where that is zero.
    Modes {
        vectors: Kronecker,
        inverses: Vec<f64>,
    },
    /// On a line, running sums undo differences. The free part is taken out afterwards.
    Sums(usize),
}

/// What is assumed about the solution before any data.
pub struct Prior {
    pub penalty: Penalty,
    /// r̄.
    pub mean: Vec<f64>,
}

impl Penalty {
    pub fn identity(size: usize) -> Self {
        let identity = Kronecker::identity(&[size]);
        Self::of_values(vec![size], Ends::Free, vec![1.0; size], identity)
    }

    fn of_values(shape: Vec<usize>, ends: Ends, weights: Vec<f64>, vectors: Kronecker) -> Self {
        let inverse = |(weight, mask): (&f64, f64)| mask / weight.sqrt();
        let inverses = weights
            .iter()
            .zip(ends.mask_of_box(&shape))
            .map(inverse)
            .collect();
        Self {
            shape,
            ends,
            free: Matrix::zeros(weights.len(), 0),
            structure: Structure::Values(weights),
            inverse: PseudoInverse::Modes { vectors, inverses },
        }
    }

    /// From the eigenvectors and eigenvalues of L′L. Those of held functions are infinite.
    fn of_modes(structure: Structure, basis: &Basis, vectors: Kronecker, squares: &[f64]) -> Self {
        let inverse = |&square: &f64| {
            if square > 0.0 {
                square.sqrt().recip()
            } else {
                0.0
            }
        };
        let free: Vec<usize> = (0..squares.len())
            .filter(|&mode| squares[mode] == 0.0)
            .collect();
        let free = vectors.times(&Matrix::from_fn(squares.len(), free.len(), |mode, k| {
            f64::from(mode == free[k])
        }));
        let inverses = squares.iter().map(inverse).collect();
        Self {
            structure,
            shape: basis.shape(),
            ends: basis.ends,
            free,
            inverse: PseudoInverse::Modes { vectors, inverses },
        }
    }

    /// The user's own L, which acts on the coefficients.
    pub fn of_matrix(matrix: Arc<Matrix>, basis: &Basis) -> Result<Self> {
        let (squares, vectors) = modes(&matrix, &basis.ends.mask_of_box(&basis.shape()))?;
        let vectors = Map::Dense(vectors).into();
        let penalty = Self::of_modes(Structure::Matrix(matrix), basis, vectors, &squares);
        if penalty.rank() == 0 {
            base::error::bail!(
                "the matrix in `{PENALTY_MATRIX}` penalises nothing; check the file"
            );
        }
        Ok(penalty)
    }

    /// Differences of this order along each axis, of the solution's values; order zero takes the
    /// values themselves, each weighted by its share of the domain.
    pub fn new(order: usize, basis: &Basis) -> Result<Self> {
        let shape = basis.shape();
        let ends = basis.ends;
        if order == 0 {
            let shares = basis.shares();
            let to_coefficients = basis.to_coefficients();
            return Ok(Self::of_values(shape, ends, shares, to_coefficients));
        }
        let structure = Structure::Differences(order);
        if let (&[size], true, Ends::Free) = (&shape[..], basis.is_nodal(), ends) {
            let power = |k: usize, power: usize| (k as f64 / size as f64 - 0.5).powi(power as i32);
            let free = Qr::new(Matrix::from_fn(size, order, power))?.q;
            return Ok(Self {
                structure,
                shape,
                ends,
                free,
                inverse: PseudoInverse::Sums(order),
            });
        }
        let mut squares = Vec::new();
        let mut axes = Vec::new();
        for (&size, to_coefficients) in shape.iter().zip(basis.to_coefficients().axes) {
            let (along, vectors) = match (order, ends) {
                (1, Ends::Free) => first_difference_modes(size),
                _ => modes(
                    &stencils(order, &[size], Ends::Free, &[1.0]).to_dense(),
                    &ends.mask(size),
                )?,
            };
            squares.push(along);
            axes.push(Map::Dense(Kronecker::from(to_coefficients).times(&vectors)));
        }
        let vectors = Kronecker { axes };
        let squares = outer_sum(&squares);
        Ok(Self::of_modes(structure, basis, vectors, &squares))
    }

    /// L as a dense matrix, for coefficients that are values. It is blind to held ones.
    pub(crate) fn to_dense(&self) -> Matrix {
        let whole = match &self.structure {
            Structure::Values(weights) => linalg::diagonal(&numeric::stats::roots(weights)),
            Structure::Differences(order) => {
                stencils(*order, &self.shape, Ends::Free, &[1.0; 3]).to_dense()
            }
            Structure::Matrix(matrix) => Matrix::clone(matrix),
        };
        linalg::scale_columns(&whole, &self.ends.mask_of_box(&self.shape))
    }

    pub fn size(&self) -> usize {
        self.free.nrows()
    }

    /// The number of directions that are penalised.
    pub fn rank(&self) -> usize {
        match &self.inverse {
            PseudoInverse::Modes { inverses, .. } => {
                inverses.iter().filter(|&&inverse| inverse > 0.0).count()
            }
            PseudoInverse::Sums(order) => self.size() - order,
        }
    }

    /// The places in w that the pseudo-inverse does not ignore.
    pub(crate) fn penalised(&self) -> Vec<usize> {
        match &self.inverse {
            PseudoInverse::Modes { inverses, .. } => (0..self.size())
                .filter(|&mode| inverses[mode] > 0.0)
                .collect(),
            PseudoInverse::Sums(order) => (*order..self.size()).collect(),
        }
    }

    /// Replaces each column w by L⁺w.
    pub(crate) fn invert(&self, columns: MatMut<f64>) {
        update_columns(columns, |_, w| match &self.inverse {
            PseudoInverse::Modes { vectors, inverses } => {
                let scaled: Vec<f64> = w
                    .iter()
                    .zip(inverses)
                    .map(|(w, inverse)| w * inverse)
                    .collect();
                vectors.apply_into(&scaled, w);
            }
            PseudoInverse::Sums(_) => {
                self.sum_forwards(w);
                self.remove_free(w);
            }
        });
    }

    /// Writes the transpose of L⁺, times `right_factor`.
    pub(crate) fn invert_transposed(&self, right_factor: &Factored, mut out: MatMut<f64>) {
        match &self.inverse {
            PseudoInverse::Modes { vectors, inverses } => {
                right_factor.pulled_back(vectors).write_to(out.as_mut());
                update_columns(out, |_, w| multiply(w, inverses));
            }
            PseudoInverse::Sums(_) => {
                right_factor.write_to(out.as_mut());
                update_columns(out, |_, x| {
                    self.remove_free(x);
                    self.sum_backwards(x);
                });
            }
        }
    }

    /// The variance of each coefficient of L⁺w, where w is standard normal.
    pub(crate) fn variances(&self) -> Vec<f64> {
        if let PseudoInverse::Modes { vectors, inverses } = &self.inverse {
            let squares: Vec<f64> = inverses.iter().map(|inverse| inverse * inverse).collect();
            return vectors.squared().apply(&squares);
        }
        // With C the covariance of the sums and F free, this is the diagonal of (I − FF′)C(I −
        // FF′).
        let order = self.free.ncols();
        let mut variances = vec![0.0; self.size()];
        for k in order..self.size() {
            variances[k] = variances[k - 1] + ((k + 1 - order) as f64).powi(2 * order as i32 - 2);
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
        values[..self.free.ncols()].fill(0.0);
        (0..self.free.ncols()).for_each(|_| accumulate(values.iter_mut()));
    }

    /// The transpose of [`Self::sum_forwards`].
    fn sum_backwards(&self, values: &mut [f64]) {
        (0..self.free.ncols()).for_each(|_| accumulate(values.iter_mut().rev()));
        values[..self.free.ncols()].fill(0.0);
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
