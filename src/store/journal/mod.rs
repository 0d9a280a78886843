//! Finished runs, appended to a file with checksums, so that a kill at any moment loses at most the
//! run being written.

mod format;
mod index;
mod writer;

pub use self::index::Index;
pub use self::writer::Writer;
