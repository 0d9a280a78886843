//! The `runner` program within Python, whose own Polars answers `query`.

use std::ffi::OsString;
use std::path::PathBuf;

use arrow_array::RecordBatch;
use pyo3::prelude::*;

use super::arrays::ArrowTable;
use crate::analysis::query::query;
use crate::cli;
use crate::store::provenance::{HOSTED, Program};
use base::error::{Error, Result};
use sql::{Engine, Kind};
use table::{Column, Table};

/// Says where the module's file is, and which interpreter starts the program in a batch job.
#[pyfunction]
pub fn locate(file: PathBuf, interpreter: PathBuf) {
    let arguments = vec!["-m".into(), "fredholm_runner".into()];
    _ = HOSTED.set(Program {
        file,
        arguments,
        executable: interpreter,
    });
}

/// Returns the exit status.
#[pyfunction]
pub fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| {
        cli::run(arguments, &|results, sql| {
            query(results, &mut PythonEngine::new()?, sql)
        })
    })
}

/// An instance of `_engine.Engine`.
struct PythonEngine(Py<PyAny>);

fn in_python<T>(work: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
    Python::attach(|py| work(py).map_err(|raised| Error::new(raised.value(py).to_string())))
}

impl PythonEngine {
    fn new() -> Result<Self> {
        in_python(|py| {
            Ok(Self(
                py.import("fredholm_runner._engine")?
                    .call_method0("Engine")?
                    .unbind(),
            ))
        })
    }
}

fn kind_named(word: &str) -> Result<Kind> {
    Ok(match word {
        _ if let Some(item) = word.strip_prefix("list of ") => kind_named(item)?.in_a_list()?,
        "null" => Kind::Null,
        "flag" => Kind::Flag,
        "int" => Kind::Int,
        "real" => Kind::Real,
        _ => Kind::Text,
    })
}

impl Engine for PythonEngine {
    fn add(&mut self, name: &str, columns: RecordBatch) -> Result<()> {
        let arrow = ArrowTable(vec![columns]);
        in_python(|py| self.0.call_method1(py, "add", (name, arrow)).map(drop))
    }

    fn define(&mut self, name: &str, sql: &str) -> Result<Vec<(String, Kind)>> {
        let columns: Vec<(String, String)> = in_python(|py| {
            self.0
                .bind(py)
                .call_method1("define", (name, sql))?
                .extract()
        })?;
        columns
            .into_iter()
            .map(|(name, kind)| Ok((name, kind_named(&kind)?)))
            .collect()
    }

    fn fetch(&mut self, sql: &str) -> Result<Table> {
        in_python(|py| {
            let answer: Vec<(String, String, Bound<PyAny>)> =
                self.0.bind(py).call_method1("fetch", (sql,))?.extract()?;
            let mut columns = Vec::new();
            for (name, kind, values) in answer {
                let column = match kind.as_str() {
                    "flag" => Column::Flag(values.extract()?),
                    "int" => Column::Int(values.extract()?),
                    "real" => Column::Real(values.extract()?),
                    _ => Column::Text(values.extract()?),
                };
                columns.push((name, column));
            }
            Ok(Table {
                name: "query".into(),
                columns,
            })
        })
    }
}
