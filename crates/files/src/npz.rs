//! NumPy's archives of arrays, and the sparse matrices that SciPy saves in them.

use std::sync::Arc;

use crate::arrays::Arrays;
use crate::npy::{Array, length_unless_text};
use crate::unpack::{Archive, damaged, require_room};
use base::error::{Result, bail};
use numeric::sparse::{self, Compressed, Sparse};
use numeric::stored::{Storage, StoredMatrix};

pub fn read(archive: &mut Archive) -> Result<Arrays> {
    let names = archive.names.clone();
    if ["format.npy", "shape.npy", "data.npy"]
        .iter()
        .all(|part| names.iter().any(|name| name == part))
    {
        return Ok(Arrays::of(vec![("sparse".into(), Ok(sparse(archive)?))]));
    }
    let mut arrays = Arrays::of(Vec::new());
    for name in names {
        let bytes = archive.read(&name)?;
        let array = Array::new(bytes.clone()).map(Array::stored);
        let name = name.trim_end_matches(".npy").to_owned();
        if let (Err(_), Some(length)) = (&array, length_unless_text(&bytes)) {
            arrays.unread_vectors.push((name.clone(), length));
        }
        arrays.named.push((name, array));
    }
    Ok(arrays)
}

fn sparse(archive: &mut Archive) -> Result<StoredMatrix> {
    let format = archive.read("format.npy")?;
    let Some(format @ (b"csr" | b"csc" | b"coo")) = format.last_chunk() else {
        bail!("this kind of sparse matrix is not read; save it after `tocsr()`");
    };
    let [rows, cols] = sizes(archive, "shape")?[..] else {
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
        b"coo" => [places(archive, "row")?, places(archive, "col")?],
        _ => {
            let (starts, places) = (sizes(archive, "indptr")?, places(archive, "indices")?);
            let lists = Compressed {
                starts: &starts,
                columns: &places,
                values: &values,
            };
            // Rows that are in order are kept as they come, which spares a huge matrix two copies.
            if format == b"csr" && starts.len() == rows + 1 && lists.fits(cols) {
                let matrix =
                    Sparse::new(cols, Arc::new(starts), Arc::new(places), Arc::new(values));
                return matrix.map(StoredMatrix::new).ok_or_else(misfit);
            }
            let line_of =
                |k: usize| (starts.partition_point(|&start| start <= k) as u32).wrapping_sub(1);
            let lines = (0..values.len()).map(line_of).collect();
            if format == b"csr" {
                [lines, places]
            } else {
                [places, lines]
            }
        }
    };
    let fits = |places: &[u32], count: usize| {
        places.len() == values.len() && places.iter().all(|&place| (place as usize) < count)
    };
    if !fits(&of_rows, rows) || !fits(&of_cols, cols) {
        return Err(misfit());
    }
    require_room(48.0 * values.len() as f64 + 16.0 * rows as f64)?;
    let entries = (0..values.len()).map(|k| (of_rows[k] as usize, of_cols[k] as usize, values[k]));
    Ok(StoredMatrix::new(sparse::of_entries((rows, cols), entries)))
}

fn vector<T>(archive: &mut Archive, name: &str, convert: fn(f64) -> T) -> Result<Vec<T>> {
    let array = Array::new(archive.read(&format!("{name}.npy"))?)?;
    if array.is_complex() {
        bail!(
            "the sparse matrix is complex; save it dense, or its real parts above its imaginary ones"
        );
    }
    require_room((size_of::<T>() * array.shape().0) as f64)?;
    let values = (0..array.shape().0).map(|row| array.get(row, 0));
    Ok(values.map(convert).collect())
}

fn sizes(archive: &mut Archive, name: &str) -> Result<Vec<usize>> {
    vector(archive, name, |size| too_large_if_negative(size) as usize)
}

fn places(archive: &mut Archive, name: &str) -> Result<Vec<u32>> {
    vector(archive, name, |place| too_large_if_negative(place) as u32)
}

/// Such an index then fits no shape.
fn too_large_if_negative(index: f64) -> f64 {
    if index >= 0.0 { index } else { f64::INFINITY }
}
