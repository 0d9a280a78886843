//! Sets up an experiment, and runs it.

use std::any::Any;
use std::path::Path;
use std::sync::Arc;

use nalgebra::DMatrix;

use super::data::Data;
use super::guard::{GuardedKernel, guarded};
use super::operator::{Operator, stored};
use super::results::Results;
use super::scheme::{Estimate, Problem};
use super::step::{Draws, RustStep};
use crate::execute::{self, Options};
use crate::manifest::{Document, Supplied, Words};
use crate::study::OwnSchemes;
use crate::{analysis, study};
use base::error::Error;
use files::memory;
use first_kind::model::operator::kernel::FallibleKernel;
use second_kind::simulation::processes::StepFunction;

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
        let kernel: Arc<dyn FallibleKernel> = Arc::new(GuardedKernel(kernel));
        self.supply(study::KERNEL, format!("rust: {name}"), None, kernel)
    }

    /// Uses a function in place of `problem.step`. It gets a batch of states and their [`Draws`], and writes the next states.
    /// Both have one slice for each coordinate. `name` stands for it in the tables and in run ids.
    ///
    /// Nothing can tell when a function has changed, so its runs never come from the cache.
    pub fn with_step(
        self,
        name: &str,
        step: impl Fn(
            &[&[f64]],
            &mut Draws,
            &mut [&mut [f64]],
        ) -> Result<(), Box<dyn std::error::Error + Send + Sync>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        let step: Arc<dyn StepFunction> = Arc::new(RustStep(step));
        self.supply(study::STEP, format!("rust: {name}"), None, step)
    }

    /// Uses this matrix as A, in place of `problem.matrix.file`.
    pub fn with_matrix(self, matrix: DMatrix<f64>) -> Self {
        let (checked, stamp) = memory::matrix(matrix.shape(), |row, out| {
            out.iter_mut()
                .zip(&matrix.row(row))
                .for_each(|(out, entry)| *out = *entry);
        });
        self.supply(study::MATRIX, IN_MEMORY.into(), Some(stamp), checked)
    }

    /// Uses an [`Operator`] as A, under the scheme `iterative`. `name` stands for it in the tables and in run ids.
    ///
    /// Nothing can tell when an operator has changed, so its runs never come from the cache.
    pub fn with_operator(self, name: &str, operator: impl Operator + 'static) -> Self {
        self.supply(
            study::MATRIX,
            format!("rust: {name}"),
            None,
            stored(operator),
        )
    }

    /// Uses these measurements in place of `problem.data.file`.
    pub fn with_data(self, data: Data) -> Self {
        let (table, stamp) = data.to_table();
        self.supply(study::DATA, IN_MEMORY.into(), Some(stamp), table)
    }

    /// Makes `name` a further value of `sampling.scheme`. The function gets the problem, the number of samples and a seed
    /// for its random numbers. Its estimate then goes through the same regression and checks as ours.
    ///
    /// Nothing can tell when a function has changed, so no run of this experiment comes from the cache.
    pub fn with_scheme(
        mut self,
        name: &str,
        scheme: impl Fn(Problem, u64, u64) -> Result<Estimate, Box<dyn std::error::Error + Send + Sync>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        let label = name.to_owned();
        let checked = move |access, samples, seed| {
            let outcome = guarded(|| scheme(Problem(access), samples, seed));
            outcome.map(|estimate| estimate.0).map_err(|cause| {
                let message = format!("the scheme `{label}` failed: {cause}");
                Error::from_kernel(cause).reworded(message)
            })
        };
        let earlier = self
            .0
            .words
            .take()
            .and_then(|words| words.meanings.downcast::<OwnSchemes>().ok());
        let mut schemes = Arc::unwrap_or_clone(earlier.unwrap_or_default());
        schemes.insert(name.into(), Arc::new(checked));
        self.0.words = Some(Words {
            key: study::SCHEME,
            words: schemes.keys().cloned().collect(),
            meanings: Arc::new(schemes),
        });
        self
    }

    pub(crate) fn supply(
        mut self,
        key: &str,
        label: String,
        stamp: Option<String>,
        value: impl Any + Send + Sync,
    ) -> Self {
        self.0.supplied.insert(
            key.into(),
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
