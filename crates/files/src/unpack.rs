//! Compressed files, within a limit on what they unpack to.

use std::io::{Cursor, Read};

use bytes::Bytes;
use zip::{CompressionMethod, ZipArchive};

use crate::format::Packing;
use base::error::{Error, Result, bail};

/// The most that is held in memory of one file: of text, or of anything once it is unpacked.
pub const MAX_BYTES: u64 = 1 << 30;

pub fn require_within_limit(bytes: u64) -> Result<()> {
    if bytes > MAX_BYTES {
        bail!(
            "unpacked, the file is over the limit of {} MB; keep large arrays in plain .npy files",
            MAX_BYTES >> 20
        );
    }
    Ok(())
}

pub fn require_room(bytes: f64) -> Result<()> {
    base::memory::require_room(
        bytes,
        "take a part of the file, keep a large matrix in a .npy file, or allow more memory",
    )
}

/// A decoder's complaint. Some tell of a sound file with a feature that the decoder lacks.
pub fn damaged(cause: impl std::fmt::Display) -> Error {
    const OF_FEATURES: [&str; 7] = [
        "not supported",
        "unsupported",
        "not implemented",
        "not yet implemented",
        "nyi:",
        "disabled feature",
        "password",
    ];
    let words = cause.to_string().to_lowercase();
    if OF_FEATURES.iter().any(|mark| words.contains(mark)) {
        return Error::new(format!(
            "the file uses a feature that is not read ({cause}); save it with plain numbers, the usual compression and no password"
        ));
    }
    Error::new(format!(
        "the file is truncated or damaged ({cause}); save it again"
    ))
}

/// Everything that a decoder gives. What may be large is only counted at first, so that a file
/// beyond the limit takes no memory.
pub fn read_all<R: Read>(open: impl Fn() -> std::io::Result<R>) -> Result<Bytes> {
    const SMALL: u64 = 64 << 20;
    let mut bytes = Vec::new();
    let mut decoder = open().map_err(damaged)?;
    decoder
        .by_ref()
        .take(SMALL)
        .read_to_end(&mut bytes)
        .map_err(damaged)?;
    if bytes.len() as u64 == SMALL {
        let size = SMALL + count(decoder, MAX_BYTES - SMALL)?;
        require_within_limit(size)?;
        require_room(size as f64)?;
        bytes = Vec::with_capacity(size as usize);
        open()
            .and_then(|mut decoder| decoder.read_to_end(&mut bytes))
            .map_err(damaged)?;
    }
    Ok(bytes.into())
}

/// How many bytes a decoder gives, up to one more than `most`.
fn count(decoder: impl Read, most: u64) -> Result<u64> {
    std::io::copy(&mut decoder.take(most + 1), &mut std::io::sink()).map_err(damaged)
}

pub fn unpack(packing: Packing, packed: &[u8]) -> Result<Bytes> {
    match packing {
        Packing::Gzip => read_all(|| Ok(flate2::bufread::MultiGzDecoder::new(packed))),
        Packing::Bzip2 => read_all(|| Ok(bzip2::bufread::MultiBzDecoder::new(packed))),
        Packing::Zstd => read_all(|| zstd::Decoder::with_buffer(packed)),
        Packing::Brotli => read_all(|| Ok(brotli_decompressor::Decompressor::new(packed, 1 << 16))),
    }
}

/// A zip archive that unpacks to no more than the limit.
pub struct Archive {
    bytes: Bytes,
    zip: ZipArchive<Cursor<Bytes>>,
    /// The names of its files.
    pub names: Vec<String>,
}

impl Archive {
    pub fn open(bytes: Bytes) -> Result<Self> {
        let mut zip = ZipArchive::new(Cursor::new(bytes.clone())).map_err(damaged)?;
        let (mut names, mut total) = (Vec::new(), 0u64);
        for place in 0..zip.len() {
            let file = zip.by_index(place).map_err(damaged)?;
            let (name, claimed) = (file.name().map_err(damaged)?.into_owned(), file.size());
            total = total.saturating_add(claimed);
            require_within_limit(total)?;
            if count(file, claimed)? != claimed {
                return Err(damaged("a size is not as stated"));
            }
            // macOS adds files of its own.
            if !name.ends_with('/') && !name.starts_with("__MACOSX") {
                names.push(name);
            }
        }
        Ok(Self { bytes, zip, names })
    }

    pub fn read(&mut self, name: &str) -> Result<Bytes> {
        let mut file = self.zip.by_name(name).map_err(damaged)?;
        // A file that is merely stored needs no copy, and its checksum was tested on opening.
        if let (CompressionMethod::Stored, Some(start)) = (file.compression(), file.data_start()) {
            return Ok(self
                .bytes
                .slice(start as usize..(start + file.size()) as usize));
        }
        require_room(file.size() as f64)?;
        let mut bytes = Vec::with_capacity(file.size() as usize);
        file.read_to_end(&mut bytes).map_err(damaged)?;
        Ok(bytes.into())
    }
}
