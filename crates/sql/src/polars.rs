//! The engine, on the Polars that is compiled in.

use polars::prelude::{self as pl, IntoLazy};
use polars::sql::SQLContext;

use crate::engine::Engine;
use crate::kind::Kind;
use base::error::{Error, Result};
use table::{Column, Table};

#[derive(Default)]
pub struct Polars(SQLContext);

fn failure(cause: pl::PolarsError) -> Error {
    Error::new(cause.to_string())
}

impl Polars {
    fn execute(&mut self, sql: &str) -> Result<pl::DataFrame> {
        self.0
            .execute(sql)
            .and_then(pl::LazyFrame::collect)
            .map_err(failure)
    }
}

impl Engine for Polars {
    fn add(&mut self, table: Table) -> Result<()> {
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
        let frame = pl::DataFrame::new(height, columns.collect()).map_err(failure)?;
        self.0.register(&table.name, frame.lazy());
        Ok(())
    }

    fn define(&mut self, name: &str, sql: &str) -> Result<Vec<(String, Kind)>> {
        let frame = self.execute(sql)?;
        let names = frame
            .columns()
            .iter()
            .map(|column| Ok((column.name().to_string(), kind_of(column.dtype())?)))
            .collect::<Result<_>>()?;
        self.0.register(name, frame.lazy());
        Ok(names)
    }

    fn fetch(&mut self, sql: &str) -> Result<Table> {
        let named = |column: &pl::Column| {
            Ok((column.name().to_string(), convert(column).map_err(failure)?))
        };
        let frame = self.execute(sql)?;
        let columns = frame.columns().iter().map(named).collect::<Result<_>>()?;
        Ok(Table {
            name: "query".into(),
            columns,
        })
    }
}

fn kind_of(dtype: &pl::DataType) -> Result<Kind> {
    Ok(match dtype {
        pl::DataType::Null => Kind::Null,
        pl::DataType::Boolean => Kind::Flag,
        pl::DataType::String => Kind::Text,
        pl::DataType::List(item) => kind_of(item)?.in_a_list()?,
        whole if whole.is_integer() => Kind::Int,
        _ => Kind::Real,
    })
}

fn convert(column: &pl::Column) -> pl::PolarsResult<Column> {
    let series = column.as_materialized_series();
    Ok(match column.dtype() {
        pl::DataType::Boolean => Column::Flag(series.bool()?.iter().collect()),
        pl::DataType::String => Column::Text(
            series
                .str()?
                .iter()
                .map(|text| text.map(String::from))
                .collect(),
        ),
        kind if kind.is_integer() => Column::Int(
            series
                .strict_cast(&pl::DataType::Int64)?
                .i64()?
                .iter()
                .collect(),
        ),
        kind if kind.is_float() || kind.is_decimal() => {
            Column::Real(series.cast(&pl::DataType::Float64)?.f64()?.iter().collect())
        }
        _ => Column::Text(
            series
                .rechunk()
                .iter()
                .map(|value| (!value.is_null()).then(|| in_full(&value)))
                .collect(),
        ),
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
