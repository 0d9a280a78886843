//! A simulator's step that is a Python function.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::caller::Caller;
use base::error::Cause;
use second_kind::simulation::processes::{Draws, StepFunction};

/// A call costs as much as some thousand steps.
const BATCH: usize = 8192;

pub struct PythonStep {
    /// Takes the states with a row for each coordinate, a seed, and whether to mirror the draws too. Returns a list with
    /// the next states of each, as contiguous floats.
    pub function: Py<PyAny>,
    pub caller: Caller,
}

impl StepFunction for PythonStep {
    fn step(
        &self,
        from: &[&[f64]],
        draws: &mut Draws,
        to: &mut [Vec<&mut [f64]>],
    ) -> Result<(), Cause> {
        let count = from[0].len();
        let states = from.concat();
        let seed = draws.uniforms.bits();
        self.caller.call(|py| {
            let states = PyArray1::from_vec(py, states).reshape([from.len(), count])?;
            let answer = self.function.bind(py).call1((states, seed, to.len() > 1))?;
            let siblings: Vec<PyReadonlyArray1<f64>> = answer.extract()?;
            for (next, axes) in siblings.iter().zip(to) {
                for (values, axis) in next.as_slice()?.chunks(count).zip(axes) {
                    axis.copy_from_slice(values);
                }
            }
            Ok(())
        })
    }

    fn batch(&self) -> usize {
        BATCH
    }

    fn most_siblings(&self) -> usize {
        2
    }
}
