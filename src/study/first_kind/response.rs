//! An instrument's response, which blurs the solution itself.

use std::sync::Arc;

use super::inputs::{self, RESPONSE, SHIFT};
use super::spaces::{self, DATA_DOMAIN, DOMAIN, Files};
use crate::manifest::{FITTED, Reader};
use base::error::Result;
use files::Measurements;
use files::image::in_words;
use first_kind::model::response::Response;
use first_kind::model::space::Space;
use numeric::products::MOST_POINTS;
use numeric::stored::StoredMatrix;

/// An end of the domain may miss the edge of a cell by this share of one.
const ROUNDING: f64 = 1e-3;

pub struct Blur {
    pub matrix: Arc<StoredMatrix>,
    pub rows: Space,
    pub columns: Space,
}

pub fn read(reader: &mut Reader, files: Files) -> Result<Option<Blur>> {
    if !reader.has(RESPONSE) || inputs::is_kernel_blurred(reader) {
        return Ok(None);
    }
    let others = [
        inputs::MATRIX,
        "problem.rhs",
        "problem.scale",
        "problem.data_scale",
        "problem.m",
    ];
    if let Some(key) = others.into_iter().find(|key| reader.has(key)) {
        return Err(reader.error(&[key], format!("without a kernel `problem.response` gives A by itself, on the grid of the data or of the truth; leave out `{key}`")));
    }
    let is_box = reader.is_given(DOMAIN) && reader.require(DOMAIN)?.rows().len() > 1;
    let is_image = [files.measurements, files.truth]
        .into_iter()
        .flatten()
        .any(|listed| listed.shape.len() > 1);
    let listed = inputs::response(reader, is_box || is_image)?;
    let response = Response::new(
        &listed.positions,
        listed.values.clone(),
        listed.shape_or_count(),
    )
    .map_err(|error| reader.error(&[RESPONSE], error))?;
    let response = shifted(reader, response)?;

    let (rows, columns) = match files.measurements {
        Some(data) => {
            let rows = rows_of(reader, data)?;
            let columns = widened(reader, &rows, &response)?;
            (rows, columns)
        }
        None => {
            let columns = spaces::columns(reader, files, true)?;
            (narrowed(reader, &columns, &response)?, columns)
        }
    };
    if let Some(truth) = files.truth.filter(|truth| !truth.fits(&columns.shape())) {
        let message = format!(
            "the shapes do not fit: the truth has {} values, but the domain has {} cells; by default it is wider than the data by the response's reach",
            in_words(&truth.shape_or_count()),
            in_words(&columns.shape())
        );
        return Err(reader.error(&["problem.truth.file"], message));
    }
    let key = reader
        .cache_key(&["problem"])
        .and((RESPONSE, columns.shape()));
    let matrix = reader
        .shared(key, || response.matrix(&rows, &columns))
        .map_err(|error| reader.error(&[RESPONSE], error))?;
    Ok(Some(Blur {
        matrix,
        rows,
        columns,
    }))
}

fn shifted(reader: &mut Reader, response: Response) -> Result<Response> {
    let words = reader.words_in_formulas(&[SHIFT]);
    if let Some((_, name)) = reader
        .names_in(FITTED)
        .iter()
        .find(|(_, name)| words.contains(name))
    {
        let message = format!(
            "without a kernel a shift only moves x, so no data can tell `{name}`; move it to `problem.params`"
        );
        return Err(reader.error(&[SHIFT], message));
    }
    match reader.formula(SHIFT, &[])?.map(|shift| shift.value(&[])) {
        None => Ok(response),
        Some(shift) if shift.is_finite() => response
            .shifted(shift)
            .map_err(|error| reader.error(&[SHIFT], error)),
        Some(shift) => Err(reader.error(
            &[SHIFT],
            format!("`{SHIFT}` is {shift}, and must be finite"),
        )),
    }
}

/// Readings without positions are pixels.
fn rows_of(reader: &mut Reader, data: &Measurements) -> Result<Space> {
    match data.positions.len() {
        0 => spaces::pixels(reader, 's', DATA_DOMAIN, &data.shape_or_count()),
        1 if data.imaginary.is_none() => Ok(Space::points('s', data.positions.clone())),
        _ => {
            let message = "a response takes a real curve, or an image; for an image set `problem.data.layout` to `image`";
            Err(reader.error(&[RESPONSE], message))
        }
    }
}

/// The cells of the data, carried on to the domain's ends or as far as the response reaches.
fn widened(reader: &mut Reader, rows: &Space, response: &Response) -> Result<Space> {
    let cells = response
        .cells_of(rows)
        .map_err(|error| reader.error(&[RESPONSE], error))?;
    let usual: Vec<[f64; 2]> = cells
        .iter()
        .zip(response.reach(&cells))
        .map(|(axis, [before, after])| {
            [
                axis.start - before * axis.step(),
                axis.end + after * axis.step(),
            ]
        })
        .collect();
    let domain = spaces::domain_or(reader, DOMAIN, &usual)?;
    let mut aligned = Vec::new();
    let mut counts = Vec::new();
    for (axis, ends) in cells.iter().zip(&domain) {
        let [low, high] = ends.map(|end| (end - axis.start) / axis.step());
        // A domain that ends within a cell takes all of that cell.
        let low = (low + ROUNDING).floor();
        let high = (high - ROUNDING).ceil().max(low + 1.0);
        aligned.push([low, high].map(|edge| axis.start + edge * axis.step()));
        counts.push((high - low) as u64);
    }
    if reader.is_given("problem.n")
        || counts.iter().map(|&count| count as f64).product::<f64>() > MOST_POINTS
    {
        let message = format!(
            "under a response the unknowns have the step of the data, and are at most {MOST_POINTS}; leave out `problem.n`, and check `{DOMAIN}`"
        );
        return Err(reader.error(&["problem.n", DOMAIN], message));
    }
    Ok(Space::of_counts('t', &aligned, &counts))
}

/// The cells of the domain whose whole response lies within it.
fn narrowed(reader: &mut Reader, columns: &Space, response: &Response) -> Result<Space> {
    let cells = response
        .cells_of(columns)
        .map_err(|error| reader.error(&[RESPONSE], error))?;
    let mut domain = Vec::new();
    let mut counts = Vec::new();
    for (axis, [before, after]) in cells.iter().zip(response.reach(&cells)) {
        domain.push([
            axis.start + before * axis.step(),
            axis.end - after * axis.step(),
        ]);
        counts.push((axis.count as f64 - before - after).max(0.0) as u64);
    }
    if reader.is_given(DATA_DOMAIN) || counts.contains(&0) || columns.count() > MOST_POINTS {
        let message = format!(
            "b is made where the whole response lies within the domain, which must be wider than it and have at most {MOST_POINTS} cells; \
             change `problem.n`, and leave out `{DATA_DOMAIN}`"
        );
        return Err(reader.error(&[DATA_DOMAIN, "problem.n", RESPONSE], message));
    }
    Ok(Space::of_counts('s', &domain, &counts))
}
