//! Tables as text.

use table::{Cell, Column, Table};

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
    Markdown,
}

pub fn render(table: &Table, format: Format) -> String {
    match format {
        Format::Table => aligned(table),
        Format::Csv => csv(table),
        Format::Json => format!("{:#}\n", json(table)),
        Format::Markdown => markdown(table),
    }
}

/// The header, then each row, with numbers rounded for reading.
fn grid(table: &Table) -> Vec<Vec<String>> {
    let header = table
        .columns
        .iter()
        .map(|(name, _)| Cell::Text(name.clone()).brief())
        .collect();
    let mut columns: Vec<_> = table
        .columns
        .iter()
        .map(|column| table.brief(column).into_iter())
        .collect();
    let rows = (0..table.len()).map(|_| columns.iter_mut().filter_map(Iterator::next).collect());
    [header].into_iter().chain(rows).collect()
}

/// The characters that each column takes.
pub fn widths(table: &Table) -> Vec<usize> {
    let width = |column: &(String, Column)| {
        let cells = table
            .brief(column)
            .into_iter()
            .map(|cell| cell.chars().count());
        cells.fold(column.0.chars().count(), usize::max)
    };
    table.columns.iter().map(width).collect()
}

fn aligned(table: &Table) -> String {
    let grid = grid(table);
    let mut text = String::new();
    let widths = widths(table);
    for row in &grid {
        let cells = table.columns.iter().enumerate().map(|(k, (_, column))| {
            let padding = " ".repeat(widths[k] - row[k].chars().count());
            match column {
                Column::Text(_) => format!("{}{padding}", row[k]),
                _ => format!("{padding}{}", row[k]),
            }
        });
        text += cells.collect::<Vec<_>>().join("  ").trim_end();
        text.push('\n');
    }
    text
}

fn csv(table: &Table) -> String {
    // A leading apostrophe keeps a spreadsheet from running text as a formula.
    let inert = |text: &str| {
        if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
            format!("'{text}")
        } else {
            text.to_owned()
        }
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    _ = writer.write_record(table.columns.iter().map(|(name, _)| inert(name)));
    for row in 0..table.len() {
        _ = writer.write_record(table.columns.iter().map(|(_, column)| {
            column
                .text(row)
                .map_or_else(|| column.get(row).to_string(), inert)
        }));
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// A list with an object for each row. JSON has no infinity, so that becomes a string.
pub fn json(table: &Table) -> serde_json::Value {
    let value = |cell: Cell| match cell {
        Cell::Null => serde_json::Value::Null,
        Cell::Text(text) => text.into(),
        Cell::Int(value) => value.into(),
        Cell::Real(value) if value.is_finite() => value.into(),
        Cell::Real(value) => value.to_string().into(),
        Cell::Flag(flag) => flag.into(),
    };
    let object = |row| {
        table
            .columns
            .iter()
            .map(|(name, column)| (name.clone(), value(column.get(row))))
            .collect::<serde_json::Map<_, _>>()
    };
    (0..table.len()).map(object).collect()
}

fn markdown(table: &Table) -> String {
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row.iter().map(|cell| markdown_text(cell)).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    let mut lines: Vec<String> = grid(table).iter().map(line).collect();
    lines.insert(1, format!("|{}\n", "---|".repeat(table.columns.len())));
    lines.concat()
}

fn markdown_text(text: &str) -> String {
    let escaped = |c: char| match c {
        '<' => "&lt;".into(),
        '&' => "&amp;".into(),
        '\\' | '`' | '*' | '[' | ']' | '|' | '~' | '$' | '@' => format!("\\{c}"),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}
