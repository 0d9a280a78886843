//! One line of a text file, cut into cells.

use std::borrow::Cow;

use crate::number;

pub const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];

/// Lines looked at to tell the separator and the table's shape.
pub const SAMPLE: usize = 400;

/// A line's number, from 1, and its text.
pub type Line<'a> = (usize, &'a str);

pub struct Row<'a> {
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
    pub is_comment: bool,
}

impl Row<'_> {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    pub fn has_number(&self) -> bool {
        !self.is_comment && self.cells.iter().any(|cell| number::is_number(cell))
    }

    /// Whether the row holds words and no numbers.
    pub fn is_words(&self) -> bool {
        !self.has_number() && !self.cells.iter().all(|cell| number::is_gap(cell))
    }
}

pub fn split((line, text): Line<'_>, separator: char) -> Row<'_> {
    let start = text.trim_start();
    let first_cell = || start.split(SEPARATORS).next().unwrap_or("");
    let comment = ["#", "%", "//", "!"]
        .iter()
        .find_map(|mark| start.strip_prefix(mark))
        .filter(|_| !number::is_gap(first_cell()));
    let text = comment.unwrap_or_else(|| {
        text.contains('#')
            .then(|| text.split_once(" #"))
            .flatten()
            .filter(|(_, rest)| rest.starts_with(' '))
            .map_or(text, |parts| parts.0)
    });
    let mut cells: Vec<Cow<str>> = if text.contains('"') {
        split_with_quotes(text, separator)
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
    cells.shrink_to_fit();
    Row {
        line,
        cells,
        is_comment: comment.is_some(),
    }
}

fn split_with_quotes(text: &str, separator: char) -> Vec<Cow<'static, str>> {
    if !separator.is_ascii() {
        // The reader takes one byte for its separator, and no text holds a zero.
        let cells = split_with_quotes(&text.replace(separator, "\0"), '\0');
        let restored = |cell: &Cow<str>| cell.replace('\0', &separator.to_string()).into();
        return cells.iter().map(restored).collect();
    }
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
}
