//! Where in a file its table is, and how its cells are written.

use std::ops::Range;

use base::error::{Result, bail};

/// How to find the table in a file. Whatever is left out is detected.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// The sheet of a workbook, and the array of an archive.
    pub sheet: Option<String>,
    pub array: Option<String>,
    /// Whether a first row of numbers names the columns.
    pub header: Option<bool>,
    /// The title of the block to read.
    pub block: Option<String>,
    /// The first and last line of the file to look at, from 1.
    pub lines: Option<[usize; 2]>,
    /// The first and last row of the table to keep, from 1.
    pub rows: Option<[usize; 2]>,
    /// The first and last column of a matrix to keep, from 1.
    pub columns: Option<[usize; 2]>,
    /// Whether the file holds a matrix's transpose.
    pub is_transposed: bool,
    /// A space stands for any white space.
    pub separator: Option<char>,
    pub decimal: Option<char>,
    /// Whether the table is a grid of values, with positions down its side and along its top.
    pub is_grid: bool,
    /// Whether a matrix may be complex.
    pub takes_complex: bool,
    /// Whether numbers may be left out. They are then NaN.
    pub has_gaps: bool,
}

impl Layout {
    /// The rows and the columns to keep of a table of this shape, from 0.
    pub fn part_of(&self, (rows, cols): (usize, usize)) -> Result<[Range<usize>; 2]> {
        let along = |kept: Option<[usize; 2]>, count: usize, key: &str| match kept {
            None => Ok(0..count),
            Some([first, last]) if last <= count => Ok(first - 1..last),
            Some([_, last]) => bail!("`{key}` ends at {last}, but the table has {count} {key}"),
        };
        Ok([
            along(self.rows, rows, "rows")?,
            along(self.columns, cols, "columns")?,
        ])
    }
}
