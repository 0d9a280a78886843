//! The engine, on the Polars that is compiled in.

use std::mem::transmute;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, to_ffi};
use arrow_array::{Array, RecordBatch};
use polars::prelude::{self as pl, IntoLazy};
use polars::sql::SQLContext;
use polars_arrow::ffi;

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
    fn add(&mut self, name: &str, columns: RecordBatch) -> Result<()> {
        let schema = columns.schema();
        let named = schema.fields().iter().zip(columns.columns());
        let shared = named.map(|(field, array)| share(field.name(), array));
        let frame = pl::DataFrame::new(columns.num_rows(), shared.collect::<Result<_>>()?);
        self.0.register(name, frame.map_err(failure)?.lazy());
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

/// The same memory as a column of Polars, which has an Arrow library of its own.
fn share(name: &str, array: &dyn Array) -> Result<pl::Column> {
    let (array, schema) =
        to_ffi(&array.to_data()).map_err(|cause| Error::internal(&cause.to_string()))?;
    // SAFETY: both libraries declare these structs as Arrow's C data interface lays them out, and `to_ffi` has just
    // filled them. Each is moved, so that it is released once.
    #[allow(unsafe_code)]
    let array = unsafe {
        let schema = transmute::<FFI_ArrowSchema, ffi::ArrowSchema>(schema);
        let array = transmute::<FFI_ArrowArray, ffi::ArrowArray>(array);
        ffi::import_field_from_c(&schema)
            .and_then(|field| ffi::import_array_from_c(array, field.dtype))
    };
    let series = array.and_then(|array| pl::Series::from_arrow(name.into(), array));
    Ok(series.map_err(failure)?.into())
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
