//! The order of the modules, which docs/design.md explains.

use std::collections::BTreeSet;
use std::path::Path;

use crate::support::*;

/// The modules of the runner and of the first kind, from the bottom up. Each imports only from
/// those before it.
const LAYERS: [(&str, &str); 2] = [
    (
        "src",
        "manifest results plot study store execute analysis cli api python",
    ),
    (
        "crates/first-kind/src",
        "options model reduce solve infer plan pipeline",
    ),
];

type Module = Vec<String>;

fn module_of(file: &Path, source: &Path) -> Module {
    let relative = file.strip_prefix(source).unwrap().with_extension("");
    let names = relative.to_str().unwrap().split('/').map(String::from);
    names
        .filter(|name| name != "mod" && name != "lib")
        .collect()
}

/// Every path of a `use`, such as `a::b` and `a::c::d` for `a::{b, c::d}`.
fn paths_of(statement: &str) -> Vec<Module> {
    let spaced = statement
        .replace("::", " ")
        .replace('{', " { ")
        .replace('}', " } ")
        .replace(',', " , ");
    let mut paths = Vec::new();
    let mut path = Module::new();
    let mut group_starts = vec![0];
    for word in spaced.split_whitespace().chain([","]) {
        let start = group_starts[group_starts.len() - 1];
        match word {
            "{" => group_starts.push(path.len()),
            "," | "}" => {
                if path.len() > start {
                    paths.push(path.clone());
                }
                if word == "}" {
                    group_starts.pop();
                }
                path.truncate(group_starts[group_starts.len() - 1]);
            }
            name => path.push(name.into()),
        }
    }
    paths
}

/// The paths in a file that begin with `crate`, `super` or `self`, but for those of its tests.
fn own_paths(file: &Path) -> Vec<Module> {
    let text = std::fs::read_to_string(file).unwrap();
    let lines = text
        .lines()
        .take_while(|line| !["mod tests {", "#[test]"].contains(line));
    let code: String = lines
        .filter(|line| !line.trim().starts_with("//"))
        .collect();
    let starts = ["crate::", "super::", "self::"].map(|word| code.match_indices(word));
    let path_at = |(at, _): (usize, &str)| {
        let is_end = |c: char| match code[..at].ends_with("use ") {
            true => c == ';',
            false => !(c.is_alphanumeric() || "_:".contains(c)),
        };
        code[at..]
            .split(is_end)
            .next()
            .filter(|_| !code[..at].ends_with(':'))
    };
    let statements = starts.into_iter().flatten().filter_map(path_at);
    statements.flat_map(paths_of).collect()
}

/// Each module of a crate, with each other module that its code names.
fn imports(source: &Path) -> BTreeSet<(Module, Module)> {
    let mut files = files_below(source, ".rs");
    files.retain(|file| !file.ends_with("tests.rs") && !file.ends_with("testing.rs"));
    let modules: BTreeSet<Module> = files.iter().map(|file| module_of(file, source)).collect();
    let mut imports = BTreeSet::new();
    for file in &files {
        let module = module_of(file, source);
        for path in own_paths(file) {
            let mut target = module.clone();
            for name in path {
                match name.as_str() {
                    "crate" => target.clear(),
                    "super" => drop(target.pop()),
                    "self" => {}
                    _ => target.push(name),
                }
            }
            while !modules.contains(&target) {
                target.pop();
            }
            imports.extend((target != module).then(|| (module.clone(), target)));
        }
    }
    imports
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut count = 0;
    for library in files_below(&in_project("crates"), "src/lib.rs")
        .into_iter()
        .chain([in_project("src/lib.rs")])
    {
        let mut left = imports(library.parent().unwrap());
        count += left.len();
        // An import lies on a circle only if something leads to it, and something on from it.
        loop {
            let (from, to): (BTreeSet<Module>, BTreeSet<Module>) = left.iter().cloned().unzip();
            let before = left.len();
            left.retain(|(importer, imported)| to.contains(importer) && from.contains(imported));
            if left.len() == before {
                break;
            }
        }
        assert_eq!(left, BTreeSet::new(), "{library:?}");
    }
    assert!(count > 500);
}

#[test]
fn modules_import_only_from_below() {
    for (source, layers) in LAYERS {
        let layer = |name: &String| {
            layers
                .split(' ')
                .position(|layer| layer == name)
                .expect(name)
        };
        for (from, to) in imports(&in_project(source)) {
            if let (Some(above), Some(below)) = (from.first(), to.first()) {
                assert!(layer(above) >= layer(below), "{from:?} imports {to:?}");
            }
        }
    }
}
