//! Maps of a solution in a box.

use crate::plot::{Axis, Figures, HeatMap};
use numeric::stats::extent;
use table::Table;

/// One axis of the domain of a run, by its number in a box.
pub fn axis_of(figures: &Figures, run: usize, which: Option<usize>) -> Axis {
    let name = which.map_or("t".into(), |axis| format!("t{}", axis + 1));
    let scales: Vec<&str> = figures
        .results
        .runs
        .text("problem_scale", run)
        .unwrap_or("")
        .split(',')
        .collect();
    let scale = scales.get(which.unwrap_or(0)).unwrap_or(&scales[0]);
    Axis::new(figures.name_of(&name, &name), scale.contains("log"))
}

/// The estimate, the truth and its projection on one scale, and half the band's width on its
/// own. In three dimensions, on the middle slice.
pub fn maps(figures: &Figures, run: usize, table: &Table, has_projection: bool) -> Vec<HeatMap> {
    let distinct = |name: &str| {
        let mut values: Vec<f64> = (0..table.len())
            .filter_map(|row| table.number(name, row))
            .collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    };
    let places = [distinct("position_1"), distinct("position_2")];
    let depths = distinct("position_3");
    let slice = depths.get(depths.len() / 2).copied();
    let rows: Vec<usize> = (0..table.len())
        .filter(|&row| table.number("position_3", row) == slice)
        .collect();
    let values = |name: &str| {
        rows.iter()
            .filter_map(|&row| table.number(name, row))
            .collect::<Vec<f64>>()
    };
    let title = |name: &str| {
        let depth = slice.map_or(String::new(), |depth| {
            format!("{} = {depth:.3}", figures.name_of("t3", "t3"))
        });
        let parts = [name, &depth, &figures.label(run)].map(String::from);
        parts
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join(", ")
    };
    let on_one_scale = |layers: Vec<(&str, Vec<f64>)>| {
        let range = extent(layers.iter().flat_map(|(_, values)| values).copied());
        let map = |(name, values)| HeatMap {
            title: title(name),
            axes: [0, 1].map(|axis| axis_of(figures, run, Some(axis))),
            places: places.clone(),
            values,
            range,
        };
        layers.into_iter().map(map).collect::<Vec<_>>()
    };
    let mut solutions = vec![
        (figures.name_of("x", "estimate"), values("value")),
        ("truth", values("truth")),
    ];
    solutions.extend(has_projection.then(|| ("projection", values("projection"))));
    let half_widths = values("lower")
        .iter()
        .zip(values("upper"))
        .map(|(low, high)| 0.5 * (high - low))
        .collect();
    let mut errors = vec![match table.column("lower") {
        Some(_) => ("half-width of the band", half_widths),
        None => ("standard error", values("value_std_error")),
    }];
    errors.retain(|(_, values)| {
        values.iter().any(|&value| value > 0.0) && values.iter().all(|value| value.is_finite())
    });
    [solutions, errors]
        .into_iter()
        .flat_map(on_one_scale)
        .collect()
}
