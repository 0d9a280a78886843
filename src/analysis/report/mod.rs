//! One self-contained HTML file with the plots of a results folder.

mod page;

use std::path::{Path, PathBuf};

use super::open::{open, study_named};
use crate::plot::Figures;

use crate::error::{FileContext, Result};
use crate::store::ownership::{REPORT, read_provenance, require_sealed, seal};
use crate::store::write_atomically;

const COMMENT: [&str; 2] = ["<!--", " -->"];

/// Writes the report, and each plot to `svg_folder` if one is given. Returns the report's path.
pub fn write(path: &Path, svg_folder: Option<&Path>) -> Result<PathBuf> {
    let results = open(path)?;
    let folder = if path.is_file() {
        path.parent().unwrap_or(path)
    } else {
        path
    };
    let mut figures = Figures::new(&results);
    figures.labels =
        serde_json::from_value(read_provenance(folder)["labels"].take()).unwrap_or_default();
    if let Some(study) = study_named(results.study) {
        (study.plots)(&mut figures)?;
    }
    let path = folder.join(REPORT);
    let mut files = vec![(
        path.clone(),
        page::page(&results, folder, &figures.sections),
    )];
    if let Some(folder) = svg_folder {
        std::fs::create_dir_all(folder).cannot("create", folder)?;
        for section in &figures.sections {
            files.extend(section.drawings.iter().enumerate().map(|(k, svg)| {
                (
                    folder.join(format!("{}-{}.svg", section.slug(), k + 1)),
                    svg.clone(),
                )
            }));
        }
    }
    files
        .iter()
        .try_for_each(|(path, _)| require_sealed(path))?;
    files
        .iter()
        .try_for_each(|(path, text)| write_atomically(path, seal(text, COMMENT).as_bytes()))?;
    Ok(path)
}
