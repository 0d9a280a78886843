//! Tables to and from Parquet, through Arrow.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, RecordBatchOptions,
    RecordBatchReader, StringArray, new_empty_array,
};
use arrow_schema::{DataType, Field, FieldRef, Schema};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::columns::{Column, Table};
use base::error::{Error, FileContext, Result};

const ROW_GROUP: usize = 1 << 17;
/// The rows that a scan holds at a time.
const PIECE: usize = 16_384;
/// For fewer rows, dictionaries cost more to set up than they save.
const FEWEST_FOR_DICTIONARIES: usize = 256;

pub type Metadata = BTreeMap<String, String>;

pub fn path_in(folder: &Path, table: &str) -> PathBuf {
    folder.join(format!("{table}.parquet"))
}

/// Writes a table piece by piece, holding one row group at most.
pub struct Writer(ArrowWriter<File>);

impl Writer {
    /// Writes the first piece, which fixes the columns.
    pub fn new(file: File, first: &Table, metadata: &Metadata) -> Result<Self, ParquetError> {
        let pairs = metadata
            .iter()
            .map(|(key, value)| KeyValue::new(key.clone(), value.clone()))
            .collect();
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(first.len() >= FEWEST_FOR_DICTIONARIES)
            .set_max_row_group_row_count(Some(ROW_GROUP))
            .set_key_value_metadata(Some(pairs));
        for (name, _) in first
            .columns
            .iter()
            .filter(|(_, column)| matches!(column, Column::Real(_)))
        {
            // With minima and maxima of floats, DuckDB filters NaN wrongly. Dictionaries of floats
            // only cost time.
            properties = properties
                .set_column_statistics_enabled(name.as_str().into(), EnabledStatistics::None)
                .set_column_dictionary_enabled(name.as_str().into(), false);
        }
        let first = record_batch(first)?;
        let metadata: HashMap<_, _> = metadata.clone().into_iter().collect();
        let schema = Schema::clone(&first.schema()).with_metadata(metadata);
        let mut writer = ArrowWriter::try_new(file, Arc::new(schema), Some(properties.build()))?;
        writer.write(&first)?;
        Ok(Self(writer))
    }

    pub fn write(&mut self, table: &Table) -> Result<(), ParquetError> {
        self.0.write(&record_batch(table)?)
    }

    pub fn finish(self) -> Result<(), ParquetError> {
        Ok(self.0.into_inner()?.sync_all()?)
    }
}

fn to_array(column: &Column) -> ArrayRef {
    match column {
        Column::Text(values) => Arc::new(StringArray::from_iter(values)),
        Column::Int(values) => Arc::new(Int64Array::from_iter(values)),
        Column::Real(values) => Arc::new(Float64Array::from_iter(values)),
        Column::Flag(values) => Arc::new(BooleanArray::from_iter(values)),
    }
}

/// A table as Arrow holds it.
pub fn to_batch(table: &Table) -> Result<RecordBatch> {
    record_batch(table).map_err(|cause| Error::internal(&cause.to_string()))
}

fn record_batch(table: &Table) -> Result<RecordBatch, ParquetError> {
    let arrays: Vec<ArrayRef> = table
        .columns
        .iter()
        .map(|(_, column)| to_array(column))
        .collect();
    let fields: Vec<Field> = table
        .columns
        .iter()
        .zip(&arrays)
        .map(|((name, _), array)| Field::new(name, array.data_type().clone(), true))
        .collect();
    batch_of(fields, arrays, table.len())
}

fn batch_of(
    fields: Vec<Field>,
    arrays: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch, ParquetError> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(
        Arc::new(Schema::new(fields)),
        arrays,
        &options,
    )?)
}

/// Columns of types that we have no use for come back as nulls.
fn from_array(array: &dyn Array) -> Column {
    macro_rules! widened {
        ($variant:ident, $arrow:ty, $target:ty) => {
            Column::$variant(
                array
                    .as_primitive::<$arrow>()
                    .iter()
                    .map(|value| value.map(|value| value as $target))
                    .collect(),
            )
        };
    }
    match array.data_type() {
        DataType::Utf8 => Column::Text(
            array
                .as_string::<i32>()
                .iter()
                .map(|text| text.map(String::from))
                .collect(),
        ),
        DataType::Boolean => Column::Flag(array.as_boolean().iter().collect()),
        DataType::Float64 => Column::Real(array.as_primitive::<Float64Type>().iter().collect()),
        DataType::Int64 => Column::Int(array.as_primitive::<Int64Type>().iter().collect()),
        DataType::Float32 => widened!(Real, Float32Type, f64),
        DataType::Int32 => widened!(Int, Int32Type, i64),
        DataType::Int16 => widened!(Int, Int16Type, i64),
        DataType::Int8 => widened!(Int, Int8Type, i64),
        DataType::UInt64 => widened!(Real, UInt64Type, f64),
        DataType::UInt32 => widened!(Int, UInt32Type, i64),
        DataType::UInt16 => widened!(Int, UInt16Type, i64),
        DataType::UInt8 => widened!(Int, UInt8Type, i64),
        DataType::Decimal128(_, scale) => {
            let values = array.as_primitive::<Decimal128Type>().iter();
            Column::Real(
                values
                    .map(|value| value.map(|value| value as f64 / 10f64.powi(i32::from(*scale))))
                    .collect(),
            )
        }
        _ => Column::Real(vec![None; array.len()]),
    }
}

