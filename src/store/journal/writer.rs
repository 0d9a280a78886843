//! Appends runs to a journal.

use std::fs::File;
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use super::format::{Extent, Header};
use crate::store::folder::uninterrupted;
use base::error::{FileContext, Result, bail};
use numeric::parallel;
use table::Pieces;

/// A record up to this long is written at once.
const BUFFER: usize = 1 << 16;
/// A power cut loses at most the runs of about this long.
const SYNC_INTERVAL: Duration = Duration::from_secs(5);

/// Appends to a journal of its own, which it creates with the first record.
pub struct Writer {
    folder: PathBuf,
    open: Mutex<Option<OpenJournal>>,
}

struct OpenJournal {
    file: File,
    path: PathBuf,
    synced: Instant,
}

impl Writer {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            open: Mutex::default(),
        }
    }

    pub fn append(&self, key: u64, failed: bool, tables: Vec<Pieces>) -> Result<()> {
        let mut encoded = vec![Vec::new(); tables.len()];
        let encode = |_, (pieces, bytes): (Pieces, &mut Vec<u8>)| {
            for piece in pieces {
                *bytes = postcard::to_extend(&piece, std::mem::take(bytes))
                    .cannot("encode a run for", &self.folder)?;
            }
            Ok(())
        };
        parallel::try_for_each(tables.into_iter().zip(&mut encoded).collect(), &encode)?;
        let time = SystemTime::now()
            .duration_since(SystemTime::UNIX_EPOCH)
            .map_or(0, |since| since.as_nanos() as u64);
        let tables = encoded
            .iter()
            .map(|bytes| Extent {
                length: bytes.len() as u64,
                checksum: crc32fast::hash(bytes),
            })
            .collect();
        let header = Header {
            key,
            time,
            failed,
            tables,
        };
        self.append_encoded(&header, &encoded)
    }

    pub(super) fn append_encoded(&self, header: &Header, tables: &[Vec<u8>]) -> Result<()> {
        let framed = header.framed().cannot("encode a run for", &self.folder)?;
        let _guard = uninterrupted();
        let mut open = self.open.lock().unwrap_or_else(PoisonError::into_inner);
        let OpenJournal { file, path, synced } = match &mut *open {
            Some(open) => open,
            None => {
                let new = tempfile::Builder::new()
                    .prefix("runs-")
                    .rand_bytes(12)
                    .suffix(".journal")
                    .make_in(&self.folder, |path| File::create_new(path));
                let (file, path) = new
                    .cannot("write to", &self.folder)?
                    .keep()
                    .cannot("write to", &self.folder)?;
                open.insert(OpenJournal {
                    file,
                    path,
                    synced: Instant::now(),
                })
            }
        };
        let end = file.stream_position().cannot("write", path)?;
        let written = {
            let mut buffered = BufWriter::with_capacity(BUFFER, &*file);
            let mut parts = [&framed].into_iter().chain(tables);
            parts
                .try_for_each(|bytes| buffered.write_all(bytes))
                .and_then(|()| buffered.flush())
        };
        if let Err(cause) = written {
            _ = file
                .set_len(end)
                .and_then(|()| file.seek(SeekFrom::Start(end)));
            bail!(
                Io,
                "cannot write {}: {cause}; the finished runs are kept, so make room and run the \
                 same command again",
                path.display()
            );
        }
        if synced.elapsed() > SYNC_INTERVAL {
            file.sync_data().cannot("write", path)?;
            *synced = Instant::now();
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let open = self
            .open
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        open.map_or(Ok(()), |OpenJournal { file, path, .. }| {
            file.sync_data().cannot("write", &path)
        })
    }
}
