//! Finds the table in a text file: its separator, its decimal mark, its header and its rows.

mod block;
mod comments;
mod first_row;
mod marks;
mod row;
mod table;

use self::block::choose_lines;
use self::marks::{detect_decimal, detect_separator};
use self::row::{Line, Row, SEPARATORS, split};
use self::table::Table;
use crate::frame::{Fault, Frame, require_room_for};
use crate::layout::Layout;
use crate::number;
use crate::unpack::require_room;
use base::error::{Result, bail, excerpt};

/// `several_columns` says that the table must have more than one.
pub fn parse(text: &str, layout: &Layout, several_columns: bool) -> Result<Frame> {
    parse_as(text, layout, several_columns, false)
}

/// Reads a workbook's sheet, as text with tabs between its cells.
pub fn parse_sheet(text: &str, layout: &Layout) -> Result<Frame> {
    let layout = Layout {
        separator: Some('\t'),
        ..layout.clone()
    };
    let mut frame = parse_as(text, &layout, true, true)?;
    // Its numbers were written without a decimal mark, which is no way to show those that name a column.
    for name in frame
        .columns
        .iter_mut()
        .flat_map(|column| &mut column.names)
    {
        if let Some(value) = name
            .contains("e-")
            .then(|| number::parse(name, '.'))
            .flatten()
        {
            *name = value.to_string();
        }
    }
    Ok(frame)
}

fn parse_as(text: &str, layout: &Layout, several_columns: bool, is_sheet: bool) -> Result<Frame> {
    require_room(2.0 * size_of::<Line>() as f64 * text.lines().count() as f64)?;
    let lines = choose_lines(text, layout)?;
    let declared = text
        .lines()
        .next()
        .and_then(|first| first.trim_matches('"').strip_prefix("sep=")?.chars().next());
    let separator = match layout.separator.or(declared) {
        Some(separator) => separator,
        None => detect_separator(&lines, layout.decimal, several_columns || layout.is_grid)?,
    };
    require_room(bytes_to_split(&lines, separator))?;
    let mut rows = Vec::with_capacity(lines.len());
    let split_lines = lines.into_iter().map(|line| split(line, separator));
    rows.extend(split_lines.filter(|row| !row.cells.is_empty()));
    comments::restore_labels(&mut rows, is_sheet)?;
    if layout.is_grid {
        fill_corner(&mut rows);
    }
    let table = Table::find(&rows, separator, layout)?;
    let decimal = layout
        .decimal
        .map_or_else(|| detect_decimal(&table.body), Ok)?;

    require_room_for::<f64>(table.body.len(), table.width)?;
    let index_columns = table.index_columns();
    let mut frame = Frame::new("line", table.body.iter().map(|row| row.line).collect());
    for column in 0..table.width {
        let names = table
            .headers
            .iter()
            .map(|header| header.cell(column).to_owned());
        let cells = table.body.iter().map(|row| {
            number::parse(row.cell(column), decimal)
                .ok_or_else(|| describe(row.cell(column), decimal))
        });
        frame.push(
            names
                .filter(|name| !name.is_empty() && name != "Unnamed: 0")
                .collect(),
            cells,
        );
        // Among gaps, a blank column is a variable that was never observed.
        let may_be_index = !layout.has_gaps
            || frame.columns[column]
                .values
                .iter()
                .any(|value| !value.is_nan());
        frame.columns[column].is_index = may_be_index && column < index_columns;
    }
    let is_full = table.body.iter().all(|row| row.cells.len() == table.width);
    frame.remarks = table.remarks;
    let is_open = is_full && end_in_separators(text, &frame.places);
    require_values(&frame, is_open)?;
    if is_open {
        let note = "every row ends in a separator, which is not taken for an empty last column";
        frame.remarks.notes.push(note.into());
    }
    frame
        .remarks
        .notes
        .extend(comments::among_the_data(&rows, &frame.places, table.width));
    if layout.has_gaps {
        let gaps = lines_of_gaps(text, separator, &frame);
        require_room_for::<f64>(gaps.len(), table.width)?;
        frame = frame.with_rows_at(gaps);
    }
    Ok(frame)
}

