//! Reads the tables of an experiment.

use std::path::Path;
use std::time::SystemTime;

use arrow_array::RecordBatch;

use crate::analysis;
use crate::results::{self, Source};
use base::error::{Error, Result, bail, excerpt, suggest};
use table::parquet::to_batch;
use table::{Cell, Column};

/// The most rows in a record batch. Arrow limits the text of a column to 2 GB in each.
const BATCH_ROWS: usize = 1 << 20;

/// The tables of an experiment, in a folder or in memory.
pub struct Results {
    pub(crate) tables: results::Results,
    errors: Vec<Error>,
    /// When the folder's runs were written, as they were first read.
    written: Option<SystemTime>,
}

impl Results {
    pub(crate) fn new(tables: results::Results, errors: Vec<Error>) -> Self {
        Self {
            written: tables.source.written(),
            tables,
            errors,
        }
    }

    /// The tables, unless a later run has put others in their folder. Only `runs` is in memory, and the rest would not go with it.
    pub(crate) fn current(&self) -> Result<&results::Results> {
        let source = &self.tables.source;
        if let Source::Folder(folder) = source
            && source.written() != self.written
            && !analysis::open(folder)?.has_runs_of(&self.tables)
        {
            bail!(
                "a later run has replaced these results in {source}; open the folder again for the new \
                 ones, and give each run a folder of its own, or none, to keep both"
            );
        }
        Ok(&self.tables)
    }

    /// Opens a folder that this or an earlier release wrote.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self::new(analysis::open(folder.as_ref())?, Vec::new()))
    }

    /// The message of each run that failed.
    pub fn failures(&self) -> Vec<String> {
        let runs = &self.tables.runs;
        let messages = (0..runs.len()).filter_map(|row| runs.text("message", row));
        messages.map(String::from).collect()
    }

    /// The errors behind [`Self::failures`], with their kinds and sources. A folder keeps only
    /// messages, so there are none after [`Self::open`].
    pub fn errors(&self) -> &[Error] {
        &self.errors
    }

    /// The names of the tables, `runs` first.
    pub fn table_names(&self) -> Vec<String> {
        analysis::table_names(&self.tables)
    }

    /// A whole table as Arrow record batches: at least one, even if it has no rows.
    pub fn batches(&self, table: &str) -> Result<Vec<RecordBatch>, Error> {
        self.batches_of(table, |_| true)
    }

    pub(crate) fn batches_of(
        &self,
        table: &str,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<RecordBatch>> {
        let whole = self.read(table, wanted)?;
        let batch = |first: usize| {
            let rows: Vec<usize> = (first..whole.len().min(first + BATCH_ROWS)).collect();
            to_batch(&whole.take(&rows))
        };
        (0..whole.len().max(1))
            .step_by(BATCH_ROWS)
            .map(batch)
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
        let text = |row: usize| match values.get(row) {
            Cell::Null => None,
            cell => Some(cell.to_string()),
        };
        Ok((0..values.len()).map(text).collect())
    }

    fn read(&self, table: &str, wanted: impl Fn(&str) -> bool) -> Result<table::Table> {
        let source = &self.current()?.source;
        if !source.has(table) {
            let known = self.table_names();
            let advice = suggest(table, known.iter().map(String::as_str));
            bail!(
                "there is no table `{}` in {source}; {advice}",
                excerpt(table)
            );
        }
        source.read(table, wanted)
    }

    fn column(&self, table: &str, column: &str) -> Result<Column> {
        if let Some((_, values)) = self.read(table, |name| name == column)?.columns.pop() {
            return Ok(values);
        }
        let known = self.read(table, |_| true)?.columns;
        let advice = suggest(column, known.iter().map(|(name, _)| name.as_str()));
        bail!(
            "the table `{table}` in {} has no column `{}`; {advice}",
            self.tables.source,
            excerpt(column)
        )
    }
}
