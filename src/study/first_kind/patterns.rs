//! Patterns that stand for many files of data, or for many columns of one.

use std::path::{Path, PathBuf};

use super::inputs::DATA;
use crate::manifest::{Reader, Value};
use base::error::{Result, excerpt};

/// The files or the columns that a pattern in this key stands for. A name that exists is no
/// pattern.
pub fn pattern_matches(reader: &mut Reader, key: &str) -> Result<Option<Vec<String>>> {
    let Some(Value::Text(text)) = reader.get(key) else {
        return Ok(None);
    };
    let (matches, what) = if key == DATA {
        if !text.contains(['*', '?', '[']) || reader.folder().join(&*text).exists() {
            return Ok(None);
        }
        (files_matching(reader.folder(), &text), "file")
    } else {
        // Between two names, a star is a product.
        let is_pattern = text.starts_with('*') || text.ends_with('*') || text.contains('?');
        if key != "problem.data.b" || !is_pattern || !reader.has(DATA) {
            return Ok(None);
        }
        let frame = reader.frame("problem.data", true)?;
        if frame.find(&text)?.is_some() {
            return Ok(None);
        }
        let names = |pattern: glob::Pattern| {
            frame
                .names()
                .filter(|name| pattern.matches(name))
                .map(String::from)
                .collect()
        };
        (glob::Pattern::new(&text).map(names), "column")
    };
    match matches {
        Ok(matches) if !matches.is_empty() => Ok(Some(matches)),
        Ok(_) => Err(reader.error(
            &[key],
            format!("no {what} matches `{}`; check the pattern", excerpt(&text)),
        )),
        Err(cause) => Err(reader.error(
            &[key],
            format!("`{}` is no pattern: {}", excerpt(&text), cause.msg),
        )),
    }
}

/// The paths, from the folder on and sorted.
fn files_matching(folder: &Path, pattern: &str) -> Result<Vec<String>, glob::PatternError> {
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let is_absolute = Path::new(pattern).is_absolute();
    let name = |path: PathBuf| {
        let relative = path.strip_prefix(folder).ok().filter(|_| !is_absolute);
        relative.unwrap_or(&path).to_string_lossy().into_owned()
    };
    let found = glob::glob_with(&whole.to_string_lossy(), options)?.flatten();
    let mut files: Vec<String> = found.filter(|path| path.is_file()).map(name).collect();
    files.sort();
    Ok(files)
}
