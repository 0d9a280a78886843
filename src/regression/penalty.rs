//! The penalty L, in the form that turns a problem into one whose penalty is the identity.

use strum::{Display, EnumString, VariantNames};

use crate::error::Result;
use crate::numeric::linalg::{self, Matrix, Svd};
use crate::numeric::tensor::combinations;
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

pub struct Penalty {
    /// A matrix with independent rows that gives the same norms as L.
    pub root: Matrix,
    /// `root · lift` is the identity.
    pub lift: Matrix,
    /// Its columns span the directions that L leaves free.
    pub free: Matrix,
}

/// What is assumed about the solution before any data.
pub struct Prior {
    pub penalty: Penalty,
    /// r̄.
    pub mean: Vec<f64>,
}

impl Penalty {
    pub fn identity(size: usize) -> Self {
        Self {
            root: Matrix::identity(size, size),
            lift: Matrix::identity(size, size),
            free: Matrix::zeros(size, 0),
        }
    }

    /// Differences of this order along each axis, of the solution's values; order zero takes the
    /// values themselves, each weighted by its share of the domain.
    pub fn new(order: usize, basis: &Basis) -> Result<Self> {
        let all = basis.size();
        if order == 0 {
            let roots: Vec<f64> = basis.shares()?.into_iter().map(f64::sqrt).collect();
            let inverses: Vec<f64> = roots.iter().map(|root| root.recip()).collect();
            let of_values = Self {
                root: linalg::diagonal(&roots),
                lift: linalg::diagonal(&inverses),
                free: Matrix::zeros(all, 0),
            };
            return Ok(of_values.on_coefficients(basis));
        }
        // L′L is a Kronecker sum, so its eigenvectors are products of those of each axis.
        let mut values_by_axis = Vec::new();
        let mut vectors = Matrix::identity(1, 1);
        for line in &basis.lines {
            let (values, along_axis) = differences(order, line.size)?;
            values_by_axis.push(values);
            vectors = linalg::kronecker(&vectors, &along_axis);
        }
        let size_of = |mode: Vec<usize>| {
            let squares = values_by_axis
                .iter()
                .zip(mode)
                .map(|(values, k)| values[k].powi(2));
            squares.sum::<f64>().sqrt()
        };
        let sizes: Vec<f64> = combinations(basis.shape()).map(size_of).collect();
        let (penalised, free): (Vec<usize>, Vec<usize>) =
            (0..all).partition(|&mode| sizes[mode] > 0.0);
        let scaled = |modes: &[usize], power: i32| {
            Matrix::from_fn(all, modes.len(), |row, k| {
                vectors[(row, modes[k])] * sizes[modes[k]].powi(power)
            })
        };
        let root = scaled(&penalised, 1).transpose().to_owned();
        let lift = scaled(&penalised, -1);
        let free = scaled(&free, 0);
        Ok(Self { root, lift, free }.on_coefficients(basis))
    }

    /// Turns a penalty on the solution's values into one on its coefficients.
    fn on_coefficients(self, basis: &Basis) -> Self {
        let Some(to_values) = basis.to_values() else {
            return self;
        };
        let to_coefficients = linalg::inverse(&to_values);
        Self {
            root: self.root * to_values,
            lift: &to_coefficients * self.lift,
            free: to_coefficients * self.free,
        }
    }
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
