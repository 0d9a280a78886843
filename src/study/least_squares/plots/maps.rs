//! Maps of a solution in a box, and pictures of images.

use crate::plot::{Axis, Figures, HeatMap, heat_map, picture};
use numeric::stats::extent;
use table::Table;

/// Runs that get maps, several each.
pub const MAX_MAPPED: usize = 4;

/// The unknowns or the readings: their variable, and the column of `runs` with the scales of its axes.
#[derive(Clone, Copy)]
struct Side {
    letter: char,
    scale: &'static str,
}

const UNKNOWNS: Side = Side {
    letter: 't',
    scale: "problem_scale",
};
const READINGS: Side = Side {
    letter: 's',
    scale: "problem_data_scale",
};

/// One axis of the domain of a run, by its number in a box.
pub fn axis_of(figures: &Figures, run: usize, which: Option<usize>) -> Axis {
    axis(figures, run, UNKNOWNS, which)
}

fn axis(figures: &Figures, run: usize, Side { letter, scale }: Side, which: Option<usize>) -> Axis {
    let name = which.map_or(letter.into(), |axis| format!("{letter}{}", axis + 1));
    let scales: Vec<&str> = figures
        .results
        .runs
        .text(scale, run)
        .unwrap_or("")
        .split(',')
        .collect();
    let scale = scales.get(which.unwrap_or(0)).unwrap_or(&scales[0]);
    figures.axis(&name, &name, scale.contains("log"))
}

/// Whether a run's data are an image or a stack.
pub fn has_image(figures: &Figures, run: usize) -> bool {
    figures.results.runs.text("problem_data_layout", run) == Some("image")
}

/// Whether a solution in a box is drawn pixel by pixel, and not as a map with contours.
pub fn is_picture(figures: &Figures, run: usize) -> bool {
    has_image(figures, run)
        || figures.results.runs.text("sampling_scheme", run) == Some("iterative")
}

/// The rows of a table that lie in one plane: all, or in three dimensions the middle slice.
struct Plane<'a> {
    table: &'a Table,
    rows: Vec<usize>,
    axes: [Axis; 2],
    places: [Vec<f64>; 2],
    /// What each title ends with.
    label: Vec<String>,
    is_picture: bool,
}

impl<'a> Plane<'a> {
    /// A picture is a slice across the first axis, and a map one across the last.
    fn new(figures: &Figures, run: usize, table: &'a Table, side: Side, is_picture: bool) -> Self {
        let column = |axis: usize| table.column(&format!("position_{}", axis + 1));
        let distinct = |axis: usize| {
            let mut values: Vec<f64> = (0..table.len())
                .filter_map(|row| column(axis)?.number(row))
                .collect();
            values.dedup();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        let is_stack = is_picture && table.number("position_3", 0).is_some();
        let (shown, across) = if is_stack { ([1, 2], 0) } else { ([0, 1], 2) };
        let depths = distinct(across);
        let of_depth = column(across);
        let slice = depths.get(depths.len() / 2).copied();
        let name = axis(figures, run, side, Some(across)).label;
        Self {
            rows: (0..table.len())
                .filter(|&row| of_depth.and_then(|depths| depths.number(row)) == slice)
                .collect(),
            axes: shown.map(|which| axis(figures, run, side, Some(which))),
            places: shown.map(distinct),
            label: slice
                .map(|depth| format!("{name} = {depth:.3}"))
                .into_iter()
                .chain([figures.label(run)])
                .collect(),
            table,
            is_picture,
        }
    }

    fn values(&self, name: &str) -> Vec<f64> {
        let column = self.table.column(name);
        self.rows
            .iter()
            .filter_map(|&row| column?.number(row))
            .collect()
    }

    fn on_one_scale(&self, layers: Vec<(&str, Vec<f64>)>) -> Vec<String> {
        let range = extent(layers.iter().flat_map(|(_, values)| values).copied());
        let draw = |(name, values): (&str, Vec<f64>)| {
            let parts = [name]
                .into_iter()
                .chain(self.label.iter().map(String::as_str));
            let map = HeatMap {
                title: parts
                    .filter(|part| !part.is_empty())
                    .collect::<Vec<_>>()
                    .join(", "),
                axes: self.axes.clone(),
                places: self.places.clone(),
                values,
                range,
            };
            if self.is_picture {
                picture(&map)
            } else {
                heat_map(&map)
            }
        };
        layers.into_iter().filter_map(draw).collect()
    }
}

/// The estimate, the truth and its projection on one scale, and half the band's width on its own.
pub fn of_solution(
    figures: &Figures,
    run: usize,
    table: &Table,
    has_projection: bool,
) -> Vec<String> {
    let is_picture = is_picture(figures, run);
    let plane = Plane::new(figures, run, table, UNKNOWNS, is_picture);
    let mut solutions = vec![
        (figures.name_of("x", "estimate"), plane.values("value")),
        ("truth", plane.values("truth")),
    ];
    solutions.extend(
        (has_projection && !is_picture).then(|| ("projection", plane.values("projection"))),
    );
    let half_widths = plane
        .values("lower")
        .iter()
        .zip(plane.values("upper"))
        .map(|(low, high)| 0.5 * (high - low))
        .collect();
    let mut errors = vec![match table.column("lower") {
        Some(_) => ("half-width of the band", half_widths),
        None => ("standard error", plane.values("value_std_error")),
    }];
    errors.retain(|(_, values)| {
        values.iter().any(|&value| value > 0.0) && values.iter().all(|value| value.is_finite())
    });
    [solutions, errors]
        .into_iter()
        .flat_map(|layers| plane.on_one_scale(layers))
        .collect()
}

/// The data and the fit on one scale; and the residuals.
pub fn of_image(figures: &Figures, run: usize, table: &Table) -> Vec<String> {
    let plane = Plane::new(figures, run, table, READINGS, true);
    // A cell that was left out has no σ, and is drawn as fitted.
    let over_sigma = |&row: &usize| {
        let sigma = table.number("sigma", row).filter(|&sigma| sigma > 0.0)?;
        Some(table.number("residual", row)? / sigma)
    };
    let residuals = plane
        .rows
        .iter()
        .map(|row| over_sigma(row).unwrap_or(0.0))
        .collect();
    let fits = vec![
        (figures.name_of("b", "data"), plane.values("data")),
        ("fit", plane.values("fitted")),
    ];
    [fits, vec![("residual over σ", residuals)]]
        .map(|layers| plane.on_one_scale(layers))
        .concat()
}
