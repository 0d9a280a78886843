//! Statistics over seeds, by configuration.

use std::collections::HashMap;

use crate::results::curves::convergence;
use crate::results::{Results, quantities};
use base::error::Result;
use numeric::stats::{quantile, slope};
use table::Table;

/// The parameters that vary, and the count of runs, with a row for each configuration.
pub(super) fn configurations(results: &Results, groups: &[Vec<usize>], short_names: bool) -> Table {
    let firsts: Vec<usize> = groups.iter().map(|rows| rows[0]).collect();
    let mut table = Table::of("summary", groups)
        .with("seeds", Vec::len)
        .finish();
    let parameter = |name: &String| {
        let short = short_names.then(|| results.short_name(name));
        let column = results.runs.column(name)?.take(&firsts);
        Some((short.unwrap_or(name).to_owned(), column))
    };
    table
        .columns
        .splice(..0, results.varying.iter().filter_map(parameter));
    table
}

/// The main columns that have values, with so many of the further ones.
fn present(results: &Results, further: usize) -> impl Iterator<Item = &'static str> {
    let measures = results.measures;
    let names = measures
        .headline
        .iter()
        .chain(measures.further.iter().take(further));
    names
        .copied()
        .chain(["seconds"])
        .filter(|name| results.has_values(name))
}

/// The study's own short answer, if there is only one run.
pub fn listed(results: &Results) -> Result<Option<Table>> {
    let is_there = |name: &&str| results.runs.len() == 1 && results.source.has(name);
    let read = |name| results.source.read(name, |column| column != "run_id");
    let table = results
        .measures
        .listed
        .filter(is_there)
        .map(read)
        .transpose()?;
    Ok(table.filter(|table| table.len() > 0))
}

/// Medians only, of the first few configurations.
pub fn brief(results: &Results, most: usize) -> Table {
    let groups = &results.groups[..results.groups.len().min(most)];
    let mut medians = Table::of("summary", groups);
    if groups.iter().any(|rows| results.failed(rows) > 0) {
        medians = medians.with("failed", |rows| results.failed(rows));
    }
    for name in present(results, usize::from(!results.has_values("error"))) {
        medians = medians.with(name, |rows| results.median(name, rows));
    }
    let mut table = configurations(results, groups, true);
    table.columns.extend(medians.finish().columns);
    table
}

/// The medians of each quantity in the first few configurations, unless there are none.
pub fn quantities(results: &Results, most: usize) -> Option<Table> {
    let of_group = |rows: &Vec<usize>| {
        let has = |name: &&String| {
            quantities::PARTS.iter().any(|part| {
                results
                    .median(&quantities::column(name, part), rows)
                    .is_some()
            })
        };
        let names = results.quantities.iter().filter(has);
        names.map(|name| (rows.clone(), name)).collect::<Vec<_>>()
    };
    let shown = results.groups.iter().take(most);
    let rows: Vec<(Vec<usize>, &String)> = shown.flat_map(of_group).collect();
    let mut medians = Table::of("quantities", &rows).with("quantity", |(_, name)| name.as_str());
    for part in quantities::PARTS {
        let median = |(rows, name): &(Vec<usize>, &String)| {
            results.median(&quantities::column(name, part), rows)
        };
        if rows.iter().any(|row| median(row).is_some()) {
            medians = medians.with(part, median);
        }
    }
    let groups: Vec<Vec<usize>> = rows.iter().map(|(rows, _)| rows.clone()).collect();
    let mut table = configurations(results, &groups, true);
    table.columns.retain(|(name, _)| name != "seeds");
    table.columns.extend(medians.finish().columns);
    (!rows.is_empty()).then_some(table)
}

/// Medians and interquartile ranges, the rates of convergence, and the efficiency.
pub fn full(results: &Results) -> Result<Table> {
    let measures = &results.measures;
    let groups = &results.groups;
    let mut statistics = Table::of("summary", groups).with("failed", |rows| results.failed(rows));
    for name in present(results, usize::MAX) {
        statistics = statistics.with(name, |rows| results.median(name, rows));
        if !measures.exact.contains(&name) {
            statistics = statistics.with(&format!("{name}_iqr"), |rows| {
                interquartile_range(&results.values(name, rows))
            });
        }
    }
    for name in &results.quantities {
        for part in quantities::PARTS {
            statistics = statistics.with(&format!("{name}_{part}"), |rows| {
                results.median(&quantities::column(name, part), rows)
            });
        }
    }
    for name in [measures.error, measures.variance] {
        let rates = rates(results, name)?;
        statistics = statistics.with(&format!("{name}_rate"), |rows| rates.get(&rows[0]).copied());
    }
    statistics = statistics.with("efficiency", |rows| efficiency(results, rows));
    let mut table = configurations(results, groups, false);
    table.columns.extend(statistics.finish().columns);
    Ok(table)
}

fn interquartile_range(values: &[f64]) -> Option<f64> {
    let [lower, upper] = [0.25, 0.75].map(|share| quantile(values.iter().copied(), share));
    Some(upper? - lower?).filter(|range| values.len() > 1 && !range.is_nan())
}

/// One over the product of a configuration's mean variance and its median time.
fn efficiency(results: &Results, rows: &[usize]) -> Option<f64> {
    let variances = if results.measures.is_variance_of_solution {
        results.values(results.measures.variance, rows)
    } else {
        let errors = results.values(results.solution_error(rows)?, rows);
        errors.iter().map(|error| error * error).collect()
    };
    let total: f64 = variances.iter().sum();
    let seconds = results.median("seconds", rows)?;
    Some(variances.len() as f64 / (total * seconds)).filter(|value| value.is_finite())
}

/// [`full`] for reading: with short names, and with the medians of the brief summary before all else.
pub fn for_reading(results: &Results) -> Result<Table> {
    let mut table = brief(results, usize::MAX);
    let mut rest = full(results)?.columns.split_off(results.varying.len());
    rest.retain(|(name, _)| name != "failed" && table.column(name).is_none());
    table.columns.extend(rest);
    Ok(table)
}

/// The exponent p in "quantity ∝ Tᵖ", by the first row of each configuration.
pub(super) fn rates(results: &Results, name: &str) -> Result<HashMap<usize, f64>> {
    let mut rates = HashMap::new();
    for (family, points) in convergence(results, name)? {
        // Ten samples say little, so they count only if there is nothing else.
        let skipped = usize::from(family.len() == 1 && points.len() > 2);
        let logs: Vec<_> = points[skipped..]
            .iter()
            .map(|(samples, value)| (samples.ln(), value.ln()))
            .filter(|point| point.1.is_finite())
            .collect();
        if let Some(rate) = slope(&logs) {
            rates.extend(family.iter().map(|rows| (rows[0], rate)));
        }
    }
    Ok(rates)
}
