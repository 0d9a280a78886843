//! Measured data and matrices that are in memory already. They pass the same checks as a file's.

use std::sync::Arc;

use crate::frame::Frame;
use crate::measurements::{Measurements, SIGMAS};
use base::error::{Error, Result, bail};
use numeric::linalg::Matrix;
use numeric::products::DenseRows;
use numeric::sparse::{self, List, Sparse};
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

/// Checks a matrix, whose rows `fill` writes. Also returns a stamp that changes whenever the matrix does.
pub fn matrix(
    (rows, cols): (usize, usize),
    mut fill: impl FnMut(usize, &mut [f64]),
) -> (Result<Arc<StoredMatrix>>, String) {
    let mut by_rows = Matrix::zeros(cols, rows);
    let mut hasher = blake3::Hasher::new();
    hasher.update(format!("{rows} {cols}").as_bytes());
    for row in 0..rows {
        let entries = by_rows.col_as_slice_mut(row);
        fill(row, entries);
        add_words(&mut hasher, entries, |entry| entry.to_bits());
    }
    let checked = match rows * cols {
        0 => Err(Error::new(
            "it is empty; give it at least one row and one column",
        )),
        _ => {
            let stored = StoredMatrix::new(DenseRows(by_rows));
            stored.require_finite(false).map(|()| Arc::new(stored))
        }
    };
    (
        checked.map_err(|error| in_memory("matrix", error)),
        hasher.finalize().to_hex().to_string(),
    )
}

/// Checks a sparse matrix: where each row starts in the other two lists, and the columns and values of all rows.
pub fn sparse(
    cols: usize,
    starts: List<usize>,
    columns: List<u32>,
    values: List<f64>,
) -> (Result<Arc<StoredMatrix>>, String) {
    let mut hasher = blake3::Hasher::new();
    add_words(&mut hasher, (*starts).as_ref(), |&start| start as u64);
    add_words(&mut hasher, (*columns).as_ref(), |&column| column.into());
    let stamp = stamp(&format!("{cols} {}", hasher.finalize()), (*values).as_ref());
    let rows = (*starts).as_ref().len().saturating_sub(1);
    let check = || {
        if cols == 0 || rows == 0 || cols.max(rows) as f64 > 2.0 * sparse::MAX_SIDE {
            bail!(
                "it needs from 1 to {:e} rows and columns",
                2.0 * sparse::MAX_SIDE
            );
        }
        let Some(matrix) = Sparse::new(cols, starts, columns, values) else {
            bail!("its indices do not fit its shape; build it anew");
        };
        let stored = StoredMatrix::new(matrix);
        // This refuses an entry that is not finite, and copies nothing.
        stored.to_sparse()?;
        Ok(Arc::new(stored))
    };
    (check().map_err(|error| in_memory("matrix", error)), stamp)
}

/// Checks an image, and perhaps each cell's σ. `what` names it in messages.
pub fn image(
    what: &str,
    values: &[f64],
    shape: &[usize],
    sigmas: Option<&[f64]>,
) -> (Result<Arc<Measurements>>, String) {
    let stamp = stamp(
        &format!("{shape:?} {:?}", sigmas.map(|sigmas| stamp("", sigmas))),
        values,
    );
    let check = || {
        let image = Measurements::of_image(values.into(), shape)?;
        if let Some((cell, sigma)) = (1..)
            .zip(sigmas.unwrap_or_default())
            .find(|(_, sigma)| !SIGMAS.contains(*sigma))
        {
            bail!(
                "cell {cell}: σ is {sigma}, and must be positive; make it large to leave the cell out"
            );
        }
        Ok(Arc::new(Measurements {
            sigmas: sigmas.map(Arc::from),
            ..image
        }))
    };
    (check().map_err(|error| in_memory(what, error)), stamp)
}

pub fn in_memory(what: &str, error: Error) -> Error {
    let message = format!("the {what} in memory: {error}");
    error.reworded(message)
}

fn stamp(label: &str, values: &[f64]) -> String {
    let mut hasher = blake3::Hasher::new();
    hasher.update(label.as_bytes());
    add_words(&mut hasher, values, |value| value.to_bits());
    hasher.finalize().to_hex().to_string()
}

fn add_words<T>(hasher: &mut blake3::Hasher, values: &[T], word: impl Fn(&T) -> u64) {
    for chunk in values.chunks(4096) {
        let words: Vec<[u8; 8]> = chunk
            .iter()
            .map(|value| word(value).to_le_bytes())
            .collect();
        hasher.update(words.as_flattened());
    }
}
