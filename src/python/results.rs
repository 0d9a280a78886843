//! The tables of an experiment, and what can be made of them.

use std::path::PathBuf;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::arrays::ArrowTable;
use super::errors::{exception, unlocked};
use super::pickle;
use crate::analysis::compare::{self, Comparison, Tolerances, Verdict};
use crate::analysis::report::{About, Report};
use crate::analysis::{ranking, summary};
use crate::api;
use crate::results::{self, Notice};
use base::error::Result;

#[pyclass(frozen)]
pub struct Results {
    results: api::Results,
    about: About,
}

impl Results {
    pub fn new(results: api::Results, about: About) -> Self {
        Self { results, about }
    }

    fn report(&self) -> Result<Report<'_>> {
        Report::new(self.results.current()?, &self.about)
    }
}

/// The code, the message, the number of runs, and which those are, for each kind.
fn described(
    results: &results::Results,
    notices: Vec<Notice>,
) -> Vec<(String, String, usize, String)> {
    let describe = |notice: Notice| {
        (
            notice.code.unwrap_or("").into(),
            notice.message,
            notice.rows.len(),
            results.scope(&notice.rows),
        )
    };
    notices.into_iter().map(describe).collect()
}

#[pymethods]
impl Results {
    #[staticmethod]
    fn open(py: Python, folder: PathBuf) -> PyResult<Self> {
        unlocked(py, || {
            Ok(Self::new(
                api::Results::open(&folder)?,
                About::folder(&folder),
            ))
        })
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8]) -> PyResult<Self> {
        unlocked(py, || {
            pickle::restore(bytes).map(|(results, about)| Self::new(results, about))
        })
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let bytes = unlocked(py, || pickle::save(&self.results, &self.about))?;
        Ok(PyBytes::new(py, &bytes))
    }

    fn table_names(&self) -> Vec<String> {
        self.results.table_names()
    }

    /// Empty unless the tables are in memory.
    fn column_names(&self, table: &str) -> Vec<String> {
        self.results.tables.source.column_names(table)
    }

    fn run_count(&self) -> usize {
        self.results.tables.runs.len()
    }

    fn table(&self, py: Python, name: &str, with_run_id: bool) -> PyResult<ArrowTable> {
        let is_wanted = |column: &str| with_run_id || column != "run_id";
        unlocked(py, || {
            self.results.batches_of(name, is_wanted).map(ArrowTable)
        })
    }

    /// A column, with NaN for null.
    fn numbers<'py>(
        &self,
        py: Python<'py>,
        table: &str,
        column: &str,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let values = self.results.numbers(table, column).map_err(exception)?;
        Ok(PyArray1::from_iter(
            py,
            values.into_iter().map(|value| value.unwrap_or(f64::NAN)),
        ))
    }

    fn summary(&self, py: Python, against: Option<&str>) -> PyResult<ArrowTable> {
        unlocked(py, || {
            let results = self.results.current()?;
            ArrowTable::of(&match against {
                Some(against) => ranking::table(results, against, false)?,
                None => summary::full(results)?,
            })
        })
    }

    fn warnings(&self) -> Vec<(String, String, usize, String)> {
        described(&self.results.tables, self.results.tables.warnings())
    }

    fn failures(&self) -> Vec<(String, String, usize, String)> {
        described(&self.results.tables, self.results.tables.failures())
    }

    fn raise_first_failure(&self) -> PyResult<()> {
        self.results
            .errors()
            .first()
            .map_or(Ok(()), |error| Err(exception(error.clone())))
    }

    fn notes(&self) -> Vec<String> {
        serde_json::from_value(self.about.provenance["notes"].clone()).unwrap_or_default()
    }

    fn html(&self, py: Python) -> PyResult<String> {
        unlocked(py, || Ok(self.report()?.fragment()))
    }

    fn save_report(&self, py: Python, path: PathBuf, svg_folder: Option<PathBuf>) -> PyResult<()> {
        unlocked(py, || self.report()?.save(&path, svg_folder.as_deref()))
    }

    /// Whether the new results pass, the verdict, the same in a line, and the findings.
    fn compare(
        &self,
        py: Python,
        new: &Self,
        tolerances: [f64; 4],
    ) -> PyResult<(bool, String, String, ArrowTable)> {
        let [absolute, relative, false_alarms, least_effect] = tolerances;
        let tolerances = Tolerances {
            absolute,
            relative,
            false_alarms,
            least_effect,
        };
        unlocked(py, || {
            let comparison =
                compare::compare(self.results.current()?, new.results.current()?, tolerances)?;
            let verdict = comparison.verdict();
            let findings = ArrowTable::of(&Comparison::table(&comparison.findings))?;
            let (passes, word) = (verdict != Verdict::Regression, verdict.word().into());
            Ok((passes, word, comparison.conclusion(), findings))
        })
    }
}
