//! Measured data and matrices that are in memory already. They pass the same checks as a file's.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::frame::Frame;
use base::error::{Error, Result, bail};
use numeric::stored::StoredMatrix;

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
