//! Kernels that depend on s − t alone, on grids of one step.

use std::sync::Arc;

use super::{Operator, Source};
use crate::model::nodes::slices;
use crate::model::space::{EVEN_WITHIN, Space};
use base::error::Result;
use iterative::{Convolution, Stencil};
use numeric::parallel;
use numeric::products::MOST_POINTS;
use numeric::stats::max_abs;
use numeric::stored::StoredMatrix;

/// The stencil ends where the kernel stays below this share of its peak.
const NEGLIGIBLE: f64 = 1e-17;
/// Lags in a unit of parallel work.
const PART: usize = 1 << 12;

impl Operator {
    /// Whether [`Self::as_convolution`] has one. This evaluates nothing.
    pub fn is_convolution(&self) -> bool {
        let (Some(formula), Some(of_rows), Some(of_columns)) = (
            self.formula(),
            self.rows.even_steps(),
            self.columns.even_steps(),
        ) else {
            return false;
        };
        let dimension = of_rows.len();
        let is_so_along = |axis: usize| {
            let longest = self.rows.axes[axis]
                .count
                .max(self.columns.axes[axis].count) as f64;
            (of_rows[axis] / of_columns[axis] - 1.0).abs() * longest <= EVEN_WITHIN
                && formula.is_unchanged_by_shift([axis, dimension + axis])
        };
        dimension == of_columns.len()
            && self.rows.count().max(self.columns.count()) <= MOST_POINTS
            && (0..dimension).all(is_so_along)
    }

    /// The operator as a matrix with quick products, if it is a convolution.
    pub fn as_convolution(&self) -> Result<Option<Self>> {
        if !self.is_convolution() {
            return Ok(None);
        }
        let rows = self.rows.shape();
        let columns = self.columns.shape();
        let counts: Vec<u64> = rows
            .iter()
            .zip(&columns)
            .map(|(m, n)| (m + n - 1) as u64)
            .collect();
        let lags = Space::of_counts('u', &vec![[0.0, 1.0]; counts.len()], &counts);
        let mut values = vec![0.0; lags.count() as usize];
        parallel::try_for_each(values.chunks_mut(PART).collect(), &|k, part: &mut [f64]| {
            let places = lags.indices(k * PART..k * PART + part.len());
            // Each lag occurs in the first row or in the first column.
            let [i, j] = [1.0, -1.0].map(|sign: f64| -> Vec<Vec<f64>> {
                let along = |(places, &n): (&Vec<f64>, &usize)| {
                    let index = |place: &f64| (sign * (place + 1.0 - n as f64)).max(0.0);
                    places.iter().map(index).collect()
                };
                places.iter().zip(&columns).map(along).collect()
            });
            self.evaluate(&slices(&i), &slices(&j), part)?;
            part.iter_mut().for_each(|value| *value *= self.scale());
            Ok(())
        })?;
        let whole = Stencil {
            values,
            shape: lags.shape(),
            origin: columns.iter().map(|&n| n as i64 - 1).collect(),
        };
        let limit = NEGLIGIBLE * max_abs(&whole.values);
        let matrix = StoredMatrix::new(Convolution::new(whole.trimmed(limit), &rows, &columns));
        Ok(Some(Self::new(
            Source::Matrix(Arc::new(matrix)),
            self.rows.clone(),
            self.columns.clone(),
        )))
    }
}
