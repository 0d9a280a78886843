//! The rows and the columns that lead the next attempt at a factor.

use base::error::Result;

/// So many of the worst rows of each check lead the next attempt, and so many with their column.
const SUSPECT_ROWS: usize = 64;
const SUSPECT_COLUMNS: usize = 2;

/// Where earlier attempts went wrong.
#[derive(Default)]
pub struct Suspects {
    pub rows: Vec<usize>,
    pub columns: Vec<Vec<f64>>,
}

impl Suspects {
    /// Adds the rows with the largest squared errors, and the worst columns of the first of those.
    pub fn add_worst(
        &mut self,
        squares: &[f64],
        worst_column: impl Fn(usize) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let mut rows: Vec<usize> = (0..squares.len()).collect();
        rows.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
        self.rows.extend(rows.iter().take(SUSPECT_ROWS));
        for &row in rows.iter().take(SUSPECT_COLUMNS) {
            self.columns.push(worst_column(row)?);
        }
        Ok(())
    }
}
