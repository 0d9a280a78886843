//! A matrix from a file.

use std::path::Path;

use super::frame::Frame;
use super::npy::Array;
use crate::error::{Result, bail};
use crate::numeric::simd::first_non_finite;

/// Up to this many entries, reading a whole matrix is cheap enough to do unasked.
const SMALL: f64 = 4e7;

enum Storage {
    Mapped(Array),
    /// By columns.
    Dense(Vec<f64>),
    /// Sorted by row, then column.
    Sparse(Vec<((usize, usize), f64)>),
}

pub struct StoredMatrix {
    pub rows: usize,
    pub cols: usize,
    storage: Storage,
    name: String,
}

impl StoredMatrix {
    fn new(rows: usize, cols: usize, storage: Storage) -> Self {
        Self {
            rows,
            cols,
            storage,
            name: String::new(),
        }
    }

    pub(super) fn named(self, path: &Path) -> Self {
        Self {
            name: path.display().to_string(),
            ..self
        }
    }

    pub(super) fn mapped(array: Array) -> Result<Self> {
        let matrix = Self::new(array.header.rows, array.header.cols, Storage::Mapped(array));
        if matrix.is_small() {
            let mut places =
                (0..matrix.rows).flat_map(|row| (0..matrix.cols).map(move |col| (row, col)));
            if let Some((row, col)) = places.find(|&(row, col)| !matrix.get(row, col).is_finite()) {
                bail!("{}", matrix.fault(row, col));
            }
        } else if let Storage::Mapped(_array) = &matrix.storage {
            // Reading ahead would pull in the whole file. This is only advice, so its failure does
            // no harm.
            #[cfg(unix)]
            let _ = _array.map.advise(memmap2::Advice::Random);
        }
        Ok(matrix)
    }

    pub(super) fn from_frame(frame: &Frame) -> Result<Self> {
        let (rows, cols) = frame.shape();
        let columns = (0..cols)
            .map(|col| frame.column(col))
            .collect::<Result<Vec<_>>>()?;
        if rows * cols == 0 {
            bail!("the matrix is empty");
        }
        Ok(Self::new(rows, cols, Storage::Dense(columns.concat())))
    }

    /// Repeated entries add up.
    pub(super) fn sparse(
        rows: usize,
        cols: usize,
        mut entries: Vec<((usize, usize), f64)>,
    ) -> Self {
        entries.sort_by_key(|entry| entry.0);
        let sums = entries
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum()));
        Self::new(rows, cols, Storage::Sparse(sums.collect()))
    }

    pub fn is_small(&self) -> bool {
        self.rows as f64 * self.cols as f64 <= SMALL
    }

    #[inline]
    pub fn get(&self, row: usize, col: usize) -> f64 {
        match &self.storage {
            Storage::Mapped(array) => array.get(row, col),
            Storage::Dense(values) => values[col * self.rows + row],
            Storage::Sparse(entries) => entries
                .binary_search_by_key(&(row, col), |entry| entry.0)
                .map_or(0.0, |k| entries[k].1),
        }
    }

    pub fn gather(&self, rows: &[f64], cols: &[f64], out: &mut [f64]) -> Result<()> {
        out.iter_mut()
            .zip(rows.iter().zip(cols))
            .for_each(|(out, (&row, &col))| *out = self.get(row as usize, col as usize));
        if let Some(k) = first_non_finite(out) {
            bail!(
                "{}: {}",
                self.name,
                self.fault(rows[k] as usize, cols[k] as usize)
            );
        }
        Ok(())
    }

    fn fault(&self, row: usize, col: usize) -> String {
        format!(
            "row {}, column {} holds {}; the matrix must be finite",
            row + 1,
            col + 1,
            self.get(row, col)
        )
    }
}
