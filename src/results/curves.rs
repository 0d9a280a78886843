//! Medians against the number of samples.

use std::collections::HashMap;

use super::grouping::group_by;
use super::runs::Results;
use base::error::Result;
use numeric::stats::median;

/// The column of every study's budget.
pub const SAMPLES: &str = "sampling_samples";

/// The rows of configurations that differ only in the number of samples.
pub type Family<'a> = Vec<&'a Vec<usize>>;

pub type Curve = Vec<(f64, f64)>;

pub fn families(results: &Results) -> Vec<Family<'_>> {
    let others = results.varying_but(SAMPLES);
    group_by(&results.groups, |rows| {
        results.exact_label(rows[0], &others)
    })
}

/// The median of a quantity against the number of samples, for each family, with the family's
/// configurations. A family with one budget takes its points from `trace`.
pub fn convergence<'a>(results: &'a Results, name: &str) -> Result<Vec<(Family<'a>, Curve)>> {
    let families = families(results);
    let lone = families.iter().filter(|family| family.len() == 1);
    let traces = traces(results, name, lone.flat_map(|family| family[0]))?;
    let mut curves = Vec::new();
    for family in families {
        let mut points = Curve::new();
        if let [only] = family[..] {
            let of_runs = only
                .iter()
                .filter_map(|&row| traces.get(results.run_id(row)));
            for same in group_by(of_runs.flatten(), |point| point.0.to_bits()) {
                let middle = median(same.iter().map(|point| point.1));
                points.extend(middle.map(|middle| (same[0].0, middle)));
            }
        }
        if points.is_empty() {
            for rows in &family {
                let samples = results.runs.number(SAMPLES, rows[0]);
                points.extend(samples.zip(results.median(name, rows)));
            }
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        curves.push((family, points));
    }
    Ok(curves)
}

/// A column of `trace` against the samples, for the runs in these rows, by their ids.
fn traces<'a>(
    results: &'a Results,
    name: &str,
    rows: impl Iterator<Item = &'a usize>,
) -> Result<HashMap<&'a str, Curve>> {
    let mut traces: HashMap<_, _> = rows
        .map(|&row| (results.run_id(row), Curve::new()))
        .collect();
    if traces.is_empty() {
        return Ok(traces);
    }
    let wanted = |column: &str| ["run_id", "samples", name].contains(&column);
    results.source.scan("trace", wanted, |piece| {
        for row in 0..piece.len() {
            if let Some(points) = piece.text("run_id", row).and_then(|id| traces.get_mut(id)) {
                points.extend(piece.number("samples", row).zip(piece.number(name, row)));
            }
        }
    })?;
    Ok(traces)
}
