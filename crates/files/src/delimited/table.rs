//! Tells the rows of data from the titles, headers and footers around them.

use super::first_row::{self, Verdict};
use super::row::{Row, SAMPLE};
use crate::frame::Remarks;
use crate::layout::Layout;
use crate::number;
use base::error::{Result, bail, excerpt};

const CHOOSE: &str = "mend that line, or choose a part of the file with `block` or `lines`";

pub struct Table<'r, 'a> {
    /// The rows that may name the columns, nearest first.
    pub headers: Vec<&'r Row<'a>>,
    pub body: Vec<&'r Row<'a>>,
    pub width: usize,
    pub remarks: Remarks,
}

/// What most rows with numbers look like.
struct Shape {
    width: usize,
    /// The columns that mostly hold numbers.
    numeric: Vec<usize>,
}

impl Shape {
    fn of(rows: &[Row]) -> Result<Self> {
        let sample: Vec<&Row> = rows
            .iter()
            .step_by(1 + rows.len() / SAMPLE)
            .filter(|row| row.has_number())
            .collect();
        let widths = || sample.iter().map(|row| row.cells.len());
        let Some(width) =
            widths().max_by_key(|&width| (widths().filter(|&other| other == width).count(), width))
        else {
            let is_complex = |row: &Row| {
                row.cell(0).trim_end_matches(')').ends_with(['i', 'j'])
                    && row.cell(0).contains(|c: char| c.is_ascii_digit())
            };
            if rows.last().is_some_and(is_complex) {
                bail!(
                    "complex numbers are not read from text; save them as .npy, or each part in a column of its own"
                );
            }
            bail!(
                "the file holds no numbers; check the file, and `block` or `lines` if you set them"
            );
        };
        let mostly_numbers = |column: &usize| {
            2 * sample
                .iter()
                .filter(|row| number::is_number(row.cell(*column)))
                .count()
                > sample.len()
        };
        Ok(Self {
            width,
            numeric: (0..width).filter(mostly_numbers).collect(),
        })
    }

    fn fits(&self, row: &Row, may_have_gaps: bool) -> bool {
        let readable = |&column: &usize| {
            number::is_number(row.cell(column))
                || (may_have_gaps && number::is_gap(row.cell(column)))
        };
        row.has_number() && self.numeric.iter().all(readable)
    }

    fn is_header(&self, row: &Row) -> bool {
        let has_names = row.is_words() || self.has_names_beside_numbers(row);
        has_names && row.cells.len() >= self.width && !self.is_mistyped(row)
    }

    /// Whether words stand above the table, and numbers only apart from it.
    fn has_names_beside_numbers(&self, row: &Row) -> bool {
        let is_name = |&column: &usize| {
            !number::is_number(row.cell(column)) && !number::is_gap(row.cell(column))
        };
        let is_apart = row.cell(self.width).is_empty() && row.cells.len() > self.width;
        row.has_number() && is_apart && self.numeric.iter().all(is_name)
    }

    /// Whether each number could be one with a unit or a mark, as `30 s` or `<60`.
    fn is_like_a_reading(&self, row: &Row) -> bool {
        let starts_as_one = |&column: &usize| {
            let cell = row
                .cell(column)
                .trim_start_matches(['<', '>', '~', '-', '+', ' ']);
            cell.starts_with(|c: char| c.is_ascii_digit())
        };
        !row.is_comment && row.is_words() && self.numeric.iter().all(starts_as_one)
    }

    /// Whether the row would fit, but for a slip of the finger.
    fn is_mistyped(&self, row: &Row) -> bool {
        let is_near = |&column: &usize| {
            number::is_number(row.cell(column)) || number::is_mistyped(row.cell(column))
        };
        let can_tell = row.has_number() || self.width == 1;
        !row.is_comment
            && can_tell
            && row.cells.len() == self.width
            && self.numeric.iter().all(is_near)
    }

    /// The first row of data. A faulty one must be reported, not skipped as if it were a title.
    fn start(&self, rows: &[Row]) -> usize {
        let complete = rows
            .iter()
            .position(|row| self.fits(row, false))
            .unwrap_or(0);
        let above = &rows[..complete];
        if let Some(header) = above
            .iter()
            .rposition(|row| !row.is_comment && self.is_header(row))
        {
            let is_units = |row: &&Row| {
                let is_unit = |cell: &str| matches!(cell, "" | "-") || !number::is_gap(cell);
                !row.has_number()
                    && !self.is_mistyped(row)
                    && row.cells.iter().all(|cell| is_unit(cell))
            };
            return header + 1 + above[header + 1..].iter().take_while(is_units).count();
        }
        let resembles_data = |row: &Row| {
            let numbers = row
                .cells
                .iter()
                .filter(|cell| number::is_number(cell))
                .count();
            row.has_number()
                && row.cells.len() == self.width
                && (number::is_number(row.cell(0)) || 2 * numbers > self.width)
        };
        let is_faulty =
            |row: &&Row| self.fits(row, true) || resembles_data(row) || self.is_mistyped(row);
        complete - above.iter().rev().take_while(is_faulty).count()
    }
}

