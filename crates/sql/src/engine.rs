//! What a query needs from outside.

use arrow_array::RecordBatch;

use crate::kind::Kind;
use base::error::Result;
use table::Table;

/// Polars' SQL, from Rust or from Python.
pub trait Engine: Send {
    fn add(&mut self, name: &str, columns: RecordBatch) -> Result<()>;

    /// Keeps the answer to a query as a table, and returns the names and the kinds of its columns.
    fn define(&mut self, name: &str, sql: &str) -> Result<Vec<(String, Kind)>>;

    fn fetch(&mut self, sql: &str) -> Result<Table>;
}

/// Reads those columns of a table that are wanted.
type Read<'a> = dyn Fn(&str, &dyn Fn(&str) -> bool) -> Result<RecordBatch> + Sync + 'a;

pub struct Tables<'a> {
    pub names: Vec<String>,
    pub read: &'a Read<'a>,
}
