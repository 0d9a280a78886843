//! Statistics over seeds, by configuration.

use std::collections::HashMap;

use super::results::{Results, group_by};
use crate::error::Result;
use crate::numeric::stats::{median, quantile, slope};
use crate::table::{Table, parquet};

pub const SAMPLES: &str = "sampling_samples";

/// The parameters that vary, and the count of runs, with a row for each configuration.
fn configurations(results: &Results, groups: &[Vec<usize>], short_names: bool) -> Table {
    let firsts: Vec<usize> = groups.iter().map(|rows| rows[0]).collect();
    let mut table = Table::of("summary", groups)
        .with("seeds", Vec::len)
        .finish();
    let parameter = |name: &String| {
        Some((
            if short_names {
                results.short_name(name)
            } else {
                name
            }
            .to_owned(),
            results.runs.column(name)?.take(&firsts),
        ))
    };
    table
        .columns
        .splice(..0, results.varying.iter().filter_map(parameter));
    table
}

fn failures(results: &Results, rows: &[usize]) -> usize {
    rows.iter().filter(|&&row| !results.is_ok(row)).count()
}

fn present(results: &Results) -> impl Iterator<Item = &'static str> {
    let has_values = |name: &&str| {
        results
            .runs
            .column(name)
            .is_some_and(|column| (0..column.len()).any(|row| column.number(row).is_some()))
    };
    results
        .study
        .measures
        .headline
        .iter()
        .copied()
        .chain(["seconds"])
        .filter(has_values)
}

/// Medians only, of the first few configurations.
pub fn brief(results: &Results, most: usize) -> Table {
    let groups = &results.groups[..results.groups.len().min(most)];
    let mut medians = Table::of("summary", groups);
    if groups.iter().any(|rows| failures(results, rows) > 0) {
        medians = medians.with("failed", |rows| failures(results, rows));
    }
    let mut table = configurations(results, groups, true);
    table.columns.extend(
        present(results)
            .fold(medians, |table, name| {
                table.with(name, |rows| results.median(name, rows))
            })
            .finish()
            .columns,
    );
    table
}

/// Medians and interquartile ranges, the rates of convergence, and the efficiency.
pub fn full(results: &Results) -> Result<Table> {
    let measures = &results.study.measures;
    let groups = &results.groups;
    let mut statistics =
        Table::of("summary", groups).with("failed", |rows| failures(results, rows));
    for name in present(results) {
        statistics = statistics.with(name, |rows| results.median(name, rows));
        if !measures.exact.contains(&name) {
            let spread = |values: Vec<f64>| {
                Some(quantile(values.clone(), 0.75)? - quantile(values.clone(), 0.25)?)
                    .filter(|range| values.len() > 1 && !range.is_nan())
            };
            statistics = statistics.with(&format!("{name}_iqr"), |rows| {
                spread(results.values(name, rows))
            });
        }
    }
    for name in [measures.error, measures.variance] {
        let rates = rates(results, name)?;
        statistics = statistics.with(&format!("{name}_rate"), |rows| rates.get(&rows[0]).copied());
    }
    let efficiency = |rows: &Vec<usize>| {
        let variances = results.values(measures.variance, rows);
        Some(
            variances.len() as f64
                / (variances.iter().sum::<f64>() * results.median("seconds", rows)?),
        )
        .filter(|value| value.is_finite())
    };
    let mut table = configurations(results, groups, false);
    table
        .columns
        .extend(statistics.with("efficiency", efficiency).finish().columns);
    Ok(table)
}

/// The rows of configurations that differ only in the number of samples.
pub type Family<'a> = Vec<&'a Vec<usize>>;
pub type Curve = Vec<(f64, f64)>;

pub fn families(results: &Results) -> Vec<Family<'_>> {
    let others: Vec<String> = results
        .varying
        .iter()
        .filter(|name| *name != SAMPLES)
        .cloned()
        .collect();
    group_by(&results.groups, |rows| {
        results.label(rows[0], &others, usize::MAX)
    })
}

/// The median of a quantity against the number of samples, for each family, with the family's
/// configurations. A family with one budget takes its points from `trace`.
pub fn convergence<'a>(results: &'a Results, name: &str) -> Result<Vec<(Family<'a>, Curve)>> {
    let families = families(results);
    let mut traced: HashMap<&str, Vec<(f64, f64)>> = HashMap::new();
    for &row in families
        .iter()
        .filter(|family| family.len() == 1)
        .flat_map(|family| family[0])
    {
        traced.insert(results.runs.text("run_id", row).unwrap_or(""), Vec::new());
    }
    if let Some(path) = results.path_of("trace").filter(|_| !traced.is_empty()) {
        parquet::scan(
            &path,
            |column| ["run_id", "samples", name].contains(&column),
            |piece| {
                for row in 0..piece.len() {
                    if let Some(points) =
                        piece.text("run_id", row).and_then(|id| traced.get_mut(id))
                    {
                        points.extend(piece.number("samples", row).zip(piece.number(name, row)));
                    }
                }
            },
        )?;
    }
    let curve = |family: Vec<&'a Vec<usize>>| {
        let mut points: Vec<(f64, f64)> = match family[..] {
            [only] => {
                let all = only
                    .iter()
                    .flat_map(|&row| traced.get(results.runs.text("run_id", row).unwrap_or("")))
                    .flatten();
                group_by(all, |point| point.0.to_bits())
                    .iter()
                    .filter_map(|same| Some((same[0].0, median(same.iter().map(|point| point.1))?)))
                    .collect()
            }
            _ => Vec::new(),
        };
        if points.is_empty() {
            points = family
                .iter()
                .filter_map(|rows| {
                    results
                        .runs
                        .number(SAMPLES, rows[0])
                        .zip(results.median(name, rows))
                })
                .collect();
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        (family, points)
    };
    Ok(families.into_iter().map(curve).collect())
}

/// The exponent p in "quantity ∝ Tᵖ", by the first row of each configuration.
fn rates(results: &Results, name: &str) -> Result<HashMap<usize, f64>> {
    let mut rates = HashMap::new();
    for (family, points) in convergence(results, name)? {
        // Ten samples say little, so they count only if there is nothing else.
        let skipped = usize::from(family.len() == 1 && points.len() > 2);
        let logs: Vec<_> = points[skipped..]
            .iter()
            .map(|(samples, value)| (samples.ln(), value.ln()))
            .filter(|point| point.1.is_finite())
            .collect();
        rates.extend(
            slope(&logs)
                .into_iter()
                .flat_map(|rate| family.iter().map(move |rows| (rows[0], rate))),
        );
    }
    Ok(rates)
}
