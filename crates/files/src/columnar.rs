//! Tables in Arrow's types, with what pandas says of them.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, RecordBatch, downcast_integer_array};
use arrow_schema::{DataType, Schema, TimeUnit};
use serde_json::Value;

use crate::frame::{Fault, Frame};
use crate::number;
use base::error::{Result, excerpt};

type Cells<'a> = Box<dyn Iterator<Item = Result<f64, Fault>> + 'a>;

/// An index of pandas that counts in even steps, of which it stores only the rule.
pub struct RangeIndex {
    pub name: String,
    pub start: f64,
    pub step: f64,
    pub rows: usize,
}

fn index_of_pandas(schema: &Schema) -> Vec<Value> {
    let pandas = schema
        .metadata()
        .get("pandas")
        .and_then(|text| serde_json::from_str::<Value>(text).ok());
    pandas.unwrap_or_default()["index_columns"]
        .as_array()
        .cloned()
        .unwrap_or_default()
}

impl RangeIndex {
    /// The one of a table, if it has a name.
    pub fn of(schema: &Schema) -> Option<Self> {
        let range = index_of_pandas(schema).into_iter().find(Value::is_object)?;
        let [start, stop, step] = ["start", "stop", "step"].map(|part| range[part].as_f64());
        Some(Self {
            name: range["name"].as_str()?.into(),
            rows: ((stop? - start?) / step?).ceil() as usize,
            start: start?,
            step: step?,
        })
    }
}

/// `ranges` are the indices of the table's parts, in order.
pub fn to_frame(schema: &Schema, batches: &[RecordBatch], ranges: &[RangeIndex]) -> Result<Frame> {
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let index = index_of_pandas(schema);
    let mut frame = Frame::of_rows(rows, schema.fields().len())?;
    for (place, field) in schema.fields().iter().enumerate() {
        let name = field.name();
        let is_index = index.iter().any(|level| level == name);
        let names =
            Some(name.clone()).filter(|name| !(is_index && name.starts_with("__index_level_")));
        frame.push(
            names.into_iter().collect(),
            batches.iter().flat_map(|batch| cells(batch.column(place))),
        );
        frame.columns[place].is_index = is_index;
        if matches!(
            field.data_type(),
            DataType::Duration(_) | DataType::Time32(_) | DataType::Time64(_)
        ) {
            frame.remarks.notes.push(format!(
                "`{}` holds durations, which are read in seconds",
                excerpt(name)
            ));
        }
    }
    if let Some(RangeIndex { name, .. }) = ranges.first() {
        if ranges.iter().map(|range| range.rows as f64).sum::<f64>() != rows as f64 {
            frame.remarks.doubt = Some(format!(
                "pandas stored its index `{}` as a rule that does not fit these rows, so it is left out; write the table \
                 after `reset_index()`",
                excerpt(name)
            ));
            return Ok(frame);
        }
        let of_part =
            |&RangeIndex {
                 start, step, rows, ..
             }| (0..rows).map(move |row| Ok(start + step * row as f64));
        frame.push(vec![name.clone()], ranges.iter().flat_map(of_part));
        frame.last_column().is_index = true;
    }
    Ok(frame)
}

fn missing() -> Fault {
    Fault::Gap("the value is missing".into())
}

fn cells(array: &dyn Array) -> Cells<'_> {
    use {DataType::*, TimeUnit::*};
    match array.data_type() {
        Float16 => numbers::<Float16Type>(array, f64::from),
        Float32 => numbers::<Float32Type>(array, f64::from),
        Float64 => numbers::<Float64Type>(array, f64::from),
        Boolean => Box::new(
            array
                .as_boolean()
                .iter()
                .map(|flag| flag.map(f64::from).ok_or_else(missing)),
        ),
        Decimal32(_, scale) => decimals::<Decimal32Type>(array, *scale),
        Decimal64(_, scale) => decimals::<Decimal64Type>(array, *scale),
        Decimal128(_, scale) => decimals::<Decimal128Type>(array, *scale),
        Decimal256(_, scale) => decimals::<Decimal256Type>(array, *scale),
        Duration(Second) => decimals::<DurationSecondType>(array, 0),
        Duration(Millisecond) => decimals::<DurationMillisecondType>(array, 3),
        Duration(Microsecond) => decimals::<DurationMicrosecondType>(array, 6),
        Duration(Nanosecond) => decimals::<DurationNanosecondType>(array, 9),
        Time32(Second) => decimals::<Time32SecondType>(array, 0),
        Time32(_) => decimals::<Time32MillisecondType>(array, 3),
        Time64(Microsecond) => decimals::<Time64MicrosecondType>(array, 6),
        Time64(_) => decimals::<Time64NanosecondType>(array, 9),
        Utf8 => texts(array.as_string::<i32>().iter()),
        LargeUtf8 => texts(array.as_string::<i64>().iter()),
        Utf8View => texts(array.as_string_view().iter()),
        Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
            let dictionary = array.as_any_dictionary();
            let values: Vec<_> = cells(dictionary.values()).collect();
            let keys = dictionary.normalized_keys().into_iter().enumerate();
            Box::new(keys.map(move |(row, key)| {
                if array.is_null(row) {
                    Err(missing())
                } else {
                    values[key].clone()
                }
            }))
        }
        Null | Dictionary(..) => Box::new((0..array.len()).map(|_| Err(missing()))),
        Timestamp(..) | Date32 | Date64 => {
            unusable(array, "a date is no number, so subtract the start".into())
        }
        _ => downcast_integer_array!(
            array => Box::new(array.iter().map(|whole| whole.map(|whole| whole as f64).ok_or_else(missing))),
            other => unusable(array, format!("a value of the type {} is no number", excerpt(&other.to_string())))
        ),
    }
}

fn numbers<T: ArrowPrimitiveType>(
    array: &dyn Array,
    convert: impl Fn(T::Native) -> f64 + 'static,
) -> Cells<'_> {
    let values = array.as_primitive::<T>().iter();
    Box::new(values.map(move |value| value.map(&convert).ok_or_else(missing)))
}

/// Whole numbers of a unit that has so many decimals. By way of text, they are rounded only once.
fn decimals<T: ArrowPrimitiveType<Native: std::fmt::Display>>(
    array: &dyn Array,
    scale: i8,
) -> Cells<'_> {
    numbers::<T>(array, move |whole| {
        format!("{whole}e{}", -i32::from(scale))
            .parse()
            .unwrap_or(f64::NAN)
    })
}

fn texts<'a>(texts: impl Iterator<Item = Option<&'a str>> + 'a) -> Cells<'a> {
    Box::new(texts.map(|text| {
        let text = text.ok_or_else(missing)?;
        number::parse(text.trim(), '.')
            .ok_or_else(|| Fault::Typo(format!("`{}` is not a number", excerpt(text))))
    }))
}

fn unusable(array: &dyn Array, reason: String) -> Cells<'static> {
    Box::new(std::iter::repeat_n(Err(Fault::Typo(reason)), array.len()))
}
