//! Our errors as the package's exceptions.

use pyo3::prelude::*;

use base::error::{Error, ErrorKind, Result};

pyo3::import_exception!(fredholm_runner._errors, InputError);
pyo3::import_exception!(fredholm_runner._errors, FileError);
pyo3::import_exception!(fredholm_runner._errors, RunError);

/// Not a `From`, which would make PyO3 a part of the public API.
pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Input | ErrorKind::Kernel => InputError::new_err(message),
        ErrorKind::Io => FileError::new_err(message),
        ErrorKind::Numerical | _ => RunError::new_err(message),
    }
}

/// Works without the interpreter's lock, and raises a failure.
pub fn unlocked<T: Send>(py: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    py.detach(work).map_err(exception)
}
