//! Finds the table in a text file: its separator, its decimal mark, its header and its rows.

use std::borrow::Cow;

use super::frame::Fault;
use super::frame::Frame;
use super::layout::Layout;
use super::number;
use crate::error::{Result, bail, excerpt};

const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];
/// Lines looked at to tell the separator and the table's shape.
const SAMPLE: usize = 400;

/// A line's number, from 1, and its text.
type Line<'a> = (usize, &'a str);

struct Row<'a> {
    line: usize,
    cells: Vec<Cow<'a, str>>,
    is_comment: bool,
}

impl Row<'_> {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    fn has_number(&self) -> bool {
        !self.is_comment && self.cells.iter().any(|cell| number::is_number(cell))
    }

    /// Whether the row holds words and no numbers.
    fn is_words(&self) -> bool {
        !self.has_number() && !self.cells.iter().all(|cell| number::is_gap(cell))
    }
}

pub fn parse(text: &str, layout: &Layout, several_columns: bool) -> Result<Frame> {
    let lines = choose_lines(text, layout)?;
    let declared = text
        .lines()
        .next()
        .and_then(|first| first.trim_matches('"').strip_prefix("sep=")?.chars().next());
    let separator = match layout.separator.or(declared) {
        Some(separator) => separator,
        None => detect_separator(&lines, layout.decimal, several_columns || layout.is_grid)?,
    };
    let mut rows: Vec<Row> = lines
        .iter()
        .map(|&line| split(line, separator))
        .filter(|row| !row.cells.is_empty())
        .collect();
    if layout.is_grid {
        fill_corner(&mut rows);
    }
    let (headers, body, width) = find_table(&rows, separator)?;
    let decimal = layout.decimal.map_or_else(|| detect_decimal(&body), Ok)?;

    let mut frame = Frame::new("line", body.iter().map(|row| row.line).collect());
    for column in 0..width {
        let names = headers
            .iter()
            .map(|header| header.cell(column).to_owned())
            .filter(|name| !name.is_empty())
            .collect();
        let cells = body.iter().map(|row| {
            number::parse(row.cell(column), decimal)
                .ok_or_else(|| describe(row.cell(column), decimal))
        });
        frame.push(names, cells);
    }
    Ok(frame)
}

/// As [`parse`], but a line that holds only gaps is a row too. So is an empty line within a single
/// column, which is how a spreadsheet saves a gap there.
pub fn parse_with_gaps(text: &str) -> Result<Frame> {
    let frame = parse(text, &Layout::default(), true)?;
    let lines: Vec<&str> = text.lines().collect();
    let (Some(&first), Some(&last)) = (frame.places().first(), frame.places().last()) else {
        return Ok(frame);
    };
    let is_empty_row = |&line: &usize| {
        let text = lines
            .get(line - 1)
            .map_or("", |text| text.trim_matches([' ', '\r']));
        let mut cells = text
            .split([',', ';', '\t', ' '])
            .map(|cell| cell.trim_matches('"'));
        match text {
            "" => frame.shape().1 == 1 && first < line && line < last,
            // Dashes above the numbers are their units.
            _ => cells.all(|cell| number::is_gap(cell) && !(line < first && cell.starts_with('-'))),
        }
    };
    let mut rows: Vec<usize> = (1..first).rev().take_while(is_empty_row).collect();
    rows.extend((first..=lines.len()).filter(is_empty_row));
    Ok(frame.with_rows_at(rows))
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

fn choose_lines<'a>(text: &'a str, layout: &Layout) -> Result<Vec<Line<'a>>> {
    let [first, last] = layout.lines.unwrap_or([1, usize::MAX]);
    let mut lines = (1..)
        .zip(text.lines())
        .filter(|(number, text)| (first..=last).contains(number) && !text.trim().is_empty());
    let Some(title) = &layout.block else {
        return Ok(lines.collect());
    };
    let bare = |text: &str| {
        text.trim_matches(|c: char| c.is_whitespace() || "\"'[]#:;,".contains(c))
            .to_lowercase()
    };
    if !lines.any(|(_, text)| bare(text) == bare(title)) {
        bail!(
            "no line holds just the title `{}`; set `block` to the line above the table",
            excerpt(title)
        );
    }
    // The block ends at the first line of words after its numbers have begun.
    let is_words = |line: Line| {
        !split(line, ' ').is_comment
            && SEPARATORS
                .iter()
                .all(|&separator| !split(line, separator).has_number())
    };
    let mut block = Vec::new();
    let mut begun = false;
    for line in lines {
        let words = is_words(line);
        if words
            && begun
            && SEPARATORS
                .iter()
                .all(|&separator| split(line, separator).is_words())
        {
            break;
        }
        begun |= !words && !split(line, ' ').is_comment;
        block.push(line);
    }
    Ok(block)
}

