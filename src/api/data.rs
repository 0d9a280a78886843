//! Measured data that a Rust program has in memory.

use std::sync::Arc;

use base::error::{Error, Result};
use files::Frame;
use files::memory::{Listed, in_memory, table};

/// Measured values, with their positions and standard deviations as far as they are known.
///
/// ```
/// let data = fredholm_runner::Data::new([0.9, 0.5, 0.2]).at([0.1, 0.7, 1.6]);
/// ```
#[derive(Clone, Debug)]
pub struct Data {
    values: Vec<f64>,
    positions: Vec<Vec<f64>>,
    sigmas: Option<Vec<f64>>,
    imaginary: Option<Vec<f64>>,
}

impl Data {
    /// The values b. Without positions they lie on the even grid of `problem.data_domain`.
    pub fn new(values: impl Into<Vec<f64>>) -> Self {
        Self {
            values: values.into(),
            positions: Vec::new(),
            sigmas: None,
            imaginary: None,
        }
    }

    /// Adds one coordinate of each value's position s. Call it up to three times.
    pub fn at(mut self, coordinate: impl Into<Vec<f64>>) -> Self {
        self.positions.push(coordinate.into());
        self
    }

    /// Gives each value a standard deviation. If all have the same, `problem.sigma` does too.
    pub fn with_sigmas(mut self, sigmas: impl Into<Vec<f64>>) -> Self {
        self.sigmas = Some(sigmas.into());
        self
    }

    /// Gives each value an imaginary part, for a complex kernel.
    pub fn with_imaginary_parts(mut self, parts: impl Into<Vec<f64>>) -> Self {
        self.imaginary = Some(parts.into());
        self
    }

    /// Each list, under the name that a file's header would give it.
    fn columns(&self) -> Vec<(String, &[f64])> {
        let mut columns = vec![("b".to_owned(), &self.values[..])];
        for (axis, coordinate) in (1..).zip(&self.positions) {
            columns.push((format!("s{axis}"), coordinate));
        }
        for (name, values) in [("b_imag", &self.imaginary), ("sigma", &self.sigmas)] {
            columns.extend(values.as_deref().map(|values| (name.to_owned(), values)));
        }
        columns
    }

    pub(super) fn to_table(&self) -> (Result<Arc<Frame>>, String) {
        let listed = |(name, values)| Listed {
            name: Some(name),
            values,
            is_index: false,
        };
        let columns: Vec<Listed> = self.columns().into_iter().map(listed).collect();
        let (frame, stamp) = table(&columns);
        let count = self.positions.len();
        if count > 3 {
            let message = format!("a position has at most 3 coordinates, but `at` gave {count}");
            return (Err(in_memory("data", Error::new(message))), stamp);
        }
        (frame, stamp)
    }
}
