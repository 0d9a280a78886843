//! The bytes of a journal.
//!
//! A record is `MAGIC`, the header's length and checksum (32 bits each), the header, then one
//! encoded table after another, each in one piece or more.

use std::io::{self, Read};

use serde::{Deserialize, Serialize};

pub const MAGIC: [u8; 4] = [0xf7, b'r', b'u', b'n'];
pub const MAX_HEADER: usize = 1024;
/// No table has so many bytes, and all that a header can list add up without overflow.
pub const MAX_TABLE: u64 = 1 << 50;

#[derive(Clone, Serialize, Deserialize)]
pub struct Header {
    pub key: u64,
    /// Nanoseconds since 1970. Of two records of one run, the later counts.
    pub time: u64,
    pub failed: bool,
    /// `runs` comes first.
    pub tables: Vec<Extent>,
}

/// The bytes of one encoded table.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Extent {
    pub length: u64,
    pub checksum: u32,
}

impl Header {
    pub fn framed(&self) -> io::Result<Vec<u8>> {
        let bytes = postcard::to_stdvec(self).map_err(io::Error::other)?;
        let length = (bytes.len() as u32).to_le_bytes();
        let checksum = crc32fast::hash(&bytes).to_le_bytes();
        Ok([&MAGIC[..], &length, &checksum, &bytes].concat())
    }

    /// The header and the bytes that it took, unless it is damaged.
    pub fn read(reader: &mut impl Read) -> Option<(Self, u64)> {
        let mut frame = [[0; 4]; 3];
        reader.read_exact(frame.as_flattened_mut()).ok()?;
        let length = Some(u32::from_le_bytes(frame[1]) as usize)
            .filter(|&length| frame[0] == MAGIC && length <= MAX_HEADER)?;
        let mut bytes = vec![0; length];
        reader
            .read_exact(&mut bytes)
            .ok()
            .filter(|()| crc32fast::hash(&bytes).to_le_bytes() == frame[2])?;
        let header: Self = postcard::from_bytes(&bytes).ok()?;
        let is_plausible = header.tables.iter().all(|table| table.length <= MAX_TABLE);
        is_plausible.then_some((header, (size_of_val(&frame) + length) as u64))
    }

    pub fn body_length(&self) -> u64 {
        self.tables.iter().map(|table| table.length).sum()
    }
}
