//! The plots of a least-squares study.

use super::fit_plots;
use crate::error::Result;
use crate::numeric::stats::extent;
use crate::plot::svg;
use crate::plot::{
    Axis, Figures, HeatMap, Plot, Series, Style, points, spread, with_band, with_error,
};
use crate::study::plots::spectrum;
use crate::table::Table;

const MAX_CATEGORIES: usize = 30;
/// Runs that get heat maps, four each.
const MAX_MAPPED: usize = 4;

pub fn draw(figures: &mut Figures) -> Result<()> {
    solutions(figures)?;
    fit_plots::draw(figures)?;
    figures.convergence("Simulation error against samples", "e3", "e3")?;
    figures.convergence("Noise against samples", "noise_trace", "noise trace")?;
    three_errors(figures);
    figures.error_against_time("e3", "e3");
    spectrum::draw(figures)?;
    scans(figures)
}

fn solutions(figures: &mut Figures) -> Result<()> {
    let (lines, boxes): (Vec<_>, Vec<_>) = figures
        .example_tables("solution")?
        .into_iter()
        .partition(|(_, table)| table.number("position", 0).is_some());
    // The projection is stored as coefficients, which for cosines are not values of x.
    let has_projection =
        |row: usize| figures.results.runs.text("basis_kind", row) != Some("cosine");
    let mut drawings = Vec::new();
    for (row, table) in lines {
        let mut series = vec![
            estimate(&table),
            Series::new("truth", Style::Line, points(&table, "position", "truth")),
        ];
        if has_projection(row) {
            series.push(Series::new(
                "projection",
                Style::Dashed,
                points(&table, "position", "projection"),
            ));
        }
        drawings.extend(svg::plot(&Plot::new(
            figures.label(row),
            Axis::linear("t"),
            Axis::linear("x(t)"),
            series,
        )));
    }
    for (row, table) in spread(boxes, MAX_MAPPED) {
        drawings.extend(
            maps(&table, &figures.label(row), has_projection(row))
                .iter()
                .filter_map(svg::heat_map),
        );
    }
    let note = "The first seed of some configurations, at their largest budget. The band allows \
                for noise, for the bias of the regularisation and for the choice of β. Standard \
                errors, which results without a band show, allow only for noise.";
    figures.add_drawings("Solution", note, drawings);
    Ok(())
}

fn estimate(table: &Table) -> Series {
    if table.column("lower").is_none() {
        let columns = ["position", "value", "value_std_error"];
        return with_error(
            "estimate ± 1.96 standard errors",
            Style::Line,
            table,
            columns,
        );
    }
    let ends = |row: usize, value: f64| {
        ["lower", "upper"].map(|end| table.number(end, row).unwrap_or(value))
    };
    with_band(
        "estimate and its band",
        Style::Line,
        table,
        ["position", "value"],
        ends,
    )
}

/// The estimate, the truth and its projection on one scale, and half the band's width on its
/// own. In three dimensions, on the middle slice.
fn maps(table: &Table, label: &str, has_projection: bool) -> Vec<HeatMap> {
    let mut depths: Vec<f64> = (0..table.len())
        .filter_map(|row| table.number("position_3", row))
        .collect();
    depths.sort_by(f64::total_cmp);
    let slice = depths.get(depths.len() / 2).copied();
    let cells = |name: &str| -> Vec<[f64; 3]> {
        let rows = (0..table.len()).filter(|&row| table.number("position_3", row) == slice);
        rows.filter_map(|row| {
            Some([
                table.number("position_1", row)?,
                table.number("position_2", row)?,
                table.number(name, row)?,
            ])
        })
        .collect()
    };
    let title = |name: &str| {
        [
            name,
            &slice.map_or(String::new(), |depth| format!("t3={depth:.3}")),
            label,
        ]
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(", ")
    };
    let on_one_scale = |layers: Vec<(&str, Vec<[f64; 3]>)>| -> Vec<HeatMap> {
        let range = extent(
            layers
                .iter()
                .flat_map(|(_, cells)| cells)
                .map(|cell| cell[2]),
        );
        layers
            .into_iter()
            .map(|(name, cells)| HeatMap {
                title: title(name),
                cells,
                range,
            })
            .collect()
    };
    let mut values = vec![("estimate", cells("value")), ("truth", cells("truth"))];
    values.extend(has_projection.then(|| ("projection", cells("projection"))));
    let half_width = |(low, high): ([f64; 3], [f64; 3])| [low[0], low[1], 0.5 * (high[2] - low[2])];
    let mut errors = vec![match table.column("lower") {
        Some(_) => (
            "half-width of the band",
            cells("lower")
                .into_iter()
                .zip(cells("upper"))
                .map(half_width)
                .collect(),
        ),
        None => ("standard error", cells("value_std_error")),
    }];
    errors.retain(|(_, cells)| cells.iter().any(|cell| cell[2] > 0.0));
    [values, errors]
        .into_iter()
        .flat_map(on_one_scale)
        .collect()
}

