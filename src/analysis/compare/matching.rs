//! Finds the same configuration in two result folders.

use std::collections::HashMap;

use crate::results::Results;
use table::{Cell, Column};

/// For each configuration of the base, the one of the new results with the same values in all
/// parameters that both have. Where a key that only one release has leaves several, the id decides,
/// since a default does not enter it. In another program's table its own columns decide first.
pub fn match_configurations(base: &Results, new: &Results) -> Vec<Option<usize>> {
    let common: Vec<&String> = base
        .parameters()
        .map(|(name, _)| name)
        .filter(|name| new.runs.column(name).is_some())
        .collect();
    let keys = |results: &Results| {
        let columns: Vec<&Column> = common
            .iter()
            .filter_map(|name| results.runs.column(name))
            .collect();
        // A whole number matches the float that another program has made of it.
        let text = |column: &Column, row: usize| {
            let number = column.number(row).map(Cell::Real);
            number.unwrap_or_else(|| column.get(row)).to_string()
        };
        let key = |rows: &Vec<usize>| {
            let texts = columns.iter().map(|column| text(column, rows[0]));
            texts.collect::<Vec<_>>().join("\0")
        };
        results.groups.iter().map(key).collect::<Vec<_>>()
    };
    let mut candidates: HashMap<String, Vec<usize>> = HashMap::new();
    for (group, key) in keys(new).into_iter().enumerate() {
        candidates.entry(key).or_default().push(group);
    }
    let find = |(rows, key): (&Vec<usize>, String)| {
        let candidates = candidates.get_mut(&key)?;
        let id = |results: &Results, row: usize| {
            results.runs.column("config_id").map(|ids| ids.get(row))
        };
        let foreign = |results: &Results, row: usize| results.exact_label(row, &base.foreign);
        let is_labelled_alike = |&group: &usize| {
            !base.foreign.is_empty() && foreign(new, new.groups[group][0]) == foreign(base, rows[0])
        };
        let has_same_id = |&group: &usize| {
            id(base, rows[0]).is_some() && id(new, new.groups[group][0]) == id(base, rows[0])
        };
        let place = candidates
            .iter()
            .position(is_labelled_alike)
            .or_else(|| candidates.iter().position(has_same_id));
        let place = place.or((base.foreign.is_empty() && !candidates.is_empty()).then_some(0))?;
        Some(candidates.remove(place))
    };
    base.groups.iter().zip(keys(base)).map(find).collect()
}
