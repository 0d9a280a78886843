//! AΦ without sampling, on nodes that stand for all rows.

use std::f64::consts::PI;
use std::sync::Arc;

use super::functions::Functions;
use crate::model::Problem;
use crate::model::basis::Basis;
use crate::model::field::Field;
use crate::model::nodes::Nodes;
use crate::options::REDUCTION;
use numeric::factored::Factored;
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::random::{key, normal_at};
use numeric::simd::multiply;
use numeric::stats::rms;
use numeric::tall;

pub struct Projection {
    pub rows: Nodes,
    /// AΦ.
    pub own: Product,
    /// AΦ for a finer basis, if one was given.
    pub fine: Option<Product>,
    /// b at the nodes, without added noise.
    pub rhs: Vec<f64>,
    /// m · ζ at the nodes.
    pub weights: Vec<f64>,
    /// An estimate of the relative error of the quadrature.
    pub error: f64,
    /// Whether every entry of A was summed, so that no feature can have been missed.
    pub is_term_by_term: bool,
    /// What lies behind AΦ if it was put together from some of its rows and columns.
    pub factor: Option<Factor>,
}

/// A matrix as `on_rows` times the transpose of `right_factor`.
#[derive(Clone)]
pub struct Product {
    /// The left factor, with a row for each node.
    pub on_rows: Arc<Matrix>,
    /// V, with a row for each basis function. The rows see a solution r only through V′r.
    pub right_factor: Arc<Factored>,
}

pub struct Factor {
    /// The functions of t of which every row is a combination.
    pub functions: Functions,
    /// The relative error that was asked for, and that which fresh rows and columns showed.
    pub tolerance: f64,
    pub error: f64,
}

impl Product {
    /// The matrix as it is. Whichever side is the shorter gets the identity.
    pub fn dense(values: Matrix, basis: &Basis) -> Self {
        let (nodes, size) = values.shape();
        let (on_rows, right_factor) = match nodes < size {
            true => (
                Matrix::identity(nodes, nodes),
                Factored::dense(values.transpose().to_owned()),
            ),
            false => (values, Factored::identity(&basis.shape())),
        };
        Self {
            on_rows: Arc::new(on_rows),
            right_factor: Arc::new(right_factor),
        }
    }

    pub fn apply(&self, coefficients: &[f64]) -> Vec<f64> {
        linalg::apply(
            &self.on_rows,
            &self.right_factor.apply_transposed(coefficients),
        )
    }

    /// Whether this passes rough functions about as well as smooth ones, as I − γP does and no smoothing kernel.
    pub fn is_like_identity(&self) -> bool {
        let size = self.right_factor.nrows();
        let gain = |function: Vec<f64>| rms(&self.apply(&function)) / rms(&function);
        let wave = |waves: u32| {
            (0..size)
                .map(|k| (PI * f64::from(waves) * (k as f64 + 0.5) / size as f64).cos())
                .collect()
        };
        let rough = (0..size as u64).map(|k| normal_at(key(k, &[]))).collect();
        gain(rough) > REDUCTION.gain_of_rough * (0..4).map(wave).map(gain).fold(0.0, f64::max)
    }

    /// A times the transpose of `right_factor`.
    pub fn on_basis(&self, a: Matrix) -> Matrix {
        match self.right_factor.is_identity() {
            true => a,
            false => a * self.right_factor.to_dense().transpose(),
        }
    }
}

impl Footprint for Projection {
    fn bytes(&self) -> usize {
        let of_product = |product: &Product| product.on_rows.bytes() + product.right_factor.bytes();
        let lists = self.rows.indices.len() + 3;
        of_product(&self.own)
            + self.fine.as_ref().map_or(0, of_product)
            + lists * size_of_val(&self.rhs[..])
    }
}

impl Projection {
    /// AΦr.
    pub fn apply(&self, coefficients: &[f64]) -> Vec<f64> {
        self.own.apply(coefficients)
    }