fn three_errors(figures: &mut Figures) {
    let results = figures.results;
    let mut groups = spread(results.groups.iter().collect(), MAX_CATEGORIES);
    groups.reverse();
    let series = [
        ("e1", "e1, projection"),
        ("e2", "e2, subspace"),
        ("e3", "e3, simulation"),
    ]
    .map(|(name, label)| {
        // Below this an error is rounding, and would squeeze the rest into a corner.
        let shown = |(k, rows): (usize, &&Vec<usize>)| {
            Some((results.median(name, rows)?.max(1e-8), k as f64))
        };
        Series::new(
            label,
            Style::Markers,
            groups.iter().enumerate().filter_map(shown),
        )
    });
    let value = |name: &String, row: usize| {
        Some(
            results
                .label(row, std::slice::from_ref(name), 40)
                .split_once('=')?
                .1
                .to_owned(),
        )
    };
    let values = |rows: &&Vec<usize>| {
        results
            .varying
            .iter()
            .filter_map(|name| value(name, rows[0]))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let names = results
        .varying
        .iter()
        .map(|name| results.short_name(name))
        .collect::<Vec<_>>()
        .join(", ");
    let plot = Plot::new(
        names,
        Axis::log("relative error"),
        Axis {
            categories: groups.iter().map(values).collect(),
            ..Axis::linear("configuration")
        },
        series.into(),
    );
    figures.add(
        "The three errors",
        &format!(
            "Medians over seeds, for {} of {} configurations.",
            groups.len(),
            results.groups.len()
        ),
        vec![plot],
    );
}

fn scans(figures: &mut Figures) -> Result<()> {
    let plot = |(row, table): &(usize, Table)| {
        let over_least = |name: &str| {
            let curve = points(table, "beta", name);
            let least = curve
                .iter()
                .map(|point| point.1)
                .filter(|&value| value > 0.0)
                .fold(f64::INFINITY, f64::min);
            curve
                .into_iter()
                .map(move |(beta, value)| (beta, value / least))
                .filter(|point| point.1 < 1e3)
        };
        let beta = figures.results.runs.number("beta", *row).unwrap_or(0.0);
        let series = vec![
            Series::new("GCV", Style::Line, over_least("gcv")),
            Series::new("chosen β", Style::Dashed, [(beta, 1.0), (beta, 1e3)]),
            Series::new("e3", Style::Line, over_least("e3")),
            Series::new("error", Style::Line, over_least("error")),
        ];
        Plot::new(
            figures.label(*row),
            Axis::log("β"),
            Axis::log("value over its minimum"),
            series,
        )
    };
    let plots = spread(figures.example_tables("beta_scan")?, 4)
        .iter()
        .map(plot)
        .collect();
    figures.add(
        "Beta scan",
        "No rule sees e3 or the error; they show how good the choice was.",
        plots,
    );
    Ok(())
}
