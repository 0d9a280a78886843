//! Calls users' Python functions from the threads of a run.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;

use base::error::Cause;
use numeric::stop::{self, Stop};

/// What all functions of one experiment share.
#[derive(Clone, Default)]
pub struct Caller {
    /// The first exception that any of them raised.
    pub raised: Arc<OnceLock<PyErr>>,
    pub stop: Stop,
}

impl Caller {
    /// An exception stops all runs.
    pub fn call<T>(&self, call: impl FnOnce(Python) -> PyResult<T>) -> Result<T, Cause> {
        // After an interrupt the interpreter may be on its way out.
        stop::check()?;
        match Python::try_attach(call) {
            Some(Ok(answer)) => return Ok(answer),
            Some(Err(raised)) => _ = self.raised.set(raised),
            None => {}
        }
        self.stop.request();
        Err("Python raised an exception".into())
    }
}
