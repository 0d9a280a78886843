//! An operator whose products are Python functions.

use std::sync::{Mutex, PoisonError};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::caller::Caller;
use crate::api::Operator;
use base::error::Cause;

pub struct PythonOperator {
    pub shape: (usize, usize),
    /// Ax and A′y. Each takes an array, and returns contiguous floats of the right number. They are
    /// called in turn, since such objects often keep buffers.
    pub functions: Mutex<[Py<PyAny>; 2]>,
    pub caller: Caller,
}

impl PythonOperator {
    fn call(&self, which: usize, input: &[f64], out: &mut [f64]) -> Result<(), Cause> {
        let functions = self
            .functions
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        self.caller.call(|py| {
            let answer = functions[which]
                .bind(py)
                .call1((PyArray1::from_slice(py, input),))?;
            out.copy_from_slice(answer.extract::<PyReadonlyArray1<f64>>()?.as_slice()?);
            Ok(())
        })
    }
}

impl Operator for PythonOperator {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<(), Cause> {
        self.call(0, x, out)
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<(), Cause> {
        self.call(1, y, out)
    }
}
