//! Expands a manifest into runs, and validates every one of them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::document::{Document, Words};
use super::grid::{Configuration, Grid, Run, same_names};
use super::key::{Key, Value};
use super::mistakes::Mistakes;
use super::patterns::{self, Patterns};
use super::proofreading::proofread;
use super::reader::{Common, PARAMS, Parameter, Reader, Record};
use super::settings::{Item, MAX_RUNS, SEEDS, Setting, Settings};
use base::error::{Error, Result, bail, excerpt, suggest};
use numeric::memo::Memo;
use numeric::parallel;
use numeric::tensor::combinations;
use table::make_distinct;

/// Configurations that are validated together, in parallel.
const WAVE: usize = 1024;
/// Notes say how so many curves were read, and count the rest.
const READINGS_NOTED: usize = 3;
/// After so many configurations that are refused, the rest would only repeat their mistakes.
const MOST_REFUSED: usize = 200;

/// A study's way to read one configuration.
pub struct Reading<'a, F> {
    pub study: &'a str,
    pub keys: &'a [Key],
    pub matches_of: Patterns,
    pub resolve: F,
}

/// The first axis written varies slowest, and the seed fastest. `mistakes` are those found so far.
pub fn expand<J: Send>(
    document: &Document,
    reading: &Reading<impl Fn(&mut Reader) -> Result<J> + Sync>,
    mut mistakes: Mistakes,
) -> Result<Grid<J>> {
    let keys = reading.keys;
    let mut cases = document.cases(keys, &mut mistakes);
    let exclusions = document.exclusions(keys, &mut mistakes);
    let common = Common {
        document,
        defaults: defaults(keys)?,
        // The configurations hold these values anyway, so their bytes need no limit.
        memo: Memo::new(128, usize::MAX),
    };
    for case in &mut cases {
        if mistakes.is_empty() {
            mistakes.note(patterns::widen(case, keys, &common, reading.matches_of));
        }
    }
    mistakes.note(check_size(document, &cases));
    let mut expansion = Expansion::new(&common, &exclusions);
    // Without a key that was refused, the study would find fault with sound ones.
    if mistakes.is_empty() {
        cases
            .iter()
            .for_each(|case| expansion.add_case(case, reading, &mut mistakes));
    }
    if mistakes.is_empty() {
        mistakes.note(expansion.require_use());
    }
    if mistakes.is_empty() {
        expansion.note_unread(&cases, &mut mistakes);
    } else {
        proofread(document, &cases, keys, &mut mistakes);
    }
    mistakes.into_result().map(|()| expansion.finish(keys))
}

fn defaults(keys: &[Key]) -> Result<Settings> {
    let with_default = keys
        .iter()
        .chain([&SEEDS])
        .filter(|key| !key.default.is_empty());
    let text: String = with_default
        .map(|key| format!("{} = {}\n", key.name, key.default))
        .collect();
    Settings::parse("defaults", &text, keys)
}

/// What the study made of one combination of values.
struct Resolved<'a, J> {
    job: Result<J>,
    exclusions: Vec<&'a Settings>,
    hash: blake3::Hash,
    record: Record,
}

/// A grid as it grows.
struct Expansion<'a, J> {
    common: &'a Common<'a>,
    exclusions: &'a [Settings],
    grid: Grid<J>,
    /// The place of each configuration, by its id.
    places: HashMap<u64, usize>,
    run_ids: HashSet<u64>,
    readings: HashSet<String>,
    /// The keys that some configuration has read.
    read: BTreeSet<Arc<str>>,
    refused: usize,
}

impl<'a, J: Send> Expansion<'a, J> {
    fn new(common: &'a Common<'a>, exclusions: &'a [Settings]) -> Self {
        Self {
            common,
            exclusions,
            grid: Grid {
                configurations: Vec::new(),
                runs: Vec::new(),
                keys: Vec::new(),
                columns: Vec::new(),
                notes: Vec::new(),
            },
            places: HashMap::new(),
            run_ids: HashSet::new(),
            readings: HashSet::new(),
            read: BTreeSet::new(),
            refused: 0,
        }
    }

