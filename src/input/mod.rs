//! Users' files: measured data, stored matrices and truths, in the forms that people really save.

mod delimited;
mod frame;
mod layout;
mod market;
mod measurements;

pub mod memory;
mod npy;
mod number;
mod parquet;
#[cfg(test)]
mod tests;
pub mod text;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

pub use self::frame::Frame;
pub use self::layout::Layout;
pub use self::measurements::{Columns, Measurements, Selector};
pub use self::memory::Data;
use crate::error::{FileContext, Result, bail};
use crate::numeric::stored::StoredMatrix;

enum Format {
    Npy,
    Parquet,
    Text,
}

/// Tells the format from the first bytes, since names lie.
fn format_of(path: &Path) -> Result<Format> {
    if !std::fs::metadata(path).cannot("open", path)?.is_file() {
        bail!(
            "{} is not a regular file; name the file that holds the numbers",
            path.display()
        );
    }
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(6).read_to_end(&mut start))
        .cannot("read", path)?;
    let claims = |extension: &str| {
        path.extension()
            .is_some_and(|ours| ours.eq_ignore_ascii_case(extension))
    };
    match &start[..] {
        [] => bail!("{} is empty; save the numbers again", path.display()),
        b"\x93NUMPY" => Ok(Format::Npy),
        [b'P', b'A', b'R', b'1', ..] => Ok(Format::Parquet),
        [b'P', b'K', 3, 4, ..] | [0x1f, 0x8b, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            bail!(
                "{} is a spreadsheet or a compressed archive; export it as CSV or .npy",
                path.display()
            )
        }
        _ if claims("npy") || claims("parquet") => {
            bail!(
                "{} does not start as its extension promises; it is truncated or of another type",
                path.display()
            )
        }
        _ => Ok(Format::Text),
    }
}

pub fn in_file<T>(path: &Path, result: Result<T>) -> Result<T> {
    result.map_err(|error| {
        let message = format!("{}: {error}", path.display());
        error.reworded(message)
    })
}

/// Reads a table of numbers. `several_columns` says that the user has named more than one column.
pub fn read_frame(path: &Path, layout: &Layout, several_columns: bool) -> Result<Frame> {
    let frame = match format_of(path)? {
        Format::Npy => npy::Array::open(path).and_then(|array| array.to_frame()),
        Format::Parquet => parquet::read(path),
        Format::Text => delimited::parse(
            &text::read(path, text::MAX_DATA_BYTES)?,
            layout,
            several_columns,
        ),
    };
    let unfold = |frame: Frame| {
        if layout.is_grid {
            frame.keep_rows(None)?.unfolded()
        } else {
            Ok(frame)
        }
    };
    in_file(
        path,
        frame
            .and_then(unfold)
            .and_then(|frame| frame.keep_rows(layout.rows)),
    )
}

pub fn read_matrix(path: &Path, layout: &Layout) -> Result<StoredMatrix> {
    let matrix = match format_of(path)? {
        Format::Npy => npy::Array::open(path).and_then(npy::Array::into_matrix),
        Format::Parquet => parquet::read(path).and_then(|frame| frame.to_matrix()),
        Format::Text => match text::read(path, text::MAX_DATA_BYTES)? {
            text if market::is_matrix_market(&text) => market::parse(&text),
            text => delimited::parse(&text, layout, true).and_then(|frame| frame.to_matrix()),
        },
    };
    in_file(path, matrix).map(|matrix| matrix.named(path.display().to_string()))
}

/// A matrix in which NaN stands for each number that the file leaves out.
pub fn read_matrix_with_gaps(path: &Path) -> Result<StoredMatrix> {
    let matrix = match format_of(path)? {
        Format::Npy => npy::Array::open(path).and_then(npy::Array::into_matrix_with_gaps),
        Format::Parquet => parquet::read(path).and_then(|frame| frame.to_matrix_with_gaps()),
        Format::Text => match text::read(path, text::MAX_DATA_BYTES)? {
            text if market::is_matrix_market(&text) => market::parse(&text),
            text => delimited::parse_with_gaps(&text).and_then(|frame| frame.to_matrix_with_gaps()),
        },
    };
    in_file(path, matrix)
}

/// Changes whenever the file does. A huge file is known by its size, its time and its two ends, so
/// as not to read it.
pub fn stamp(path: &Path) -> Result<String> {
    const READ_WHOLE: u64 = 256 << 20;
    const END: u64 = 1 << 20;
    format_of(path)?;
    let hash = || -> std::io::Result<blake3::Hash> {
        let mut file = File::open(path)?;
        let mut hasher = blake3::Hasher::new();
        let metadata = file.metadata()?;
        if metadata.len() > READ_WHOLE {
            hasher
                .update(format!("{} {:?}", metadata.len(), metadata.modified()?).as_bytes())
                .update_reader((&file).take(END))?;
            file.seek(SeekFrom::Start(metadata.len() - END))?;
        }
        Ok(hasher.update_reader(file)?.finalize())
    };
    Ok(hash().cannot("read", path)?.to_hex()[..32].to_owned())
}