    /// AΦ for the finer basis if there is one, and otherwise for the model's own.
    pub fn finest(&self) -> &Product {
        self.fine.as_ref().unwrap_or(&self.own)
    }

    /// The relative error of AΦ that would look like a weak direction of it.
    pub fn roughness(&self) -> f64 {
        self.factor.as_ref().map_or(0.0, |factor| factor.error)
    }

    /// The number of rows that the nodes stand for.
    pub fn row_count(&self) -> f64 {
        self.rows.weights.iter().sum()
    }

    /// The sum of ζ over the rows that each node stands for.
    pub fn shares(&self) -> Vec<f64> {
        let count = self.row_count();
        let pairs = self.weights.iter().zip(&self.rows.weights);
        pairs.map(|(weight, rows)| weight * rows / count).collect()
    }

    /// The exact G. In Galerkin's system the equations are tested with Φ, otherwise with AΦ.
    pub fn matrix(&self, galerkin: Option<&Basis>) -> Matrix {
        let on_rows = &*self.own.on_rows;
        let of_basis = galerkin.map(|basis| basis.at(&self.rows.slices()));
        let tests = of_basis.as_ref().unwrap_or(on_rows);
        let shares = self.shares();
        let inner = tall::sum_over_slabs(on_rows.as_ref(), |first, count| {
            let weighted =
                linalg::scale_rows(on_rows.subrows(first, count).to_owned(), &shares[first..]);
            tests.subrows(first, count).transpose() * weighted
        });
        let g = self.own.on_basis(inner);
        match galerkin {
            Some(_) => g,
            None => self.own.on_basis(g.transpose().to_owned()),
        }
    }

    /// The exact c for this b.
    pub fn vector(&self, galerkin: Option<&Basis>, data: &[f64]) -> Vec<f64> {
        let mut weighted = self.shares();
        multiply(&mut weighted, data);
        match galerkin {
            Some(basis) => linalg::apply_transposed(&basis.at(&self.rows.slices()), &weighted),
            None => self
                .own
                .right_factor
                .apply(&linalg::apply_transposed(&self.own.on_rows, &weighted)),
        }
    }

    /// The weighted root mean square over all rows of a residual of [`Self::data`].
    pub fn residual_norm(&self, problem: &Problem, residuals: &[f64]) -> f64 {
        let shares = self.shares();
        let squares = shares.iter().zip(residuals).map(|(share, r)| share * r * r);
        // The noise of the rows within a node, about their mean, is in no residual.
        let hidden_share = (1.0 - self.rows.len() as f64 / self.row_count()).max(0.0);
        (squares.sum::<f64>() + hidden_share * problem.noise.added.powi(2)).sqrt()
    }

    /// Whether each node is one row.
    pub fn is_row_by_row(&self) -> bool {
        self.rows.weights.iter().all(|&weight| weight == 1.0)
    }

    /// b as samples meet it. The noise of a node that stands for many rows is not theirs.
    pub fn sampled_data(&self, problem: &Problem) -> Vec<f64> {
        match self.is_row_by_row() {
            true => self.data(problem),
            false => self.rhs.clone(),
        }
    }

    /// b with noise. A node that stands for many rows gets noise distributed as their mean.
    pub fn data(&self, problem: &Problem) -> Vec<f64> {
        // Curves on the same rows share a projection, so listed values come from the problem.
        let mut data = self.rhs.clone();
        if let Field::Values(values) = &problem.rhs {
            let rows = self.rows.slices();
            data = (0..data.len())
                .map(|k| values[problem.operator.rows.flat_index(&rows, k)])
                .collect();
        }
        if problem.noise.added > 0.0 {
            let rows = self.rows.slices();
            for (k, value) in data.iter_mut().enumerate() {
                *value += problem.noise.draw(problem.seed, &rows, k) / self.rows.weights[k].sqrt();
            }
        }
        data
    }
}
