//! The QR factors of whitened rows, with the free terms first.
//!
//! The terms have no penalty and no sign, so the regression works on what they leave of the
//! operator and of the data. Their coefficients follow from its solution.

use base::error::{Result, bail};
use base::setting::{FITTED, TERMS};
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::stats::difference;
use numeric::tall::Qr;

/// A term depends on the earlier ones if they leave less than this share of it.
const DEPENDENT: f64 = 1e-9;

pub struct RowFactors {
    /// Of what the terms leave of the operator. Its Q may be only nearly orthonormal.
    pub rest: Qr,
    /// Orthonormal columns that span the terms, and the inverse of their triangle.
    pub of_terms: Matrix,
    pub to_terms: Matrix,
    /// The operator along those columns.
    coupling: Matrix,
}

impl RowFactors {
    /// `names` are those of the terms, for messages.
    pub fn new(terms: Matrix, names: &[String], operator: Matrix) -> Result<Self> {
        let count = terms.ncols();
        if count == 0 {
            let coupling = Matrix::zeros(0, operator.ncols());
            return Ok(Self {
                rest: Qr::nearly(operator)?,
                of_terms: terms,
                to_terms: Matrix::new(),
                coupling,
            });
        }
        if terms.nrows() <= count {
            bail!(
                "{} rows leave nothing beside {count} terms and fitted parameters; drop some of \
                 `{TERMS}` or `{FITTED}`",
                terms.nrows()
            );
        }
        let Qr { q, r } = Qr::new(faer::concat![[terms, operator]])?;
        if let Some(k) = (0..count).find(|&k| r[(k, k)].abs() <= DEPENDENT * terms.col(k).norm_l2())
        {
            bail!(
                "on these rows the term `{}` is zero, or a combination of the terms before it; \
                 drop it from `{TERMS}`",
                names[k]
            );
        }
        let (of_terms, of_rest) = q.split_at_col(count);
        let (triangle, coupling, _, rest) = r.split_at(count, count);
        let mut to_terms = Matrix::identity(count, count);
        triangle.solve_upper_triangular_in_place(&mut to_terms);
        Ok(Self {
            rest: Qr {
                q: of_rest.to_owned(),
                r: rest.to_owned(),
            },
            of_terms: of_terms.to_owned(),
            to_terms,
            coupling: coupling.to_owned(),
        })
    }

    pub fn term_count(&self) -> usize {
        self.of_terms.ncols()
    }

    /// What the terms leave of some data.
    pub fn without_terms(&self, data: &[f64]) -> Vec<f64> {
        let terms = linalg::apply_transposed(&self.of_terms, data);
        difference(data, &linalg::apply(&self.of_terms, &terms))
    }

    /// The data along the operator's columns, and the squared length of what neither they nor the
    /// terms reach.
    pub fn split(&self, data: &[f64]) -> (Vec<f64>, f64) {
        let (along, outside) = linalg::coordinates(&self.rest.q, &self.without_terms(data));
        let is_square = along.len() + self.term_count() == data.len();
        let leftover = match is_square {
            true => 0.0,
            false => dot(&outside, &outside),
        };
        (along, leftover)
    }

    /// The terms' coefficients, beside a solution of which the rows see `seen`.
    pub fn terms(&self, data: &[f64], seen: &[f64]) -> Vec<f64> {
        let along = linalg::apply_transposed(&self.of_terms, data);
        linalg::apply(
            &self.to_terms,
            &difference(&along, &linalg::apply(&self.coupling, seen)),
        )
    }

    /// The gradient of each of [`Self::terms`] with respect to `seen`, in a column.
    pub fn term_gradients(&self) -> Matrix {
        -(self.coupling.transpose() * self.to_terms.transpose())
    }
}
