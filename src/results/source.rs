//! Where the tables of an experiment are.

use std::path::PathBuf;
use std::time::SystemTime;

use base::error::Result;
use table::{Table, parquet};

pub enum Source {
    Folder(PathBuf),
    Memory(Vec<Table>),
}

impl Source {
    pub fn has(&self, table: &str) -> bool {
        match self {
            Self::Folder(folder) => parquet::path_in(folder, table).is_file(),
            Self::Memory(tables) => tables.iter().any(|ours| ours.name == table),
        }
    }

    #[cfg(feature = "python")]
    pub fn column_names(&self, table: &str) -> Vec<String> {
        let Self::Memory(tables) = self else {
            return Vec::new();
        };
        let columns = tables
            .iter()
            .filter(|ours| ours.name == table)
            .flat_map(|table| &table.columns);
        columns.map(|(name, _)| name.clone()).collect()
    }

    /// When a folder's table of runs was last written.
    pub fn written(&self) -> Option<SystemTime> {
        let Self::Folder(folder) = self else {
            return None;
        };
        parquet::path_in(folder, "runs")
            .metadata()
            .ok()?
            .modified()
            .ok()
    }

    /// Hands the wanted columns of a table to `take` in pieces; nothing, if there is no such table.
    pub fn scan(
        &self,
        table: &str,
        wanted: impl Fn(&str) -> bool,
        mut take: impl FnMut(Table),
    ) -> Result<()> {
        match self {
            Self::Folder(_) if !self.has(table) => {}
            Self::Folder(folder) => parquet::scan(&parquet::path_in(folder, table), wanted, take)?,
            Self::Memory(_) => take(self.read(table, wanted)?),
        }
        Ok(())
    }

    /// The wanted columns of a table.
    pub fn read(&self, table: &str, wanted: impl Fn(&str) -> bool) -> Result<Table> {
        let tables = match self {
            Self::Folder(folder) => {
                return parquet::read_table(&parquet::path_in(folder, table), wanted);
            }
            Self::Memory(tables) => tables.iter().filter(|ours| ours.name == table),
        };
        let columns = tables
            .flat_map(|table| &table.columns)
            .filter(|(name, _)| wanted(name));
        Ok(Table {
            name: table.into(),
            columns: columns.cloned().collect(),
        })
    }
}

impl std::fmt::Display for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Folder(folder) => folder.display().fmt(f),
            Self::Memory(_) => f.write_str("the results in memory"),
        }
    }
}
