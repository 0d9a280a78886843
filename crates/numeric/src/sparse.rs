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
    let mut entries = entries.into_iter().peekable();
    // Most lists are in order, and need no sort.
    let mut builder = Builder::new(cols);
    for row in 0..rows {
        let mut least = 0;
        while let Some((_, col, value)) =
            entries.next_if(|&(ours, col, _)| ours == row && col >= least)
        {
            builder.push(col, value);
            least = col + 1;
        }
        builder.end_row();
    }
    let in_order = builder.finish();
    if entries.peek().is_none() {
        return in_order;
    }
    let triplet = |(row, col, value)| Triplet::new(row, col, value);
    let triplets: Vec<_> = self::entries(&in_order)
        .chain(entries)
        .map(triplet)
        .collect();
    drop(in_order);
    Sparse::try_new_from_triplets(rows, cols, &triplets).expect("entries lie within the shape")
}

/// From the entries of each row in turn, whose columns ascend. That spares a copy and a sort.
pub fn of_rows(
    (rows, cols): (usize, usize),
    fill: impl Fn(usize, &mut dyn FnMut(usize, f64)),
) -> Sparse {
    let mut builder = Builder::new(cols);
    for row in 0..rows {
        fill(row, &mut |col, value| builder.push(col, value));
        builder.end_row();
    }
    builder.finish()
}

/// Rows as they come.
pub struct Builder {
    cols: usize,
    starts: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
}

impl Builder {
    pub fn new(cols: usize) -> Self {
        Self {
            cols,
            starts: vec![0],
            columns: Vec::new(),
            values: Vec::new(),
        }
    }

    /// A row for each column of this matrix, without its zeros.
    pub fn of_columns(dense: &crate::linalg::Matrix) -> Self {
        let mut builder = Self::new(dense.nrows());
        for row in 0..dense.ncols() {
            let entries = dense.col_as_slice(row).iter().enumerate();
            entries
                .filter(|(_, value)| **value != 0.0)
                .for_each(|(col, &value)| builder.push(col, value));
            builder.end_row();
        }
        builder
    }

    fn push(&mut self, col: usize, value: f64) {
        self.columns.push(col);
        self.values.push(value);
    }

    fn end_row(&mut self) {
        self.starts.push(self.entries());
    }

    pub fn entries(&self) -> usize {
        self.values.len()
    }

    pub fn append(&mut self, below: Self) {
        let first = self.entries();
        self.starts
            .extend(below.starts[1..].iter().map(|start| first + start));
        self.columns.extend(below.columns);
        self.values.extend(below.values);
    }

    pub fn finish(self) -> Sparse {
        let places = SymbolicSparseRowMat::new_checked(
            self.starts.len() - 1,
            self.cols,
            self.starts,
            None,
            self.columns,
        );
        Sparse::new(places, self.values)
    }
}

/// Whether rows that start at these places hold so many entries, with ascending columns in each.
pub fn is_compressed(cols: usize, starts: &[usize], columns: &[usize], entries: usize) -> bool {
    let is_sound = |ends: &[usize]| {
        let row = columns.get(ends[0]..ends[1]);
        row.is_some_and(|row| {
            row.is_sorted_by(|a, b| a < b) && row.last().is_none_or(|&last| last < cols)
        })
    };
    let fits =
        starts.first() == Some(&0) && starts.last() == Some(&entries) && columns.len() == entries;
    fits && starts.windows(2).all(is_sound)
}

/// From where each row starts in the other two lists; `None` unless those [fit](is_compressed).
pub fn of_compressed(
    cols: usize,
    starts: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
) -> Option<Sparse> {
    is_compressed(cols, &starts, &columns, values.len()).then(|| {
        Builder {
            cols,
            starts,
            columns,
            values,
        }
        .finish()
    })
}

/// Each (row, column, value), row by row.
pub fn entries(matrix: &Sparse) -> impl Iterator<Item = (usize, usize, f64)> {
    let (columns, values) = (matrix.col_idx(), matrix.val());
    let rows = matrix.row_ptr().windows(2).enumerate();
    rows.flat_map(move |(row, ends)| (ends[0]..ends[1]).map(move |k| (row, columns[k], values[k])))
}
