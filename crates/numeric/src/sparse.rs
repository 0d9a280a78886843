//! Sparse matrices, on faer.

use faer::sparse::{SparseRowMat, SymbolicSparseRowMat, Triplet};

/// Stored by rows, with the columns of each in ascending order.
pub type Sparse = SparseRowMat<usize, f64>;

/// Each row takes some memory, even if it is empty.
pub const MAX_SIDE: f64 = 1e7;

/// From (row, column, value) in any order. Repeated entries add up.
pub fn of_entries(
    (rows, cols): (usize, usize),
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Sparse {
    let triplet = |(row, col, value)| Triplet::new(row, col, value);
    let triplets: Vec<_> = entries.into_iter().map(triplet).collect();
    Sparse::try_new_from_triplets(rows, cols, &triplets).expect("entries lie within the shape")
}

/// From the entries of each row in turn, whose columns ascend. That spares a copy and a sort.
pub fn of_rows(
    (rows, cols): (usize, usize),
    fill: impl Fn(usize, &mut dyn FnMut(usize, f64)),
) -> Sparse {
    let mut starts = vec![0];
    let mut entries: (Vec<usize>, Vec<f64>) = Default::default();
    for row in 0..rows {
        fill(row, &mut |col, value| entries.extend([(col, value)]));
        starts.push(entries.0.len());
    }
    let (columns, values) = entries;
    let places = SymbolicSparseRowMat::new_checked(rows, cols, starts, None, columns);
    Sparse::new(places, values)
}

/// Each (row, column, value), row by row.
pub fn entries(matrix: &Sparse) -> impl Iterator<Item = (usize, usize, f64)> {
    let (columns, values) = (matrix.col_idx(), matrix.val());
    let rows = matrix.row_ptr().windows(2).enumerate();
    rows.flat_map(move |(row, ends)| (ends[0]..ends[1]).map(move |k| (row, columns[k], values[k])))
}
