//! Whether a first row with numbers in it is a header.
//!
//! pandas names columns 0, 1, 2, … by default, and a decay may well start with the reading (0, 1).

use super::row::{Row, SAMPLE};
use crate::frame::Remarks;
use crate::layout::Layout;
use crate::number;
use base::error::excerpt;

pub enum Verdict {
    Data,
    Header,
    HeaderAbove,
}

/// `above` is a row that was passed over, although it has a number and the table's width.
pub fn judge(
    above: Option<&Row>,
    rows: &[Row],
    separator: char,
    layout: &Layout,
    remarks: &mut Remarks,
) -> Verdict {
    let Some((first, rest)) = rows.split_first() else {
        return Verdict::Data;
    };
    match (layout.header, above) {
        (Some(true), Some(_)) => return Verdict::HeaderAbove,
        (Some(true), None) => return Verdict::Header,
        // No title starts with an empty cell, but the names above an index do.
        (None, Some(names)) if names.cell(0).is_empty() => return Verdict::HeaderAbove,
        (_, Some(title)) => {
            remarks.notes.push(format!(
                "line {} is left out as a title, since it starts with `{}`",
                title.line,
                excerpt(title.cell(0))
            ));
            return Verdict::Data;
        }
        (Some(false), None) => return Verdict::Data,
        (None, None) => {}
    }
    let rest = &rest[..rest.len().min(SAMPLE)];
    let cells = || {
        rest.iter()
            .filter(|row| !row.is_comment)
            .flat_map(|row| &row.cells)
    };
    let is_sure = if counts_from_zero(first, 0) {
        // A program that writes 2.0 would have written 0.0 for a reading.
        let is_bare = |cell: &str| cell.parse::<i64>().is_ok();
        let are_floats = !cells().any(|cell| is_bare(cell));
        let is_in_doubt = match first.cells.len() {
            1 => are_floats,
            _ => separator != ' ' || are_floats,
        };
        if rest.is_empty() || !is_in_doubt {
            return Verdict::Data;
        }
        are_floats
            && cells().any(|cell| cell.ends_with(".0") || cell.ends_with(",0"))
            && has_long_numbers(rest)
    } else if is_above_an_index(first, rest, layout) {
        true
    } else {
        return Verdict::Data;
    };
    let (line, text) = (first.line, excerpt(&first.cells.join(",")));
    if is_sure {
        remarks.notes.push(format!(
            "line {line}, `{text}`, is taken for a header that numbers the columns"
        ));
        return Verdict::Header;
    }
    remarks.doubt = Some(format!(
        "line {line}, `{text}`, is read as data, but may be a header that numbers the columns, as \
         pandas writes one; set `header` to true or false beside the file's name, or delete the \
         line"
    ));
    Verdict::Data
}

/// Whether the cells from this one on are 0, 1, 2, …
pub fn counts_from_zero(row: &Row, first: usize) -> bool {
    let mut cells = row.cells.iter().skip(first).enumerate();
    row.cells.len() > first && cells.all(|(number, cell)| *cell == number.to_string())
}

/// A person may type 0, 1.0 and 1.5. A program that gives all digits has some long numbers too.
fn has_long_numbers(rows: &[Row]) -> bool {
    const MORE_THAN_TYPED: usize = 12;
    rows.iter()
        .flat_map(|row| &row.cells)
        .any(|cell| cell.len() > MORE_THAN_TYPED)
}

/// Whether the row is such a header, with a name or nothing above the labels of the rows.
fn is_above_an_index(first: &Row, rest: &[Row], layout: &Layout) -> bool {
    let corner = first.cell(0);
    let is_name =
        !number::is_gap(corner) && !number::is_number(corner) && !number::is_mistyped(corner);
    let are_counted = rest
        .iter()
        .enumerate()
        .all(|(number, row)| row.cell(0) == number.to_string());
    let is_wide = first.cells.len() > 2 && !layout.has_gaps;
    counts_from_zero(first, 1) && (is_name || (corner.is_empty() && (are_counted || is_wide)))
}
