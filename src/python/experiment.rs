//! Sets up an experiment, and runs it without the interpreter's lock.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::ProgressBar;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::arrays::ArrowTable;
use super::caller::Caller;
use super::errors::exception;
use super::kernel::PythonKernel;
use super::lent::lend;
use super::operator::PythonOperator;
use super::results::Results;
use super::scheme::PythonScheme;
use super::step::PythonStep;
use crate::analysis::report::About;
use crate::api::{self, IN_MEMORY};
use crate::execute::progress::Watch;
use crate::execute::{self, Forecast, Options};
use crate::manifest::Document;
use crate::store::provenance;
use crate::{analysis, study};
use base::error::{Error, Result, bail, catch_panic};
use files::memory::{self, Listed};
use first_kind::model::operator::kernel::FallibleKernel;
use numeric::parallel::STACK_BYTES;
use second_kind::simulation::processes::StepFunction;

/// How often the caller's thread looks for Ctrl-C and shows progress.
const TICK: Duration = Duration::from_millis(50);
/// After Ctrl-C, a step that cannot be cut short is left to end by itself after this long.
const PATIENCE: Duration = Duration::from_secs(1);

/// A manifest, until it is run or planned.
#[pyclass(frozen)]
pub struct Experiment {
    experiment: Mutex<Option<api::Experiment>>,
    caller: Caller,
}

#[pymethods]
impl Experiment {
    /// `text` stands in place of the file's.
    #[new]
    fn new(path: PathBuf, text: Option<String>, overrides: Vec<String>) -> PyResult<Self> {
        let document = match text {
            Some(text) => Document::parse(&path.to_string_lossy(), Path::new(""), text, &overrides),
            None => Document::read(&path, &overrides),
        };
        let experiment = api::Experiment(document.map_err(exception)?);
        Ok(Self {
            experiment: Mutex::new(Some(experiment)),
            caller: Caller::default(),
        })
    }

    fn set_kernel(&self, py: Python, name: &str, function: Py<PyAny>) {
        for (key, has_parts) in [(study::KERNEL, false), (study::COMPLEX_KERNEL, true)] {
            let function = function.clone_ref(py);
            let kernel: Arc<dyn FallibleKernel> = Arc::new(PythonKernel {
                function,
                caller: self.caller.clone(),
                has_parts,
            });
            self.change(|ours| ours.supply(key, format!("python: {name}"), None, kernel));
        }
    }

    fn set_step(&self, name: &str, function: Py<PyAny>) {
        let step: Arc<dyn StepFunction> = Arc::new(PythonStep {
            function,
            caller: self.caller.clone(),
        });
        self.change(|ours| ours.supply(study::STEP, format!("python: {name}"), None, step));
    }

    fn set_scheme(&self, name: &str, function: Py<PyAny>) {
        let scheme = PythonScheme {
            function,
            caller: self.caller.clone(),
        };
        self.change(|ours| {
            ours.with_scheme(name, move |problem, samples, seed| {
                scheme.estimate(problem, samples, seed)
            })
        });
    }

    /// `role` is `matrix`, `covariance` or `penalty`.
    fn set_matrix(&self, role: &str, matrix: PyReadonlyArray2<f64>) {
        let key = match role {
            "covariance" => study::COVARIANCE,
            "penalty" => study::PENALTY,
            _ => study::MATRIX,
        };
        let entries = matrix.as_array();
        let (checked, stamp) = memory::matrix(entries.dim(), |row, out| {
            match entries.row(row).as_slice() {
                Some(contiguous) => out.copy_from_slice(contiguous),
                None => out
                    .iter_mut()
                    .zip(entries.row(row))
                    .for_each(|(out, entry)| *out = *entry),
            }
        });
        self.change(|ours| ours.supply(key, IN_MEMORY.into(), Some(stamp), checked));
    }

    /// A sparse A: where each row starts in the other two arrays, and the columns and values of all rows. None is copied.
    fn set_sparse(
        &self,
        cols: usize,
        starts: PyReadonlyArray1<usize>,
        columns: PyReadonlyArray1<u32>,
        values: PyReadonlyArray1<f64>,
    ) -> PyResult<()> {
        let (checked, stamp) =
            memory::sparse(cols, lend(&starts)?, lend(&columns)?, lend(&values)?);
        self.change(|ours| ours.supply(study::MATRIX, IN_MEMORY.into(), Some(stamp), checked));
        Ok(())
    }

    fn set_operator(
        &self,
        name: &str,
        shape: (usize, usize),
        apply: Py<PyAny>,
        apply_transposed: Py<PyAny>,
    ) {
        let checked = api::stored(PythonOperator {
            shape,
            functions: Mutex::new([apply, apply_transposed]),
            caller: self.caller.clone(),
        });
        self.change(|ours| ours.supply(study::MATRIX, format!("python: {name}"), None, checked));
    }

    /// `role` is `data` or `response`.
    fn set_image(
        &self,
        role: &str,
        values: PyReadonlyArray1<f64>,
        shape: Vec<usize>,
        sigmas: Option<PyReadonlyArray1<f64>>,
    ) -> PyResult<()> {
        let key = if role == "data" {
            study::DATA
        } else {
            study::RESPONSE
        };
        let sigmas = sigmas
            .as_ref()
            .map(|sigmas| sigmas.as_slice())
            .transpose()?;
        let (checked, stamp) = memory::image(role, values.as_slice()?, &shape, sigmas);
        self.change(|ours| ours.supply(key, IN_MEMORY.into(), Some(stamp), checked));
        Ok(())
    }

