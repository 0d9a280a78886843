//! Opening and locking a results folder.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

use super::provenance::{FORMAT_VERSION, fingerprint};
use base::error::{FileContext, Result, bail};

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Beside other shards, each of which only adds a journal.
    Shared,
    Exclusive,
}

/// Whether a write waits for the disk.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    ThroughPowerCuts,
    /// For a file that every run writes again.
    UntilRewritten,
}

pub struct Folder {
    pub path: PathBuf,
    /// The operating system drops the lock with the process, however that ends.
    _lock: Option<File>,
}

impl Folder {
    /// A folder to read from. This creates nothing and takes no lock.
    pub fn at(path: &Path) -> Self {
        Self {
            path: path.into(),
            _lock: None,
        }
    }

    pub fn open(path: &Path, access: Access) -> Result<Self> {
        let mut folder = Self::at(path);
        fs::create_dir_all(folder.state()).cannot("create", &folder.state())?;
        let lock_path = folder.state().join("lock");
        let lock = File::options()
            .create(true)
            .read(true)
            .append(true)
            .open(&lock_path)
            .cannot("write to", path)?;
        match if access == Access::Shared {
            lock.try_lock_shared()
        } else {
            lock.try_lock()
        } {
            Err(TryLockError::WouldBlock) => {
                bail!(
                    Io,
                    "{} is in use by another runner; wait for it to end, or use another folder",
                    path.display()
                )
            }
            // Some network file systems have no locks. Journals never share a file, so the work is
            // safe without one.
            Ok(()) | Err(TryLockError::Error(_)) => folder._lock = Some(lock),
        }
        if access == Access::Exclusive {
            _ = fs::remove_dir_all(folder.scratch());
        }
        for needed in [folder.scratch(), folder.build_state()] {
            fs::create_dir_all(&needed).cannot("create", &needed)?;
        }
        let version = format!("{FORMAT_VERSION}\n");
        folder.write(
            &folder.state().join("format"),
            version.as_bytes(),
            Keep::UntilRewritten,
        )?;
        Ok(folder)
    }

    pub fn state(&self) -> PathBuf {
        self.path.join(".state")
    }

    /// Each build has a state of its own, so builds never mix.
    pub fn build_state(&self) -> PathBuf {
        self.state().join(fingerprint())
    }

    pub fn other_builds(&self) -> Vec<PathBuf> {
        let all = fs::read_dir(self.state())
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        all.filter(|path| path.join("grid").is_file() && *path != self.build_state())
            .collect()
    }

    fn scratch(&self) -> PathBuf {
        self.state().join("tmp")
    }

    pub fn temporary(&self) -> Result<NamedTempFile> {
        temporary_in(&self.scratch())
    }

    /// Replaces a file all at once, unless it holds these bytes already.
    pub fn write(&self, path: &Path, bytes: &[u8], keep: Keep) -> Result<()> {
        if fs::read(path).is_ok_and(|held| held == bytes) {
            return Ok(());
        }
        fill_and_rename(self.temporary()?, path, bytes, keep)
    }
}

fn temporary_in(folder: &Path) -> Result<NamedTempFile> {
    // Opened like any other file, so that the user's umask decides who may read the result.
    tempfile::Builder::new()
        .suffix(".tmp")
        .make_in(folder, |path| File::create_new(path))
        .cannot("write to", folder)
}

fn fill_and_rename(mut file: NamedTempFile, path: &Path, bytes: &[u8], keep: Keep) -> Result<()> {
    file.as_file_mut().write_all(bytes).cannot("write", path)?;
    if keep == Keep::ThroughPowerCuts {
        file.as_file().sync_all().cannot("write", path)?;
    }
    file.persist(path).map(drop).cannot("write", path)
}

/// Replaces a file all at once.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let file = temporary_in(path.parent().unwrap_or(Path::new(".")))?;
    fill_and_rename(file, path, bytes, Keep::ThroughPowerCuts)
}

/// Makes the renames in a folder survive a power cut. Some file systems cannot, and the files are
/// in place all the same, so a failure is no error.
pub(super) fn sync_folder(path: &Path) {
    _ = File::open(path).and_then(|folder| folder.sync_all());
}

/// Held while files change in a way that should not be cut short, so that an interrupt can wait for
/// it.
pub fn uninterrupted() -> MutexGuard<'static, ()> {
    static WRITING: Mutex<()> = Mutex::new(());
    WRITING.lock().unwrap_or_else(PoisonError::into_inner)
}
