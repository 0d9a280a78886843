//! The keys that say where the rows and the columns lie.

use super::basis::{SHAPE, SIZE};
use super::choices::Scale;
use super::inputs;
use crate::manifest::{Reader, Value};
use base::error::Result;
use files::Measurements;
use files::image::in_words;
use first_kind::model::operator::MAX_DIMENSION;
use first_kind::model::space::Space;
use numeric::stored::StoredMatrix;

pub const DOMAIN: &str = "problem.domain";
pub const DATA_DOMAIN: &str = "problem.data_domain";
const SCALE: &str = "problem.scale";
const DATA_SCALE: &str = "problem.data_scale";
/// The unknowns along each axis by default.
const USUAL_UNKNOWNS: u64 = 1_000_000;
/// The default on a line, in a plane and in space, where each unknown takes memory: as a function of its own, or as a
/// column of a blurred kernel.
const USUAL_STORED: [u64; 3] = [1000, 64, 16];
/// Under a blurred kernel a linear line has an unknown for each reading, up to so many.
const MOST_STORED_BY_DEFAULT: usize = 4000;
/// Complex rows are listed one by one, so by default there are only about this many.
const USUAL_COMPLEX_ROWS: f64 = 1000.0;
const MOST_COMPLEX_ROWS: f64 = 1e6;

/// What files say of the shapes.
#[derive(Clone, Copy)]
pub struct Files<'a> {
    pub matrix: Option<&'a StoredMatrix>,
    pub measurements: Option<&'a Measurements>,
    pub truth: Option<&'a Measurements>,
}

impl Files<'_> {
    fn image_shape(&self) -> Option<&[usize]> {
        Some(&self.measurements?.shape[..]).filter(|shape| !shape.is_empty())
    }
}

/// The value of a key of intervals, or else these.
pub fn domain_or(reader: &mut Reader, key: &str, usual: &[[f64; 2]]) -> Result<Vec<[f64; 2]>> {
    let stated = reader.get_or(key, as_value(usual));
    let domain = intervals(reader, key, &stated)?;
    if domain.len() != usual.len() {
        let message = format!(
            "`{key}` needs an interval for each of {} axes, as the files have them",
            usual.len()
        );
        return Err(reader.error(&[key], message));
    }
    Ok(domain)
}

fn as_value(domain: &[[f64; 2]]) -> Value {
    let pair = |ends: &[f64; 2]| Value::List(ends.map(Value::Real).into());
    match domain {
        [only] => pair(only),
        _ => Value::List(domain.iter().map(pair).collect()),
    }
}

/// A grid of this shape, on the key's domain or else in pixels.
pub fn pixels(reader: &mut Reader, letter: char, key: &str, shape: &[usize]) -> Result<Space> {
    let (counts, usual): (Vec<u64>, Vec<[f64; 2]>) = shape
        .iter()
        .map(|&count| (count as u64, [0.0, count as f64]))
        .unzip();
    let count = if letter == 't' {
        "problem.n"
    } else {
        "problem.m"
    };
    if reader.is_given(count)
        && counts
            .iter()
            .any(|&ours| ours != reader.whole_or(count, ours))
    {
        return Err(reader.error(
            &[count],
            format!(
                "the shapes do not fit: the files fix the grid at {}; leave out `{count}`",
                in_words(shape)
            ),
        ));
    }
    let domain = domain_or(reader, key, &usual)?;
    Ok(Space::of_counts(letter, &domain, &counts))
}

/// The sizes in a key of the basis, if the user set it.
fn given_sizes(reader: &mut Reader, key: &str) -> Option<Vec<usize>> {
    let sizes = reader
        .is_given(key)
        .then(|| reader.get(key))??
        .rows()
        .concat();
    Some(sizes.iter().map(|&size| size as usize).collect())
}

/// The shape of the unknowns, if it is that of an image.
fn shape_of_unknowns(reader: &mut Reader, files: Files) -> Option<Vec<usize>> {
    let Some(matrix) = files.matrix else {
        let shape = files.truth.map(|truth| truth.shape.clone());
        return shape.filter(|shape| shape.len() > 1);
    };
    let stated = given_sizes(reader, SHAPE);
    let like_data = files.image_shape().filter(|_| !reader.is_given(DOMAIN));
    let cube =
        like_data.map(|shape| vec![side(matrix.cols as f64, shape.len()) as usize; shape.len()]);
    let shapes = [
        files.truth.map(|truth| truth.shape.clone()),
        stated,
        like_data.map(<[usize]>::to_vec),
        cube,
    ];
    let fits = |shape: &Vec<usize>| {
        shape.len() > 1
            && shape.iter().map(|&size| size as f64).product::<f64>() == matrix.cols as f64
    };
    shapes.into_iter().flatten().find(fits)
}

