//! The plots of many curves: their solutions overlaid, and their quantities against their index.

use super::maps::axis_of;
use crate::plot::{Axis, Figures, Plot, Series, Style, points, spread};
use crate::results::{group_by, quantities};
use base::error::Result;

/// The parameters that tell curves apart.
const OF_CURVES: [&str; 2] = ["problem_data_file", "problem_data_b"];
const MOST_OVERLAID: usize = 40;
const MOST_FAMILIES: usize = 4;

pub fn draw(figures: &mut Figures) -> Result<()> {
    let results = figures.results;
    let (of_curves, others): (Vec<String>, Vec<String>) = results
        .varying
        .iter()
        .cloned()
        .partition(|name| OF_CURVES.contains(&name.as_str()));
    let firsts = results
        .groups
        .iter()
        .filter_map(|rows| rows.iter().copied().find(|&row| results.is_ok(row)));
    let mut families = group_by(firsts, |&row| results.exact_label(row, &others));
    families.retain(|family| family.len() > 1);
    let mut overlays = Vec::new();
    let mut trends = Vec::new();
    for family in spread(families, MOST_FAMILIES) {
        let title = results.label(family[0], &others);
        let shown = figures.tables_of(&spread(family.clone(), MOST_OVERLAID), "solution")?;
        let curve = |(k, (row, table)): (usize, &(usize, _))| {
            let is_named = k == 0 || k + 1 == shown.len();
            let label = if is_named {
                results.label(*row, &of_curves)
            } else {
                String::new()
            };
            Series::new(label, Style::Line, points(table, "position", "value"))
        };
        let y = figures.axis("x", "x(t)", false);
        let series = shown.iter().enumerate().map(curve).collect();
        overlays.push(Plot {
            is_shaded: true,
            ..Plot::new(&title, axis_of(figures, family[0], None), y, series)
        });
        for name in &results.quantities {
            let part =
                |part: &str, row: usize| results.runs.number(&quantities::column(name, part), row);
            let of_curve = |(index, &row): (i32, &usize)| {
                Some((
                    (f64::from(index), part("estimate", row)?),
                    [part("lower", row)?, part("upper", row)?],
                ))
            };
            let (points, band) = (1..).zip(&family).filter_map(of_curve).unzip();
            let series = Series {
                label: String::new(),
                style: Style::Markers,
                points,
                band,
            };
            trends.push(Plot::new(
                &title,
                Axis::linear("curve"),
                Axis::linear(name),
                vec![series],
            ));
        }
    }
    figures.add(
        "All curves",
        "The solutions, from dark for the first curve to light for the last.",
        overlays,
    );
    figures.add(
        "Quantities by curve",
        "Each with its interval, in the order of the grid.",
        trends,
    );
    Ok(())
}
