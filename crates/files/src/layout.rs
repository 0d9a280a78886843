//! Where in a file its table is, and how its cells are written.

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
    /// A space stands for any white space.
    pub separator: Option<char>,
    pub decimal: Option<char>,
    /// Whether the table is a grid of values, with positions down its side and along its top.
    pub is_grid: bool,
    /// Whether numbers may be left out. They are then NaN.
    pub has_gaps: bool,
}
