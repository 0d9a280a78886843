//! Sets up an experiment, and runs it.

use std::any::Any;
use std::path::Path;
use std::sync::Arc;

use nalgebra::DMatrix;

use super::data::Data;
use super::results::Results;
use crate::execute::{self, Options};
use crate::manifest::{Document, Supplied};
use crate::{analysis, study};
use base::error::Error;
use files::memory;
use first_kind::model::operator::kernel::FallibleKernel;

/// What the tables say in place of a file's name.
pub(crate) const IN_MEMORY: &str = "(in memory)";

/// A manifest that is ready to run.
pub struct Experiment(pub(crate) Document);

impl Experiment {
    /// Reads a manifest. File paths in it are relative to it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Document::read(path.as_ref(), &[]).map(Self)
    }

    /// Takes a manifest's text. File paths in it are relative to the working directory.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Document::parse("manifest", Path::new(""), text.into(), &[]).map(Self)
    }

    /// Uses a [`Kernel`](crate::Kernel) or a [`FallibleKernel`] in place of `problem.kernel`.
    /// `name` stands for it in the tables and in run ids.
    ///
    /// Nothing can tell when such a kernel has changed, so its runs never come from the cache.
    pub fn with_kernel(self, name: &str, kernel: impl FallibleKernel + 'static) -> Self {
        let kernel: Arc<dyn FallibleKernel> = Arc::new(kernel);
        self.supply(study::KERNEL, format!("rust: {name}"), None, kernel)
    }

    /// Uses this matrix as A, in place of `problem.matrix.file`.
    pub fn with_matrix(self, matrix: DMatrix<f64>) -> Self {
        let (checked, stamp) = memory::matrix(matrix);
        self.supply(study::MATRIX, IN_MEMORY.into(), Some(stamp), checked)
    }

    /// Uses these measurements in place of `problem.data.file`.
    pub fn with_data(self, data: Data) -> Self {
        let (table, stamp) = data.to_table();
        self.supply(study::DATA, IN_MEMORY.into(), Some(stamp), table)
    }

    pub(crate) fn supply(
        mut self,
        key: &'static str,
        label: String,
        stamp: Option<String>,
        value: impl Any + Send + Sync,
    ) -> Self {
        self.0.supplied.insert(
            key,
            Supplied {
                label,
                stamp,
                value: Arc::new(value),
            },
        );
        self
    }

    /// Runs the grid on all cores and writes the tables, as `runner run` does. A failed run is a
    /// row, not an error.
    pub fn run(self, folder: impl AsRef<Path>) -> Result<Results, Error> {
        let experiment = execute::Experiment::new(self.0)?;
        let report = execute::run(&experiment, folder.as_ref(), &quietly())?;
        Ok(Results::new(
            analysis::open(folder.as_ref())?,
            report.failures,
        ))
    }

    /// Runs the grid on all cores and keeps the tables in memory. It writes no file.
    pub fn run_in_memory(self) -> Result<Results, Error> {
        let experiment = execute::Experiment::new(self.0)?;
        let (tables, failures) = execute::run_in_memory(&experiment, &quietly())?;
        Ok(Results::new(tables, failures))
    }
}

fn quietly() -> Options {
    Options {
        quiet: true,
        ..Options::default()
    }
}
