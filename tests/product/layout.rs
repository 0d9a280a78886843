//! The order of the modules, which docs/design.md explains.

use std::collections::BTreeSet;
use std::path::Path;

use crate::support::*;

/// From the bottom up. A module imports only from those before it.
const LAYERS: &str = "error warning memo numeric expr table problem diagnostics sampling \
                      regression paths gaussian solve input manifest results plot study store \
                      execute sql analysis cli api python";

type Module = Vec<String>;

fn module_of(file: &Path) -> Module {
    let relative = file
        .strip_prefix(in_project("src"))
        .unwrap()
        .with_extension("");
    let names = relative
        .iter()
        .map(|name| name.to_str().unwrap().to_owned());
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

/// Each module, with each other module that its code imports. Tests may import anything.
fn imports() -> BTreeSet<(Module, Module)> {
    let mut files = files_below(&in_project("src"), ".rs");
    files.retain(|file| !file.ends_with("tests.rs") && !file.ends_with("testing.rs"));
    let modules: BTreeSet<Module> = files.iter().map(|file| module_of(file)).collect();
    let mut imports = BTreeSet::new();
    for file in &files {
        let text = std::fs::read_to_string(file)
            .unwrap()
            .replace("\npub use ", "\nuse ");
        let statements = text
            .split("\nuse ")
            .skip(1)
            .filter_map(|rest| rest.split(';').next());
        for path in statements.flat_map(paths_of) {
            let mut target = module_of(file);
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
            if target != module_of(file) {
                imports.insert((module_of(file), target));
            }
        }
    }
    assert!(imports.len() > 500);
    imports
}

#[test]
fn no_two_files_import_each_other() {
    let imports = imports();
    let is_mutual = |(a, b): &&(Module, Module)| imports.contains(&(b.clone(), a.clone()));
    assert_eq!(imports.iter().find(is_mutual), None);
}

#[test]
fn modules_import_only_from_below() {
    let layer = |name: &String| {
        LAYERS
            .split_whitespace()
            .position(|layer| layer == name)
            .expect(name)
    };
    for (from, to) in imports() {
        if let (Some(above), Some(below)) = (from.first(), to.first()) {
            assert!(layer(above) >= layer(below), "{from:?} imports {to:?}");
        }
    }
}