/// Whether all these lines do. Many instruments write rows so, and so does any program whose last column is empty.
fn end_in_separators(text: &str, places: &[usize]) -> bool {
    let mut lines = (1..).zip(text.lines());
    places.iter().all(|&place| {
        let line = lines.find(|&(number, _)| number == place);
        line.is_some_and(|(_, line)| line.trim_end_matches(' ').ends_with(SEPARATORS))
    })
}

/// Refuses a lone column that only numbers the rows, which would pass for the values that are missing beside it. A second
/// column shows in the header, or in rows that end in a separator, as `is_open` says.
fn require_values(frame: &Frame, is_open: bool) -> Result<()> {
    let is_two_names = |name: &String| name.contains(SEPARATORS) && !name.contains(' ');
    if let [only] = &frame.columns[..]
        && (is_open || only.names.first().is_some_and(is_two_names))
        && let [first, _, ..] = only.values[..]
        && (first == 0.0 || first == 1.0)
        && only.values.windows(2).all(|two| two[1] == two[0] + 1.0)
    {
        bail!(
            "the first column only numbers the rows, and the second is empty; fill that in, or delete the separators if \
             these numbers are the values"
        );
    }
    Ok(())
}

/// The memory of these lines as rows, and then as a table.
fn bytes_to_split(lines: &[Line], separator: char) -> f64 {
    let of_line = |(_, text): &Line| {
        let cells = match separator {
            ' ' => text.split_ascii_whitespace().count(),
            _ => 1 + text.bytes().filter(|&byte| byte == separator as u8).count(),
        };
        // Cells between quotes are copied.
        let copies = if text.contains('"') {
            text.len() + 8 * cells
        } else {
            0
        };
        (size_of::<Row>() + 32 + copies + cells * (size_of::<std::borrow::Cow<str>>() + 12)) as f64
    };
    lines.iter().map(of_line).sum()
}

/// The lines about the table that hold only gaps. Within a single column an empty line is one too,
/// since that is how a spreadsheet saves a gap there.
fn lines_of_gaps(text: &str, separator: char, frame: &Frame) -> Vec<usize> {
    let lines: Vec<&str> = text.lines().collect();
    let (Some(&first), Some(&last)) = (frame.places.first(), frame.places.last()) else {
        return Vec::new();
    };
    let holds_gaps = |&line: &usize| {
        let text = lines[line - 1];
        if text.trim_matches(' ').is_empty() {
            return frame.shape().1 == 1 && first < line && line < last;
        }
        // Dashes above the numbers are their units.
        let is_gap = |cell: &str| number::is_gap(cell) && !(line < first && cell.starts_with('-'));
        let row = split((line, text), separator);
        !row.is_comment && row.cells.iter().all(|cell| is_gap(cell))
    };
    let above = (1..first).rev().take_while(holds_gaps);
    above
        .chain((first..=lines.len()).filter(holds_gaps))
        .collect()
}

/// Makes the corner of a grid a number, so that its top row is read as one of numbers.
fn fill_corner(rows: &mut [Row]) {
    let width = rows
        .iter()
        .rfind(|row| row.has_number())
        .map_or(0, |row| row.cells.len());
    let is_top = |row: &&mut Row| {
        row.cells.len() >= width.saturating_sub(1).max(2)
            && row.cells[1..].iter().all(|cell| number::is_number(cell))
    };
    if let Some(top) = rows.iter_mut().find(is_top) {
        // White space cannot show an empty corner.
        let corner = usize::from(top.cells.len() >= width);
        top.cells.splice(..corner, ["0".into()]);
        top.is_comment = false;
    }
}

fn describe(cell: &str, decimal: char) -> Fault {
    let text = match cell {
        "" => "the value is missing".into(),
        _ if number::is_number(cell) => format!(
            "`{}` does not use the decimal mark `{decimal}` of the other numbers",
            excerpt(cell)
        ),
        _ => format!("`{}` is not a finite number", excerpt(cell)),
    };
    let is_infinite = cell.to_ascii_lowercase().ends_with("inf");
    if number::is_gap(cell) && !is_infinite {
        Fault::Gap(text)
    } else {
        Fault::Typo(text)
    }
}
