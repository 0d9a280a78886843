//! A kernel that is a Python function.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::caller::Caller;
use base::error::Cause;
use first_kind::model::operator::kernel::FallibleKernel;

pub struct PythonKernel {
    /// Takes lists of arrays for s and t, and the parts or None. Returns as many contiguous
    /// floats.
    pub function: Py<PyAny>,
    pub caller: Caller,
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

impl FallibleKernel for PythonKernel {
    fn try_evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) -> Result<(), Cause> {
        self.caller.call(|py| self.call(py, s, t, out))
    }

    /// Python would otherwise set up this thread anew for each call, which costs as much as the
    /// call. The lock is not held in between.
    fn around_many_calls(&self, calls: &mut (dyn FnMut() + Send)) {
        if Python::try_attach(|py| py.detach(&mut *calls)).is_none() {
            calls();
        }
    }
}
