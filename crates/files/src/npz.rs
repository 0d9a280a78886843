//! NumPy's archives of arrays, and the sparse matrices that SciPy saves in them.

use crate::arrays::Arrays;
use crate::npy::Array;
use crate::unpack::{Archive, damaged};
use base::error::{Result, bail};
use numeric::sparse;
use numeric::stored::{Storage, StoredMatrix};

pub fn read(archive: &mut Archive) -> Result<Arrays> {
    let names = archive.names.clone();
    if ["format.npy", "shape.npy", "data.npy"]
        .iter()
        .all(|part| names.iter().any(|name| name == part))
    {
        return Ok(Arrays(vec![("sparse".into(), Ok(sparse(archive)?))]));
    }
    let mut arrays = Vec::new();
    for name in names {
        let array = Array::new(archive.read(&name)?).map(Array::stored);
        arrays.push((name.trim_end_matches(".npy").to_owned(), array));
    }
    Ok(Arrays(arrays))
}

fn sparse(archive: &mut Archive) -> Result<StoredMatrix> {
    let format = archive.read("format.npy")?;
    let Some(format @ (b"csr" | b"csc" | b"coo")) = format.last_chunk() else {
        bail!("this kind of sparse matrix is not read; save it after `tocsr()`");
    };
    let mut vector = |name: &str| -> Result<Vec<f64>> {
        let array = Array::new(archive.read(&format!("{name}.npy"))?)?;
        Ok((0..array.shape().0).map(|row| array.get(row, 0)).collect())
    };
    let values = vector("data")?;
    let [height, width] = vector("shape")?[..] else {
        bail!("the sparse array needs two dimensions");
    };
    // Each row or column of a compressed format starts at an offset into the values.
    let spread = |starts: Vec<f64>| {
        let mut passed = 0;
        let line_of = |k: usize| {
            passed += starts[passed..]
                .iter()
                .take_while(|&&start| start <= k as f64)
                .count();
            passed as f64 - 1.0
        };
        (0..values.len()).map(line_of).collect()
    };
    let (rows, cols): (Vec<f64>, Vec<f64>) = match format {
        b"csr" => (spread(vector("indptr")?), vector("indices")?),
        b"csc" => (vector("indices")?, spread(vector("indptr")?)),
        _ => (vector("row")?, vector("col")?),
    };
    let fits = |indices: &[f64], count: f64| {
        indices.len() == values.len() && indices.iter().all(|index| (0.0..count).contains(index))
    };
    if !fits(&rows, height) || !fits(&cols, width) || height.max(width) > sparse::MAX_SIDE {
        return Err(damaged("its indices do not fit its shape"));
    }
    let entries = (0..values.len()).map(|k| (rows[k] as usize, cols[k] as usize, values[k]));
    Ok(StoredMatrix::new(sparse::of_entries(
        (height as usize, width as usize),
        entries,
    )))
}
