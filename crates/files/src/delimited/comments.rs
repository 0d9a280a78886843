//! Rows that start with the mark of a comment, but look like data.

use std::borrow::Cow;

use super::row::{Row, SAMPLE};
use crate::frame::require_room_for;
use crate::number;
use base::error::Result;

/// Where rows start with labels, `#12` is one too. In a sheet so is any other text, since it has no comments of its own.
pub fn restore_labels(rows: &mut [Row], is_sheet: bool) -> Result<()> {
    let lead = |row: &Row| {
        row.cells
            .iter()
            .position(|cell| !cell.is_empty())
            .unwrap_or(0)
    };
    let plain: Vec<&Row> = rows
        .iter()
        .filter(|row| row.has_number())
        .take(SAMPLE)
        .collect();
    let labelled = plain.iter().filter(|row| {
        !number::is_number(row.cell(lead(row))) && !number::is_gap(row.cell(lead(row)))
    });
    if 2 * labelled.count() < plain.len() {
        return Ok(());
    }
    // The mark has taken any empty cells before it along.
    let (margin, width) = plain
        .last()
        .map_or((0, None), |row| (lead(row), Some(row.cells.len())));
    let comments = rows.iter().filter(|row| row.is_comment).count();
    require_room_for::<Cow<str>>(comments, margin)?;
    for row in rows.iter_mut().filter(|row| row.is_comment) {
        let is_label = is_sheet || row.cell(0).parse::<u64>().is_ok();
        let fits = width.is_none_or(|width| margin + row.cells.len() == width);
        if is_label && fits && row.cells[1..].iter().any(|cell| number::is_number(cell)) {
            row.cells[0] = format!("#{}", row.cell(0)).into();
            row.cells
                .splice(..0, std::iter::repeat_n("".into(), margin));
            row.is_comment = false;
        }
    }
    Ok(())
}

/// A note on the comments between the rows of a table that could be rows too. `lines` are those of the table.
pub fn among_the_data(rows: &[Row], lines: &[usize], width: usize) -> Option<String> {
    let within = *lines.first()?..*lines.last()?;
    let mut like_data = rows.iter().filter(|row| {
        row.is_comment
            && within.contains(&row.line)
            && row.cells.len() == width
            && number::is_number(row.cell(width - 1))
    });
    let first = like_data.next()?.line;
    Some(match like_data.count() {
        0 => format!("line {first} is left out as a comment"),
        more => format!("line {first} and {more} more with numbers are left out as comments"),
    })
}
