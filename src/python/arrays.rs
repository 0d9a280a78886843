//! Tables on their way to Polars.

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use base::error::Result;
use table::Table;
use table::parquet::to_batch;

/// At least one batch, which any reader of Arrow's C interface takes over without a copy.
#[pyclass(frozen)]
pub struct ArrowTable(pub Vec<RecordBatch>);

impl ArrowTable {
    pub fn of(table: &Table) -> Result<Self> {
        Ok(Self(vec![to_batch(table)?]))
    }
}

#[pymethods]
impl ArrowTable {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer keep its own schema.
        drop(requested_schema);
        let batches =
            RecordBatchIterator::new(self.0.clone().into_iter().map(Ok), self.0[0].schema());
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(batches)),
            c"arrow_array_stream",
        )
    }
}
