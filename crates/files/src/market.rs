//! The Matrix Market format, dense and sparse.

use crate::number;
use crate::unpack::require_room;
use base::error::{Error, Result, bail, excerpt};
use numeric::sparse;
use numeric::stored::StoredMatrix;

pub fn is_matrix_market(text: &str) -> bool {
    text.trim_start()
        .lines()
        .next()
        .is_some_and(|first| first.to_lowercase().contains("matrixmarket"))
}

pub fn parse(text: &str) -> Result<StoredMatrix> {
    let mut lines = (1..)
        .zip(text.lines())
        .filter(|(_, line)| !line.trim().is_empty());
    let banner = lines
        .next()
        .map_or(String::new(), |(_, line)| line.to_lowercase());
    let [
        _,
        "matrix",
        format @ ("coordinate" | "array"),
        field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
        symmetry,
        ..,
    ] = banner.split_whitespace().collect::<Vec<_>>()[..]
    else {
        bail!(
            "the first line must describe a real matrix, as in `%%MatrixMarket matrix coordinate \
             real general`"
        );
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => bail!(
            "the symmetry `{}` is not supported; save the matrix as `general`",
            excerpt(symmetry)
        ),
    };
    let sparse = format == "coordinate";
    let mut lines = lines.filter(|(_, line)| !line.trim_start().starts_with('%'));
    let (line, sizes) = lines
        .next()
        .ok_or_else(|| Error::new("the file is truncated: it has no line of sizes"))?;
    let sizes = numbers(line, sizes, if sparse { 3 } else { 2 })?;
    let rows = place(line, sizes[0], sparse::MAX_SIDE)? + 1;
    let cols = place(line, sizes[1], sparse::MAX_SIDE)? + 1;
    if mirror.is_some() && rows != cols {
        bail!("line {line}: a {symmetry} matrix must be square");
    }
    let below_diagonal = usize::from(mirror == Some(-1.0));
    let mut dense_places = (0..cols).flat_map(|col| {
        (mirror.map_or(0, |_| col + below_diagonal)..rows).map(move |row| (row, col))
    });
    let expected = if sparse {
        sizes[2] as usize
    } else {
        mirror.map_or(rows * cols, |_| {
            rows * (rows + 1) / 2 - rows * below_diagonal
        })
    };

    // A header may promise more than there are lines for.
    let most = expected.min(text.len() / 2) * (1 + usize::from(mirror.is_some()));
    require_room(60.0 * most as f64 + 16.0 * rows as f64)?;
    let mut entries = Vec::with_capacity(most);
    let mut found = 0;
    for (line, text) in lines {
        let values = numbers(
            line,
            text,
            if sparse {
                3 - usize::from(field == "pattern")
            } else {
                1
            },
        )?;
        found += 1;
        let (row, col, value) = match (sparse, dense_places.next()) {
            (true, _) => (
                place(line, values[0], rows as f64)?,
                place(line, values[1], cols as f64)?,
                values.get(2).map_or(1.0, |&value| value),
            ),
            (false, Some((row, col))) => (row, col, values[0]),
            (false, None) => continue,
        };
        entries.push((row, col, value));
        entries.extend(
            mirror
                .filter(|_| row != col)
                .map(|sign| (col, row, sign * value)),
        );
    }
    if found != expected {
        bail!(
            "the header promises {expected} entries but the file holds {found}; it is truncated \
             or damaged"
        );
    }
    Ok(StoredMatrix::new(sparse::of_entries((rows, cols), entries)))
}

fn numbers(line: usize, text: &str, count: usize) -> Result<Vec<f64>> {
    let read = |cell| {
        number::parse(cell, number::decimal_mark(cell).unwrap_or('.'))
            .filter(|_| !cell.contains(',') || number::decimal_mark(cell).is_some())
    };
    let values: Option<Vec<f64>> = text.split_whitespace().map(read).collect();
    let values = values.filter(|values| values.len() == count);
    values.ok_or_else(|| {
        Error::new(format!(
            "line {line}: expected {count} finite numbers but found `{}`",
            excerpt(text)
        ))
    })
}

/// An index from 1, as one from 0.
fn place(line: usize, index: f64, count: f64) -> Result<usize> {
    if index.fract() != 0.0 || !(1.0..=count).contains(&index) {
        bail!("line {line}: {index} must be a whole number from 1 to {count}");
    }
    Ok(index as usize - 1)
}
