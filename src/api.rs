//! The library's public face.

use std::path::Path;
use std::sync::Arc;

use crate::error::{Result, bail, suggest};
use crate::execute::{self, Options};
use crate::manifest::Document;
use crate::problem::operator::Kernel;
use crate::table::parquet::read_table;
use crate::{Error, analysis};

/// A manifest that is ready to run.
pub struct Experiment(Document);

impl Experiment {
    /// Reads a manifest. File paths in it are relative to it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Document::read(path.as_ref(), &[]).map(Self)
    }

    /// Takes a manifest's text. File paths in it are relative to the working directory.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Document::parse("manifest", Path::new(""), text.into(), &[]).map(Self)
    }

    /// Uses a Rust kernel in place of `problem.kernel`. `name` stands for it in the tables and in
    /// run ids.
    ///
    /// Nothing can tell when such a kernel has changed, so its runs never come from the cache.
    pub fn with_kernel(mut self, name: &str, kernel: impl Kernel + 'static) -> Self {
        self.0.kernel = Some((name.into(), Arc::new(kernel)));
        self
    }

    /// Runs the grid on all cores and writes the tables, as `runner run` does. A failed run is a
    /// row, not an error.
    pub fn run(self, folder: impl AsRef<Path>) -> Result<Results, Error> {
        let options = Options {
            force: self.0.kernel.is_some(),
            quiet: true,
            ..Options::default()
        };
        execute::run(
            &execute::Experiment::new(self.0)?,
            folder.as_ref(),
            &options,
        )?;
        Results::open(folder)
    }
}

/// A folder of result tables.
pub struct Results(crate::results::Results);

impl Results {
    /// Opens a folder that this or an earlier release wrote.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        analysis::open(folder.as_ref()).map(Self)
    }

    /// The message of each run that failed.
    pub fn failures(&self) -> Vec<String> {
        (0..self.0.runs.len())
            .filter_map(|row| self.0.runs.text("message", row).map(String::from))
            .collect()
    }

    /// A numeric column of a table, with `None` for nulls.
    pub fn numbers(&self, table: &str, column: &str) -> Result<Vec<Option<f64>>, Error> {
        let values = self.column(table, column)?;
        Ok((0..values.len()).map(|row| values.number(row)).collect())
    }

    /// Any column of a table as text, with `None` for nulls. Numbers keep all their digits.
    pub fn texts(&self, table: &str, column: &str) -> Result<Vec<Option<String>>, Error> {
        let values = self.column(table, column)?;
        Ok((0..values.len())
            .map(|row| {
                Some(values.get(row))
                    .filter(|cell| *cell != crate::table::Cell::Null)
                    .map(|cell| cell.to_string())
            })
            .collect())
    }

    fn column(&self, table: &str, column: &str) -> Result<crate::table::Column> {
        let path =
            std::path::PathBuf::from(self.0.source.to_string()).join(format!("{table}.parquet"));
        if let Some((_, values)) = read_table(&path, |name| name == column)?.columns.pop() {
            return Ok(values);
        }
        let known = read_table(&path, |_| true)?.columns;
        bail!(
            "{} has no column `{column}`; {}",
            path.display(),
            suggest(column, known.iter().map(|(name, _)| name.as_str()))
        )
    }
}
