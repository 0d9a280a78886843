//! An operator that a Rust program can apply, but need not store.

use std::sync::Arc;

use super::guard::guarded;
use base::error::{Cause, Error, Result, bail};
use files::memory::in_memory;
use numeric::products::{MOST_POINTS, Products};
use numeric::simd::first_non_finite;
use numeric::stop;
use numeric::stored::StoredMatrix;

/// A matrix A, known by its products. Several threads may ask for those at once.
///
/// An error fails the run, and becomes the source of that run's [`Error`].
pub trait Operator: Send + Sync {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Writes Ax to `out`, which holds zeros.
    fn apply(
        &self,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>>;

    /// Writes A′y to `out`, which holds zeros.
    fn apply_transposed(
        &self,
        y: &[f64],
        out: &mut [f64],
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>>;
}

struct Checked<T> {
    operator: T,
    shape: (usize, usize),
}

pub(crate) fn stored(operator: impl Operator + 'static) -> Result<Arc<StoredMatrix>> {
    let shape @ (rows, columns) = operator.shape();
    if rows.min(columns) == 0 || rows.max(columns) as f64 > MOST_POINTS {
        let message =
            format!("it is {rows} × {columns}, but needs from 1 to {MOST_POINTS} rows and columns");
        return Err(in_memory("operator", Error::new(message)));
    }
    Ok(Arc::new(StoredMatrix::of_products(Checked {
        operator,
        shape,
    })))
}

fn check(
    what: &str,
    out: &mut [f64],
    product: impl FnOnce(&mut [f64]) -> Result<(), Cause>,
) -> Result<()> {
    stop::check()?;
    out.fill(0.0);
    guarded(|| product(out)).map_err(|cause| {
        let message = format!("the operator failed on {what}: {cause}");
        Error::from_kernel(cause).reworded(message)
    })?;
    if let Some(k) = first_non_finite(out) {
        bail!(
            Kernel,
            "the operator's {what} is {} in place {}; it must be finite for any vector, also one with negative values",
            out[k],
            k + 1
        );
    }
    Ok(())
}

impl<T: Operator> Products for Checked<T> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        check("Ax", out, |out| self.operator.apply(x, out))
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()> {
        check("A′y", out, |out| self.operator.apply_transposed(y, out))
    }

    fn is_from_a_user(&self) -> bool {
        true
    }
}