fn split((line, text): Line<'_>, separator: char) -> Row<'_> {
    let start = text.trim_start();
    let first_cell = start.split(SEPARATORS).next().unwrap_or("");
    let comment = ["#", "%", "//", "!"]
        .iter()
        .find_map(|mark| start.strip_prefix(mark))
        .filter(|_| !number::is_gap(first_cell));
    let text = comment.unwrap_or_else(|| {
        text.split_once(" #")
            .filter(|(_, rest)| rest.starts_with(' '))
            .map_or(text, |parts| parts.0)
    });
    let mut cells: Vec<Cow<str>> = if text.contains('"') {
        let text = if separator == ' ' {
            text.trim().replace('\t', " ")
        } else {
            text.replace(&format!("{separator} \""), &format!("{separator}\""))
        };
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(separator as u8)
            .buffer_capacity(256)
            .from_reader(text.as_bytes());
        let record = reader
            .records()
            .next()
            .and_then(Result::ok)
            .unwrap_or_default();
        record
            .iter()
            .filter(|cell| separator != ' ' || !cell.is_empty())
            .map(|cell| cell.trim().to_owned().into())
            .collect()
    } else if separator == ' ' {
        text.split_ascii_whitespace()
            .map(|cell| cell.trim().into())
            .collect()
    } else {
        text.split(separator)
            .map(|cell| cell.trim().into())
            .collect()
    };
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    Row {
        line,
        cells,
        is_comment: comment.is_some(),
    }
}

/// Picks the separator under which most cells are numbers.
fn detect_separator(lines: &[Line], decimal: Option<char>, several_columns: bool) -> Result<char> {
    let sample = |separator: char| {
        lines
            .iter()
            .step_by(1 + lines.len() / SAMPLE)
            .map(move |&line| split(line, separator))
            .filter(|row| !row.is_comment)
    };
    let score = |separator: char| {
        let mut numbers = 0.0;
        let mut cells = 1e-9;
        let mut rows = 1e-9;
        let mut split_rows = 0.0;
        for row in sample(separator).filter(Row::has_number) {
            numbers += row
                .cells
                .iter()
                .filter(|cell| {
                    number::is_number(cell) && !(row.cells.len() == 1 && cell.contains(' '))
                })
                .count() as f64;
            cells += row.cells.iter().filter(|cell| !cell.is_empty()).count() as f64;
            rows += 1.0;
            split_rows += f64::from(row.cells.len() > 1);
        }
        rows * numbers / cells + split_rows * if separator == ' ' { 0.05 } else { 0.2 }
    };
    let candidates = SEPARATORS
        .into_iter()
        .filter(|&separator| Some(separator) != decimal);
    let best = candidates
        .rev()
        .map(|separator| (score(separator), separator))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(',', |best| best.1);

    // "0,15" may be two whole numbers, or one number with a decimal comma.
    let numeric: Vec<Row> = sample(';').filter(Row::has_number).collect();
    let one_column = numeric.len() == sample(',').filter(Row::has_number).count()
        && numeric.iter().all(|row| !row.cell(0).contains(['.', ' ']));
    if best != ',' || !one_column || decimal.is_some() || several_columns {
        return Ok(best);
    }
    let first = numeric.first().map_or(0, |row| row.line);
    let header = lines
        .iter()
        .take_while(|line| line.0 < first)
        .last()
        .map(|&line| split(line, ',').cells.len());
    let only_decimal = |cell: &str| {
        !cell.contains(',')
            || cell.starts_with("-0,")
            || cell
                .split_once(",0")
                .is_some_and(|parts| !parts.1.is_empty())
    };
    match header {
        Some(2) => Ok(','),
        _ if numeric.iter().any(|row| only_decimal(row.cell(0))) => Ok(';'),
        _ => bail!(
            "line {first}: the comma may separate two columns or mark decimals; set `decimal = \
             \",\"` or `separator = \",\"`"
        ),
    }
}

/// Returns the rows that may name the columns, nearest first; the rows of data; and the number of
/// columns.
fn find_table<'r, 'a>(
    rows: &'r [Row<'a>],
    separator: char,
) -> Result<(Vec<&'r Row<'a>>, Vec<&'r Row<'a>>, usize)> {
    let sample: Vec<&Row> = rows
        .iter()
        .step_by(1 + rows.len() / SAMPLE)
        .filter(|row| row.has_number())
        .collect();
    let widths = || sample.iter().map(|row| row.cells.len());
    let Some(usual) =
        widths().max_by_key(|&width| (widths().filter(|&other| other == width).count(), width))
    else {
        bail!("the file holds no numbers; check the file, and `block` or `lines` if you set them");
    };
    let mostly_numbers = |column: &usize| {
        2 * sample
            .iter()
            .filter(|row| number::is_number(row.cell(*column)))
            .count()
            > sample.len()
    };
    let numeric: Vec<usize> = (0..usual).filter(mostly_numbers).collect();
    let fits = |row: &Row, gaps: bool| {
        let readable = |&column: &usize| {
            number::is_number(row.cell(column)) || (gaps && number::is_gap(row.cell(column)))
        };
        row.has_number() && numeric.iter().all(readable)
    };
    let complete = rows.iter().position(|row| fits(row, false)).unwrap_or(0);
    // A faulty first row must be reported, not skipped as if it were a title.
    let is_header = |row: &Row| row.is_words() && row.cells.len() >= usual;
    let start = match rows[..complete]
        .iter()
        .rposition(|row| !row.is_comment && is_header(row))
    {
        Some(header) => {
            let is_units = |row: &&Row| {
                !row.has_number()
                    && row
                        .cells
                        .iter()
                        .all(|cell| matches!(&**cell, "" | "-") || !number::is_gap(cell))
            };
            header
                + 1
                + rows[header + 1..complete]
                    .iter()
                    .take_while(is_units)
                    .count()
        }
        None => {
            let numbers = |row: &Row| {
                row.cells
                    .iter()
                    .filter(|cell| number::is_number(cell))
                    .count()
            };
            let resembles_data = |row: &Row| {
                row.cells.len() == usual
                    && (number::is_number(row.cell(0)) || 2 * numbers(row) > usual)
            };
            let is_faulty_row =
                |row: &&Row| fits(row, true) || (row.has_number() && resembles_data(row));
            complete
                - rows[..complete]
                    .iter()
                    .rev()
                    .take_while(is_faulty_row)
                    .count()
        }
    };
    let mut headers: Vec<&Row> = rows[..start]
        .iter()
        .rev()
        .filter(|row| is_header(row))
        .take(3)
        .collect();
    headers.sort_by_key(|row| row.is_comment);
    let end = rows
        .iter()
        .rposition(|row| !row.is_comment && !row.is_words())
        .map_or(start, |last| start.max(last + 1));
    let repeats_header = |row: &Row| headers.iter().any(|header| header.cells == row.cells);
    let body: Vec<&Row> = rows[start..end]
        .iter()
        .filter(|row| !row.is_comment && !repeats_header(row))
        .collect();
    let named = headers
        .first()
        .filter(|header| separator != ' ' && !header.is_comment)
        .map_or(0, |header| header.cells.len());
    let width = usual.max(named);

    const CHOOSE: &str = "mend that line, or choose a part of the file with `block` or `lines`";
    for row in &body {
        let lead = numeric.first().map_or("", |&column| row.cell(column));
        if !number::is_gap(lead) && !number::is_number(lead) {
            bail!(
                "line {}: `{}` stands where a number should; {CHOOSE}",
                row.line,
                excerpt(lead)
            );
        }
        if row.cells.len() > width || (separator == ' ' && row.cells.len() < width) {
            bail!(
                "line {}: {} values where the table has {width} columns; {CHOOSE}",
                row.line,
                row.cells.len()
            );
        }
    }
    if let Some(header) = rows[..start].last().filter(|row| {
        separator == ','
            && !row.is_comment
            && (2..usual).contains(&row.cells.len())
            && headers.is_empty()
    }) {
        bail!(
            "line {} names {} columns but the rows have {usual}, so commas may mark decimals too; \
             use another separator, or skip that line with `lines`",
            header.line,
            header.cells.len()
        );
    }
    Ok((headers, body, width))
}

fn detect_decimal(body: &[&Row]) -> Result<char> {
    let cells = || {
        body.iter()
            .flat_map(|row| row.cells.iter().map(|cell| (row.line, cell)))
    };
    let Some((line, cell)) =
        cells().find(|(_, cell)| cell.contains(',') && number::is_number(cell))
    else {
        return Ok('.');
    };
    match cells().find_map(|(_, cell)| number::decimal_mark(cell)) {
        Some(mark) => Ok(mark),
        None => bail!(
            "line {line}: in `{cell}` the comma may mark decimals or thousands; set `decimal = \
             \",\"` or `decimal = \".\"`"
        ),
    }
}
