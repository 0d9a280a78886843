//! The span of a basis, with the norm in which solutions are measured.

use super::basis::Basis;
use super::field::Field;
use super::space::Space;
use super::tabulate;
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::simd::dot;
use crate::numeric::stats::difference;
use crate::numeric::summation::Panel;

pub struct Subspace {
    pub basis: Basis,
    /// Φ′Φ / n.
    pub gram: Matrix,
    space: Space,
}

/// The orthogonal projection of a function onto a basis.
pub struct Projected {
    pub coefficients: Vec<f64>,
    /// The root mean square of the function.
    pub norm: f64,
    /// The root mean square of what the projection leaves out.
    pub remainder: f64,
}

impl Subspace {
    pub fn new(basis: Basis, space: &Space) -> Result<Self> {
        Ok(Self {
            gram: basis.gram()?,
            basis,
            space: space.clone(),
        })
    }

    /// The root mean square of Φr.
    pub fn norm(&self, r: &[f64]) -> f64 {
        dot(&linalg::apply(&self.gram, r), r).max(0.0).sqrt()
    }

    /// The root mean square of Φa − Φb.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.norm(&difference(a, b))
    }

    /// The root mean square that Φ F ξ has on average, for `spread` = F and standard normal ξ.
    pub fn noise_norm(&self, spread: &Matrix) -> f64 {
        let weighted = &self.gram * spread;
        let squares =
            (0..spread.ncols()).map(|k| dot(weighted.col_as_slice(k), spread.col_as_slice(k)));
        squares.sum::<f64>().max(0.0).sqrt()
    }

    /// The matrix that projects functions of another basis on the same line onto this one.
    pub fn projector(&self, other: &Basis) -> Result<Matrix> {
        /// Enough for a hat times a cosine that swings at most once.
        const ORDER: usize = 8;
        let pieces = self.basis.lines[0]
            .pieces
            .iter()
            .chain(&other.lines[0].pieces);
        let panels = Panel::between(pieces.flat_map(|piece| [piece.start, piece.end]));
        let mut products = Matrix::zeros(self.basis.size(), other.size());
        for cell in tabulate::gauss_cells(&[panels], ORDER)? {
            let indices = cell.slices();
            for (node, weight) in cell.weights.iter().enumerate() {
                let share = weight / self.space.count();
                self.basis.visit(&indices, node, |l, ours| {
                    other.visit(&indices, node, |q, theirs| {
                        products[(l, q)] += share * ours * theirs
                    })
                });
            }
        }
        Ok(linalg::inverse(&self.gram) * products)
    }

    pub fn project(&self, function: &Field) -> Result<Projected> {
        let table = tabulate::fields(&self.space, Some(&self.basis), &[function])?;
        let indices = table.nodes.slices();
        let values = table.values.col_as_slice(0);
        let mut moments = vec![0.0; self.basis.size()];
        for (node, (value, weight)) in values.iter().zip(&table.nodes.weights).enumerate() {
            let term = weight / self.space.count() * value;
            self.basis
                .visit(&indices, node, |l, height| moments[l] += term * height);
        }
        let coefficients = linalg::solve(&self.gram, &moments);
        let left_out =
            |node: usize| values[node] - self.basis.expand(&coefficients, &indices, node);
        Ok(Projected {
            norm: table.mean(|node| values[node].powi(2)).sqrt(),
            remainder: table.mean(|node| left_out(node).powi(2)).sqrt(),
            coefficients,
        })
    }
}
