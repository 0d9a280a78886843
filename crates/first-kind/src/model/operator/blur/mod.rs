//! A kernel as an instrument sees it: ∫ R(u) K(s − u − shift, t) du.
//!
//! Each column of K becomes polynomials in s, whose integrals against R are exact. So the rows and the response may be
//! uneven, and the entries are smooth in the shift. They make a stored matrix, whose rows are computed when first read.

mod compression;
mod expansion;
mod resolution;
mod series;
mod spread;
#[cfg(test)]
mod tests;
mod unblurred;

use std::sync::{Arc, OnceLock};

use self::compression::Compression;
use self::expansion::{Piece, expand};
use self::series::{ORDER, Stretch};
pub use self::spread::Spread;
use self::unblurred::Columns;
pub use self::unblurred::Unblurred;
use crate::model::nodes::Nodes;
use crate::model::space::Space;
use base::error::{Error, Result};
use numeric::expr::{Interval, Overrun, Tape};
use numeric::linalg::{self, Matrix};
use numeric::stats::{extent, max_abs};
use numeric::stored::{Storage, StoredMatrix};

const ROWS_IN_A_BLOCK: usize = 32;
/// The rows that are searched for narrow peaks, and the share of the tallest below which one does not count.
const TRIAL_ROWS: usize = 24;
const FAINT_ROW: f64 = 0.01;

#[derive(Clone)]
pub struct Blur {
    kernel: Unblurred,
    spread: Arc<Spread>,
    shift: Arc<Tape>,
    /// All s at which the rows need the kernel, under any shift.
    reached: Stretch,
    prepared: Arc<Prepared>,
}

/// What no shift changes.
#[derive(Default)]
struct Prepared {
    /// Of the real part, and perhaps of the imaginary one.
    pieces: OnceLock<Result<Vec<Vec<Piece>>>>,
    compression: OnceLock<Option<Compression>>,
}

/// The matrix as a product of two thin ones.
pub struct Factors<'a> {
    blur: &'a Blur,
    compression: &'a Compression,
    spaces: [&'a Space; 2],
}

impl Factors<'_> {
    /// The right factor, with a row for each column of A.
    pub fn of_columns(&self) -> &Matrix {
        &self.compression.functions
    }

    /// The transpose of the left factor, with a column for each of these rows.
    pub fn of_rows(&self, rows: &Nodes) -> Matrix {
        let rank = self.of_columns().ncols();
        numeric::meter::count((rank * rows.len()) as u64);
        self.blur
            .blurred(&self.compression.parts, rank, self.spaces, &rows.indices[0])
    }
}

impl Blur {
    /// `shifts` holds every value that the formula can have. The rows have one coordinate, on a linear scale.
    pub fn new(
        kernel: Unblurred,
        spread: Arc<Spread>,
        shift: Arc<Tape>,
        shifts: Interval,
        rows: &Space,
    ) -> Self {
        let [first, last] = extent(rows.all_positions().swap_remove(0));
        let support = spread.support();
        Self {
            reached: Stretch {
                low: first - shifts.high - support.high,
                high: last - shifts.low - support.low,
            },
            prepared: Arc::default(),
            kernel,
            spread,
            shift,
        }
    }

    /// The blur, with its formulas' inputs from `first` on made these constants.
    pub fn with_inputs(&self, first: usize, values: &[f64]) -> Self {
        let mut blur = self.clone();
        blur.shift = Arc::new(self.shift.with_inputs(first, values));
        if let Unblurred::Formula(tape) = &self.kernel
            && tape.has_inputs_from(first)
        {
            blur.kernel = Unblurred::Formula(Arc::new(tape.with_inputs(first, values)));
            blur.prepared = Arc::default();
        }
        blur
    }

    /// The blurred kernel as a matrix. Its parameters must have values by the time that an entry is read.
    pub fn matrix(&self, rows: &Space, columns: &Space) -> StoredMatrix {
        let blocks = (rows.count() as usize).div_ceil(ROWS_IN_A_BLOCK);
        StoredMatrix::new(Entries {
            blur: self.clone(),
            rows: rows.clone(),
            columns: columns.clone(),
            blocks: vec![OnceLock::new(); blocks],
        })
    }

