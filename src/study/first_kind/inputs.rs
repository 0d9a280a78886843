//! The keys that name files, and what the library's user can give in their place.

use std::path::Path;
use std::sync::Arc;

use crate::manifest::Reader;
use base::error::Result;
use files::{Columns, Frame, Layout, Measurements, Selector, memory};
use first_kind::model::operator::MAX_DIMENSION;
use first_kind::model::operator::kernel::FallibleKernel;
use numeric::linalg::Matrix;
use numeric::memo::CacheKey;
use numeric::stored::StoredMatrix;

/// The keys that values from memory stand in for.
pub const KERNEL: &str = "problem.kernel";
pub const MATRIX: &str = "problem.matrix.file";
pub const DATA: &str = "problem.data.file";
pub const RESPONSE: &str = "problem.response.file";
pub const SHIFT: &str = "problem.response.shift";
pub const PENALTY: &str = "regression.penalty.file";
/// A kernel for complex rows: one more coordinate of s is 1 for the imaginary part.
pub const COMPLEX_KERNEL: &str = "problem.kernel.parts";
pub const COVARIANCE: &str = "problem.covariance.file";
pub const NOISE_MODEL: &str = "problem.noise_model";
/// A table in memory has its imaginary parts, and their σ, under these names.
const IMAGINARY: &str = "b_imag";
const IMAGINARY_SIGMA: &str = "sigma_imag";
const DATA_LAYOUT: &str = "problem.data.layout";
const IMAGE: &str = "image";

pub fn kernel(reader: &mut Reader) -> Option<Arc<dyn FallibleKernel>> {
    let kernel = reader.supplied::<Arc<dyn FallibleKernel>>(KERNEL)?;
    Some(Arc::clone(&kernel))
}

pub fn complex_kernel(reader: &mut Reader) -> Option<Arc<dyn FallibleKernel>> {
    let kernel = reader.supplied::<Arc<dyn FallibleKernel>>(COMPLEX_KERNEL)?;
    Some(Arc::clone(&kernel))
}

pub fn matrix(reader: &mut Reader, takes_complex: bool) -> Result<Option<Arc<StoredMatrix>>> {
    if let Some(matrix) = reader.supplied_data(MATRIX)? {
        return part_of_supplied(reader, matrix).map(Some);
    }
    if !reader.is_given(MATRIX) {
        return Ok(None);
    }
    let layout = Layout {
        takes_complex,
        ..reader.layout("problem.matrix")?
    };
    reader.matrix(MATRIX, &layout).map(Some)
}

/// The keys that crop a file's matrix, or transpose it, do the same to one in memory.
fn part_of_supplied(reader: &mut Reader, matrix: Arc<StoredMatrix>) -> Result<Arc<StoredMatrix>> {
    let keys = ["rows", "columns", "transpose"].map(|name| format!("problem.matrix.{name}"));
    let Some(key) = keys.iter().find(|key| reader.differs_from_default(key)) else {
        return Ok(matrix);
    };
    if !matrix.has_entries() {
        return Err(reader.error(
            &[key],
            format!("an operator takes no `{key}`; let its products do that"),
        ));
    }
    let layout = reader.layout("problem.matrix")?;
    let part = layout
        .part_of((matrix.rows, matrix.cols))
        .map_err(|error| reader.error(&[key], error))?;
    reader.shared(CacheKey::of(MATRIX).and(&layout), || {
        Ok(StoredMatrix::clone(&matrix).part(part, layout.is_transposed))
    })
}

/// Whether the problem is of a kind for which `iterative` is the usual scheme.
pub fn asks_for_products(reader: &mut Reader) -> Result<bool> {
    let matrix = reader.supplied_data::<StoredMatrix>(MATRIX)?;
    let is_operator = matrix.is_some_and(|matrix| !matrix.has_entries());
    Ok(is_operator || is_picture(reader))
}

/// Whether the data are an image, or x itself under a response.
pub fn is_picture(reader: &Reader) -> bool {
    (reader.has(RESPONSE) && !is_kernel_blurred(reader)) || reader.is_set_to(DATA_LAYOUT, IMAGE)
}

pub fn is_kernel_blurred(reader: &Reader) -> bool {
    reader.has(RESPONSE) && (reader.has(KERNEL) || reader.has("problem.name"))
}

pub fn measurements(reader: &mut Reader) -> Result<Option<Arc<Measurements>>> {
    if !reader.has(DATA) {
        return Ok(None);
    }
    if reader.is_set_to(DATA_LAYOUT, IMAGE) {
        return image(reader, "problem.data").map(Some);
    }
    let mut columns = Columns {
        s: reader.selectors("problem.data.s", MAX_DIMENSION)?,
        b: reader.selectors("problem.data.b", 1)?.pop(),
        b_imag: reader.selectors("problem.data.b_imag", 1)?.pop(),
        sigma: reader.selectors("problem.data.sigma", 1)?.pop(),
        sigma_imag: reader.selectors("problem.data.sigma_imag", 1)?.pop(),
        sigma_is_known: reader.is_given("problem.sigma")
            || reader.has(COVARIANCE)
            || reader.differs_from_default(NOISE_MODEL),
        has_grid: reader.is_given("problem.data_domain") || reader.has(MATRIX),
        // The rows of a stored matrix or a covariance go with the file's, whatever their positions.
        keep_order: reader.has(MATRIX) || reader.has(COVARIANCE),
        takes_complex: true,
    };
    let sources: Vec<&str> = ["problem.sigma", "problem.data.sigma", COVARIANCE]
        .into_iter()
        .filter(|key| reader.has(key))
        .collect();
    if let [first, second, ..] = sources[..] {
        return Err(reader.error(
            &[first],
            format!("`{first}` and `{second}` both give σ; keep one"),
        ));
    }
    if let Some(frame) = reader.supplied_data::<Frame>(DATA)? {
        if columns.b_imag.is_none() && frame.find(IMAGINARY)?.is_some() {
            columns.b_imag = Some(Selector::Text(IMAGINARY.into()));
        }
        if columns.sigma_imag.is_none() && frame.find(IMAGINARY_SIGMA)?.is_some() {
            columns.sigma_imag = Some(Selector::Text(IMAGINARY_SIGMA.into()));
        }
    }
    reader.measurements("problem.data", &columns).map(Some)
}

