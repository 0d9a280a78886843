//! A matrix whose entries are looked up, not computed.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;

use crate::linalg::Matrix;
use crate::products::{DenseRows, Products, Rows};
use crate::simd::first_non_finite;
use crate::sparse::{self, Sparse};
use base::error::{Error, Result, bail};

/// Up to this many entries, reading a whole matrix is cheap enough to do unasked.
const SMALL: f64 = 4e7;
/// For its products, a dense matrix of up to so many entries is copied row by row. A larger one is read anew each time.
const MOST_COPIED: usize = 1 << 28;

/// One way to keep a matrix's entries.
pub trait Storage: Send + Sync {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    fn get(&self, row: usize, col: usize) -> f64;

    /// Whether all entries are known to be finite.
    fn is_checked(&self) -> bool {
        false
    }

    /// How many entries a product reads; `None` if it works in another way.
    fn stored_entries(&self) -> Option<usize> {
        let (rows, cols) = self.shape();
        Some(rows * cols)
    }

    /// Why entries that are computed on demand are NaN.
    fn failure(&self) -> Option<Error> {
        None
    }

    /// A quicker way to products than through the entries.
    fn products(self: Arc<Self>) -> Option<Arc<dyn Products>> {
        None
    }

    fn sparse(self: Arc<Self>) -> Option<Arc<Sparse>> {
        None
    }

    /// Looks up a batch of entries, so that a caller pays for one dynamic call and not for many.
    fn gather(&self, rows: &[f64], cols: &[f64], out: &mut [f64]) {
        for ((out, &row), &col) in out.iter_mut().zip(rows).zip(cols) {
            *out = self.get(row as usize, col as usize);
        }
    }

    /// Looks up a whole row, with one dynamic call too.
    fn copy_row(&self, row: usize, out: &mut [f64]) {
        for (col, out) in out.iter_mut().enumerate() {
            *out = self.get(row, col);
        }
    }
}

impl Storage for DMatrix<f64> {
    fn shape(&self) -> (usize, usize) {
        (self.nrows(), self.ncols())
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        self[(row, col)]
    }
}

impl Storage for DenseRows<Matrix> {
    fn shape(&self) -> (usize, usize) {
        Products::shape(self)
    }

    fn is_checked(&self) -> bool {
        (0..self.0.ncols()).all(|row| first_non_finite(self.0.col_as_slice(row)).is_none())
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        self.0[(col, row)]
    }

    fn products(self: Arc<Self>) -> Option<Arc<dyn Products>> {
        Some(self)
    }
}

impl Storage for Sparse {
    fn shape(&self) -> (usize, usize) {
        self.shape()
    }

    fn is_checked(&self) -> bool {
        first_non_finite(self.lists().values).is_none()
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        self.get(row, col)
    }

    fn stored_entries(&self) -> Option<usize> {
        Some(self.lists().values.len())
    }

    fn sparse(self: Arc<Self>) -> Option<Arc<Sparse>> {
        Some(self)
    }

    fn products(self: Arc<Self>) -> Option<Arc<dyn Products>> {
        Some(self)
    }
}

/// Some rows and columns of another matrix, or their transpose.
struct Part {
    whole: Arc<dyn Storage>,
    rows: Range<usize>,
    cols: Range<usize>,
    is_transposed: bool,
}

impl Part {
    fn turned(&self, (row, col): (usize, usize)) -> (usize, usize) {
        if self.is_transposed {
            (col, row)
        } else {
            (row, col)
        }
    }
}

impl Storage for Part {
    fn shape(&self) -> (usize, usize) {
        self.turned((self.rows.len(), self.cols.len()))
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        let (row, col) = self.turned((row, col));
        self.whole.get(self.rows.start + row, self.cols.start + col)
    }
}

/// One matrix above another of its shape.
struct Stacked([Arc<dyn Storage>; 2]);