    /// The factors on these rows and columns; `None` unless the rank is low.
    pub fn factors<'a>(&'a self, spaces: [&'a Space; 2]) -> Result<Option<Factors<'a>>> {
        let known = &self.prepared.compression;
        // This takes other threads' help, so none may wait for it.
        if known.get().is_none() {
            _ = known.set(Compression::new(
                self.pieces(spaces)?,
                spaces[1].count() as usize,
                &self.spread,
            )?);
        }
        let compression = known.get().and_then(Option::as_ref);
        Ok(compression.map(|compression| Factors {
            blur: self,
            compression,
            spaces,
        }))
    }

    pub fn response(&self) -> &Spread {
        &self.spread
    }

    fn formula(&self) -> Option<&Tape> {
        match &self.kernel {
            Unblurred::Formula(tape) => Some(tape),
            Unblurred::Kernel(_) => None,
        }
    }

    /// A curve that the kernel reads beyond its points, at these inputs of the rows and columns.
    pub fn overrun(&self, mut inputs: Vec<Interval>) -> Option<Overrun> {
        inputs[0] = Interval::around([self.reached.low, self.reached.high]);
        self.formula()?.overrun(&inputs)
    }

    /// On a line, a column beside which the kernel has a feature that the sum over the columns does not resolve.
    pub fn unresolved_column(
        &self,
        spaces @ [rows, columns]: [&Space; 2],
    ) -> Result<Option<usize>> {
        let &[axis] = &columns.axes[..] else {
            return Ok(None);
        };
        let of_part = |&part| resolution::hidden_line(self.formula()?, self.reached, part, axis);
        if let Some(column) = parts_of(rows).iter().find_map(of_part) {
            return Ok(Some(column));
        }
        let step = (rows.count() as usize).div_ceil(TRIAL_ROWS);
        let trials: Vec<f64> = (0..rows.count() as usize)
            .step_by(step)
            .map(|row| row as f64)
            .collect();
        let entries = self.blurred(self.pieces(spaces)?, axis.count as usize, spaces, &trials);
        let rows = || (0..trials.len()).map(|row| entries.col_as_slice(row));
        let negligible = FAINT_ROW * rows().map(max_abs).fold(0.0, f64::max);
        Ok(rows().find_map(|row| resolution::narrow_peak(row, negligible)))
    }

    fn pieces(&self, [rows, columns]: [&Space; 2]) -> Result<&[Vec<Piece>]> {
        let parts = parts_of(rows);
        let of_part = |&part| {
            expand(
                &Columns::new(&self.kernel, part, columns),
                &self.spread,
                self.reached,
            )
        };
        let pieces = self
            .prepared
            .pieces
            .get_or_init(|| parts.iter().map(of_part).collect());
        pieces.as_deref().map_err(Error::clone)
    }

    /// The integrals of so many series against the response, with a column for each of some rows.
    fn blurred(
        &self,
        parts: &[Vec<Piece>],
        count: usize,
        [rows, columns]: [&Space; 2],
        indices: &[f64],
    ) -> Matrix {
        let positions = rows.positions(&[indices], indices.len());
        let shift = self.shift.value(&[]);
        let step: f64 = columns.axes.iter().map(|axis| axis.step()).product();
        let mut block = Matrix::zeros(count, indices.len());
        let mut moments = Matrix::zeros(ORDER, indices.len());
        let [first, last] = extent(positions[0].iter().map(|s| s - shift));
        let support = self.spread.support();
        let is_seen = |piece: &&Piece| {
            piece.stretch.low < last - support.low && piece.stretch.high > first - support.high
        };
        for (part, pieces) in parts.iter().enumerate() {
            let is_of_part = |row: usize| {
                positions
                    .get(1)
                    .is_none_or(|parts| parts[row] == part as f64)
            };
            for Piece { stretch, runs } in pieces.iter().filter(is_seen) {
                for (row, s) in positions[0].iter().enumerate() {
                    let own = if is_of_part(row) {
                        self.spread.moments(s - shift, *stretch)
                    } else {
                        [0.0; ORDER]
                    };
                    moments.col_as_slice_mut(row).copy_from_slice(&own);
                }
                for (column, series) in runs {
                    let entries = block.as_mut().subrows_mut(*column, series.nrows());
                    linalg::add_product(entries, step, series.as_ref(), moments.as_ref());
                }
            }
        }
        block
    }
}

/// The input by which a kernel tells the real part of a row from its imaginary one, if it has those.
fn parts_of(rows: &Space) -> &'static [Option<f64>] {
    if rows.has_parts() {
        &[Some(0.0), Some(1.0)]
    } else {
        &[None]
    }
}

struct Entries {
    blur: Blur,
    rows: Space,
    columns: Space,
    /// Runs of rows, transposed, each computed when it is first read.
    blocks: Vec<OnceLock<Result<Matrix>>>,
}

impl Entries {
    fn block(&self, place: usize) -> &Result<Matrix> {
        self.blocks[place].get_or_init(|| self.compute(place * ROWS_IN_A_BLOCK))
    }

    fn compute(&self, first: usize) -> Result<Matrix> {
        let (rows, cols) = self.shape();
        let spaces = [&self.rows, &self.columns];
        let indices: Vec<f64> = (first..rows.min(first + ROWS_IN_A_BLOCK))
            .map(|row| row as f64)
            .collect();
        let pieces = self.blur.pieces(spaces)?;
        Ok(self.blur.blurred(pieces, cols, spaces, &indices))
    }
}

impl Storage for Entries {
    fn shape(&self) -> (usize, usize) {
        (self.rows.count() as usize, self.columns.count() as usize)
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        let block = self.block(row / ROWS_IN_A_BLOCK).as_ref();
        block.map_or(f64::NAN, |block| block[(col, row % ROWS_IN_A_BLOCK)])
    }

    fn failure(&self) -> Option<Error> {
        self.blocks
            .iter()
            .find_map(|block| block.get()?.as_ref().err().cloned())
    }
}