    fn add_case(
        &mut self,
        case: &Settings,
        reading: &Reading<impl Fn(&mut Reader) -> Result<J> + Sync>,
        mistakes: &mut Mistakes,
    ) {
        let Self {
            common, exclusions, ..
        } = *self;
        let axes: Vec<&Setting> = case.axes().collect();
        let seeds = case
            .get(SEEDS.name)
            .or(common.defaults.get(SEEDS.name))
            .map_or(&[][..], |setting| &setting.items);
        let resolve = |choice: &Vec<usize>| {
            let given: Vec<(&Setting, &Item)> = axes
                .iter()
                .zip(choice)
                .map(|(&axis, &k)| (axis, &axis.items[k]))
                .collect();
            let mut reader = Reader::new(common, &given);
            let job = (reading.resolve)(&mut reader);
            Resolved {
                exclusions: exclusions
                    .iter()
                    .filter(|exclusion| matches(exclusion, &reader, job.is_ok()))
                    .collect(),
                hash: digest(reading.study, &reader.record.parameters),
                record: reader.record,
                job,
            }
        };
        let mut choices = combinations(axes.iter().map(|axis| axis.items.len()).collect());
        while self.refused < MOST_REFUSED {
            let wave: Vec<_> = choices.by_ref().take(WAVE).collect();
            let resolved: Vec<_> = match wave.len() {
                0 => return,
                WAVE => match mistakes.note(parallel::map(WAVE, |k| Ok(resolve(&wave[k])))) {
                    Some(resolved) => resolved,
                    None => return,
                },
                _ => wave.iter().map(resolve).collect(),
            };
            for resolved in resolved {
                let added = self.add(resolved, seeds);
                self.refused += usize::from(mistakes.note(added).is_none());
            }
        }
    }

    fn add(&mut self, resolved: Resolved<J>, seeds: &[Item]) -> Result<()> {
        let Resolved {
            job,
            exclusions,
            hash,
            record,
        } = resolved;
        let grid = &mut self.grid;
        if grid
            .configurations
            .last()
            .is_none_or(|last| !same_names(&last.parameters, &record.parameters))
        {
            let names = record.parameters.iter().map(|parameter| &parameter.name);
            self.read.extend(names.cloned());
        }
        let is_excluded = |seed: &Item| {
            exclusions.iter().any(|exclusion| {
                exclusion
                    .get(SEEDS.name)
                    .is_none_or(|seeds| includes(seeds, &seed.value))
            })
        };
        if seeds.iter().all(is_excluded) {
            return Ok(());
        }
        let job = job?;
        let configuration = *self.places.entry(short(hash)).or_insert_with(|| {
            let stamp = if record.stamps.is_empty() {
                0
            } else {
                short(blake3::hash(record.stamps.as_bytes()))
            };
            grid.configurations.push(Configuration {
                id: short(hash),
                job,
                doubts: record.doubts,
                inputs: record.inputs,
                parameters: record.parameters,
                stamp,
            });
            grid.configurations.len() - 1
        });
        for note in record.readings {
            if self.readings.insert(note.clone()) && self.readings.len() <= READINGS_NOTED {
                grid.notes.push(note);
            }
        }
        for item in seeds.iter().filter(|seed| !is_excluded(seed)) {
            let Value::Whole(seed) = item.value else {
                continue;
            };
            let id = short(blake3::keyed_hash(hash.as_bytes(), &seed.to_le_bytes()));
            if self.run_ids.insert(id) {
                let cache_key = id ^ grid.configurations[configuration].stamp;
                grid.runs.push(Run {
                    configuration,
                    seed,
                    id,
                    cache_key,
                });
            }
        }
        Ok(())
    }

    /// Refuses a grid without runs, and one that leaves a value from memory unused.
    fn require_use(&self) -> Result<()> {
        let document = self.common.document;
        if self.grid.runs.is_empty() {
            bail!("{}: [[exclude]] drops every run; loosen it", document.label);
        }
        if let Some(Words { key, words, .. }) = &document.words {
            let is_used = |word: &String| {
                self.grid
                    .configurations
                    .iter()
                    .any(|ours| ours.value(key) == Some(&Value::Text(word.as_str().into())))
            };
            if !words.iter().any(is_used) {
                bail!(
                    "{}: no run uses `{}`; add it to `{key}` in a least-squares study",
                    document.label,
                    words.join("` or `")
                );
            }
        }
        let mut unread = document.supplied.iter().filter(|(name, supplied)| {
            let label = Value::Text(supplied.label.as_str().into());
            !(self.grid.configurations.iter()).any(|ours| ours.value(name) == Some(&label))
        });
        // A key within another that was supplied is a second form of the same thing.
        let is_form = |name: &str| {
            name.rsplit_once('.')
                .is_some_and(|(outer, _)| document.supplied.contains_key(outer))
        };
        if let Some((name, _)) = unread.find(|(name, _)| !is_form(name)) {
            let what = name.trim_end_matches(".file");
            bail!(
                "{}: these runs have no use for `{what}` from memory; leave it out, or change the \
                 study",
                document.label
            );
        }
        Ok(())
    }

