//! SQL over the tables of a folder, on Polars.

use polars::prelude::{self as pl, IntoLazy};
use polars::sql::SQLContext;

use super::open::table_names;
use crate::error::{Error, Result, bail, catch_panic};
use crate::results::Results;
use crate::table::{Column, Table};

const MAX_LENGTH: usize = 100_000;

pub fn query(results: &Results, sql: &str) -> Result<Table> {
    if sql.len() > MAX_LENGTH {
        bail!("the query is longer than {MAX_LENGTH} characters; shorten it");
    }
    // Only what the query could name is loaded, since a table of entries can be large.
    let text = sql.to_lowercase().replace("count(*)", "");
    let wants_all_columns =
        text.contains('*') || text.contains("natural") || text.contains("columns");
    let names = table_names(results);
    let wanted = |column: &str| {
        wants_all_columns || column == "run_id" || text.contains(&column.to_lowercase())
    };
    let mut tables = Vec::new();
    for name in &names {
        if text.contains(name) || text.contains("tables") {
            tables.push(results.source.read(name, wanted)?);
        }
    }
    // Long chains of operators recurse deeply.
    let worker = std::thread::Builder::new().stack_size(1 << 30);
    let answer = std::thread::scope(|scope| {
        worker
            .spawn_scoped(scope, || catch_panic(|| execute(tables, sql)))
            .ok()?
            .join()
            .ok()
    });
    let answer = answer
        .unwrap_or(Err("cannot start a thread".into()))
        .and_then(|answer| answer.map_err(|error| error.to_string()));
    answer.map_err(|cause| {
        // Polars lists only the columns that were loaded, which would mislead.
        let first_line = cause.lines().next().unwrap_or("");
        let gist = first_line.split("; valid columns").next().unwrap_or("");
        let cause: String = gist.chars().take(300).collect();
        Error::new(format!(
            "the query failed: {cause}\nthe tables are {}; `SELECT * FROM runs LIMIT 0` lists the \
             columns of one",
            names.join(", ")
        ))
    })
}

fn execute(tables: Vec<Table>, sql: &str) -> pl::PolarsResult<Table> {
    let mut context = SQLContext::new();
    for table in tables {
        let height = table.len();
        let columns = table
            .columns
            .into_iter()
            .map(|(name, column)| match column {
                Column::Text(values) => pl::Column::new(name.into(), values),
                Column::Int(values) => pl::Column::new(name.into(), values),
                Column::Real(values) => pl::Column::new(name.into(), values),
                Column::Flag(values) => pl::Column::new(name.into(), values),
            });
        context.register(
            &table.name,
            pl::DataFrame::new(height, columns.collect())?.lazy(),
        );
    }
    let frame = context.execute(sql)?.collect()?;
    let convert = |column: &pl::Column| {
        let series = column.as_materialized_series();
        let kind = column.dtype();
        let values = match kind {
            pl::DataType::Boolean => Column::Flag(series.bool()?.iter().collect()),
            pl::DataType::String => Column::Text(
                series
                    .str()?
                    .iter()
                    .map(|text| text.map(String::from))
                    .collect(),
            ),
            _ if kind.is_integer() => Column::Int(
                series
                    .strict_cast(&pl::DataType::Int64)?
                    .i64()?
                    .iter()
                    .collect(),
            ),
            _ if kind.is_float() || kind.is_decimal() => {
                Column::Real(series.cast(&pl::DataType::Float64)?.f64()?.iter().collect())
            }
            _ => Column::Text(
                series
                    .rechunk()
                    .iter()
                    .map(|value| (!value.is_null()).then(|| in_full(&value)))
                    .collect(),
            ),
        };
        Ok((column.name().to_string(), values))
    };
    Ok(Table {
        name: "query".into(),
        columns: frame
            .columns()
            .iter()
            .map(convert)
            .collect::<pl::PolarsResult<_>>()?,
    })
}

/// A value that no column of ours can hold, as text. Polars' own display shortens lists and rounds
/// numbers.
fn in_full(value: &pl::AnyValue) -> String {
    match value {
        pl::AnyValue::List(items) => {
            format!(
                "[{}]",
                items
                    .rechunk()
                    .iter()
                    .map(|item| in_full(&item))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
        pl::AnyValue::Float64(number) => format!("{number:?}"),
        _ => value.get_str().map_or_else(
            || value.to_string(),
            |text| serde_json::Value::from(text).to_string(),
        ),
    }
}
