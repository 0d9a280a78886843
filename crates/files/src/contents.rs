//! What a file holds, whatever its format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use bytes::Bytes;
use memmap2::Mmap;

use crate::arrays::Arrays;
use crate::format::{Format, START};
use crate::frame::Frame;
use crate::layout::Layout;
use crate::unpack::{self, Archive, MAX_BYTES, damaged, require_room};
use crate::{arrow, delimited, market, matlab, npy, npz, parquet, text, workbook};
use base::error::{Error, ErrorKind, Result, bail, catch_panic, excerpt};
use numeric::stored::{self, StoredMatrix};

/// A packed file may hold another, up to so many deep.
const MAX_NESTING: usize = 2;

pub enum Contents {
    Table(Frame),
    Array(StoredMatrix),
    Named(Arrays),
}

pub struct Request<'a> {
    pub layout: &'a Layout,
    /// Whether a table must have more than one column.
    pub several_columns: bool,
    /// Whether an array may have three axes.
    pub takes_stacks: bool,
}

impl Request<'_> {
    /// Other people's decoders can panic on damaged files, which must reach the user as an error.
    pub fn read(&self, path: &Path) -> Result<Contents> {
        let read = || match path.is_dir() {
            true => read_parts(path).map(Contents::Table),
            false => self.decode(load(path)?, path, 0),
        };
        Ok(match catch_panic(read).map_err(damaged)?? {
            Contents::Array(array) => Contents::Array(self.check_axes(array)?),
            Contents::Named(mut arrays) => {
                let check = |(name, array): (String, Result<StoredMatrix>)| {
                    (name, array.and_then(|array| self.check_axes(array)))
                };
                arrays.named = arrays.named.into_iter().map(check).collect();
                Contents::Named(arrays)
            }
            table => table,
        })
    }

    fn check_axes(&self, array: StoredMatrix) -> Result<StoredMatrix> {
        if let Some(layers) = array.layers.filter(|_| !self.takes_stacks) {
            let shape = [layers, array.rows / layers, array.cols];
            bail!(
                "the array has the shape {shape:?}; it needs one or two dimensions, unless `layout` is `image`"
            );
        }
        Ok(array)
    }

    fn decode(&self, bytes: Bytes, name: &Path, nesting: usize) -> Result<Contents> {
        if nesting > MAX_NESTING {
            bail!("the file is packed more than {MAX_NESTING} times over; unpack it");
        }
        Ok(match Format::of(&bytes, name)? {
            Format::Npy => Contents::Array(npy::Array::new(bytes)?.stored()),
            Format::Matlab => Contents::Named(matlab::read(&bytes)?),
            Format::Arrow => Contents::Table(arrow::read(&bytes)?),
            Format::Parquet => {
                let mut parts = parquet::Parts::default();
                parts.add(bytes, Path::new(""))?;
                Contents::Table(parts.to_frame()?)
            }
            Format::Packed(packing) => self.decode(
                unpack::unpack(packing, &bytes)?,
                &name.with_extension(""),
                nesting + 1,
            )?,
            Format::Zip => self.decode_archive(bytes, nesting)?,
            Format::Text => {
                let text = text::decode(&bytes)?;
                drop(bytes);
                match market::is_matrix_market(&text) {
                    true => Contents::Array(market::parse(&text)?),
                    false => {
                        Contents::Table(delimited::parse(&text, self.layout, self.several_columns)?)
                    }
                }
            }
        })
    }

    fn decode_archive(&self, bytes: Bytes, nesting: usize) -> Result<Contents> {
        let mut archive = Archive::open(bytes.clone())?;
        let has = |part: &str| archive.names.iter().any(|name| name == part);
        match &archive.names.clone()[..] {
            _ if has("xl/workbook.xml") => workbook::read(bytes, self.layout).map(Contents::Table),
            _ if has("xl/workbook.bin") => {
                bail!("this is a binary Excel file, a format that is not read; save it as .xlsx")
            }
            [] => bail!("the archive is empty; save the numbers again"),
            names if names.iter().all(|name| name.ends_with(".npy")) => {
                npz::read(&mut archive).map(Contents::Named)
            }
            [only] => self.decode(archive.read(only)?, Path::new(only), nesting + 1),
            [first, others @ ..] => bail!(
                "this is a zip archive of `{}` and {} more files; unpack it",
                excerpt(first),
                others.len()
            ),
        }
    }
}

fn read_parts(folder: &Path) -> Result<Frame> {
    let mut parts = parquet::Parts::default();
    let (paths, others) = parquet::parts_in(folder)?;
    for part in paths {
        let added = load(&folder.join(&part)).and_then(|bytes| parts.add(bytes, &part));
        added.map_err(|error| Error::new(format!("{}: {error}", part.display())))?;
    }
    let mut frame = parts.to_frame()?;
    if let [first, more @ ..] = &others[..] {
        let of_more = if more.is_empty() {
            String::new()
        } else {
            format!(" and {} more", more.len())
        };
        frame.remarks.notes.push(format!(
            "left out of the folder: `{}`{of_more}",
            excerpt(&first.to_string_lossy())
        ));
    }
    Ok(frame)
}

fn unreadable(cause: std::io::Error) -> Error {
    Error::of_kind(ErrorKind::Io, format!("cannot read it: {cause}"))
}

/// Opens a file, unless it is a pipe or a device, whose reading might never end.
pub fn open_regular(path: &Path) -> Result<File> {
    if !path.metadata().map_err(unreadable)?.is_file() {
        bail!("this is not a regular file; name the file that holds the numbers");
    }
    File::open(path).map_err(unreadable)
}

/// The file's bytes. Those of an array or of Parquet are mapped, and so may be any number.
fn load(path: &Path) -> Result<Bytes> {
    let mut file = open_regular(path)?;
    let mut bytes = Vec::new();
    file.by_ref()
        .take(START as u64)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    if matches!(Format::of(&bytes, path)?, Format::Npy | Format::Parquet) {
        return map(&file).map_err(unreadable);
    }
    let size = file.metadata().map_err(unreadable)?.len();
    if size > MAX_BYTES {
        bail!(
            "the file is over the limit of {} MB for its format; keep large arrays in .npy files",
            MAX_BYTES >> 20
        );
    }
    require_room(size as f64)?;
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes.into())
}

fn map(file: &File) -> std::io::Result<Bytes> {
    // SAFETY: the map is only read, as plain bytes. As with any mapped file, the user must not
    // rewrite it meanwhile.
    #[allow(unsafe_code)]
    let map = unsafe { Mmap::map(file) }?;
    // Reading ahead would pull in all of a huge array. This is only advice, so its failure does no
    // harm.
    #[cfg(unix)]
    if npy::Header::parse(&map).is_ok_and(|header| !stored::is_small(header.rows, header.cols)) {
        _ = map.advise(memmap2::Advice::Random);
    }
    Ok(Bytes::from_owner(map))
}