impl<'r, 'a> Table<'r, 'a> {
    pub fn find(rows: &'r [Row<'a>], separator: char, layout: &Layout) -> Result<Self> {
        let shape = Shape::of(rows)?;
        let mut start = shape.start(rows);
        let above = rows[..start].iter().rev();
        let mut headers: Vec<&Row> = above.filter(|row| shape.is_header(row)).take(3).collect();
        headers.sort_by_key(|row| row.is_comment);

        let mut remarks = Remarks::default();
        if headers.iter().all(|header| header.is_comment) && !layout.is_grid {
            let above = rows[..start]
                .last()
                .filter(|row| row.has_number() && row.cells.len() >= shape.width);
            match first_row::judge(above, &rows[start..], separator, layout, &mut remarks) {
                Verdict::Data => {}
                Verdict::HeaderAbove => headers.insert(0, &rows[start - 1]),
                Verdict::Header => {
                    headers.insert(0, &rows[start]);
                    start += 1;
                }
            }
        }
        let end = rows
            .iter()
            .rposition(|row| !row.is_comment && (!row.is_words() || shape.is_mistyped(row)))
            .map_or(start, |last| start.max(last + 1));
        let repeats_header = |row: &Row| {
            headers
                .iter()
                .any(|header| header.cells == row.cells && row.is_words())
        };
        let body = rows[start..end]
            .iter()
            .filter(|row| !row.is_comment && !repeats_header(row))
            .collect();
        let named = headers
            .first()
            .filter(|header| {
                separator != ' ' && !header.is_comment && !shape.has_names_beside_numbers(header)
            })
            .map_or(0, |header| header.cells.len());
        let mut table = Self {
            headers,
            body,
            width: shape.width.max(named),
            remarks,
        };
        table.check_rows(&shape, separator)?;
        let neighbours = rows[..start].last().into_iter().chain(rows.get(end));
        for row in neighbours.filter(|row| shape.is_like_a_reading(row)) {
            let first = shape.numeric.first().map_or("", |&column| row.cell(column));
            table.remarks.notes.push(format!(
                "line {} is not read as data, since `{}` is no number",
                row.line,
                excerpt(first)
            ));
        }
        // Dashes above the numbers are their units.
        let is_lost_reading = |row: &&Row| {
            let is_gap = |cell: &str| number::is_gap(cell) && !matches!(cell, "-" | "--");
            !row.is_comment && row.cells.iter().all(|cell| is_gap(cell))
        };
        if let Some(row) = rows[..start].last().filter(is_lost_reading)
            && !layout.has_gaps
        {
            let note = format!("line {} is left out, since it holds only gaps", row.line);
            table.remarks.notes.push(note);
        }
        let beside_names = table
            .headers
            .iter()
            .filter(|header| shape.has_names_beside_numbers(header));
        if let Some(row) = beside_names
            .chain(&table.body)
            .find(|row| row.cells.len() > table.width)
        {
            table.remarks.notes.push(format!(
                "what stands to the right of the table, as on line {}, is left out",
                row.line
            ));
        }

        let is_too_narrow =
            |row: &&Row| !row.is_comment && (2..shape.width).contains(&row.cells.len());
        if let Some(header) = rows[..start].last().filter(is_too_narrow)
            && separator == ','
            && table.headers.is_empty()
        {
            bail!(
                "line {} names {} columns but the rows have {}, so commas may mark decimals too; \
                 use another separator, or skip that line with `lines`",
                header.line,
                header.cells.len(),
                shape.width
            );
        }
        Ok(table)
    }

    fn check_rows(&self, shape: &Shape, separator: char) -> Result<()> {
        let width = self.width;
        for (place, row) in self.body.iter().enumerate() {
            let lead = shape.numeric.first().map_or("", |&column| row.cell(column));
            if !number::is_number(lead) && !number::is_gap(lead) {
                let may_be_header = place == 0 && self.headers.is_empty();
                let or_else = if may_be_header {
                    "; if it names the columns, set `header = true`"
                } else {
                    ""
                };
                bail!(
                    "line {}: `{}` stands where a number should; {CHOOSE}{or_else}",
                    row.line,
                    excerpt(lead)
                );
            }
            // A further number may belong to the row, but a remark or what stands apart does not.
            let beyond = row.cell(width);
            let is_apart = separator != ' '
                && !number::is_number(beyond)
                && !number::is_mistyped(beyond)
                && shape.fits(row, true);
            if (row.cells.len() > width && !is_apart)
                || (separator == ' ' && row.cells.len() < width)
            {
                bail!(
                    "line {}: {} values where the table has {width} columns; {CHOOSE}",
                    row.line,
                    row.cells.len()
                );
            }
        }
        Ok(())
    }

    /// How many columns label the rows, as pandas and R write them: ahead of the data, and blank, without
    /// a name or with numbers for the others' names.
    pub fn index_columns(&self) -> usize {
        let is_blank = |&column: &usize| self.body.iter().all(|row| row.cell(column).is_empty());
        let blank = (0..self.width).take_while(is_blank).count();
        let is_unnamed = |header: &&Row| matches!(header.cell(blank), "" | "Unnamed: 0");
        let headers = || self.headers.iter().filter(|header| !header.is_comment);
        let is_next_an_index = headers().next().is_some_and(|nearest| {
            headers().all(is_unnamed) || first_row::counts_from_zero(nearest, blank + 1)
        });
        (blank + usize::from(is_next_an_index)).min(self.width - 1)
    }
}
