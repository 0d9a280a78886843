//! Finds the same configuration in two result folders.

use std::collections::HashMap;

use crate::results::Results;
use table::{Cell, Column};

/// For each configuration of the base, the one of the new results with the same values in all
/// parameters that both have. Where a key that only one release has leaves several, the id decides,
/// since a default does not enter it.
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
        let key = |rows: &Vec<usize>| {
            columns
                .iter()
                .map(|column| {
                    column
                        .number(rows[0])
                        .map_or_else(|| column.get(rows[0]), Cell::Real)
                        .to_string()
                })
                .collect::<Vec<_>>()
                .join("\0")
        };
        results.groups.iter().map(key).collect::<Vec<_>>()
    };
    let mut candidates: HashMap<String, Vec<usize>> = HashMap::new();
    keys(new)
        .into_iter()
        .enumerate()
        .for_each(|(group, key)| candidates.entry(key).or_default().push(group));
    let find = |(rows, key): (&Vec<usize>, String)| {
        let candidates = candidates.get_mut(&key)?;
        let id = base.runs.text("config_id", rows[0]);
        let place = candidates
            .iter()
            .position(|&group| new.runs.text("config_id", new.groups[group][0]) == id)
            .unwrap_or(0);
        (!candidates.is_empty()).then(|| candidates.remove(place))
    };
    base.groups.iter().zip(keys(base)).map(find).collect()
}
