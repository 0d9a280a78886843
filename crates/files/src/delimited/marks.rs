//! Tells the separator and the decimal mark.

use super::row::{Line, Row, SAMPLE, SEPARATORS, split};
use crate::number;
use base::error::{Result, bail};

/// Picks the separator under which most cells are numbers.
pub fn detect_separator(
    lines: &[Line],
    decimal: Option<char>,
    several_columns: bool,
) -> Result<char> {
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
            let is_unsplit = row.cells.len() == 1 && row.cells[0].contains(' ');
            let fair = row.cells.iter().filter(|_| !is_unsplit);
            numbers += fair.filter(|cell| number::is_number(cell)).count() as f64;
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

pub fn detect_decimal(body: &[&Row]) -> Result<char> {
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