/// The unknowns along each axis that have the step of the data, if that is even.
fn counts_of_data(
    reader: &mut Reader,
    files: Files,
    domain: &[[f64; 2]],
) -> Result<Option<Vec<u64>>> {
    let Some(data) = files.measurements else {
        return Ok(None);
    };
    let steps = match files.image_shape() {
        Some(shape) => pixels(reader, 's', DATA_DOMAIN, shape)?.even_steps(),
        None if data.positions.is_empty() => {
            return Ok((domain.len() == 1).then(|| vec![data.values.len() as u64]));
        }
        None => Space::points('s', data.positions.clone()).even_steps(),
    };
    let along =
        |([start, end], step): (&[f64; 2], f64)| ((end - start) / step).round().max(1.0) as u64;
    Ok(steps
        .filter(|steps| steps.len() == domain.len())
        .map(|steps| domain.iter().zip(steps).map(along).collect()))
}

/// Unless the basis has a size of its own, `is_iterative` asks for about as many unknowns as there are readings.
pub fn columns(reader: &mut Reader, files: Files, is_iterative: bool) -> Result<Space> {
    let grid = match shape_of_unknowns(reader, files) {
        Some(shape) if files.truth.is_none_or(|truth| truth.fits(&shape)) => {
            pixels(reader, 't', DOMAIN, &shape)?
        }
        _ => grid_of_keys(reader, files, is_iterative)?,
    };
    let scale = reader.require(SCALE)?;
    let are_log = read_logs(reader, SCALE, &scale, &ends_of(&grid))?;
    Ok(grid.with_logarithms(&are_log))
}

/// The points along each axis of a cube that has about this total.
fn side(total: f64, dimension: usize) -> u64 {
    total.powf(1.0 / dimension as f64).round() as u64
}

fn ends_of(grid: &Space) -> Vec<[f64; 2]> {
    grid.axes.iter().map(|axis| axis.ends()).collect()
}

fn grid_of_keys(reader: &mut Reader, files: Files, is_iterative: bool) -> Result<Space> {
    let stated = match files.image_shape().filter(|_| files.matrix.is_none()) {
        Some(shape) => {
            let rows = pixels(reader, 's', DATA_DOMAIN, shape)?;
            reader.get_or(DOMAIN, as_value(&ends_of(&rows)))
        }
        None => reader.require(DOMAIN)?,
    };
    let domain = intervals(reader, DOMAIN, &stated)?;
    let of_matrix = files
        .matrix
        .map(|matrix| Total::of("matrix", matrix.cols, "columns"));
    let of_truth = files
        .truth
        .map(|truth| Total::of("truth", truth.values.len(), "values"));
    let is_open = ["problem.n", SIZE, SHAPE]
        .iter()
        .all(|key| !reader.is_given(key))
        && of_matrix.or(of_truth).is_none();
    let mut usual = USUAL_UNKNOWNS;
    if is_iterative && is_open {
        if let Some(counts) = counts_of_data(reader, files, &domain)? {
            return Ok(Space::of_counts('t', &domain, &counts));
        }
        usual = USUAL_STORED[domain.len() - 1];
    }
    if inputs::is_kernel_blurred(reader) {
        usual = usual_stored(reader, files, domain.len());
    }
    let n = read_count(
        reader,
        "problem.n",
        domain.len(),
        usual,
        [of_matrix, of_truth],
        "problem.truth.file",
    )?;
    Ok(Space::grid('t', &domain, n))
}

fn usual_stored(reader: &mut Reader, files: Files, dimension: usize) -> u64 {
    let has_log = reader
        .get(SCALE)
        .is_some_and(|scale| scale.items().iter().any(is_log));
    let is_linear_line = dimension == 1 && !has_log;
    let readings = files
        .measurements
        .filter(|_| is_linear_line)
        .map_or(0, |data| data.values.len());
    let sizes = [SIZE, SHAPE]
        .into_iter()
        .filter_map(|key| given_sizes(reader, key))
        .flatten();
    let least = USUAL_STORED[dimension - 1].max(readings.min(MOST_STORED_BY_DEFAULT) as u64);
    sizes.fold(least, |most, size| most.max(size as u64))
}

