//! The runs of a manifest.

use std::collections::HashSet;
use std::sync::Arc;

use super::key::{Key, Value};
use super::reader::Parameter;
use base::error::excerpt;
use table::Column;

/// A run's parameters without its seed, and what the study made of them.
pub struct Configuration<J> {
    pub id: u64,
    pub job: J,
    /// Guesses about its files that may be wrong.
    pub doubts: Vec<String>,
    /// For each of its files, a checksum and the name.
    pub inputs: Vec<String>,
    pub(super) parameters: Vec<Parameter>,
    /// Changes with the input files.
    pub(super) stamp: u64,
}

impl<J> Configuration<J> {
    pub fn value(&self, name: &str) -> Option<&Value> {
        self.parameters
            .iter()
            .find(|parameter| &*parameter.name == name)
            .map(|parameter| &parameter.value)
    }

    /// Each key that the study read, with its value.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.parameters
            .iter()
            .map(|parameter| (&*parameter.name, &parameter.value))
    }

    /// The keys among these that differ from their defaults, each followed by a comma, for a
    /// message.
    pub fn describe(&self, keys: &[&str]) -> String {
        let chosen = self
            .parameters
            .iter()
            .filter(|parameter| !parameter.is_default && keys.contains(&&*parameter.name));
        chosen
            .map(|parameter| {
                format!(
                    "{} = {}, ",
                    parameter.name,
                    excerpt(&parameter.value.to_string())
                )
            })
            .collect()
    }
}

#[derive(Clone, Copy)]
pub struct Run {
    pub configuration: usize,
    pub seed: u64,
    pub id: u64,
    /// Names the run's result in the cache: the id, and the contents of the input files.
    pub cache_key: u64,
}

pub struct Grid<J> {
    pub configurations: Vec<Configuration<J>>,
    pub runs: Vec<Run>,
    /// Every parameter of the study, with the user's own in place of the wildcard.
    pub keys: Vec<(Arc<str>, Key)>,
    /// The column of each: its name with `_` for `.`.
    pub(super) columns: Vec<String>,
    pub notes: Vec<String>,
}

impl<J> Grid<J> {
    /// One cell for each key; all null without a configuration.
    pub fn parameter_columns(
        &self,
        configuration: Option<&Configuration<J>>,
    ) -> impl Iterator<Item = (String, Column)> {
        let named = self.keys.iter().zip(&self.columns);
        named.map(move |((name, key), column)| {
            let value = configuration.and_then(|ours| ours.value(name));
            (column.clone(), key.kind.column(value))
        })
    }

    /// The keys on which the configurations differ.
    pub fn varying_keys(&self) -> Vec<&str> {
        let first = &self.configurations[0];
        let mut varying = HashSet::new();
        for other in &self.configurations[1..] {
            if same_names(&first.parameters, &other.parameters) {
                let pairs = first.parameters.iter().zip(&other.parameters);
                let differing = pairs.filter(|(a, b)| a.value != b.value);
                varying.extend(differing.map(|(a, _)| &a.name));
            } else {
                let names = first
                    .parameters
                    .iter()
                    .chain(&other.parameters)
                    .map(|parameter| &parameter.name);
                varying.extend(names.filter(|name| first.value(name) != other.value(name)));
            }
        }
        self.keys
            .iter()
            .filter(|(name, _)| varying.contains(name))
            .map(|(name, _)| &**name)
            .collect()
    }
}

pub(super) fn same_names(a: &[Parameter], b: &[Parameter]) -> bool {
    a.iter()
        .map(|parameter| &parameter.name)
        .eq(b.iter().map(|parameter| &parameter.name))
}
