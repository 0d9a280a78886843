//! One self-contained HTML file with the plots of a results folder.

mod axis;
mod figures;
mod least_squares;
mod page;
mod plot;
mod pointwise;
mod svg;
mod weighted;

use std::path::{Path, PathBuf};

use self::figures::Figures;
use super::Results;
use crate::error::{FileContext, Result};
use crate::store::ownership::{REPORT, require_sealed, seal};
use crate::store::write_atomically;

const COMMENT: [&str; 2] = ["<!--", " -->"];

/// Writes the report, and each plot to `svg_folder` if one is given. Returns the report's path.
pub fn write(results: &Results, svg_folder: Option<&Path>) -> Result<PathBuf> {
    let mut figures = Figures::new(results);
    match results.study.name {
        "least-squares" => least_squares::draw(&mut figures)?,
        "minimum-norm" | "second-kind" => pointwise::draw(&mut figures)?,
        _ => weighted::draw(&mut figures)?,
    }
    let path = results.folder.join(REPORT);
    let mut files = vec![(path.clone(), page::page(results, &figures.sections))];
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
