//! Sparse matrices, stored by rows as SciPy stores them.

use std::ops::Range;
use std::sync::Arc;

use faer::sparse::{SparseRowMat, Triplet};

use crate::linalg::Matrix;

/// Each row takes some memory, even if it is empty.
pub const MAX_SIDE: f64 = 1e7;

/// Numbers that are our own, or lent by whoever holds a huge matrix already.
pub type List<T> = Arc<dyn AsRef<[T]> + Send + Sync>;

#[derive(Clone)]
pub struct Sparse {
    cols: usize,
    starts: List<usize>,
    columns: List<u32>,
    values: List<f64>,
}

/// The lists of a sparse matrix. A loop takes them once, since each costs a dynamic call.
#[derive(Clone, Copy)]
pub struct Compressed<'a> {
    /// Where each row starts in the other two, and where the last ends.
    pub starts: &'a [usize],
    /// They ascend within each row.
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl Compressed<'_> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Whether the lists make a matrix with so many columns.
    pub fn fits(&self, cols: usize) -> bool {
        let is_sound = |ends: &[usize]| {
            self.columns.get(ends[0]..ends[1]).is_some_and(|row| {
                row.is_sorted_by(|a, b| a < b)
                    && row.last().is_none_or(|&last| (last as usize) < cols)
            })
        };
        let entries = self.values.len();
        self.starts.first() == Some(&0)
            && self.starts.last() == Some(&entries)
            && self.columns.len() == entries
            && self.starts.windows(2).all(is_sound)
    }
}

impl Sparse {
    /// `None` unless the lists [fit](Compressed::fits).
    pub fn new(
        cols: usize,
        starts: List<usize>,
        columns: List<u32>,
        values: List<f64>,
    ) -> Option<Self> {
        let matrix = Self {
            cols,
            starts,
            columns,
            values,
        };
        matrix.lists().fits(cols).then_some(matrix)
    }

    pub fn lists(&self) -> Compressed<'_> {
        Compressed {
            starts: (*self.starts).as_ref(),
            columns: (*self.columns).as_ref(),
            values: (*self.values).as_ref(),
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.lists().starts.len() - 1, self.cols)
    }

    pub fn get(&self, row: usize, col: usize) -> f64 {
        let lists = self.lists();
        let row = lists.row(row);
        let place = lists.columns[row.clone()].binary_search(&(col as u32));
        place.map_or(0.0, |place| lists.values[row.start + place])
    }

    pub fn to_dense(&self) -> Matrix {
        let (rows, cols) = self.shape();
        let mut dense = Matrix::zeros(rows, cols);
        entries(self).for_each(|(row, col, value)| dense[(row, col)] = value);
        dense
    }

    pub fn bytes(&self) -> usize {
        let lists = self.lists();
        size_of_val(lists.starts) + size_of_val(lists.columns) + size_of_val(lists.values)
    }
}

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
    let sorted = SparseRowMat::<usize, f64>::try_new_from_triplets(rows, cols, &triplets);
    let sorted = sorted.expect("entries lie within the shape");
    drop(triplets);
    of_rows((rows, cols), |row, push| {
        let entries = sorted.col_idx_of_row(row).zip(sorted.val_of_row(row));
        entries.for_each(|(col, &value)| push(col, value));
    })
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
    columns: Vec<u32>,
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
    pub fn of_columns(dense: &Matrix) -> Self {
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
        self.columns.push(col as u32);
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
        let (starts, columns) = (Arc::new(self.starts), Arc::new(self.columns));
        Sparse::new(self.cols, starts, columns, Arc::new(self.values))
            .expect("the columns of each row ascend")
    }
}

/// Each (row, column, value), row by row.
pub fn entries(matrix: &Sparse) -> impl Iterator<Item = (usize, usize, f64)> {
    let lists = matrix.lists();
    (0..matrix.shape().0).flat_map(move |row| {
        let entry = move |k: usize| (row, lists.columns[k] as usize, lists.values[k]);
        lists.row(row).map(entry)
    })
}