impl Storage for Stacked {
    fn shape(&self) -> (usize, usize) {
        let (rows, cols) = self.0[0].shape();
        (2 * rows, cols)
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        let (rows, _) = self.0[0].shape();
        self.0[row / rows].get(row % rows, col)
    }
}

#[derive(Clone)]
pub struct StoredMatrix {
    pub rows: usize,
    pub cols: usize,
    /// If it is an array of three axes, the length of the first. The rows run over the first two.
    pub layers: Option<usize>,
    /// Of a complex array, whose own entries are the real parts.
    pub imaginary: Option<Arc<Self>>,
    /// At least one of these two is there.
    storage: Option<Arc<dyn Storage>>,
    products: Option<Arc<dyn Products>>,
    /// Where the matrix came from, for messages.
    name: String,
}

impl StoredMatrix {
    pub fn new(storage: impl Storage + 'static) -> Self {
        let (rows, cols) = storage.shape();
        let storage = Arc::new(storage);
        Self {
            rows,
            cols,
            layers: None,
            imaginary: None,
            products: storage.clone().products(),
            storage: Some(storage),
            name: String::new(),
        }
    }

    /// An operator that has products, and no entries.
    pub fn of_products(products: impl Products + 'static) -> Self {
        let (rows, cols) = products.shape();
        Self {
            rows,
            cols,
            layers: None,
            imaginary: None,
            storage: None,
            products: Some(Arc::new(products)),
            name: String::new(),
        }
    }

    fn storage(&self) -> &dyn Storage {
        self.storage
            .as_deref()
            .expect("a scheme that needs entries has refused an operator")
    }

    pub fn named(self, name: String) -> Self {
        Self { name, ..self }
    }

    pub fn with_imaginary_parts(self, parts: Option<Self>) -> Self {
        Self {
            imaginary: parts.map(Arc::new),
            ..self
        }
    }

    /// A complex matrix as a real one, with the real parts' rows above the imaginary parts'.
    pub fn stacked(&self) -> Option<Self> {
        let parts = [
            self.storage.clone()?,
            self.imaginary.as_ref()?.storage.clone()?,
        ];
        Some(Self::new(Stacked(parts)).named(self.name.clone()))
    }

    pub fn in_layers(self, layers: Option<usize>) -> Self {
        Self { layers, ..self }
    }

    /// Some of the rows and columns, or their transpose. A dense matrix is not copied.
    pub fn part(self, [rows, cols]: [Range<usize>; 2], is_transposed: bool) -> Self {
        let is_whole = (rows.len(), cols.len()) == (self.rows, self.cols) && !is_transposed;
        let Some(whole) = self.storage.clone().filter(|_| !is_whole) else {
            return self;
        };
        let of_imaginary = |parts: Arc<Self>| {
            Self::clone(&parts).part([rows.clone(), cols.clone()], is_transposed)
        };
        let imaginary = self.imaginary.map(of_imaginary);
        let part = Part {
            whole,
            rows,
            cols,
            is_transposed,
        };
        let Some(matrix) = part.whole.clone().sparse() else {
            return Self::new(part).with_imaginary_parts(imaginary);
        };
        let is_kept = |(row, col, _): &(usize, usize, f64)| {
            part.rows.contains(row) && part.cols.contains(col)
        };
        let entries = sparse::entries(&matrix)
            .filter(is_kept)
            .map(|(row, col, value)| {
                let (row, col) = part.turned((row - part.rows.start, col - part.cols.start));
                (row, col, value)
            });
        Self::new(sparse::of_entries(part.shape(), entries)).with_imaginary_parts(imaginary)
    }

    pub fn is_small(&self) -> bool {
        is_small(self.rows, self.cols)
    }

    pub fn get(&self, row: usize, col: usize) -> f64 {
        self.storage().get(row, col)
    }

    pub fn has_entries(&self) -> bool {
        self.storage.is_some()
    }

    pub fn stored_entries(&self) -> Option<usize> {
        self.storage.as_ref()?.stored_entries()
    }

