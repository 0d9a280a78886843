//! Parquet: one file, or a folder of parts.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;

use crate::columnar::{RangeIndex, to_frame};
use crate::frame::{Frame, require_few_cells};
use crate::unpack::{damaged, require_room, require_within_limit};
use crate::wide_integers;
use base::error::{Error, FileContext, Result, bail};

const MAX_PARTS: usize = 100_000;
const MAX_DEPTH: usize = 8;

/// Parts that are read one after another, and share the limits.
#[derive(Default)]
pub struct Parts {
    schema: Option<SchemaRef>,
    batches: Vec<RecordBatch>,
    ranges: Vec<RangeIndex>,
    rows: u64,
    unpacked_bytes: u64,
}

impl Parts {
    /// `path` leads from the folder to the part. Its folders may name values, as in `run=3`.
    pub fn add(&mut self, bytes: Bytes, path: &Path) -> Result<()> {
        let (reader, wide) = wide_integers::open(bytes).map_err(damaged)?;
        let rows_before = self.rows;
        for group in reader.metadata().row_groups() {
            self.rows = self.rows.saturating_add(group.num_rows().unsigned_abs());
            self.unpacked_bytes = self
                .unpacked_bytes
                .saturating_add(group.total_byte_size().unsigned_abs());
        }
        require_few_cells(self.rows, reader.schema().fields().len())?;
        require_within_limit(self.unpacked_bytes)?;
        require_room(
            8.0 * (self.rows - rows_before) as f64 * reader.schema().fields().len() as f64,
        )?;
        self.ranges.extend(RangeIndex::of(reader.schema()));

        let folders = path
            .parent()
            .into_iter()
            .flatten()
            .filter_map(|folder| folder.to_str()?.split_once('='));
        let keys: Vec<(&str, &str)> = folders
            .filter(|(key, _)| reader.schema().index_of(key).is_err())
            .collect();
        let of_keys = keys
            .iter()
            .map(|(key, _)| Arc::new(Field::new(*key, DataType::Utf8, false)));
        let stored = reader
            .schema()
            .fields()
            .iter()
            .map(|field| wide.field(field));
        let fields: Vec<_> = stored.chain(of_keys).collect();
        let schema = Arc::new(Schema::new_with_metadata(
            fields,
            reader.schema().metadata().clone(),
        ));
        let first = self.schema.get_or_insert_with(|| schema.clone());
        let columns = |schema: &Schema| {
            let described = schema
                .fields()
                .iter()
                .map(|field| (field.name().clone(), field.data_type().is_temporal()));
            described.collect::<Vec<_>>()
        };
        if columns(first) != columns(&schema) {
            bail!("its columns are not those of the first part; keep one table in a folder");
        }
        for batch in reader.with_batch_size(1 << 16).build().map_err(damaged)? {
            let batch = batch.map_err(damaged)?;
            let repeated = |(_, value): &(&str, &str)| {
                Arc::new(StringArray::new_repeated(value, batch.num_rows())) as ArrayRef
            };
            let stored = wide.columns(&batch).into_iter();
            let arrays = stored.chain(keys.iter().map(repeated)).collect();
            self.batches
                .push(RecordBatch::try_new(schema.clone(), arrays).map_err(damaged)?);
        }
        Ok(())
    }

    pub fn to_frame(&self) -> Result<Frame> {
        let schema = self
            .schema
            .as_ref()
            .ok_or_else(|| Error::new("there are no parts"))?;
        to_frame(schema, &self.batches, &self.ranges)
    }
}

/// The parts below a folder, from there on, with part 2 before part 10; and the files that are left out.
pub fn parts_in(folder: &Path) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    let (mut parts, mut others) = (Vec::new(), Vec::new());
    let mut pending = vec![PathBuf::new()];
    while let Some(within) = pending.pop() {
        for entry in std::fs::read_dir(folder.join(&within)).cannot("list", folder)? {
            let name = entry.cannot("list", folder)?.file_name();
            let path = within.join(&name);
            // Writers keep their own records under such names.
            if name.to_string_lossy().starts_with(['.', '_']) {
                others.extend(
                    path.extension()
                        .is_some_and(|ending| ending == "parquet")
                        .then_some(path),
                );
            } else if folder.join(&path).is_dir() {
                pending.push(path);
            } else if is_part(&folder.join(&path)) {
                parts.push(path);
            } else {
                others.push(path);
            }
        }
        if parts.len() + pending.len() > MAX_PARTS || within.components().count() > MAX_DEPTH {
            bail!(
                "{} is over the limit of {MAX_PARTS} parts in folders {MAX_DEPTH} deep; name the \
                 folder of one table",
                folder.display()
            );
        }
    }
    if parts.is_empty() {
        bail!(
            "{} is not a regular file, nor a folder of Parquet parts; name the file that holds \
             the numbers",
            folder.display()
        );
    }
    parts.sort_by_cached_key(|path| natural_order(&path.to_string_lossy()));
    others.sort();
    Ok((parts, others))
}

/// Some writers give their parts no extension, or another.
fn is_part(path: &Path) -> bool {
    let mut mark = [0; 4];
    let mut read = || {
        File::open(path)
            .and_then(|mut file| file.read_exact(&mut mark))
            .is_ok()
    };
    path.extension()
        .is_some_and(|extension| extension == "parquet" || extension == "parq")
        || (path.is_file() && read() && &mark == b"PAR1")
}

/// The text with every run of digits padded, so that numbers sort by their values.
fn natural_order(text: &str) -> Vec<u8> {
    const DIGITS: usize = 20;
    let mut key = Vec::new();
    for run in text
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
    {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + DIGITS.saturating_sub(run.len()), b'0');
        }
        key.extend(run);
    }
    key
}
