//! A kernel that is a Python function.

use std::sync::{Arc, OnceLock};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use base::error::Cause;
use first_kind::model::operator::kernel::FallibleKernel;
use numeric::stop::{self, Stop};

pub struct PythonKernel {
    /// Takes lists of arrays for s and t, and the parts or None. Returns as many contiguous
    /// floats.
    pub function: Py<PyAny>,
    /// The function's first exception, which stops all runs.
    pub raised: Arc<OnceLock<PyErr>>,
    pub stop: Stop,
    /// Whether the last coordinate of s picks the real or the imaginary part.
    pub has_parts: bool,
}

impl PythonKernel {
    fn call(&self, py: Python, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) -> PyResult<()> {
        let arrays = |point: &[&[f64]]| {
            point
                .iter()
                .map(|values| PyArray1::from_slice(py, values))
                .collect::<Vec<_>>()
        };
        let mut of_rows = arrays(s);
        let parts = of_rows.pop_if(|_| self.has_parts);
        let answer = self.function.bind(py).call1((of_rows, arrays(t), parts))?;
        out.copy_from_slice(answer.extract::<PyReadonlyArray1<f64>>()?.as_slice()?);
        Ok(())
    }
}

/// Calls a user's function. Its first exception goes to `raised`, and stops all runs.
pub fn call_python(
    raised: &OnceLock<PyErr>,
    stop: &Stop,
    call: impl FnOnce(Python) -> PyResult<()>,
) -> Result<(), Cause> {
    // After an interrupt the interpreter may be on its way out.
    stop::check()?;
    match Python::try_attach(call) {
        Some(Ok(())) => Ok(()),
        failure => {
            failure
                .and_then(Result::err)
                .into_iter()
                .for_each(|exception| _ = raised.set(exception));
            stop.request();
            Err("Python raised an exception".into())
        }
    }
}

impl FallibleKernel for PythonKernel {
    fn try_evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) -> Result<(), Cause> {
        call_python(&self.raised, &self.stop, |py| self.call(py, s, t, out))
    }

    /// Python would otherwise set up this thread anew for each call, which costs as much as the
    /// call. The lock is not held in between.
    fn around_many_calls(&self, calls: &mut (dyn FnMut() + Send)) {
        if Python::try_attach(|py| py.detach(&mut *calls)).is_none() {
            calls();
        }
    }
}
