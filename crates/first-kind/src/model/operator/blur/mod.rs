//! A kernel as an instrument sees it: ∫ R(u) K(s − u − shift, t) du.
//!
//! Each column of K becomes polynomials in s, whose integrals against R are exact. So the rows and the response may be
//! uneven, and the entries are smooth in the shift. They make a stored matrix, whose rows are computed when first read.

mod expansion;
mod series;
mod spread;
#[cfg(test)]
mod tests;
mod unblurred;

use std::sync::{Arc, OnceLock};

use self::expansion::{Piece, expand};
use self::series::{ORDER, Stretch};
pub use self::spread::Spread;
use self::unblurred::Columns;
pub use self::unblurred::Unblurred;
use crate::model::space::Space;
use base::error::{Error, Result};
use numeric::expr::{Interval, Tape};
use numeric::linalg::{self, Matrix};
use numeric::stats::extent;
use numeric::stored::{Storage, StoredMatrix};

const ROWS_IN_A_BLOCK: usize = 32;

#[derive(Clone)]
pub struct Blur {
    kernel: Unblurred,
    spread: Arc<Spread>,
    shift: Arc<Tape>,
    /// All s at which the rows need the kernel, under any shift.
    reached: Stretch,
    /// Those of the real part, and of the imaginary one. No shift changes them.
    pieces: Arc<[OnceLock<Result<Vec<Piece>>>; 2]>,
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
            pieces: Arc::default(),
            kernel,
            spread,
            shift,
        }
    }

    /// This, with its formulas' inputs from `first` on made these constants.
    pub fn with_inputs(&self, first: usize, values: &[f64]) -> Self {
        let mut blur = self.clone();
        blur.shift = Arc::new(self.shift.with_inputs(first, values));
        if let Unblurred::Formula(tape) = &self.kernel
            && tape.has_inputs_from(first)
        {
            blur.kernel = Unblurred::Formula(Arc::new(tape.with_inputs(first, values)));
            blur.pieces = Arc::default();
        }
        blur
    }

    /// Its parameters must have values by the time that an entry is read.
    pub fn matrix(&self, rows: &Space, columns: &Space) -> StoredMatrix {
        let blocks = (rows.count() as usize).div_ceil(ROWS_IN_A_BLOCK);
        StoredMatrix::new(Entries {
            blur: self.clone(),
            rows: rows.clone(),
            columns: columns.clone(),
            blocks: vec![OnceLock::new(); blocks],
        })
    }
}

struct Entries {
    blur: Blur,
    rows: Space,
    columns: Space,
    /// Each has a column for each of its rows.
    blocks: Vec<OnceLock<Result<Matrix>>>,
}

impl Entries {
    fn block(&self, place: usize) -> &Result<Matrix> {
        self.blocks[place].get_or_init(|| self.compute(place * ROWS_IN_A_BLOCK))
    }

    fn pieces(&self, part: usize) -> Result<&[Piece]> {
        let Blur {
            kernel,
            spread,
            reached,
            pieces,
            ..
        } = &self.blur;
        let part_if_complex = self.rows.has_parts().then_some(part as f64);
        let compute = || {
            expand(
                &Columns::new(kernel, part_if_complex, &self.columns),
                spread,
                *reached,
            )
        };
        pieces[part]
            .get_or_init(compute)
            .as_deref()
            .map_err(Error::clone)
    }

    fn compute(&self, first: usize) -> Result<Matrix> {
        let (rows, cols) = self.shape();
        let indices: Vec<f64> = (first..rows.min(first + ROWS_IN_A_BLOCK))
            .map(|row| row as f64)
            .collect();
        let positions = self.rows.positions(&[&indices], indices.len());
        let (spread, shift) = (&self.blur.spread, self.blur.shift.value(&[]));
        let step: f64 = self.columns.axes.iter().map(|axis| axis.step()).product();
        let mut block = Matrix::zeros(cols, indices.len());
        let mut moments = Matrix::zeros(ORDER, indices.len());
        for part in 0..=usize::from(self.rows.has_parts()) {
            let is_of_part = |row: &usize| {
                positions
                    .get(1)
                    .is_none_or(|parts| parts[*row] == part as f64)
            };
            for Piece { stretch, runs } in self.pieces(part)? {
                let mut is_seen = false;
                for (row, s) in positions[0].iter().enumerate() {
                    let own = if is_of_part(&row) {
                        spread.moments(s - shift, *stretch)
                    } else {
                        [0.0; ORDER]
                    };
                    moments.col_as_slice_mut(row).copy_from_slice(&own);
                    is_seen |= own != [0.0; ORDER];
                }
                for (column, series) in runs.iter().filter(|_| is_seen) {
                    let entries = block.as_mut().subrows_mut(*column, series.nrows());
                    linalg::add_product(entries, step, series.as_ref(), moments.as_ref());
                }
            }
        }
        Ok(block)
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
