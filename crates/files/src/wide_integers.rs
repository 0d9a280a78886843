//! Polars's integers of 128 bits in Parquet. Arrow has no such type, and refuses the whole schema that names one.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use base64::Engine;
use bytes::Bytes;
use parquet::arrow::arrow_reader::{
    ArrowReaderOptions, ParquetRecordBatchReaderBuilder as Builder,
};
use parquet::errors::ParquetError;

/// The names of such columns, which are read as plain bytes.
#[derive(Default)]
pub struct Wide(Vec<String>);

pub fn open(bytes: Bytes) -> Result<(Builder<Bytes>, Wide), ParquetError> {
    let plain = Builder::try_new_with_options(
        bytes.clone(),
        ArrowReaderOptions::new().with_skip_arrow_metadata(true),
    )?;
    match stored_types(&plain) {
        Some((schema, wide)) => {
            let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
            Ok((Builder::try_new_with_options(bytes, options)?, wide))
        }
        None => Ok((Builder::try_new(bytes)?, Wide::default())),
    }
}

/// If the stored schema has wide integers: those, and Parquet's own schema with the durations that only the stored one knows.
fn stored_types(plain: &Builder<Bytes>) -> Option<(Schema, Wide)> {
    let pairs = plain.metadata().file_metadata().key_value_metadata()?;
    let text = pairs
        .iter()
        .find(|pair| pair.key == "ARROW:schema")?
        .value
        .as_ref()?;
    let bytes = base64::engine::general_purpose::STANDARD
        .decode(text)
        .ok()?;
    let message = arrow_ipc::root_as_message(bytes.strip_prefix(&[0xff; 4])?.get(4..)?).ok()?;
    let (mut fields, mut wide) = (Vec::new(), Wide::default());
    for (field, stored) in plain
        .schema()
        .fields()
        .iter()
        .zip(message.header_as_schema()?.fields()?)
    {
        if stored
            .type_as_int()
            .is_some_and(|kind| kind.bitWidth() == 128)
        {
            wide.0.push(field.name().clone());
        }
        let units = [
            TimeUnit::Second,
            TimeUnit::Millisecond,
            TimeUnit::Microsecond,
            TimeUnit::Nanosecond,
        ];
        let unit = stored
            .type_as_duration()
            .and_then(|kind| units.get(kind.unit().0 as usize));
        let kind = unit.map_or(field.data_type().clone(), |unit| DataType::Duration(*unit));
        fields.push(Field::clone(field).with_data_type(kind));
    }
    (!wide.0.is_empty()).then(|| (Schema::new(fields), wide))
}

impl Wide {
    pub fn field(&self, field: &FieldRef) -> FieldRef {
        match self.0.contains(field.name()) {
            true => Arc::new(Field::new(field.name(), DataType::Float64, true)),
            false => field.clone(),
        }
    }

    pub fn columns(&self, batch: &RecordBatch) -> Vec<ArrayRef> {
        let number =
            |bytes: Option<&[u8]>| Some(i128::from_le_bytes(bytes?.try_into().ok()?) as f64);
        let converted =
            |(field, array): (&FieldRef, &ArrayRef)| match array.as_fixed_size_binary_opt() {
                Some(bytes) if self.0.contains(field.name()) => {
                    Arc::new(Float64Array::from_iter(bytes.iter().map(number))) as ArrayRef
                }
                _ => array.clone(),
            };
        batch
            .schema()
            .fields()
            .iter()
            .zip(batch.columns())
            .map(converted)
            .collect()
    }
}
