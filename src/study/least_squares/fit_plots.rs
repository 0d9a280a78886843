//! The plots of measured data against what the solution predicts for them.

use crate::error::Result;
use crate::numeric::stats::extent;
use crate::plot::{Axis, Figures, Plot, Series, Style, points};
use crate::table::Table;

/// Positions whose largest is this many times their least get a log axis.
const LOG_AXIS_RATIO: f64 = 1e3;

pub fn draw(figures: &mut Figures) -> Result<()> {
    let mut fits = Vec::new();
    let mut residuals = Vec::new();
    for (row, table) in figures.example_tables("fit")? {
        let label = figures.label(row);
        fits.push(fit(&label, &table));
        residuals.push(residual(&label, &table));
    }
    figures.add(
        "Data and fit",
        "The measured data, and what the solution predicts for them.",
        fits,
    );
    figures.add(
        "Residuals",
        "The data less the fit. A good model leaves noise about zero, most of it within 2σ, with \
         no waves or trend.",
        residuals,
    );
    Ok(())
}

fn fit(label: &str, table: &Table) -> Plot {
    let (column, axis) = abscissa(table);
    let mut series = vec![Series::new(
        "data",
        Style::Markers,
        points(table, column, "data"),
    )];
    let mut fitted = points(table, column, "fitted");
    fitted.sort_by(|a, b| a.0.total_cmp(&b.0));
    series.push(Series::new("fit", Style::Line, fitted));
    Plot::new(label, axis, Axis::linear("b(s)"), series)
}

fn residual(label: &str, table: &Table) -> Plot {
    let (column, axis) = abscissa(table);
    let has_sigma = table.number("sigma", 0).is_some_and(|sigma| sigma > 0.0);
    let point = |row: usize| {
        let unit = table
            .number("sigma", row)
            .filter(|_| has_sigma)
            .unwrap_or(1.0);
        Some((
            table.number(column, row)?,
            table.number("residual", row)? / unit,
        ))
    };
    let (outliers, others): (Vec<usize>, Vec<usize>) =
        (0..table.len()).partition(|&row| table.is_true("outlier", row));
    let series = [("residuals", others), ("outliers", outliers)]
        .map(|(name, rows)| Series::new(name, Style::Markers, rows.into_iter().filter_map(point)));
    let name = if has_sigma {
        "residual over σ"
    } else {
        "residual"
    };
    Plot::new(label, axis, Axis::linear(name), series.into())
}

/// The column to plot against, and its axis: s, or the fit where s has several coordinates.
fn abscissa(table: &Table) -> (&'static str, Axis) {
    if table.number("position", 0).is_none() {
        return ("fitted", Axis::linear("fit"));
    }
    let [least, largest] = extent((0..table.len()).filter_map(|row| table.number("position", row)));
    let spans_decades = least > 0.0 && largest > LOG_AXIS_RATIO * least;
    (
        "position",
        if spans_decades {
            Axis::log("s")
        } else {
            Axis::linear("s")
        },
    )
}
