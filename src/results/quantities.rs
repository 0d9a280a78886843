//! The table `quantities`, as further columns of `runs`.

use std::collections::HashMap;

use super::grouping::group_by;
use super::source::Source;
use base::error::Result;
use table::{Column, Table};

pub const PARTS: [&str; 5] = ["estimate", "std_error", "lower", "upper", "truth"];
/// Two further parts: the estimate less the truth, and the size of that.
pub const BIAS: &str = "bias";
pub const ERROR: &str = "error";

/// The name of the column that holds one part of a quantity. No stored column has a space.
pub fn column(quantity: &str, part: &str) -> String {
    format!("{part} of {quantity}")
}

/// Adds the columns to `runs`, and returns the quantities' names.
pub fn join(source: &Source, runs: &mut Table) -> Result<Vec<String>> {
    if !source.has("quantities") {
        return Ok(Vec::new());
    }
    let table = source.read("quantities", |_| true)?;
    let places: HashMap<_, _> = (0..runs.len())
        .map(|row| (runs.text("run_id", row), row))
        .collect();
    let mut names = Vec::new();
    let mut columns = Vec::new();
    for rows in group_by(0..table.len(), |&row| table.text("name", row)) {
        let name = table.text("name", rows[0]).unwrap_or_default();
        let mut add = |part: &str, value: &dyn Fn(usize) -> Option<f64>| {
            let mut values = vec![None; runs.len()];
            for &row in &rows {
                if let Some(&place) = places.get(&table.text("run_id", row)) {
                    values[place] = value(row);
                }
            }
            columns.push((column(name, part), Column::Real(values)));
        };
        PARTS
            .into_iter()
            .for_each(|part| add(part, &|row| table.number(part, row)));
        let bias = |row: usize| Some(table.number("estimate", row)? - table.number("truth", row)?);
        add(BIAS, &bias);
        add(ERROR, &|row| bias(row).map(f64::abs));
        names.push(name.to_owned());
    }
    runs.columns.extend(columns);
    Ok(names)
}
