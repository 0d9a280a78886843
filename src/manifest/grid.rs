//! Expands a manifest into runs, and validates every one of them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::document::Document;
use super::key::{Key, Value};
use super::patterns::{self, Patterns};
use super::reader::{Common, Parameter, Reader, digest};
use super::settings::{Item, MAX_RUNS, SEEDS, Setting, Settings};
use crate::error::{Error, Result, bail, excerpt};
use crate::memo::Memo;
use crate::numeric::tensor::combinations;
use crate::table::Column;

/// Configurations that are validated together, in parallel.
const WAVE: usize = 1024;
/// Notes say how so many curves were read, and count the rest.
const READINGS_NOTED: usize = 3;

/// A run's parameters without its seed, and what the study made of them.
pub struct Configuration<J> {
    pub id: u64,
    pub job: J,
    parameters: Vec<Parameter>,
    /// Changes with the input files.
    stamp: u64,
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

    /// Those of these keys that differ from their defaults, each followed by a comma, for a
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
    pub notes: Vec<String>,
}

fn short(hash: blake3::Hash) -> u64 {
    hash.as_bytes()[..8]
        .iter()
        .fold(0, |short, &byte| short << 8 | u64::from(byte))
}

impl<J: Send> Grid<J> {
    /// The first axis written varies slowest, and the seed fastest.
    pub fn expand(
        document: &Document,
        study: &str,
        keys: &[Key],
        matches_of: Patterns,
        resolve: impl Fn(&mut Reader) -> Result<J> + Sync,
    ) -> Result<Self> {
        let mut cases = document.cases(keys)?;
        let exclusions = document.exclusions(keys)?;

        let defaults: String = keys
            .iter()
            .chain([&SEEDS])
            .filter(|key| !key.default.is_empty())
            .map(|key| format!("{} = {}\n", key.name, key.default))
            .collect();
        let common = Common {
            document,
            defaults: Settings::parse("defaults", &defaults, keys)?,
            // The configurations hold these values anyway, so their bytes need no limit.
            memo: Memo::new(32, usize::MAX),
        };
        for case in &mut cases {
            patterns::widen(case, keys, &common, matches_of)?;
        }
        check_size(document, &cases)?;
        let mut grid = Self {
            configurations: Vec::new(),
            runs: Vec::new(),
            keys: Vec::new(),
            notes: Vec::new(),
        };
        let mut places = HashMap::new();
        let mut run_ids = HashSet::new();
        let mut readings = HashSet::new();
        let mut read = BTreeSet::<Arc<str>>::new();

        for case in &cases {
            let axes: Vec<&Setting> = case
                .0
                .iter()
                .filter(|setting| &*setting.name != SEEDS.name)
                .collect();
            let seeds = case
                .get(SEEDS.name)
                .or(common.defaults.get(SEEDS.name))
                .map_or(&[][..], |setting| &setting.items);
            let resolve_one = |choice: Vec<usize>| {
                let given: Vec<(&Setting, &Item)> = axes
                    .iter()
                    .zip(choice)
                    .map(|(&axis, k)| (axis, &axis.items[k]))
                    .collect();
                let mut reader = Reader::new(&common, &given);
                let job = resolve(&mut reader);
                let matching: Vec<&Settings> = exclusions
                    .iter()
                    .filter(|exclusion| matches(exclusion, &reader, job.is_ok()))
                    .collect();
                (
                    job,
                    matching,
                    digest(study, reader.parameters.iter()),
                    reader.into_record(),
                )
            };
            let mut choices = combinations(axes.iter().map(|axis| axis.items.len()).collect());
            let waves = std::iter::from_fn(|| {
                Some(choices.by_ref().take(WAVE).collect::<Vec<_>>())
                    .filter(|wave| !wave.is_empty())
            });
            let resolve_all = |wave: Vec<_>| {
                if wave.len() < WAVE {
                    wave.into_iter().map(resolve_one).collect::<Vec<_>>()
                } else {
                    wave.into_par_iter().map(resolve_one).collect()
                }
            };
            for (job, matching, hash, record) in waves.flat_map(resolve_all) {
                let is_excluded = |seed: &Item| {
                    matching.iter().any(|exclusion| {
                        exclusion
                            .get(SEEDS.name)
                            .is_none_or(|seeds| includes(seeds, &seed.value))
                    })
                };
                if grid
                    .configurations
                    .last()
                    .is_none_or(|last| !same_names(&last.parameters, &record.parameters))
                {
                    read.extend(
                        record
                            .parameters
                            .iter()
                            .map(|parameter| parameter.name.clone()),
                    );
                }
                if seeds.iter().all(is_excluded) {
                    continue;
                }
                let job = job?;
                let configuration = *places.entry(short(hash)).or_insert_with(|| {
                    let stamp = if record.stamps.is_empty() {
                        0
                    } else {
                        short(blake3::hash(record.stamps.as_bytes()))
                    };
                    grid.configurations.push(Configuration {
                        id: short(hash),
                        job,
                        parameters: record.parameters,
                        stamp,
                    });
                    grid.configurations.len() - 1
                });
                for note in record.readings {
                    if readings.insert(note.clone()) && readings.len() <= READINGS_NOTED {
                        grid.notes.push(note);
                    }
                }
                for item in seeds.iter().filter(|seed| !is_excluded(seed)) {
                    let Value::Whole(seed) = item.value else {
                        continue;
                    };
                    let id = short(blake3::keyed_hash(hash.as_bytes(), &seed.to_le_bytes()));
                    if run_ids.insert(id) {
                        grid.runs.push(Run {
                            configuration,
                            seed,
                            id,
                            cache_key: id ^ grid.configurations[configuration].stamp,
                        });
                    }
                }
            }
        }
        if grid.runs.is_empty() {
            bail!("{}: [[exclude]] drops every run; loosen it", document.label);
        }
        if let Some(name) = document
            .supplied
            .keys()
            .find(|name| !read.contains(**name) && name.ends_with(".file"))
        {
            let what = name.trim_end_matches(".file");
            bail!(
                "{}: these runs have no use for `{what}` from memory; leave it out, or change the \
                 study",
                document.label
            );
        }
        if readings.len() > READINGS_NOTED {
            grid.notes.push(format!(
                "read {} more curves",
                readings.len() - READINGS_NOTED
            ));
        }
        let read: Vec<Arc<str>> = read.into_iter().collect();
        for setting in cases
            .iter()
            .flat_map(|case| &case.0)
            .filter(|setting| &*setting.name != SEEDS.name && !read.contains(&setting.name))
        {
            Reader::unused_parameter(setting, &read).map_or(Ok(()), Err)?;
            let note = format!("`{}` has no effect on any run", setting.name);
            if !grid.notes.contains(&note) {
                grid.notes.push(note);
            }
        }
        let names = |key: &Key| {
            if key.name.ends_with('*') {
                read.iter()
                    .filter(|name| key.covers(name))
                    .cloned()
                    .collect()
            } else {
                vec![key.name.into()]
            }
        };
        grid.keys = keys
            .iter()
            .filter(|key| key.is_parameter)
            .flat_map(|key| names(key).into_iter().map(|name| (name, *key)))
            .collect();
        Ok(grid)
    }

