//! One self-contained HTML file with the plots of a results folder.

mod page;

use std::path::{Path, PathBuf};

use super::open::{open, study_named};
use crate::plot::{Figures, Section};
use crate::results::Results;
use crate::store::ownership::{MANIFEST, REPORT, read_provenance, require_sealed, seal};
use crate::store::write_atomically;
use base::error::{FileContext, Result};

pub use self::page::About;

const COMMENT: [&str; 2] = ["<!--", " -->"];

pub struct Report<'a> {
    results: &'a Results,
    about: &'a About,
    sections: Vec<Section>,
}

impl About {
    pub fn folder(folder: &Path) -> Self {
        let provenance = read_provenance(folder);
        Self {
            title: provenance["name"]
                .as_str()
                .map_or_else(|| folder.display().to_string(), String::from),
            manifest: std::fs::read_to_string(folder.join(MANIFEST)).ok(),
            provenance,
        }
    }
}

impl<'a> Report<'a> {
    pub fn new(results: &'a Results, about: &'a About) -> Result<Self> {
        let mut figures = Figures::new(results);
        let by_variable =
            |what: &str| serde_json::from_value(about.provenance[what].clone()).unwrap_or_default();
        figures.labels = by_variable("labels");
        figures.scales = by_variable("scales");
        if let Some(study) = study_named(results.study) {
            (study.plots)(&mut figures)?;
        }
        Ok(Self {
            results,
            about,
            sections: figures.sections,
        })
    }

    /// The summary and the plots, to stand within another page.
    #[cfg(feature = "python")]
    pub fn fragment(&self) -> String {
        page::fragment(self.results, self.about, &self.sections)
    }

    /// Writes the page, and each plot to `svg_folder` if one is given.
    pub fn save(&self, path: &Path, svg_folder: Option<&Path>) -> Result<()> {
        let mut files = vec![(
            path.to_owned(),
            page::page(self.results, self.about, &self.sections),
        )];
        if let Some(folder) = svg_folder {
            std::fs::create_dir_all(folder).cannot("create", folder)?;
            for section in &self.sections {
                for (number, svg) in (1..).zip(&section.drawings) {
                    files.push((
                        folder.join(format!("{}-{number}.svg", section.slug())),
                        svg.clone(),
                    ));
                }
            }
        }
        files
            .iter()
            .try_for_each(|(path, _)| require_sealed(path))?;
        files
            .iter()
            .try_for_each(|(path, text)| write_atomically(path, seal(text, COMMENT).as_bytes()))
    }
}

/// Writes the report of a folder into it, and returns its path.
pub fn write(path: &Path, svg_folder: Option<&Path>) -> Result<PathBuf> {
    let results = open(path)?;
    let folder = if path.is_file() {
        path.parent().unwrap_or(path)
    } else {
        path
    };
    let path = folder.join(REPORT);
    Report::new(&results, &About::folder(folder))?
        .save(&path, svg_folder)
        .map(|()| path)
}