/// The array that a table of keys names, or that stands in for its file.
fn image(reader: &mut Reader, table: &str) -> Result<Arc<Measurements>> {
    let key = format!("{table}.file");
    let of_columns = ["s", "b", "b_imag", "sigma", "sigma_imag", "rows", "column"]
        .map(|name| format!("{table}.{name}"));
    if let Some(key) = of_columns.iter().find(|key| reader.is_given(key)) {
        return Err(reader.error(
            &[key],
            format!("every cell of an image counts, so it has no `{key}`; leave that out"),
        ));
    }
    let layout = reader.layout(table)?;
    if let Some(image) = reader.supplied_data(&key)? {
        return Ok(image);
    }
    if !reader.is_given(&key) {
        return Err(reader.error(
            &[&format!("{table}.layout")],
            "the data in memory are a table, and no image; leave out the layout",
        ));
    }
    let read = |path: &Path| {
        files::read_image(path, &layout).map(|(image, remarks)| (Arc::new(image), remarks))
    };
    let (image, remarks) = &*reader.file(&key, (&layout, IMAGE), read)?;
    reader.report_reading(&key, &image.summary, remarks)?;
    Ok(image.clone())
}

pub fn response(reader: &mut Reader, is_image: bool) -> Result<Arc<Measurements>> {
    if is_image
        || (reader.is_supplied(RESPONSE) && reader.supplied_data::<Frame>(RESPONSE)?.is_none())
    {
        return image(reader, "problem.response");
    }
    let columns = Columns {
        s: reader.selectors("problem.response.s", 1)?,
        b: reader.selectors("problem.response.b", 1)?.pop(),
        sigma_is_known: true,
        ..Columns::default()
    };
    reader.measurements("problem.response", &columns)
}

pub fn truth(reader: &mut Reader) -> Result<Option<Arc<Measurements>>> {
    if !reader.is_given("problem.truth.file") {
        return Ok(None);
    }
    let like_data =
        reader.is_set_to(DATA_LAYOUT, IMAGE) && !reader.is_given("problem.truth.column");
    if reader
        .word("problem.truth.layout")
        .map_or(like_data, |word| word == IMAGE)
    {
        return image(reader, "problem.truth").map(Some);
    }
    values_in_file(reader, "problem.truth")
}

/// One column of the file that a table of keys names, in the file's order.
pub fn values_in_file(reader: &mut Reader, table: &str) -> Result<Option<Arc<Measurements>>> {
    if !reader.is_given(&format!("{table}.file")) {
        return Ok(None);
    }
    let columns = one_column(reader, table)?;
    reader.measurements(table, &columns).map(Some)
}

/// One column of the data in memory, which stand in for that table's file.
pub fn supplied_values(reader: &mut Reader, table: &str) -> Result<Option<Arc<Measurements>>> {
    let columns = one_column(reader, table)?;
    let Some(frame) = reader.supplied_data::<Frame>(DATA)? else {
        return Ok(None);
    };
    for unused in ["sigma", IMAGINARY] {
        if columns.b.is_none() && frame.find(unused)?.is_some() {
            let message = format!(
                "`{table}` is exact and real, so its data can have no `{unused}`; give the values alone"
            );
            return Err(reader.error(&[DATA], message));
        }
    }
    reader
        .shared(CacheKey::of(DATA).and(&columns), || {
            (frame.measurements(&columns)).map_err(|error| memory::in_memory("data", error))
        })
        .map(Some)
}

fn one_column(reader: &mut Reader, table: &str) -> Result<Columns> {
    Ok(Columns {
        b: reader.selectors(&format!("{table}.column"), 1)?.pop(),
        sigma_is_known: true,
        has_grid: true,
        keep_order: true,
        ..Columns::default()
    })
}

/// A whole matrix from a file or from memory, and a key that names it.
pub fn dense_matrix(reader: &mut Reader, key: &str) -> Result<(Arc<Matrix>, CacheKey)> {
    let layout = reader.layout(key.trim_end_matches(".file"))?;
    let (stored, source) = match reader.supplied_data::<StoredMatrix>(key)? {
        Some(stored) => (stored, None),
        None => (reader.matrix(key, &layout)?, reader.get(key)),
    };
    if !stored.is_small() {
        return Err(reader.error(
            &[key],
            format!(
                "the matrix has {} × {} entries, too many to hold whole",
                stored.rows, stored.cols
            ),
        ));
    }
    let name = CacheKey::of(key).and((source, layout));
    let whole = || {
        Ok(Matrix::from_fn(stored.rows, stored.cols, |row, col| {
            stored.get(row, col)
        }))
    };
    Ok((reader.shared(name, whole)?, name))
}
