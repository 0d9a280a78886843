//! Tells our files from other people's, which we never replace.

use std::fs;
use std::path::{Path, PathBuf};

use super::provenance::{PROGRAM, fingerprint, refuse_newer};
use base::error::{FileContext, Result, bail};
use table::parquet::{path_in, read_metadata};

pub const MANIFEST: &str = "manifest.toml";
pub const PROVENANCE: &str = "provenance.json";
pub const REPORT: &str = "report.html";
const SEAL: &str = "written by runner; checksum ";

/// Appends a comment with the text's checksum, so that we know the file as ours until someone edits
/// it.
pub fn seal(text: &str, [open, close]: [&str; 2]) -> String {
    let body = format!("{}\n{open} ", text.trim_end());
    format!("{body}{SEAL}{}{close}\n", checksum(&body))
}

fn checksum(text: &str) -> String {
    blake3::hash(text.as_bytes()).to_hex()[..16].to_owned()
}

/// Refuses to go on if something is at `path` that is not a sealed file of ours.
pub fn require_sealed(path: &Path) -> Result<()> {
    let is_sealed = |text: String| {
        text.rsplit_once(SEAL)
            .is_some_and(|(body, rest)| rest.starts_with(&checksum(body)) && rest.len() <= 21)
    };
    require_ours(path, || fs::read_to_string(path).is_ok_and(is_sealed))
}

fn require_ours(path: &Path, is_ours: impl FnOnce() -> bool) -> Result<()> {
    if path
        .symlink_metadata()
        .is_ok_and(|metadata| !metadata.is_file() || !is_ours())
    {
        bail!(
            Io,
            "{} was not written by runner, or has changed since, and would be replaced; move it \
             away, or use another folder",
            path.display()
        );
    }
    Ok(())
}

/// A table that some build of this program wrote under its present name.
pub struct OurTable {
    pub path: PathBuf,
    pub build: String,
}

impl OurTable {
    pub fn is_of_this_build(&self) -> bool {
        self.build == fingerprint()
    }
}

/// What `provenance.json` holds; null if that cannot be read.
pub fn read_provenance(folder: &Path) -> serde_json::Value {
    fs::read(folder.join(PROVENANCE))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

pub fn refuse_newer_folder(folder: &Path) -> Result<()> {
    refuse_newer(
        folder,
        &fs::read_to_string(folder.join(".state/format")).unwrap_or_default(),
    )?;
    refuse_newer(
        folder,
        read_provenance(folder)["format_version"]
            .to_string()
            .trim_matches('"'),
    )
}

/// Lists our tables in a folder. Refuses a newer format, and a folder where writing `tables` would
/// replace a stranger's file.
pub fn inspect<'a>(folder: &Path, tables: impl Iterator<Item = &'a str>) -> Result<Vec<OurTable>> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    refuse_newer_folder(folder)?;
    let mut ours = Vec::new();
    for entry in fs::read_dir(folder).cannot("list", folder)? {
        let path = entry.cannot("list", folder)?.path();
        let is_table = path
            .extension()
            .is_some_and(|extension| extension == "parquet")
            && path.is_file();
        let Some(metadata) = is_table.then(|| read_metadata(&path).ok()).flatten() else {
            continue;
        };
        let get = |key: &str| metadata.get(key).map_or("", String::as_str);
        refuse_newer(&path, get("format_version"))?;
        if get("program") == PROGRAM && path.file_stem().is_some_and(|stem| stem == get("table")) {
            ours.push(OurTable {
                build: get("fingerprint")
                    .chars()
                    .filter(char::is_ascii_alphanumeric)
                    .take(32)
                    .collect(),
                path,
            });
        }
    }
    for table in tables {
        let path = path_in(folder, table);
        require_ours(&path, || ours.iter().any(|table| table.path == path))?;
    }
    require_ours(&folder.join(PROVENANCE), || {
        read_provenance(folder)["program"] == PROGRAM
    })?;
    require_sealed(&folder.join(MANIFEST))?;
    Ok(ours)
}
