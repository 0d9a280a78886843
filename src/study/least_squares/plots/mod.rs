//! The plots of a least-squares study.

mod curves;
mod fit;
mod maps;
mod scales;

use self::maps::{MAX_MAPPED, axis_of};
use crate::plot::{Axis, Figures, Plot, Series, Style, points, spread, svg, with_band, with_error};
use crate::study::plots::spectrum;
use base::error::Result;
use numeric::stats::extent;
use table::Table;

const MAX_CATEGORIES: usize = 30;
/// Plots of each of efd, τ and ρ.
const MAX_OF_A_DIMENSION: usize = 2;
/// Below this an error is rounding, and would squeeze the rest into a corner.
const LEAST_ERROR: f64 = 1e-8;
/// A scan is shown up to this multiple of its minimum.
const TOP_OF_SCAN: f64 = 1e3;

pub fn draw(figures: &mut Figures) -> Result<()> {
    // A grid with a truth is an experiment on methods. Anything else is about its solution.
    let is_experiment = figures.results.has_values("error") && figures.results.groups.len() > 1;
    if is_experiment {
        errors_and_dimension(figures)?;
    }
    curves::draw(figures)?;
    solutions(figures)?;
    spikes(figures)?;
    fit::draw(figures)?;
    if !is_experiment {
        errors_and_dimension(figures)?;
    }
    figures.convergence("Simulation error against samples", "e3", "e3")?;
    figures.convergence("Noise against samples", "noise_trace", "noise trace")?;
    spectrum::draw(figures)?;
    scans(figures)
}

fn errors_and_dimension(figures: &mut Figures) -> Result<()> {
    three_errors(figures);
    figures.error_against_time("error", "error");
    let mut plots = Vec::new();
    for (name, axis) in [
        ("efd", Axis::linear("efd")),
        ("tau", Axis::log("τ")),
        ("log_rho", Axis::linear("log ρ")),
    ] {
        plots.extend(spread(
            figures.against_samples(name, &axis)?,
            MAX_OF_A_DIMENSION,
        ));
    }
    plots.retain(|plot| plot.series.iter().any(|series| series.points.len() > 1));
    let note = format!(
        "{} efd counts the directions that the samples determine, τ sums their signal over their noise, \
         and ρ is how many draws from the prior would be needed to find the posterior.",
        figures.results.of_medians()
    );
    figures.add("Intrinsic dimension against samples", &note, plots);
    Ok(())
}

fn solutions(figures: &mut Figures) -> Result<()> {
    let (lines, boxes): (Vec<_>, Vec<_>) = figures
        .example_tables("solution")?
        .into_iter()
        .partition(|(_, table)| table.number("position", 0).is_some());
    // The projection is stored as coefficients, which for cosines are not values of x.
    let has_projection =
        |row: usize| figures.results.runs.text("basis_kind", row) != Some("cosine");
    let has_band = |(_, table): &(usize, Table)| table.column("lower").is_some();
    let penalty = |(row, _): &(usize, Table)| figures.results.runs.text("regression_penalty", *row);
    let are_spikes = lines
        .iter()
        .chain(&boxes)
        .all(|run| penalty(run) == Some("spikes"));
    let of_band = match are_spikes {
        true => "Each spike is spread over its block, and the band allows for noise.",
        false => {
            "The band allows for noise, for the bias of the regularisation and for the choice of β."
        }
    };
    let sentences = [
        figures.choice_of_examples(),
        (lines.iter().chain(&boxes).any(has_band)).then_some(of_band),
        (!lines.iter().chain(&boxes).all(has_band))
            .then_some("Standard errors allow only for noise."),
        (boxes
            .iter()
            .any(|(run, _)| !maps::is_picture(figures, *run)))
        .then_some("Beside a map with contours stand its sums along each axis."),
    ];
    let note = sentences
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" ");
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
        let is_log = scales::is_known_over_decades(&table.numbers("lower"));
        let x = axis_of(figures, row, None);
        let y = figures.axis("x", "x(t)", is_log);
        drawings.extend(svg::plot(&Plot::new(figures.label(row), x, y, series)));
    }
    for (row, table) in spread(boxes, MAX_MAPPED) {
        drawings.extend(maps::of_solution(figures, row, &table, has_projection(row)));
    }
    figures.add_drawings("Solution", &note, drawings);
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

/// Each spike is a cross of its two intervals.
fn spikes(figures: &mut Figures) -> Result<()> {
    let plot = |(run, table): &(usize, Table)| {
        let in_a_box = table.column("position").is_none();
        let [x, y] = if in_a_box {
            ["position_1", "position_2"]
        } else {
            ["position", "amount"]
        };
        let cross = |row: usize| {
            let at = |name: &str, end: &str| table.number(&format!("{name}{end}"), row);
            let ends = [
                ("_lower", ""),
                ("_upper", ""),
                ("", ""),
                ("", "_lower"),
                ("", "_upper"),
            ];
            let points = ends
                .into_iter()
                .filter_map(|(of_x, of_y)| at(x, of_x).zip(at(y, of_y)));
            Series::new(format!("spike {row}"), Style::Marked, points)
        };
        let mut series: Vec<Series> = (0..table.len()).map(cross).collect();
        // Amounts are seen from zero.
        let floor = extent(table.numbers(x)).map(|position| (position, 0.0));
        series.extend((!in_a_box).then(|| Series::new("zero", Style::Dashed, floor)));
        Plot::new(
            figures.label(*run),
            axis_of(figures, *run, in_a_box.then_some(0)),
            if in_a_box {
                axis_of(figures, *run, Some(1))
            } else {
                Axis::linear("amount")
            },
            series,
        )
    };
    let plots = figures.example_tables("spikes")?.iter().map(plot).collect();
    figures.add("Spikes", "The arms of each cross are its intervals.", plots);
    Ok(())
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
        let shown = |(k, rows): (usize, &&Vec<usize>)| {
            Some((results.median(name, rows)?.max(LEAST_ERROR), k as f64))
        };
        Series::new(
            label,
            Style::Markers,
            groups.iter().enumerate().filter_map(shown),
        )
    });
    let value = |name: &String, row: usize| {
        let label = results.label(row, std::slice::from_ref(name));
        Some(label.split_once('=')?.1.to_owned())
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
            "{} {} of {} configurations are shown.",
            results.of_medians(),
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
                .filter(|point| point.1 < TOP_OF_SCAN)
        };
        let beta = figures.results.runs.number("beta", *row).unwrap_or(0.0);
        let series = vec![
            Series::new("GCV", Style::Line, over_least("gcv")),
            Series::new(
                "chosen β",
                Style::Dashed,
                [(beta, 1.0), (beta, TOP_OF_SCAN)],
            ),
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
    let of_errors = match ["e3", "error"].map(|name| figures.results.has_values(name)) {
        [true, true] => "No rule sees e3 or the error; they show how good the choice was.",
        [true, false] => "No rule sees e3; it shows how good the choice was.",
        [false, true] => "No rule sees the error; it shows how good the choice was.",
        [false, false] => "",
    };
    figures.add(
        "Beta scan",
        &format!("Generalised cross-validation for each β, and the β that was chosen. {of_errors}"),
        plots,
    );
    Ok(())
}
