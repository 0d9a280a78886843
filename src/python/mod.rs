//! The native part of the Python package. `python/fredholm_runner/` checks and converts what users
//! give it, and is the only caller.

mod arrays;
mod caller;
mod errors;
mod experiment;
mod kernel;
mod lent;
mod operator;
mod pickle;
mod program;
mod results;
mod scheme;
mod step;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<arrays::ArrowTable>()?;
    module.add_class::<experiment::Experiment>()?;
    module.add_class::<results::Results>()?;
    module.add_class::<scheme::Problem>()?;
    module.add_function(wrap_pyfunction!(experiment::least_squares_keys, module)?)?;
    module.add_function(wrap_pyfunction!(program::locate, module)?)?;
    module.add_function(wrap_pyfunction!(program::command_line, module)?)
}
