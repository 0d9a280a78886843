//! Tables in Arrow's types, with what pandas says of them.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, RecordBatch, downcast_integer_array};
use arrow_schema::{DataType, Schema, TimeUnit};
use serde_json::Value;

use crate::frame::{Fault, Frame, MAX_CELLS};
use crate::number;
use base::error::{Result, bail, excerpt};

type Cells<'a> = Box<dyn Iterator<Item = Result<f64, Fault>> + 'a>;

pub fn require_few_cells(rows: u64, columns: usize) -> Result<()> {
    if rows.saturating_mul(columns as u64) > MAX_CELLS as u64 {
        bail!(
            "the table has {rows} × {columns} cells, and the limit is {MAX_CELLS}; keep large \
             arrays in .npy files"
        );
    }
    Ok(())
}

pub fn to_frame(schema: &Schema, batches: &[RecordBatch]) -> Result<Frame> {
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    require_few_cells(rows as u64, schema.fields().len())?;
    let pandas = schema
        .metadata()
        .get("pandas")
        .and_then(|text| serde_json::from_str::<Value>(text).ok())
        .unwrap_or_default();
    let index = pandas["index_columns"]
        .as_array()
        .map_or(&[][..], Vec::as_slice);

    let mut frame = Frame::new("row", (1..=rows).collect());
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
    // Of an index that counts in even steps, pandas stores only the rule.
    for range in index {
        let [start, stop, step] =
            ["start", "stop", "step"].map(|part| range[part].as_f64().unwrap_or(f64::NAN));
        if let Some(name) = range["name"].as_str()
            && ((stop - start) / step).ceil() == rows as f64
        {
            frame.push(
                vec![name.into()],
                (0..rows).map(|row| Ok(start + step * row as f64)),
            );
            let last = frame.columns.len() - 1;
            frame.columns[last].is_index = true;
        }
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
