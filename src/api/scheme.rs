//! A sampling scheme of one's own.

use nalgebra::{DMatrix, DVector};

use base::error::Error;
use first_kind::reduce::sampling::own::{Access, Outcome};
use numeric::linalg::{self, Matrix};

/// What a scheme may know of Ax = b. It is to estimate G = Φ′A′ZAΦ and c = Φ′A′Zb, where Z holds the rows' weights.
///
/// Indices start at 0. In a box they count its points with the last axis fastest.
pub struct Problem(pub(crate) Access);

impl Problem {
    /// The number of rows of A.
    pub fn m(&self) -> u64 {
        self.0.shape()[0]
    }

    /// The number of its columns.
    pub fn n(&self) -> u64 {
        self.0.shape()[1]
    }

    /// The number of basis functions.
    pub fn size(&self) -> usize {
        self.0.shape()[2] as usize
    }

    /// Whether G = Φ′ZAΦ and c = Φ′Zb are wanted instead.
    pub fn is_galerkin(&self) -> bool {
        self.0.is_galerkin
    }

    /// The entry of A at each pair of a row and a column.
    pub fn entries(&self, rows: &[u64], columns: &[u64]) -> Result<Vec<f64>, Error> {
        self.0.entries(rows, columns)
    }

    /// b at these rows.
    pub fn rhs(&self, rows: &[u64]) -> Result<Vec<f64>, Error> {
        self.0.rhs(rows)
    }

    /// The weights of these rows. Those of all rows sum to one.
    pub fn weights(&self, rows: &[u64]) -> Result<Vec<f64>, Error> {
        self.0.weights(rows)
    }

    /// The values of the basis functions, with a row for each of these columns of A.
    pub fn basis(&self, columns: &[u64]) -> Result<DMatrix<f64>, Error> {
        Ok(linalg::to_nalgebra(&self.0.basis(columns)?))
    }
}

/// What a scheme has found of G and c.
pub struct Estimate(pub(crate) Outcome);

impl Estimate {
    /// Estimates whose errors are independent from entry to entry, with the variance of each estimate.
    pub fn new(
        g: &DMatrix<f64>,
        c: &DVector<f64>,
        g_variance: &DMatrix<f64>,
        c_variance: &DVector<f64>,
    ) -> Self {
        Self(Outcome::Independent {
            estimates: joined(g, c),
            variances: joined(g_variance, c_variance),
        })
    }

    /// Independent, equally good estimates of G and c, such as 16 from as many shares of the samples. Within each, the
    /// entries may share samples.
    pub fn from_replicates(replicates: &[(DMatrix<f64>, DVector<f64>)]) -> Self {
        Self(Outcome::Replicates(
            replicates.iter().map(|(g, c)| joined(g, c)).collect(),
        ))
    }
}

/// [G | c]. Parts that do not fit give a shape that the run refuses.
fn joined(g: &DMatrix<f64>, c: &DVector<f64>) -> Matrix {
    match g.nrows() == c.len() {
        true => faer::concat![[linalg::to_faer(g), linalg::column(c.as_slice())]],
        false => Matrix::zeros(c.len(), g.nrows() + 1),
    }
}
