//! The keys that name files, and what the library's user can give in their place.

use std::sync::Arc;

use super::choices::{DecimalMark, Separator};
use crate::error::Result;
use crate::input::{self, Columns, Data, Layout, Measurements, Selector};
use crate::manifest::{Reader, Value};
use crate::memo::CacheKey;
use crate::numeric::stored::StoredMatrix;
use crate::problem::kernel::FallibleKernel;
use crate::problem::operator::MAX_DIMENSION;

/// The keys that a kernel, a matrix and data from memory stand in for.
pub const KERNEL: &str = "problem.kernel";
pub const MATRIX: &str = "problem.matrix.file";
pub const DATA: &str = "problem.data.file";

pub fn kernel(reader: &mut Reader) -> Option<Arc<dyn FallibleKernel>> {
    let kernel = reader.supplied::<Arc<dyn FallibleKernel>>(KERNEL)?;
    Some(Arc::clone(&kernel))
}

fn layout(reader: &mut Reader, table: &str) -> Result<Layout> {
    let block = reader
        .get(&format!("{table}.block"))
        .map(|title| title.to_string());
    let separator = reader
        .optional_choice(&format!("{table}.separator"))?
        .map(Separator::character);
    let decimal = reader
        .optional_choice(&format!("{table}.decimal"))?
        .map(DecimalMark::character);
    let mut range = |name: &str| {
        let key = format!("{table}.{name}");
        match reader
            .get(&key)
            .map(|value| value.rows().concat())
            .as_deref()
        {
            None => Ok(None),
            Some(&[first, last])
                if 1.0 <= first && first <= last && first.fract() + last.fract() == 0.0 =>
            {
                Ok(Some([first as usize, last as usize]))
            }
            Some(_) => Err(reader.error(
                &[&key],
                format!("`{key}` must be [first, last], whole numbers that count from 1"),
            )),
        }
    };
    Ok(Layout {
        block,
        lines: range("lines")?,
        rows: range("rows")?,
        separator,
        decimal,
    })
}

fn selectors(reader: &mut Reader, key: &str, most: usize) -> Result<Vec<Selector>> {
    let selector = |value: &Value| {
        value.number().map_or_else(
            || Selector::Text(value.to_string()),
            |number| Selector::Number(number as usize),
        )
    };
    let selectors: Vec<Selector> = reader
        .get(key)
        .iter()
        .flat_map(Value::items)
        .map(selector)
        .collect();
    if selectors.len() > most {
        return Err(reader.error(
            &[key],
            format!("`{key}` takes at most {most}; to vary it, use [[case]]"),
        ));
    }
    Ok(selectors)
}

pub fn matrix(reader: &mut Reader) -> Result<Option<Arc<StoredMatrix>>> {
    if let Some(matrix) = reader.supplied::<Result<Arc<StoredMatrix>>>(MATRIX) {
        return Result::clone(&matrix).map(Some);
    }
    if !reader.is_given(MATRIX) {
        return Ok(None);
    }
    let layout = layout(reader, "problem.matrix")?;
    reader
        .file(MATRIX, &layout, |path| input::read_matrix(path, &layout))
        .map(Some)
}

pub fn measurements(reader: &mut Reader) -> Result<Option<Arc<Measurements>>> {
    if !reader.has(DATA) {
        return Ok(None);
    }
    let columns = Columns {
        s: selectors(reader, "problem.data.s", MAX_DIMENSION)?,
        b: selectors(reader, "problem.data.b", 1)?.pop(),
        sigma: selectors(reader, "problem.data.sigma", 1)?.pop(),
        sigma_is_known: reader.is_given("problem.sigma"),
        // The rows of a stored matrix go with the file's, whatever their positions.
        keep_order: reader.has(MATRIX),
    };
    if columns.sigma.is_some() && columns.sigma_is_known {
        return Err(reader.error(
            &["problem.sigma"],
            "`problem.sigma` and `problem.data.sigma` both give σ; keep one",
        ));
    }
    match reader.supplied::<Data>(DATA) {
        Some(data) => {
            let key = CacheKey::of(DATA).and(&columns);
            reader.shared(key, || data.measurements(&columns)).map(Some)
        }
        None => load(reader, "problem.data", &columns).map(Some),
    }
}

pub fn truth(reader: &mut Reader) -> Result<Option<Arc<[f64]>>> {
    if !reader.is_given("problem.truth.file") {
        return Ok(None);
    }
    let columns = Columns {
        b: selectors(reader, "problem.truth.column", 1)?.pop(),
        sigma_is_known: true,
        keep_order: true,
        ..Columns::default()
    };
    Ok(Some(
        load(reader, "problem.truth", &columns)?.values.clone(),
    ))
}

fn load(reader: &mut Reader, table: &str, columns: &Columns) -> Result<Arc<Measurements>> {
    let key = format!("{table}.file");
    let layout = layout(reader, table)?;
    let data = reader.file(&key, (&layout, columns), |path| {
        input::read_measurements(path, &layout, columns)
    })?;
    if table == "problem.data" {
        let file = reader.text(&key)?;
        reader.note(format!("read {file}: {}", data.summary));
    }
    Ok(data)
}
