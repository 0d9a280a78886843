//! Finds the runs in a folder's journals, and reads their tables.

use std::collections::hash_map::{Entry, HashMap};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::format::{Extent, Header, MAGIC, MAX_HEADER};
use super::writer::Writer;
use base::error::{FileContext, Result, bail};
use table::Table;

struct Record {
    header: Header,
    file: usize,
    /// Where in the file the first table starts.
    offset: u64,
}

/// Where each finished run is.
#[derive(Default)]
pub struct Index {
    folder: PathBuf,
    files: Vec<PathBuf>,
    records: HashMap<u64, Record>,
    /// Journals with a record that fails its checksum.
    pub corrupted: Vec<PathBuf>,
    /// Journals that end in the middle of a record: after a kill, or because they are being
    /// written.
    pub truncated: Vec<PathBuf>,
    superseded: usize,
}

impl Index {
    /// Reads all journals of one build. Only the records whose key is `wanted` have their tables
    /// checked.
    pub fn scan(folder: &Path, wanted: impl Fn(u64) -> bool) -> Result<Self> {
        let mut index = Self {
            folder: folder.into(),
            ..Self::default()
        };
        if folder.is_dir() {
            let paths = fs::read_dir(folder).and_then(|entries| {
                entries
                    .map(|entry| Ok(entry?.path()))
                    .collect::<io::Result<Vec<_>>>()
            });
            index.files = paths.cannot("list", folder)?;
        }
        index.files.retain(|path| {
            path.extension()
                .is_some_and(|extension| extension == "journal")
        });
        index.files.sort();
        for (file, path) in index.files.clone().iter().enumerate() {
            index.scan_file(file, &wanted).cannot("read", path)?;
        }
        index.corrupted.dedup();
        Ok(index)
    }

    fn scan_file(&mut self, file: usize, wanted: impl Fn(u64) -> bool) -> io::Result<()> {
        let path = self.files[file].clone();
        let mut reader = BufReader::new(File::open(&path)?);
        let end = reader.get_ref().metadata()?.len();
        let mut position = 0;
        let mut bytes = Vec::new();
        while position < end {
            let Some((header, length)) = Header::read(&mut reader) else {
                let at_the_end =
                    reader.stream_position()? >= end && end - position < MAX_HEADER as u64;
                // Look for the next record, so that damage costs only the runs that it touches.
                reader.seek(SeekFrom::Start(position + 1))?;
                position += 1 + reader.skip_until(MAGIC[0])? as u64;
                if position < end {
                    position -= 1;
                    reader.seek_relative(-1)?;
                }
                let damaged = if at_the_end {
                    &mut self.truncated
                } else {
                    &mut self.corrupted
                };
                damaged.push(path.clone());
                damaged.dedup();
                continue;
            };
            let offset = position + length;
            position = offset + header.body_length();
            if position > end {
                self.truncated.push(path);
                break;
            }
            let mut is_sound = true;
            if wanted(header.key) {
                for &Extent { length, checksum } in &header.tables {
                    bytes.resize(length as usize, 0);
                    reader.read_exact(&mut bytes)?;
                    is_sound &= crc32fast::hash(&bytes) == checksum;
                }
            } else {
                reader.seek_relative(header.body_length() as i64)?;
            }
            let known = self
                .records
                .get(&header.key)
                .map(|record| record.header.time);
            self.superseded += usize::from(known.is_some());
            if !is_sound {
                self.corrupted.push(path.clone());
            } else if known.is_none_or(|time| time <= header.time) {
                let record = Record {
                    header,
                    file,
                    offset,
                };
                self.records.insert(record.header.key, record);
            }
        }
        Ok(())
    }

    /// Whether the run failed, if it is there.
    pub fn failed(&self, key: u64) -> Option<bool> {
        self.records.get(&key).map(|record| record.header.failed)
    }

    /// Failed runs are tried again, since their cause may have been outside the run.
    pub fn is_done(&self, key: u64) -> bool {
        self.failed(key) == Some(false)
    }

    pub fn reader(&self) -> TableReader<'_> {
        TableReader {
            index: self,
            open: HashMap::new(),
        }
    }

    /// Rewrites the journals as one if they hold damage or much that is superseded. Needs the
    /// folder to itself.
    pub fn tidy(self) -> Result<()> {
        if self.corrupted.is_empty()
            && self.truncated.is_empty()
            && 2 * self.superseded <= self.records.len()
        {
            return Ok(());
        }
        let writer = Writer::new(&self.folder);
        let mut reader = self.reader();
        let mut records: Vec<&Record> = self.records.values().collect();
        records.sort_by_key(|record| (record.file, record.offset));
        for record in records {
            let tables = (0..record.header.tables.len())
                .map(|table| reader.bytes(record, table))
                .collect::<Result<Vec<_>>>();
            // A record that the scan did not check may be damaged, and is then dropped.
            tables.map_or(Ok(()), |tables| {
                writer.append_encoded(&record.header, &tables)
            })?;
        }
        writer.finish()?;
        self.files
            .iter()
            .try_for_each(|path| fs::remove_file(path).cannot("remove", path))
    }
}