    fn note_unread(&mut self, cases: &[Settings], mistakes: &mut Mistakes) {
        let mut noted = HashSet::new();
        for setting in cases.iter().flat_map(|case| &case.0) {
            let name = &setting.name;
            if &**name != SEEDS.name
                && !self.read.contains(name)
                && noted.insert(name)
                && !mistakes.is_full()
            {
                mistakes.note(refuse_if_parameter(setting, &self.read));
                self.grid
                    .notes
                    .push(format!("`{name}` has no effect on any run"));
            }
        }
    }

    fn finish(mut self, keys: &[Key]) -> Grid<J> {
        if let Some(more @ 1..) = self.readings.len().checked_sub(READINGS_NOTED) {
            self.grid
                .notes
                .insert(READINGS_NOTED, format!("read {more} more curves or files"));
        }
        for key in keys.iter().filter(|key| key.is_parameter) {
            let names = match key.name.contains('*') {
                true => self
                    .read
                    .iter()
                    .filter(|name| key.covers(name))
                    .cloned()
                    .collect(),
                false => vec![Arc::from(key.name)],
            };
            self.grid
                .keys
                .extend(names.into_iter().map(|name| (name, *key)));
        }
        self.grid.columns = self
            .grid
            .keys
            .iter()
            .map(|(name, _)| name.replace('.', "_"))
            .collect();
        make_distinct(self.grid.columns.iter_mut().collect());
        self.grid
    }
}

/// A parameter that no expression uses is nearly always a slip. Any other unread key gets only a note.
fn refuse_if_parameter(unread: &Setting, read: &BTreeSet<Arc<str>>) -> Result<()> {
    let Some(own) = unread.name.strip_prefix(PARAMS) else {
        return Ok(());
    };
    let used: Vec<&str> = read
        .iter()
        .filter_map(|name| name.strip_prefix(PARAMS))
        .collect();
    let advice = if used.is_empty() {
        "remove it".into()
    } else {
        suggest(own, used)
    };
    let own = excerpt(own);
    Err(unread.place.error(format!(
        "no expression uses the parameter `{own}`; {advice}"
    )))
}

/// Hashes the parameters that differ from their defaults. Ids rest on this, so it must never
/// change.
fn digest(study: &str, parameters: &[Parameter]) -> blake3::Hash {
    let mut lines: Vec<String> = parameters
        .iter()
        .filter(|parameter| !parameter.is_default)
        .map(|parameter| format!("{}={}\0", parameter.name, parameter.value))
        .collect();
    lines.sort_unstable();
    blake3::hash(format!("{study}\0{}", lines.concat()).as_bytes())
}

fn short(hash: blake3::Hash) -> u64 {
    hash.as_bytes()[..8]
        .iter()
        .fold(0, |short, &byte| short << 8 | u64::from(byte))
}

fn includes(setting: &Setting, value: &Value) -> bool {
    setting.items.iter().any(|item| item.value == *value)
}

/// Whether a configuration has all of an exclusion's values. One that the study refused is judged
/// by what was written, so that an exclusion can drop a combination that makes no sense.
fn matches(exclusion: &Settings, reader: &Reader, is_resolved: bool) -> bool {
    let value_of = |name: &str| {
        let mut read = reader.record.parameters.iter();
        match read.find(|parameter| &*parameter.name == name) {
            Some(parameter) => Some(&parameter.value),
            None if is_resolved => None,
            None => reader.given_or_default(name).map(|item| &item.value),
        }
    };
    let mut settings = exclusion.axes();
    settings.all(|setting| value_of(&setting.name).is_some_and(|value| includes(setting, value)))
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