    /// One cell for each key, named with `_` for `.`; all null without a configuration.
    pub fn parameter_columns(
        &self,
        configuration: Option<&Configuration<J>>,
    ) -> impl Iterator<Item = (String, Column)> {
        self.keys.iter().map(move |(name, key)| {
            (
                name.replace('.', "_"),
                key.kind
                    .column(configuration.and_then(|ours| ours.value(name))),
            )
        })
    }

    /// The keys on which the configurations differ.
    pub fn varying_keys(&self) -> Vec<&str> {
        let first = &self.configurations[0];
        let mut varying = HashSet::new();
        for other in &self.configurations[1..] {
            if same_names(&first.parameters, &other.parameters) {
                varying.extend(
                    first
                        .parameters
                        .iter()
                        .zip(&other.parameters)
                        .filter(|(a, b)| a.value != b.value)
                        .map(|(a, _)| &a.name),
                );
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

fn same_names(a: &[Parameter], b: &[Parameter]) -> bool {
    a.iter()
        .map(|parameter| &parameter.name)
        .eq(b.iter().map(|parameter| &parameter.name))
}

fn includes(setting: &Setting, value: &Value) -> bool {
    setting.items.iter().any(|item| item.value == *value)
}

/// Whether a configuration has all of an exclusion's values. One that the study refused is judged
/// by what was written, so that an exclusion can drop a combination that makes no sense.
fn matches(exclusion: &Settings, reader: &Reader, resolved: bool) -> bool {
    exclusion
        .0
        .iter()
        .filter(|setting| &*setting.name != SEEDS.name)
        .all(|setting| {
            let read = reader
                .parameters
                .iter()
                .find(|parameter| parameter.name == setting.name)
                .map(|parameter| &parameter.value);
            let written = || {
                reader
                    .given
                    .iter()
                    .find(|given| given.0.name == setting.name)
                    .map(|given| &given.1.value)
                    .or(reader.default_value(&setting.name))
            };
            read.or_else(|| written().filter(|_| !resolved))
                .is_some_and(|value| includes(setting, value))
        })
}

fn check_size(document: &Document, cases: &[Settings]) -> Result<()> {
    let size: f64 = cases
        .iter()
        .map(|case| {
            case.0
                .iter()
                .map(|setting| setting.items.len() as f64)
                .product::<f64>()
        })
        .sum();
    if size <= MAX_RUNS as f64 {
        return Ok(());
    }
    let message = format!(
        "the grid has {size:.1e} runs, and the limit is {MAX_RUNS}; shorten an axis, or split the \
         manifest"
    );
    let longest = cases
        .iter()
        .flat_map(|case| &case.0)
        .max_by_key(|setting| setting.items.len());
    Err(longest.map_or_else(
        || Error::new(format!("{}: {message}", document.label)),
        |setting| setting.place.error(&message),
    ))
}
