//! Arrow's own files and streams. Feather is the same format.

use std::io::Cursor;

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader};

use crate::columnar::{RangeIndex, to_frame};
use crate::frame::Frame;
use crate::unpack::{damaged, require_room, require_within_limit};
use base::error::Result;

const MARK: &[u8] = b"ARROW1";

pub fn read(bytes: &[u8]) -> Result<Frame> {
    let size = unpacked_size(bytes).ok_or_else(|| damaged("a message is cut short"))?;
    require_within_limit(size)?;
    require_room(size as f64)?;
    let reader: Box<dyn RecordBatchReader> = match bytes.starts_with(MARK) {
        true => Box::new(FileReader::try_new(Cursor::new(bytes), None).map_err(damaged)?),
        false => Box::new(StreamReader::try_new(bytes, None).map_err(damaged)?),
    };
    let schema = reader.schema();
    to_frame(
        &schema,
        &reader.collect::<Result<Vec<_>, _>>().map_err(damaged)?,
        RangeIndex::of(&schema).as_slice(),
    )
}

/// What the buffers say that they unpack to. The reader would take their word for it.
fn unpacked_size(bytes: &[u8]) -> Option<u64> {
    let mut total: u64 = 0;
    if bytes.starts_with(MARK) {
        let (rest, length) = bytes.strip_suffix(MARK)?.split_last_chunk()?;
        let footer = rest.get(
            rest.len()
                .checked_sub(u32::from_le_bytes(*length) as usize)?..,
        )?;
        let footer = arrow_ipc::root_as_footer(footer).ok()?;
        for block in [footer.dictionaries(), footer.recordBatches()]
            .into_iter()
            .flatten()
            .flatten()
        {
            let at = bytes.get(usize::try_from(block.offset()).ok()?..)?;
            at.get(
                ..usize::try_from(block.bodyLength())
                    .ok()?
                    .checked_add(usize::try_from(block.metaDataLength()).ok()?)?,
            )?;
            total = total.saturating_add(message(at)?.0);
        }
        return Some(total);
    }
    let mut rest = bytes;
    while !rest.is_empty() {
        let (size, after) = message(rest)?;
        total = total.saturating_add(size);
        rest = after;
    }
    Some(total)
}

/// The unpacked size of the first message, and what follows it.
fn message(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (length, rest) = bytes
        .strip_prefix(&[0xff; 4])
        .unwrap_or(bytes)
        .split_first_chunk()?;
    let (header, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    if header.is_empty() {
        return Some((0, &[]));
    }
    let message = arrow_ipc::root_as_message(header).ok()?;
    let (body, rest) = rest.split_at_checked(usize::try_from(message.bodyLength()).ok()?)?;
    let batch = message
        .header_as_record_batch()
        .or_else(|| message.header_as_dictionary_batch()?.data());
    let mut size = body.len() as u64;
    if let Some(batch) = batch.filter(|batch| batch.compression().is_some()) {
        for buffer in batch.buffers()?.iter().filter(|buffer| buffer.length() > 0) {
            let stated = body
                .get(usize::try_from(buffer.offset()).ok()?..)?
                .first_chunk()?;
            size = size.saturating_add(i64::from_le_bytes(*stated).max(0).unsigned_abs());
        }
    }
    Some((size, rest))
}
