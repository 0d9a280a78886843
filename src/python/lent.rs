//! NumPy's arrays, read where they lie. A huge sparse matrix is then in memory only once.

use std::sync::Arc;

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

use numeric::sparse::List;

struct Lent<T: 'static> {
    numbers: &'static [T],
    _owner: Py<PyAny>,
}

impl<T> AsRef<[T]> for Lent<T> {
    fn as_ref(&self) -> &[T] {
        self.numbers
    }
}

pub fn lend<T: Element + 'static>(array: &PyReadonlyArray1<T>) -> PyResult<List<T>> {
    let numbers = array.as_slice()?;
    // SAFETY: NumPy neither frees nor moves an array that is referred to, and the slice is only handed out for as long as its
    // owner lives. As in any NumPy call that releases the interpreter's lock, no other thread may write to it meanwhile.
    #[allow(unsafe_code)]
    let numbers = unsafe { std::slice::from_raw_parts(numbers.as_ptr(), numbers.len()) };
    Ok(Arc::new(Lent {
        numbers,
        _owner: array.as_any().clone().unbind(),
    }))
}
