//! Measured data and matrices that are in memory already. They pass the same checks as a file's.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::frame::Frame;
use crate::error::{Error, Result, bail};
use crate::numeric::stored::StoredMatrix;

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
        columns.extend(
            self.imaginary
                .as_deref()
                .map(|parts| ("b_imag".to_owned(), parts)),
        );
        columns.extend(
            self.sigmas
                .as_deref()
                .map(|sigmas| ("sigma".to_owned(), sigmas)),
        );
        columns
    }

    pub(crate) fn to_table(&self) -> (Result<Arc<Frame>>, String) {
        let columns: Vec<Listed> = self
            .columns()
            .into_iter()
            .map(|(name, values)| Listed {
                name: Some(name),
                values,
                is_index: false,
            })
            .collect();
        let (frame, stamp) = table(&columns);
        match self.positions.len() {
            ..=3 => (frame, stamp),
            count => (
                Err(in_memory(
                    "data",
                    Error::new(format!(
                        "a position has at most 3 coordinates, but `at` gave {count}"
                    )),
                )),
                stamp,
            ),
        }
    }
}

/// A column of a table in memory.
pub struct Listed<'a> {
    pub name: Option<String>,
    pub values: &'a [f64],
    pub is_index: bool,
}

/// Checks a table. Also returns a stamp that changes whenever the table does.
pub fn table(columns: &[Listed]) -> (Result<Arc<Frame>>, String) {
    let label = |column: &Listed| format!("{:?} {}", column.name, column.is_index);
    let stamps = columns
        .iter()
        .map(|column| stamp(&label(column), column.values));
    (
        frame(columns)
            .map(Arc::new)
            .map_err(|error| in_memory("data", error)),
        stamps.collect(),
    )
}

fn frame(columns: &[Listed]) -> Result<Frame> {
    let name = |place: usize| {
        columns[place]
            .name
            .clone()
            .unwrap_or_else(|| format!("column {}", place + 1))
    };
    let count = columns.first().map_or(0, |first| first.values.len());
    let mut frame = Frame::new("row", (1..=count).collect());
    for (place, column) in columns.iter().enumerate() {
        if column.values.len() != count {
            bail!(
                "`{}` has {} numbers, but `{}` has {count}; give one for each value",
                name(place),
                column.values.len(),
                name(0)
            );
        }
        frame.push(
            column.name.iter().cloned().collect(),
            column.values.iter().map(|&value| Ok(value)),
        );
        frame.columns[place].is_index = column.is_index;
    }
    frame.keep_rows(None)
}

/// Checks a matrix. Also returns a stamp that changes whenever the matrix does.
pub fn matrix(matrix: DMatrix<f64>) -> (Result<Arc<StoredMatrix>>, String) {
    let stamp = stamp(&format!("{:?}", matrix.shape()), matrix.as_slice());
    let checked = match matrix.is_empty() {
        true => Err(Error::new(
            "it is empty; give it at least one row and one column",
        )),
        false => {
            let stored = StoredMatrix::new(matrix);
            stored.require_finite(false).map(|()| Arc::new(stored))
        }
    };
    (checked.map_err(|error| in_memory("matrix", error)), stamp)
}

pub fn in_memory(what: &str, error: Error) -> Error {
    let message = format!("the {what} in memory: {error}");
    error.reworded(message)
}

fn stamp(label: &str, values: &[f64]) -> String {
    let mut hasher = blake3::Hasher::new();
    hasher.update(label.as_bytes());
    for chunk in values.chunks(4096) {
        let bytes: Vec<u8> = chunk.iter().flat_map(|value| value.to_le_bytes()).collect();
        hasher.update(&bytes);
    }
    hasher.finalize().to_hex().to_string()
}
