//! The plots of the studies that estimate a solution at points.

use crate::plot::{Axis, Figures, Plot, Series, Style, points, spread, with_error};
use base::error::Result;
use table::Table;

/// `variable` and `function` label the axes.
pub fn draw(figures: &mut Figures, variable: &str, function: &str) -> Result<()> {
    let solutions = figures.example_tables("solution")?;
    let histograms = figures.example_tables("histogram")?;
    let along = |table: &Table| {
        if table.number("position", 0).is_some() {
            ("position", variable)
        } else {
            ("index", "point")
        }
    };
    let solution = |(row, table): &(usize, Table)| {
        let (x, label) = along(table);
        let curve = |name: &str, style| Series {
            band: Vec::new(),
            ..with_error(name, style, table, [x, name, ""])
        };
        let mut series = vec![
            with_error(
                "estimate ± 1.96 standard errors",
                Style::Markers,
                table,
                [x, "estimate", "std_error"],
            ),
            curve("reference", Style::Line),
            curve("truth", Style::Dashed),
        ];
        if let Some((_, bins)) = histograms
            .iter()
            .find(|(other, _)| other == row && x == "position")
        {
            let steps = points(bins, "lower", "estimate")
                .into_iter()
                .zip(points(bins, "upper", "estimate"));
            series.push(Series::new(
                "histogram",
                Style::Line,
                steps.flat_map(|(left, right)| [left, right]),
            ));
        }
        let (x, y) = (Axis::linear(label), Axis::linear(function));
        Plot::new(figures.label(*row), x, y, series)
    };
    let plots = solutions.iter().map(solution).collect();
    figures.add(
        "Solution",
        figures.choice_of_examples().unwrap_or(""),
        plots,
    );

    let errors = |(row, table): &(usize, Table)| {
        let (x, label) = along(table);
        let mut series = with_error("", Style::Markers, table, [x, "estimate", "std_error"]);
        let references = with_error("", Style::Line, table, [x, "reference", ""]).points;
        let pairs = series.points.iter().zip(references);
        let errors = pairs.map(|(ours, theirs)| (ours.0, ours.1 - theirs.1));
        series.points = errors.collect();
        let zero = Series::new(
            "",
            Style::Dashed,
            series.points.iter().map(|point| (point.0, 0.0)),
        );
        Plot::new(
            figures.label(*row),
            Axis::linear(label),
            Axis::linear("estimate − reference"),
            vec![series, zero],
        )
    };
    let plots = spread(solutions.iter().collect(), 4)
        .into_iter()
        .map(errors)
        .collect();
    let note = "Each bar crosses zero for about 19 seeds in 20. Points that share their samples \
                err together.";
    figures.add("Error by point", note, plots);
    figures.convergence("Error against samples", "error", "relative error")?;
    figures.convergence(
        "Variance against samples",
        "variance",
        "mean variance of the estimates",
    )?;
    figures.error_against_time("error", "relative error");

    Ok(())
}
