//! How a solution scatters under noise.

use std::sync::Arc;

use super::standard_form::StandardForm;
use crate::model::subspace::Subspace;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::spectral::spectral_norm;
use numeric::tall;

/// F, where FF′ is the covariance of the coefficients.
pub enum Spread {
    /// F is the standard form's columns times this.
    InStandardForm(Arc<StandardForm>, Matrix),
    Whole(Matrix),
}

impl Spread {
    pub fn to_dense(&self) -> Matrix {
        match self {
            Self::InStandardForm(form, coordinates) => {
                tall::product(form.columns.as_ref(), coordinates.as_ref())
            }
            Self::Whole(root) => root.clone(),
        }
    }

    /// F′G, a root of the covariance of the linear functionals in the columns of G.
    pub fn of_functionals(&self, functionals: &Matrix) -> Matrix {
        match self {
            Self::InStandardForm(form, coordinates) => {
                coordinates.transpose() * tall::inner(form.columns.as_ref(), functionals.as_ref())
            }
            Self::Whole(root) => tall::inner(root.as_ref(), functionals.as_ref()),
        }
    }

    /// The standard deviation of each coefficient.
    pub fn deviations(&self) -> Vec<f64> {
        let (columns, small) = match self {
            Self::InStandardForm(form, coordinates) => (&form.columns, coordinates),
            Self::Whole(root) => return linalg::row_norms(root),
        };
        // Squares of the solution itself may leave the range of floats.
        let size = small.norm_max().max(f64::MIN_POSITIVE);
        let scaled = small * faer::Scale(size.recip());
        let squares = tall::row_squares_of_product(columns.as_ref(), &scaled);
        squares.iter().map(|square| size * square.sqrt()).collect()
    }

    /// The root mean square that the noise in Φr has on average.
    pub fn norm(&self, subspace: &Subspace) -> Result<f64> {
        let variance = match self {
            Self::InStandardForm(form, coordinates) => {
                let weighted = linalg::product(&form.metric, coordinates);
                let along = |k: usize| dot(weighted.col_as_slice(k), coordinates.col_as_slice(k));
                (0..weighted.ncols()).map(along).sum()
            }
            Self::Whole(root) => subspace.products(root)?.diagonal().column_vector().sum(),
        };
        Ok(f64::max(variance, 0.0).sqrt())
    }

    /// The largest standard deviation in any direction.
    pub fn largest(&self) -> f64 {
        match self {
            Self::InStandardForm(form, coordinates) => form.spectral_norm(coordinates),
            Self::Whole(root) => spectral_norm(root, |x| x),
        }
    }
}