    /// `role` is `data`, `response` or `curves.NAME`. Each column is its name, its values, and whether it is an index.
    fn set_table(
        &self,
        role: &str,
        columns: Vec<(Option<String>, PyReadonlyArray1<f64>, bool)>,
    ) -> PyResult<()> {
        let mut listed = Vec::new();
        for (name, values, is_index) in &columns {
            listed.push(Listed {
                name: name.clone(),
                values: values.as_slice()?,
                is_index: *is_index,
            });
        }
        let (table, stamp) = memory::table(&listed);
        let key = format!("problem.{role}.file");
        self.change(|ours| ours.supply(&key, IN_MEMORY.into(), Some(stamp), table));
        Ok(())
    }

    /// `show` gets the share that is done, and the same in words.
    fn run(
        &self,
        py: Python,
        out: Option<PathBuf>,
        jobs: Option<usize>,
        force: bool,
        show: Bound<PyAny>,
    ) -> PyResult<Results> {
        let bar = ProgressBar::hidden();
        let watch = Some(Watch {
            bar: bar.clone(),
            stop: self.caller.stop.clone(),
        });
        let options = Options {
            jobs,
            force,
            quiet: true,
            watch,
            ..Options::default()
        };
        let share = || bar.position() as f64 / bar.length().unwrap_or(1) as f64;
        let tick = || show.call1((share(), bar.message())).map(drop);
        self.in_background(py, tick, move |experiment| {
            run(&experiment, out.as_deref(), &options)
        })
    }

    /// The runs, those of them that are cached, the core-seconds, the bytes on disk, all that in
    /// words, and the first configurations.
    fn plan(
        &self,
        py: Python,
        out: Option<PathBuf>,
    ) -> PyResult<(usize, usize, f64, u64, String, ArrowTable)> {
        self.in_background(
            py,
            || Ok(()),
            move |experiment| {
                let plan = Forecast::new(&experiment, out.as_deref())?;
                Ok((
                    plan.runs,
                    plan.cached,
                    plan.core_seconds,
                    plan.disk_bytes,
                    plan.in_words(),
                    ArrowTable::of(&plan.first_configurations)?,
                ))
            },
        )
    }

    fn expected_algorithms(&self, py: Python) -> PyResult<Vec<String>> {
        self.in_background(
            py,
            || Ok(()),
            |experiment| Ok(Forecast::new(&experiment, None)?.algorithms()),
        )
    }
}

impl Experiment {
    fn lock(&self) -> MutexGuard<'_, Option<api::Experiment>> {
        self.experiment
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(api::Experiment) -> api::Experiment) {
        let taken = self.lock().take();
        let changed = taken.map(change);
        *self.lock() = changed;
    }

    /// Expands the grid and works on it in another thread, while this one heeds Python's signals.
    fn in_background<T: Send + 'static>(
        &self,
        py: Python,
        tick: impl Fn() -> PyResult<()>,
        work: impl FnOnce(execute::Experiment) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let ours = self.lock().take();
        let stop = self.caller.stop.clone();
        let (sender, mut receiver) = mpsc::channel();
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || {
                stop.govern_this_thread();
                let outcome = catch_panic(|| match ours {
                    Some(ours) => work(execute::Experiment::new(ours.0)?),
                    None => bail!(Internal, "the experiment has been used"),
                });
                _ = sender.send(outcome.unwrap_or_else(|cause| Err(Error::internal(&cause))));
            })?;
        let mut wait = |longest: Duration| {
            let receiver = &mut receiver;
            py.detach(move || receiver.recv_timeout(longest))
        };
        let outcome = loop {
            match wait(TICK) {
                Ok(outcome) => break outcome,
                Err(RecvTimeoutError::Disconnected) => {
                    break Err(Error::internal("a thread has ended without a word"));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(interruption) = py.check_signals().and_then(|()| tick()) {
                self.caller.stop.request();
                _ = wait(PATIENCE);
                return Err(interruption);
            }
        };
        match self.caller.raised.get() {
            Some(raised) => Err(raised.clone_ref(py)),
            None => outcome.map_err(exception),
        }
    }
}

fn run(experiment: &execute::Experiment, out: Option<&Path>, options: &Options) -> Result<Results> {
    if let Some(folder) = out {
        let failures = execute::run(experiment, folder, options)?.failures;
        return Ok(Results::new(
            api::Results::new(analysis::open(folder)?, failures),
            About::folder(folder),
        ));
    }
    let (tables, failures) = execute::run_in_memory(experiment, options)?;
    let about = About {
        title: experiment.name.clone(),
        provenance: provenance::with_facts(experiment.facts()?),
        manifest: Some(experiment.document.as_run()?),
    };
    Ok(Results::new(api::Results::new(tables, failures), about))
}

/// The names of the keys that `solve` can set.
#[pyfunction]
pub fn least_squares_keys() -> Vec<&'static str> {
    let keys = study::LEAST_SQUARES.keys.concat();
    keys.iter().map(|key| key.name).collect()
}