pub struct TableReader<'a> {
    index: &'a Index,
    open: HashMap<usize, File>,
}

impl TableReader<'_> {
    fn bytes(&mut self, record: &Record, table: usize) -> Result<Vec<u8>> {
        const MAX_OPEN: usize = 48;
        let path = &self.index.files[record.file];
        let Extent { length, checksum } = record.header.tables[table];
        if self.open.len() >= MAX_OPEN {
            self.open.clear();
        }
        let file = match self.open.entry(record.file) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(slot) => slot.insert(File::open(path).cannot("read", path)?),
        };
        let earlier = &record.header.tables[..table];
        let offset = record.offset + earlier.iter().map(|table| table.length).sum::<u64>();
        let mut bytes = vec![0; length as usize];
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| file.read_exact(&mut bytes))
            .cannot("read", path)?;
        if crc32fast::hash(&bytes) != checksum {
            bail!(
                Io,
                "{} was damaged while in use; run the same command again",
                path.display()
            );
        }
        Ok(bytes)
    }

    /// Hands one table of a run to `take` in its pieces; a failed run has only the first table.
    pub fn scan(
        &mut self,
        key: u64,
        table: usize,
        mut take: impl FnMut(Table) -> Result<()>,
    ) -> Result<()> {
        let Some(record) = self
            .index
            .records
            .get(&key)
            .filter(|record| table < record.header.tables.len())
        else {
            return Ok(());
        };
        let bytes = self.bytes(record, table)?;
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let piece;
            (piece, rest) =
                postcard::take_from_bytes(rest).cannot("decode", &self.index.files[record.file])?;
            take(piece)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::journal::format::MAX_TABLE;

    fn table(key: u64) -> Table {
        Table::of("runs", &[key; 3])
            .with("value", |&key| key)
            .finish()
    }

    #[test]
    fn a_header_with_a_sound_checksum_may_state_any_lengths() {
        let folder = tempfile::tempdir().unwrap();
        let lengths = [0, 1, 40, MAX_TABLE, 1 << 63, u64::MAX - 40, u64::MAX];
        for (first, second) in lengths.iter().flat_map(|&a| lengths.map(|b| (a, b))) {
            let header = Header {
                key: 0,
                time: 0,
                failed: false,
                tables: [first, second]
                    .map(|length| Extent {
                        length,
                        checksum: 1,
                    })
                    .into(),
            };
            let bytes = [header.framed().unwrap(), vec![0; 50]].concat();
            fs::write(folder.path().join("a.journal"), bytes).unwrap();
            for is_wanted in [true, false] {
                let index = Index::scan(folder.path(), |_| is_wanted).unwrap();
                assert!(index.corrupted.len() + index.truncated.len() > 0);
            }
        }
    }

    #[test]
    fn damage_to_any_byte_costs_only_the_run_that_holds_it() {
        let folder = tempfile::tempdir().unwrap();
        let writer = Writer::new(folder.path());
        (0..3).for_each(|key| {
            writer
                .append(
                    key,
                    false,
                    vec![Box::new([table(key), table(9)].into_iter())],
                )
                .unwrap()
        });
        let path = Index::scan(folder.path(), |_| true)
            .unwrap()
            .files
            .remove(0);
        let whole = fs::read(&path).unwrap();
        let survivors = |bytes: &[u8]| {
            fs::write(&path, bytes).unwrap();
            let index = Index::scan(folder.path(), |_| true).unwrap();
            let found: Vec<u64> = (0..3).filter(|&key| index.is_done(key)).collect();
            assert!(found.iter().all(|&key| {
                let mut pieces = Vec::new();
                let take = |piece| {
                    pieces.push(piece);
                    Ok(())
                };
                index.reader().scan(key, 0, take).is_ok() && pieces == [table(key), table(9)]
            }));
            (
                found.len(),
                index.corrupted.len() + index.truncated.len() > 0,
            )
        };
        let index = Index::scan(folder.path(), |_| true).unwrap();
        let ends: Vec<usize> = index
            .records
            .values()
            .map(|record| (record.offset + record.header.body_length()) as usize)
            .collect();
        for place in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[place] ^= 0x40;
            assert_eq!(survivors(&flipped), (2, true), "byte {place}");
            assert_eq!(
                survivors(&whole[..place]),
                (
                    ends.iter().filter(|&&end| end <= place).count(),
                    place > 0 && !ends.contains(&place)
                ),
                "length {place}"
            );
        }
    }
}
