//! A sampling scheme that is a Python function.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray3};
use pyo3::prelude::*;

use super::caller::Caller;
use super::errors::unlocked;
use crate::api::{self, Estimate};
use base::error::{Cause, Result};
use first_kind::reduce::sampling::own::{Access, Outcome};
use numeric::linalg::Matrix;

type Values<'py> = PyResult<Bound<'py, PyArray1<f64>>>;

#[pyclass(frozen)]
pub struct Problem(Access);

/// Computes an array without the interpreter's lock, so that other runs go on meanwhile.
fn array_of<'py>(py: Python<'py>, work: impl FnOnce() -> Result<Vec<f64>> + Send) -> Values<'py> {
    Ok(PyArray1::from_vec(py, unlocked(py, work)?))
}

#[pymethods]
impl Problem {
    /// The rows, the columns and the basis functions, and whether the system is Galerkin's.
    fn facts(&self) -> ([u64; 3], bool) {
        (self.0.shape(), self.0.is_galerkin)
    }

    fn entries<'py>(
        &self,
        py: Python<'py>,
        rows: PyReadonlyArray1<u64>,
        columns: PyReadonlyArray1<u64>,
    ) -> Values<'py> {
        let (rows, columns) = (rows.as_slice()?, columns.as_slice()?);
        array_of(py, || self.0.entries(rows, columns))
    }

    fn rhs<'py>(&self, py: Python<'py>, rows: PyReadonlyArray1<u64>) -> Values<'py> {
        let rows = rows.as_slice()?;
        array_of(py, || self.0.rhs(rows))
    }

    fn weights<'py>(&self, py: Python<'py>, rows: PyReadonlyArray1<u64>) -> Values<'py> {
        let rows = rows.as_slice()?;
        array_of(py, || self.0.weights(rows))
    }

    /// The values at these columns, one basis function after another.
    fn basis<'py>(&self, py: Python<'py>, columns: PyReadonlyArray1<u64>) -> Values<'py> {
        let columns = columns.as_slice()?;
        array_of(py, || {
            let values = self.0.basis(columns)?;
            Ok((0..values.ncols())
                .map(|k| values.col_as_slice(k))
                .collect::<Vec<_>>()
                .concat())
        })
    }
}

pub struct PythonScheme {
    /// Takes the problem, the samples and a seed. Returns a stack of matrices [G | c], and whether those are replicates
    /// or else the estimates and their variances.
    pub function: Py<PyAny>,
    pub caller: Caller,
}

impl PythonScheme {
    fn call(&self, py: Python, problem: Problem, samples: u64, seed: u64) -> PyResult<Outcome> {
        let answer = self.function.bind(py).call1((problem, samples, seed))?;
        let (stack, are_replicates): (PyReadonlyArray3<f64>, bool) = answer.extract()?;
        let stack = stack.as_array();
        let (count, rows, columns) = stack.dim();
        let matrix = |k: usize| Matrix::from_fn(rows, columns, |row, col| stack[(k, row, col)]);
        Ok(match are_replicates {
            true => Outcome::Replicates((0..count).map(matrix).collect()),
            false => Outcome::Independent {
                estimates: matrix(0),
                variances: matrix(1),
            },
        })
    }

    pub fn estimate(
        &self,
        problem: api::Problem,
        samples: u64,
        seed: u64,
    ) -> Result<Estimate, Cause> {
        let call = |py: Python| self.call(py, Problem(problem.0), samples, seed);
        self.caller.call(call).map(Estimate)
    }
}
