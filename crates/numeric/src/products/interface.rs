//! What an operator must offer.

use crate::pool::Pool;
use crate::{parallel, simd};
use base::error::Result;

/// The most rows or columns of an operator that is used by its products, such as the cells of an image.
pub const MOST_POINTS: f64 = (1u64 << 24) as f64;

/// A matrix A. No product depends on the number of threads.
pub trait Products: Send + Sync {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Writes Ax.
    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()>;

    /// Writes A′y.
    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()>;

    /// Writes A′y for each pair of a y and its place. A stored matrix is read once for all.
    fn apply_transposed_to_each(&self, pairs: Pairs) -> Result<()> {
        parallel::try_for_each(pairs, &|_, (y, out)| self.apply_transposed(y, out))
    }

    /// Whether a user wrote the two products, so that they may not be transposes of each other.
    fn is_from_a_user(&self) -> bool {
        false
    }

    /// Writes one row.
    fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        let mut unit = vec![0.0; self.shape().0];
        unit[row] = 1.0;
        self.apply_transposed(&unit, out)
    }

    /// Whether a product reads a number for every entry.
    fn is_dense(&self) -> bool {
        false
    }

    /// Writes A′WAx for each pair of an x and its place, where W holds the rows' weights. A stored
    /// matrix is read once for all of this. `images` lends room for Ax.
    fn apply_normal(
        &self,
        weights: Option<&[f64]>,
        pairs: Pairs,
        images: &Pool<f64>,
    ) -> Result<()> {
        parallel::try_for_each(pairs, &|_, (x, out)| {
            let mut image = images.lend(self.shape().0);
            self.apply(x, &mut image)?;
            if let Some(weights) = weights {
                simd::multiply(&mut image, weights);
            }
            self.apply_transposed(&image, out)
        })
    }
}

pub type Pairs<'a> = Vec<(&'a [f64], &'a mut [f64])>;
