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
    let [rows, cols] = indices(archive, "shape")?[..] else {
        bail!("the sparse array needs two dimensions");
    };
    let misfit = || damaged("its indices do not fit its shape");
    if rows.max(cols) as f64 > sparse::MAX_SIDE {
        bail!(
            "it is {rows} × {cols}, and the limit is {:e} of each",
            sparse::MAX_SIDE
        );
    }
    let values = vector(archive, "data", |value| value)?;
    let [of_rows, of_cols] = match format {
        b"coo" => [indices(archive, "row")?, indices(archive, "col")?],
        _ => {
            let (starts, places) = (indices(archive, "indptr")?, indices(archive, "indices")?);
            // Rows that are in order are kept as they come, which spares a huge matrix two copies.
            let is_whole = format == b"csr" && starts.len() == rows + 1;
            if is_whole && sparse::is_compressed(cols, &starts, &places, values.len()) {
                let matrix = sparse::of_compressed(cols, starts, places, values);
                return matrix.map(StoredMatrix::new).ok_or_else(misfit);
            }
            let line_of = |k: usize| starts.partition_point(|&start| start <= k).wrapping_sub(1);
            let lines = (0..values.len()).map(line_of).collect();
            if format == b"csr" {
                [lines, places]
            } else {
                [places, lines]
            }
        }
    };
    let fits = |indices: &[usize], count: usize| {
        indices.len() == values.len() && indices.iter().all(|&index| index < count)
    };
    if !fits(&of_rows, rows) || !fits(&of_cols, cols) {
        return Err(misfit());
    }
    let entries = (0..values.len()).map(|k| (of_rows[k], of_cols[k], values[k]));
    Ok(StoredMatrix::new(sparse::of_entries((rows, cols), entries)))
}

fn vector<T>(archive: &mut Archive, name: &str, convert: fn(f64) -> T) -> Result<Vec<T>> {
    let array = Array::new(archive.read(&format!("{name}.npy"))?)?;
    let values = (0..array.shape().0).map(|row| array.get(row, 0));
    Ok(values.map(convert).collect())
}

/// A negative index becomes one that fits no shape.
fn indices(archive: &mut Archive, name: &str) -> Result<Vec<usize>> {
    vector(archive, name, |index| {
        if index >= 0.0 {
            index as usize
        } else {
            usize::MAX
        }
    })
}