/// Opens a file and reads from it. The decoder can panic on damaged pages, which must reach the
/// user as an error.
fn with_reader<T>(
    path: &Path,
    read: impl FnOnce(ParquetRecordBatchReaderBuilder<File>) -> Result<T, ParquetError>,
) -> Result<T> {
    let file = File::open(path).cannot("open", path)?;
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let outcome = base::error::catch_panic(|| {
        ParquetRecordBatchReaderBuilder::try_new_with_options(file, options).and_then(read)
    });
    let outcome = outcome.and_then(|result| result.map_err(|error| error.to_string()));
    outcome.map_err(|cause| {
        Error::new(format!(
            "{} is truncated, damaged or not Parquet ({cause})",
            path.display()
        ))
    })
}

pub fn read_metadata(path: &Path) -> Result<Metadata> {
    with_reader(path, |reader| {
        let metadata = reader.metadata().file_metadata();
        let pairs = metadata.key_value_metadata().into_iter().flatten();
        Ok(pairs
            .filter_map(|pair| Some((pair.key.clone(), pair.value.clone()?)))
            .collect())
    })
}

/// Hands the wanted columns to `take` in pieces, the first of them empty, so that a large table
/// need not fit in memory.
pub fn scan(path: &Path, wanted: impl Fn(&str) -> bool, mut take: impl FnMut(Table)) -> Result<()> {
    let name = path
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();
    with_reader(path, |reader| {
        let all = reader.schema().fields().iter().cloned().enumerate();
        let (places, fields): (Vec<usize>, Vec<_>) =
            all.filter(|(_, field)| wanted(field.name())).unzip();
        let piece = |arrays: &[ArrayRef]| Table {
            name: name.clone(),
            columns: fields
                .iter()
                .zip(arrays)
                .map(|(field, array)| (field.name().clone(), from_array(array)))
                .collect(),
        };
        let empty = fields
            .iter()
            .map(|field| new_empty_array(field.data_type()));
        take(piece(&empty.collect::<Vec<_>>()));
        let mask = ProjectionMask::roots(reader.parquet_schema(), places);
        for batch in reader
            .with_projection(mask)
            .with_batch_size(PIECE)
            .build()?
        {
            take(piece(batch?.columns()));
        }
        Ok::<_, ParquetError>(())
    })
}

/// The wanted columns with the types of a [`Table`], but left as Arrow holds them. Text is a view, which Polars takes as it is.
pub fn read_batch(path: &Path, wanted: impl Fn(&str) -> bool) -> Result<RecordBatch> {
    with_reader(path, |plain| {
        let as_view = |field: &FieldRef| match field.data_type() {
            DataType::Utf8 => Field::clone(field).with_data_type(DataType::Utf8View),
            _ => Field::clone(field),
        };
        let all: Vec<Field> = plain.schema().fields().iter().map(as_view).collect();
        let places: Vec<usize> = (0..all.len()).filter(|&k| wanted(all[k].name())).collect();
        let rows = plain.metadata().file_metadata().num_rows() as usize;
        let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(all)));
        let mut reader =
            ParquetRecordBatchReaderBuilder::try_new_with_options(File::open(path)?, options)?
                .with_projection(ProjectionMask::roots(plain.parquet_schema(), places))
                .with_batch_size(rows.max(1))
                .build()?;
        let whole = reader
            .next()
            .unwrap_or_else(|| Ok(RecordBatch::new_empty(reader.schema())))?;
        let mut fields = Vec::new();
        let mut arrays = Vec::new();
        for (field, array) in whole.schema().fields().iter().zip(whole.columns()) {
            let array = match field.data_type() {
                DataType::Utf8View | DataType::Int64 | DataType::Float64 | DataType::Boolean => {
                    array.clone()
                }
                _ => to_array(&from_array(array)),
            };
            fields.push(Field::new(field.name(), array.data_type().clone(), true));
            arrays.push(array);
        }
        batch_of(fields, arrays, whole.num_rows())
    })
}

pub fn read_table(path: &Path, wanted: impl Fn(&str) -> bool) -> Result<Table> {
    let mut whole: Option<Table> = None;
    scan(path, wanted, |piece| match &mut whole {
        Some(whole) => whole
            .columns
            .iter_mut()
            .zip(piece.columns)
            .for_each(|(ours, theirs)| ours.1.append(theirs.1)),
        None => whole = Some(piece),
    })?;
    Ok(whole.unwrap_or_default())
}
