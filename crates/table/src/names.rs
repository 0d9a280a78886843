//! Names of columns that stay apart in programs that ignore letter case.

use std::collections::HashSet;

/// Of names that differ only in case, the one in lower case stays, and the others get `_2`, `_3`, …
pub fn make_distinct(mut names: Vec<&mut String>) {
    let mut taken: HashSet<String> = names.iter().map(|name| name.to_lowercase()).collect();
    let mut seen = HashSet::new();
    // Lower case sorts last.
    names.sort_by(|a, b| b.cmp(a));
    for name in names {
        if !seen.insert(name.to_lowercase()) {
            let mut numbered = (2..).map(|number| format!("{name}_{number}"));
            *name = numbered
                .find(|free| taken.insert(free.to_lowercase()))
                .unwrap_or_default();
        }
    }
}
