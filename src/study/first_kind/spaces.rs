//! The keys that say where the rows and the columns lie.

use super::choices::Scale;
use crate::manifest::{Reader, Value};
use base::error::Result;
use files::Measurements;
use first_kind::model::operator::MAX_DIMENSION;
use first_kind::model::space::{Nodes, Space};
use numeric::stored::StoredMatrix;

/// Complex rows are listed one by one: about this many by default, and at most the second number.
const USUAL_COMPLEX_ROWS: f64 = 1000.0;
const MOST_COMPLEX_ROWS: f64 = 1e6;

/// What files say of the shapes.
#[derive(Clone, Copy)]
pub struct Files<'a> {
    pub matrix: Option<&'a StoredMatrix>,
    pub measurements: Option<&'a Measurements>,
    pub truth: Option<&'a [f64]>,
}

pub fn columns(reader: &mut Reader, files: Files) -> Result<Space> {
    let stated = reader.require("problem.domain")?;
    let domain = intervals(reader, "problem.domain", &stated, files)?;
    let of_matrix = files
        .matrix
        .map(|matrix| ("the matrix has", matrix.cols as f64, "columns"));
    let of_truth = files
        .truth
        .map(|values| ("the truth has", values.len() as f64, "values"));
    let n = read_count(
        reader,
        "problem.n",
        domain.len(),
        1_000_000,
        [of_matrix, of_truth],
        "problem.truth.file",
    )?;
    let scale = reader.require("problem.scale")?;
    Ok(Space::grid('t', &domain, n).with_logarithms(&read_logs(
        reader,
        "problem.scale",
        &scale,
        &domain,
    )?))
}

/// The rows, before complex ones are split into their parts. `is_complex` is asked of rows on a
/// grid, with their number of coordinates.
pub fn rows(
    reader: &mut Reader,
    files: Files,
    columns: &Space,
    is_complex: impl FnOnce(&mut Reader, usize) -> Result<bool>,
) -> Result<Space> {
    let positions = files
        .measurements
        .map(|data| &data.positions)
        .filter(|positions| !positions.is_empty());
    let domain = match positions {
        Some(_) => vec![[0.0, 1.0]],
        None => {
            let usual = reader.require("problem.domain")?;
            let stated = reader.get_or("problem.data_domain", usual);
            intervals(reader, "problem.data_domain", &stated, files)?
        }
    };

    let of_matrix = files
        .matrix
        .map(|matrix| ("the matrix has", matrix.rows as f64, "rows"));
    let of_data = files
        .measurements
        .map(|data| ("the data has", data.values.len() as f64, "rows"));
    let mut usual = columns.axes[0].count;
    if files.measurements.is_none() && is_complex(reader, domain.len())? {
        usual = usual.min(USUAL_COMPLEX_ROWS.powf(1.0 / domain.len() as f64).round() as u64);
    }
    let m = read_count(
        reader,
        "problem.m",
        domain.len(),
        usual,
        [of_matrix, of_data],
        "problem.data.file",
    )?;
    if let Some(positions) = positions {
        return Ok(Space::points('s', positions.clone()));
    }
    let is_on_domain =
        !reader.is_given("problem.data_domain") && domain.len() == columns.dimension();
    let usual = match is_on_domain {
        true => reader.require("problem.scale")?,
        false => Value::Text("linear".into()),
    };
    let scale = reader.get_or("problem.data_scale", usual);
    Ok(Space::grid('s', &domain, m).with_logarithms(&read_logs(
        reader,
        "problem.data_scale",
        &scale,
        &domain,
    )?))
}

/// Splits each row into its real and its imaginary part.
pub fn split_into_parts(reader: &Reader, rows: &Space) -> Result<Space> {
    if rows.count() > MOST_COMPLEX_ROWS {
        let message = format!(
            "complex rows are listed one by one, and the limit is {MOST_COMPLEX_ROWS:e}; lower \
             `problem.m`"
        );
        return Err(reader.error(&["problem.m"], message));
    }
    let all = Nodes::all(rows);
    Ok(Space::of_parts(
        's',
        &rows.values(rows.positions(&all.slices(), all.len())),
    ))
}

/// Whether each axis is even in the logarithm.
fn read_logs(reader: &Reader, key: &str, scale: &Value, domain: &[[f64; 2]]) -> Result<Vec<bool>> {
    let is_log = |word: &Value| word.to_string().parse() == Ok(Scale::Log);
    let are_log = match scale.items() {
        [all] => vec![is_log(all); domain.len()],
        each if each.len() == domain.len() => each.iter().map(is_log).collect(),
        _ => {
            let message = format!(
                "`{key}` takes one word, or one for each of {} axes; it is never an axis of the \
                 grid, so vary it with [[case]]",
                domain.len()
            );
            return Err(reader.error(&[key], message));
        }
    };
    if let Some(([start, _], _)) = domain
        .iter()
        .zip(&are_log)
        .find(|([start, _], is_log)| **is_log && *start <= 0.0)
    {
        return Err(reader.error(
            &[key, "problem.scale"],
            format!("a log axis cannot start at {start}; give its interval a positive start"),
        ));
    }
    Ok(are_log)
}

fn intervals(reader: &Reader, key: &str, value: &Value, files: Files) -> Result<Vec<[f64; 2]>> {
    let intervals: Vec<[f64; 2]> = value.rows().iter().map(|pair| [pair[0], pair[1]]).collect();
    if intervals.len() > MAX_DIMENSION
        || intervals
            .iter()
            .any(|[a, b]| !(b - a).is_finite() || a >= b)
    {
        return Err(reader.error(
            &[key],
            format!("`{key}` must be one to {MAX_DIMENSION} finite intervals [a, b] with a < b"),
        ));
    }
    if files.matrix.is_some() && intervals.len() > 1 {
        let side = if key == "problem.domain" {
            "columns"
        } else {
            "rows"
        };
        let message = format!("the {side} of a stored matrix lie on a line; give one interval");
        return Err(reader.error(&[key], message));
    }
    Ok(intervals)
}

/// The points per axis. Files fix the total, and must agree with each other and with the key.
fn read_count(
    reader: &mut Reader,
    key: &str,
    dimension: usize,
    default: u64,
    fixed: [Option<(&str, f64, &str)>; 2],
    file: &str,
) -> Result<u64> {
    let mut fixed = fixed.into_iter().flatten();
    let Some((owner, total, unit)) = fixed.next() else {
        return Ok(reader.whole_or(key, default));
    };
    if let Some((other, other_total, other_unit)) = fixed.find(|other| other.1 != total) {
        return Err(reader.error(
            &[file],
            format!(
                "the shapes do not fit: {owner} {total} {unit}, but {other} {other_total} \
                 {other_unit}"
            ),
        ));
    }
    let count = reader.whole_or(key, total.powf(1.0 / dimension as f64).round() as u64);
    if (count as f64).powi(dimension as i32) != total {
        let message = format!(
            "the shapes do not fit: {owner} {total} {unit}, but `{key}` is {count} along each of \
             {dimension} axes; leave it out, or check the file"
        );
        return Err(reader.error(&[key, file], message));
    }
    Ok(count)
}
