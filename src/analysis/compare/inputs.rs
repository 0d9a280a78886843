//! The files that the runs have read.

use std::collections::BTreeMap;

use super::finding::{Finding, Verdict};
use crate::results::Results;

/// Each file that both sides have read, with other contents. Its configurations may be missing too, if its length has changed.
pub fn changed(base: &Results, new: &Results) -> Vec<Finding> {
    let (base, new) = (checksums(base), checksums(new));
    base.into_iter()
        .filter(|(name, before)| new.get(name).is_some_and(|after| after != before))
        .map(|(name, _)| Finding::new("all", name, Verdict::ChangedInput))
        .collect()
}

fn checksums(results: &Results) -> BTreeMap<&str, &str> {
    let lists = results
        .groups
        .iter()
        .filter_map(|rows| results.runs.text("inputs", rows[0]));
    lists
        .flat_map(str::lines)
        .filter_map(|line| line.split_once(' '))
        .map(|(checksum, name)| (name, checksum))
        .collect()
}