    /// Whether its products cost less than those of a dense matrix.
    pub fn has_structure(&self) -> bool {
        self.products
            .as_ref()
            .is_some_and(|products| !products.is_dense())
    }

    pub fn products(&self) -> Result<Arc<dyn Products>> {
        if let Some(products) = self.products.clone() {
            return Ok(products);
        }
        if self.rows * self.cols > MOST_COPIED {
            return Ok(Arc::new(DenseRows(self.clone())));
        }
        let row = |k: usize| {
            let mut row = Vec::new();
            self.row(k, &mut row)?;
            Ok(row)
        };
        let copy = crate::tall::of_columns(self.cols, self.rows, &row)?;
        Ok(Arc::new(DenseRows(copy)))
    }

    /// The entries that are not zero, all finite. A matrix that is sparse already is not copied.
    pub fn to_sparse(&self) -> Result<Arc<Sparse>> {
        let Some(storage) = self.storage.clone() else {
            bail!("an operator has no entries; give an array or a sparse matrix");
        };
        let sparse = match storage.clone().sparse() {
            Some(sparse) => sparse,
            None if self.rows * self.cols > MOST_COPIED => {
                bail!("a dense matrix may have {MOST_COPIED} entries here; save it as a sparse one")
            }
            None => Arc::new(sparse::of_rows((self.rows, self.cols), |row, push| {
                let entries = (0..self.cols).map(|col| (col, storage.get(row, col)));
                entries
                    .filter(|(_, value)| *value != 0.0)
                    .for_each(|(col, value)| push(col, value));
            })),
        };
        if let Some((row, col, value)) = sparse::entries(&sparse).find(|entry| !entry.2.is_finite())
        {
            bail!("{}", fault(row, col, value));
        }
        Ok(sparse)
    }

    /// Reads every entry, and refuses the first that is not finite. NaN passes if it may mark a
    /// gap.
    pub fn require_finite(&self, has_gaps: bool) -> Result<()> {
        let is_faulty = |value: f64| value.is_infinite() || (value.is_nan() && !has_gaps);
        if self.storage().is_checked() {
            return Ok(());
        }
        let mut entries = vec![0.0; self.cols];
        for row in 0..self.rows {
            self.storage().copy_row(row, &mut entries);
            if first_non_finite(&entries).is_some()
                && let Some(col) = entries.iter().copied().position(is_faulty)
            {
                bail!("{}", self.fault(row, col)?);
            }
        }
        Ok(())
    }

    /// The entries at these pairs of indices. One that is not finite is an error.
    pub fn gather(&self, rows: &[f64], cols: &[f64], out: &mut [f64]) -> Result<()> {
        self.storage().gather(rows, cols, out);
        if let Some(k) = first_non_finite(out) {
            let fault = self.fault(rows[k] as usize, cols[k] as usize)?;
            bail!("{}: {fault}", self.name);
        }
        Ok(())
    }

    /// What is wrong with an entry that is not finite, or why it could not be computed.
    fn fault(&self, row: usize, col: usize) -> Result<String> {
        match self.storage().failure() {
            Some(error) => Err(error),
            None => Ok(fault(row, col, self.get(row, col))),
        }
    }
}

impl Rows for StoredMatrix {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    fn row<'a>(&'a self, row: usize, room: &'a mut Vec<f64>) -> Result<&'a [f64]> {
        room.resize(self.cols, 0.0);
        self.storage().copy_row(row, room);
        if let Some(col) = first_non_finite(room) {
            bail!("{}: {}", self.name, self.fault(row, col)?);
        }
        Ok(room)
    }
}

/// Whether a matrix of this shape may be read whole without being asked to.
pub fn is_small(rows: usize, cols: usize) -> bool {
    rows as f64 * cols as f64 <= SMALL
}

fn fault(row: usize, col: usize, value: f64) -> String {
    format!(
        "row {}, column {} holds {value}; the matrix must be finite",
        row + 1,
        col + 1
    )
}