/// The rows, before complex ones are split into their parts. `is_complex` is asked of rows on a
/// grid, with their number of coordinates.
pub fn rows(
    reader: &mut Reader,
    files: Files,
    columns: &Space,
    is_complex: impl FnOnce(&mut Reader, usize) -> Result<bool>,
) -> Result<Space> {
    if let Some(shape) = files.image_shape() {
        return rows_of_image(reader, files, shape);
    }
    let positions = files
        .measurements
        .map(|data| &data.positions)
        .filter(|positions| !positions.is_empty());
    let domain = match positions {
        Some(_) => vec![[0.0, 1.0]],
        None => {
            let stated = reader.require(DOMAIN)?;
            let usual = match columns.dimension() {
                // The rows of a matrix have no order of their own.
                2.. if files.matrix.is_some() => as_value(&[[0.0, 1.0]]),
                dimension if stated.rows().len() != dimension => as_value(&ends_of(columns)),
                _ => stated,
            };
            let stated = reader.get_or(DATA_DOMAIN, usual);
            intervals(reader, DATA_DOMAIN, &stated)?
        }
    };

    let of_matrix = files
        .matrix
        .map(|matrix| Total::of("matrix", matrix.rows, "rows"));
    let of_data = files
        .measurements
        .map(|data| Total::of("data", data.values.len(), "rows"));
    let mut usual = columns.axes[0].count;
    if files.measurements.is_none() && is_complex(reader, domain.len())? {
        usual = usual.min(side(USUAL_COMPLEX_ROWS, domain.len()));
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
    let is_like_columns = domain.len() == columns.dimension()
        && of_matrix.or(of_data).is_none()
        && m == columns.axes[0].count
        && !reader.is_given("problem.m");
    let counts: Vec<u64> = match is_like_columns {
        true => columns.axes.iter().map(|axis| axis.count).collect(),
        false => vec![m; domain.len()],
    };
    let is_on_domain = !reader.is_given(DATA_DOMAIN) && domain.len() == columns.dimension();
    let usual = match is_on_domain {
        true => reader.require(SCALE)?,
        false => Value::Text("linear".into()),
    };
    let scale = reader.get_or(DATA_SCALE, usual);
    let are_log = read_logs(reader, DATA_SCALE, &scale, &domain)?;
    Ok(Space::of_counts('s', &domain, &counts).with_logarithms(&are_log))
}

fn rows_of_image(reader: &mut Reader, files: Files, shape: &[usize]) -> Result<Space> {
    let grid = pixels(reader, 's', DATA_DOMAIN, shape)?;
    if let Some(matrix) = files
        .matrix
        .filter(|matrix| matrix.rows as f64 != grid.count())
    {
        let message = format!(
            "the shapes do not fit: the matrix has {} rows, but the image has {} cells",
            matrix.rows,
            in_words(shape)
        );
        return Err(reader.error(&["problem.data.file"], message));
    }
    let scale = reader.get_or(DATA_SCALE, Value::Text("linear".into()));
    let are_log = read_logs(reader, DATA_SCALE, &scale, &ends_of(&grid))?;
    Ok(grid.with_logarithms(&are_log))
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
    let all = rows.all_nodes();
    Ok(Space::of_parts(
        's',
        &rows.values_at(&all.slices(), all.len()),
    ))
}

/// Whether each axis is even in the logarithm.
fn is_log(word: &Value) -> bool {
    word.to_string().parse() == Ok(Scale::Log)
}

fn read_logs(reader: &Reader, key: &str, scale: &Value, domain: &[[f64; 2]]) -> Result<Vec<bool>> {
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
            &[key, SCALE],
            format!("a log axis cannot start at {start}; give its interval a positive start"),
        ));
    }
    Ok(are_log)
}

fn intervals(reader: &Reader, key: &str, value: &Value) -> Result<Vec<[f64; 2]>> {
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
    Ok(intervals)
}

/// How many rows or unknowns a file has, with the words to say so.
#[derive(Clone, Copy)]
struct Total {
    owner: &'static str,
    count: usize,
    unit: &'static str,
}

impl Total {
    fn of(owner: &'static str, count: usize, unit: &'static str) -> Self {
        Self { owner, count, unit }
    }

    fn in_words(self) -> String {
        format!("the {} has {} {}", self.owner, self.count, self.unit)
    }
}

/// The points per axis. Files fix the total, and must agree with each other and with the key.
fn read_count(
    reader: &mut Reader,
    key: &str,
    dimension: usize,
    default: u64,
    fixed: [Option<Total>; 2],
    file: &str,
) -> Result<u64> {
    let mut fixed = fixed.into_iter().flatten();
    let Some(first) = fixed.next() else {
        return Ok(reader.whole_or(key, default));
    };
    if let Some(other) = fixed.find(|other| other.count != first.count) {
        let [first, other] = [first, other].map(Total::in_words);
        let message = format!("the shapes do not fit: {first}, but {other}");
        return Err(reader.error(&[file], message));
    }
    let total = first.count as f64;
    let count = reader.whole_or(key, side(total, dimension));
    if (count as f64).powi(dimension as i32) != total {
        let message = format!(
            "the shapes do not fit: {}, but `{key}` is {count} along each of \
             {dimension} axes; leave it out, check the file, or for a matrix give `{SHAPE}`",
            first.in_words()
        );
        return Err(reader.error(&[key, file], message));
    }
    Ok(count)
}
