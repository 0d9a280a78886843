//! The plots of a filtering study.

use crate::plot::{Axis, Figures, Plot, Series, Style, points, spread, with_error};
use crate::study::plots::weighted;
use base::error::Result;
use table::Table;

pub fn draw(figures: &mut Figures) -> Result<()> {
    weighted::draw(figures)?;
    let steps: Vec<(usize, Table)> = figures
        .example_tables("steps")?
        .into_iter()
        .filter(|(_, table)| table.len() > 1)
        .collect();
    let track = |(row, table): (usize, Table)| {
        let first: Vec<usize> = (0..table.len())
            .filter(|&k| table.number("index", k) == Some(0.0))
            .collect();
        let table = table.take(&first);
        let series = vec![
            with_error(
                "Kalman filter ± 1.96 deviations",
                Style::Line,
                &table,
                ["step", "kalman", "kalman_std"],
            ),
            Series::new(
                "particle filter",
                Style::Markers,
                points(&table, "step", "estimate"),
            ),
            Series::new("true state", Style::Dashed, points(&table, "step", "truth")),
        ];
        Plot::new(
            figures.label(row),
            Axis::linear("step"),
            Axis::linear("first coordinate"),
            series,
        )
    };
    let states = figures
        .example_tables("states")?
        .into_iter()
        .filter(|(row, _)| steps.iter().any(|(other, _)| other == row));
    let plots = spread(states.collect(), 4).into_iter().map(track).collect();
    figures.add(
        "Particle filter",
        "The first seed, against the exact filter.",
        plots,
    );
    let ess = |(row, table): &(usize, Table)| {
        let by_step = points(table, "step", "ess");
        Series::new(figures.label(*row), Style::Line, by_step)
    };
    let series = steps.iter().map(ess).collect();
    let plot = Plot::new("", Axis::linear("step"), Axis::log("ESS"), series);
    figures.add(
        "Effective sample size by step",
        "Before resampling.",
        vec![plot],
    );
    Ok(())
}
