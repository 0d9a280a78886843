//! Users' files: measured data, stored matrices and truths, in the forms that people really save.

mod arrays;
mod arrow;
mod columnar;
mod contents;
mod delimited;
mod format;
mod frame;
pub mod image;
mod layout;
mod market;
mod matlab;
mod measurements;
pub mod memory;
mod npy;
mod npz;
mod number;
mod parquet;
#[cfg(test)]
mod tests;
pub mod text;
mod unpack;
mod wide_integers;
mod workbook;

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use self::contents::{Contents, Request};
pub use self::frame::{Frame, Remarks};
pub use self::layout::Layout;
pub use self::measurements::{Columns, Measurements, Selector};
use base::error::{FileContext, Result, bail};
use numeric::stored::StoredMatrix;

pub fn in_file<T>(path: &Path, result: Result<T>) -> Result<T> {
    result.map_err(|error| {
        let message = format!("{}: {error}", path.display());
        error.reworded(message)
    })
}

/// Reads a table of numbers. `several_columns` says that the user has named more than one column.
pub fn read_frame(path: &Path, layout: &Layout, several_columns: bool) -> Result<Frame> {
    let read = || {
        let request = Request {
            layout,
            several_columns,
            takes_stacks: false,
        };
        let frame = match request.read(path)? {
            Contents::Table(frame) => frame,
            Contents::Array(array) => Frame::of_matrix(&array)?,
            Contents::Named(arrays) => arrays.into_frame(layout.array.as_deref())?,
        };
        match layout.is_grid {
            true => frame.keep_rows(None)?.unfolded()?.keep_rows(layout.rows),
            false => frame.keep_rows(layout.rows),
        }
    };
    in_file(path, read())
}

/// A small matrix is checked at once; a huge one only where it is read.
pub fn read_matrix(path: &Path, layout: &Layout) -> Result<(StoredMatrix, Remarks)> {
    let read = || {
        let (matrix, remarks) = read_array(path, layout, false)?;
        if matrix.is_small() {
            matrix.require_finite(layout.has_gaps)?;
            matrix
                .imaginary
                .iter()
                .try_for_each(|parts| parts.require_finite(false))?;
        }
        Ok((matrix, remarks))
    };
    in_file(path, read())
        .map(|(matrix, remarks)| (matrix.named(path.display().to_string()), remarks))
}

/// Reads a matrix or an array of three axes, each of whose cells is a reading.
pub fn read_image(path: &Path, layout: &Layout) -> Result<(Measurements, Remarks)> {
    let read = || {
        let (array, remarks) = read_array(path, layout, true)?;
        Ok((Measurements::of_array(&array)?, remarks))
    };
    in_file(path, read())
}

fn read_array(path: &Path, layout: &Layout, takes_stacks: bool) -> Result<(StoredMatrix, Remarks)> {
    let request = Request {
        layout,
        several_columns: true,
        takes_stacks,
    };
    let (array, remarks) = match request.read(path)? {
        Contents::Table(frame) => return frame.into_matrix(layout),
        Contents::Array(array) => (array, Remarks::default()),
        Contents::Named(arrays) => arrays.into_matrix(layout.array.as_deref())?,
    };
    if array.imaginary.is_some() && !layout.takes_complex {
        bail!("the array is complex, which it cannot be here; save its real part, or its modulus");
    }
    let part = layout.part_of((array.rows, array.cols))?;
    Ok((array.part(part, layout.is_transposed), remarks))
}

/// Changes whenever the file does. A huge file is known by its size, its time and its two ends, so
/// as not to read it.
pub fn stamp(path: &Path) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    if path.is_dir() {
        for part in parquet::parts_in(path)?.0 {
            hasher.update(part.as_os_str().as_encoded_bytes());
            add_to_stamp(&path.join(part), &mut hasher)?;
        }
    } else {
        add_to_stamp(path, &mut hasher)?;
    }
    Ok(hasher.finalize().to_hex()[..32].to_owned())
}

fn add_to_stamp(path: &Path, hasher: &mut blake3::Hasher) -> Result<()> {
    const READ_WHOLE: u64 = 256 << 20;
    const END: u64 = 1 << 20;
    let metadata = path.metadata().cannot("open", path)?;
    let mut file = in_file(path, contents::open_regular(path))?;
    let mut add = || -> std::io::Result<()> {
        if metadata.len() > READ_WHOLE {
            hasher.update(format!("{} {:?}", metadata.len(), metadata.modified()?).as_bytes());
            hasher.update_reader((&file).take(END))?;
            file.seek(SeekFrom::Start(metadata.len() - END))?;
        }
        hasher.update_reader(&file).map(drop)
    };
    add().cannot("read", path)
}
