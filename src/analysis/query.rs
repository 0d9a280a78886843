//! SQL over the tables of some results.

use arrow_array::RecordBatch;

use super::open::table_names;
use crate::results::{Results, Source};
use base::error::Result;
use sql::{Engine, Tables};
use table::{Table, parquet};

/// A longer query is left out of a message.
const LONGEST_SHOWN: usize = 2000;

pub fn query(results: &Results, engine: &mut dyn Engine, text: &str) -> Result<Table> {
    let tables = Tables {
        names: table_names(results),
        read: &|name, is_wanted| read(&results.source, name, is_wanted),
    };
    sql::query(&tables, engine, text, &|| {
        in_duckdb(results, &tables.names, text)
    })
}

fn read(source: &Source, name: &str, is_wanted: &dyn Fn(&str) -> bool) -> Result<RecordBatch> {
    match source {
        Source::Folder(folder) => parquet::read_batch(&parquet::path_in(folder, name), is_wanted),
        Source::Memory(_) => parquet::to_batch(&source.read(name, is_wanted)?),
    }
}

/// The command that puts the same query to DuckDB.
fn in_duckdb(results: &Results, tables: &[String], text: &str) -> String {
    let Source::Folder(folder) = &results.source else {
        return String::new();
    };
    let view = |name: &String| {
        let path = parquet::path_in(folder, name).display().to_string();
        format!(
            "CREATE VIEW {name} AS FROM '{}'; ",
            path.replace('\'', "''")
        )
    };
    let named = tables
        .iter()
        .filter(|name| text.to_lowercase().contains(*name));
    let script = named.map(view).collect::<String>()
        + if text.len() > LONGEST_SHOWN {
            "…"
        } else {
            text
        };
    // Between double quotes, which keep it readable, the shell gives a meaning only to these.
    let escaped = |c: char| match c {
        '"' | '$' | '`' | '\\' => format!("\\{c}"),
        '!' => "\"'!'\"".into(),
        _ => c.into(),
    };
    format!(
        "DuckDB takes more, as in: duckdb -c \"{}\"",
        script.chars().map(escaped).collect::<String>()
    )
}
