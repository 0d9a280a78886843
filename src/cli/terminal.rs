//! Fits text and tables to a terminal. What goes to a pipe or a file stays as it is, for scripts.

use console::Term;

use super::render::{Format, render, widths};
use table::{Column, Table};

/// Longer lines are hard to read, even where they would fit.
const WIDTHS: [usize; 2] = [40, 120];
/// The spaces between columns.
const GAP: usize = 2;

/// How long the lines of a stream may be.
#[derive(Clone, Copy)]
pub struct Width(Option<usize>);

impl Width {
    pub fn of_output() -> Self {
        Self::of(&Term::stdout())
    }

    pub fn of_errors() -> Self {
        Self::of(&Term::stderr())
    }

    fn of(stream: &Term) -> Self {
        let [least, most] = WIDTHS;
        let columns = stream
            .size_checked()
            .map_or(most, |(_, columns)| columns.into());
        Self(stream.is_term().then(|| columns.clamp(least, most)))
    }

    pub fn is_limited(self) -> bool {
        self.0.is_some()
    }

    /// Breaks a line at its spaces.
    pub fn text(self, line: &str) -> String {
        let Some(width) = self.0 else {
            return line.into();
        };
        let (mut text, mut used) = (String::new(), 0);
        for word in line.split(' ') {
            let length = word.chars().count();
            if used > 0 {
                let is_full = used + 1 + length > width;
                text += if is_full { "\n  " } else { " " };
                used = if is_full { 2 } else { used + 1 };
            }
            text += word;
            used += length;
        }
        text
    }

    /// A table that is too wide goes on below itself. Its first columns, the `keys`, name the rows of each part, or else numbers do.
    pub fn table(self, table: &Table, keys: usize) -> String {
        let span = |table: &Table| {
            widths(table)
                .iter()
                .map(|width| width + GAP)
                .sum::<usize>()
                .saturating_sub(GAP)
        };
        let Some(width) = self.0.filter(|&width| span(table) > width) else {
            return render(table, Format::Table);
        };
        let mut columns = table.columns.clone();
        columns
            .iter_mut()
            .for_each(|(_, column)| shorten(column, width / 2));
        let mut names = Table {
            name: String::new(),
            columns: columns[..keys].to_vec(),
        };
        match keys > 0 && span(&names) <= width / 3 {
            true => drop(columns.drain(..keys)),
            false => {
                names = Table::of("", &vec![(); table.len()])
                    .counter("#", 1)
                    .finish()
            }
        }
        let mut parts = Vec::new();
        let mut part = names.clone();
        for column in columns {
            part.columns.push(column);
            if span(&part) > width && part.columns.len() > names.columns.len() + 1 {
                let mut next = names.clone();
                next.columns.extend(part.columns.pop());
                parts.push(std::mem::replace(&mut part, next));
            }
        }
        parts.push(part);
        parts
            .iter()
            .map(|part| render(part, Format::Table))
            .collect::<Vec<_>>()
            .join("\n")
    }
}

fn shorten(column: &mut Column, longest: usize) {
    if let Column::Text(texts) = column {
        for text in texts
            .iter_mut()
            .flatten()
            .filter(|text| text.chars().count() > longest)
        {
            *text = text.chars().take(longest - 1).chain(['…']).collect();
        }
    }
}

#[test]
fn a_wide_table_goes_on_below_with_its_keys() {
    let table = Table::of("", &[1usize, 2]).with("key", |k| *k);
    let table = (0..5).fold(table, |table, k| {
        table.with(&format!("long_column_{k}"), |_| 7usize)
    });
    let text = Width(Some(40)).table(&table.finish(), 1);
    let headers: Vec<&str> = text.lines().step_by(4).collect();
    assert_eq!(
        headers,
        [
            "key  long_column_0  long_column_1",
            "key  long_column_2  long_column_3",
            "key  long_column_4"
        ]
    );
    assert_eq!(
        Width(Some(9)).text("one two three four"),
        "one two\n  three\n  four"
    );
}
