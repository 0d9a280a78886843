//! What a batch of shared rows adds to G and c, to their diagnostics, and to Σ.

use super::shared::Sums;
use numeric::linalg::{self, Matrix};

/// A batch of rows, each scaled by the root of ζᵢ over its probability. Galerkin's u is the exact
/// φ(i).
pub struct RowBatch {
    pub u: Matrix,
    pub v: Matrix,
    pub b: Vec<f64>,
}

impl RowBatch {
    pub fn add_to(&self, sums: &mut Sums, galerkin: bool) {
        let size = self.u.ncols();
        let of_data = match galerkin {
            true => self.u.clone(),
            false => (&self.u + &self.v) * faer::Scale(0.5),
        };
        let terms = linalg::scale_rows(of_data, &self.b);
        // Under the normal equations a sample of G is (uv′ + vu′)/2.
        let add = |sum: &mut Matrix, of_g: &Matrix, of_c: &Matrix| {
            for q in 0..size {
                match galerkin {
                    true => linalg::add(sum.col_as_slice_mut(q), 1.0, of_g.col_as_slice(q)),
                    false => {
                        (0..=q).for_each(|l| sum[(l, q)] += 0.5 * (of_g[(l, q)] + of_g[(q, l)]))
                    }
                }
                sum[(q, size)] += of_c.col(q).sum();
            }
        };
        let values = self.u.transpose() * &self.v;
        add(&mut sums.values, &values, &terms);
        if sums.examined.is_some() {
            return;
        }

        // A row's weight is its part of G's trace.
        let mut weights = vec![0.0; self.b.len()];
        for l in 0..size {
            let pairs = self.u.col_as_slice(l).iter().zip(self.v.col_as_slice(l));
            weights
                .iter_mut()
                .zip(pairs)
                .for_each(|(weight, (u, v))| *weight += u * v);
        }
        sums.largest.add(weights.into_iter().map(f64::abs));
        let magnitude = |a: &Matrix| faer::zip!(a).map(|faer::unzip!(entry)| entry.abs());
        let product = |a: &Matrix, b: &Matrix| faer::zip!(a, b).map(|faer::unzip!(a, b)| a * b);
        let sizes = match is_not_negative(&self.u) && is_not_negative(&self.v) {
            true => values,
            false => magnitude(&self.u).transpose() * magnitude(&self.v),
        };
        add(&mut sums.sizes, &sizes, &magnitude(&terms));
        let mut squares = product(&self.u, &self.u).transpose() * product(&self.v, &self.v);
        if !galerkin {
            squares =
                (squares + linalg::gram(product(&self.u, &self.v).as_ref())) * faer::Scale(0.5);
        }
        add(&mut sums.squares, &squares, &product(&terms, &terms));
    }

    /// The samples of Gₜr − cₜ, one in each row, with this share of each row's squared misfit taken
    /// from the batch's mean.
    pub fn residuals(&self, r: &[f64], galerkin: bool, pooled: f64) -> Matrix {
        let misfit = |a: &Matrix, share: f64| {
            linalg::apply(a, r)
                .iter()
                .zip(&self.b)
                .map(|(fit, b)| share * (fit - b))
                .collect::<Vec<_>>()
        };
        let mut of_u = misfit(&self.u, if galerkin { 0.0 } else { 0.5 });
        let mut of_v = misfit(&self.v, if galerkin { 1.0 } else { 0.5 });
        let squares = of_u.iter().zip(&of_v).map(|(u, v)| (u + v).powi(2));
        let usual = squares.sum::<f64>() / of_u.len() as f64;
        for (u, v) in of_u.iter_mut().zip(&mut of_v) {
            let own = *u + *v;
            let change = ((1.0 - pooled) * own * own + pooled * usual)
                .sqrt()
                .copysign(own)
                - own;
            (*u, *v) = if galerkin {
                (0.0, *v + change)
            } else {
                (*u + 0.5 * change, *v + 0.5 * change)
            };
        }
        let mut residuals = Matrix::zeros(self.b.len(), r.len());
        for l in 0..r.len() {
            let u = self.u.col_as_slice(l);
            let v = self.v.col_as_slice(l);
            residuals
                .col_as_slice_mut(l)
                .iter_mut()
                .enumerate()
                .for_each(|(k, out)| *out = u[k] * of_v[k] + v[k] * of_u[k]);
        }
        residuals
    }
}

fn is_not_negative(a: &Matrix) -> bool {
    (0..a.ncols()).all(|col| {
        a.col_as_slice(col)
            .iter()
            .fold(true, |all, &entry| all & (entry >= 0.0))
    })
}
