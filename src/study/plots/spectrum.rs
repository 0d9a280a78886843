//! The plot of the table `spectrum`.

use crate::plot::{Axis, Figures, Plot, Series, Style, points, spread};
use base::error::Result;
use numeric::stats::extent;
use table::Table;

pub fn draw(figures: &mut Figures) -> Result<()> {
    let plot = |(row, table): &(usize, Table)| {
        let eigenvalues = points(table, "index", "eigenvalue");
        // Reaching past λ = 1 on both sides keeps efd's line visible on a flat spectrum.
        let values = eigenvalues.iter().map(|point| point.1);
        let [low, high] = extent(values.filter(|&value| value > 0.0).chain([0.5, 2.0]));
        let efd = figures.results.runs.number("efd", *row).unwrap_or(0.0);
        let series = vec![
            Series::new(
                "eigenvalue",
                Style::Markers,
                eigenvalues
                    .iter()
                    .map(|&(index, value)| (index + 1.0, value)),
            ),
            Series::new(
                format!("efd = {efd:.2}"),
                Style::Dashed,
                [(efd, low), (efd, high)],
            ),
            Series::new(
                "λ = 1",
                Style::Dashed,
                [(0.0, 1.0), (eigenvalues.len() as f64, 1.0)],
            ),
        ];
        Plot::new(
            figures.label(*row),
            Axis::linear("rank"),
            Axis::log("eigenvalue λ"),
            series,
        )
    };
    let mut spectra = figures.example_tables("spectrum")?;
    if spectra.iter().any(|(_, table)| table.len() > 2) {
        spectra.retain(|(_, table)| table.len() > 2);
    }
    let plots = spread(spectra, 4).iter().map(plot).collect();
    figures.add(
        "Spectrum",
        "The data inform the directions with λ above 1; efd counts them.",
        plots,
    );
    Ok(())
}
