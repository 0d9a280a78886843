//! The plots of a second-kind study.

use crate::plot::{Axis, Figures, Plot, Series, Style, spread};
use crate::results::group_by;
use crate::study::plots::pointwise;
use base::error::Result;
use table::Table;

pub fn draw(figures: &mut Figures) -> Result<()> {
    pointwise::draw(figures, "s", "f(s)")?;
    let lengths = |(row, table): &(usize, Table)| {
        let start = |k: usize| {
            [table.number("lower", k), table.number("upper", k)].map(|edge| edge.unwrap_or(0.0))
        };
        let series = |rows: Vec<usize>| {
            let [low, high] = start(rows[0]);
            let shares = rows
                .iter()
                .filter_map(|&k| table.number("length", k).zip(table.number("share", k)));
            let label = match low == high {
                true => format!("from {low:.2}"),
                false => format!("from {low:.2} to {high:.2}"),
            };
            let visible = shares.filter(|&(_, share)| share > 0.002);
            Series::new(label, Style::Marked, visible)
        };
        let ranges = spread(group_by(0..table.len(), |&k| start(k).map(f64::to_bits)), 2);
        Plot::new(
            figures.label(*row),
            Axis::linear("steps in the path"),
            Axis::linear("share of paths"),
            ranges.into_iter().map(series).collect(),
        )
    };
    let plots = figures
        .example_tables("lengths")?
        .iter()
        .map(lengths)
        .collect();
    figures.add(
        "Path lengths",
        "For paths that start at either end of the range.",
        plots,
    );
    Ok(())
}
