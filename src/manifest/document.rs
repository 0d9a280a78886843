//! A manifest as written, with the overrides from the command line.

use std::any::Any;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::key::{Key, Kind};
use super::mistakes::Mistakes;
use super::settings::{SEEDS, Settings, TOP_LEVEL};
use super::syntax::{self, Entry, Node, Raw};
use base::error::{Error, Result, bail, excerpt, suggest};
use files::text;

const MAX_BYTES: u64 = 32 << 20;
/// The most bytes in the name of a results folder.
const LONGEST_NAME: usize = 200;

/// A value from memory that no manifest could spell, such as a matrix.
pub struct Supplied {
    /// Stands for the value in the tables and in run ids.
    pub label: String,
    /// Changes whenever the value does; `None` if nothing can tell, as with a function.
    pub stamp: Option<String>,
    pub value: Arc<dyn Any + Send + Sync>,
}

/// Further words for a key that takes a choice, and what they stand for. Nothing can tell when that has changed.
pub struct Words {
    pub key: &'static str,
    pub words: Vec<String>,
    pub meanings: Arc<dyn Any + Send + Sync>,
}

pub struct Document {
    /// Where the manifest was, for messages.
    pub label: String,
    /// File paths are relative to this.
    pub folder: PathBuf,
    pub text: String,
    /// Each as `KEY=VALUE`.
    pub overrides: Vec<String>,
    /// What the library's user gave in place of a key, by the key's name.
    pub supplied: HashMap<String, Supplied>,
    pub words: Option<Words>,
    entries: Vec<Entry>,
    override_entries: Vec<Entry>,
}

impl Document {
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::parse(
            &path.display().to_string(),
            path.parent().unwrap_or(Path::new("")),
            text::read(path, MAX_BYTES)?,
            overrides,
        )
    }

    pub fn parse(label: &str, folder: &Path, text: String, overrides: &[String]) -> Result<Self> {
        let override_entries = overrides
            .iter()
            .map(|text| syntax::parse("--set", override_as_toml(text)?))
            .collect::<Result<Vec<_>>>()?
            .concat();
        let entries = syntax::parse(label, text.clone())?;
        Ok(Self {
            label: label.into(),
            folder: folder.into(),
            text,
            overrides: overrides.into(),
            supplied: HashMap::new(),
            words: None,
            entries,
            override_entries,
        })
    }

    fn outer<'a>(&'a self, name: &'a str) -> impl DoubleEndedIterator<Item = &'a Entry> {
        self.entries
            .iter()
            .chain(&self.override_entries)
            .filter(move |entry| entry.name == name)
    }

    fn outer_text<'a>(&'a self, name: &'a str) -> Result<Option<(String, &'a Node)>> {
        let Some(entry) = self.outer(name).next_back() else {
            return Ok(None);
        };
        let text = Kind::Text.check(name, &entry.node)?.to_string();
        Ok(Some((text, &entry.node)))
    }

    /// Whether finished runs can be trusted to be what the same runs would give now.
    pub fn allows_cache(&self) -> bool {
        self.words.is_none()
            && self
                .supplied
                .values()
                .all(|supplied| supplied.stamp.is_some())
    }

    /// A study's keys, where one that has further words takes any text. It is for the study to check that.
    pub fn widen(&self, mut keys: Vec<Key>) -> Result<Vec<Key>> {
        let Some(Words {
            key: name, words, ..
        }) = &self.words
        else {
            return Ok(keys);
        };
        for key in keys.iter_mut().filter(|key| key.name == *name) {
            let Kind::Choice(ours) = key.kind else {
                continue;
            };
            if let Some(word) = words.iter().find(|word| {
                ours.contains(&word.as_str()) || word.is_empty() || word.trim() != *word
            }) {
                bail!(
                    "`{name}` cannot have a further value `{}`; choose a name that is not taken, with no spaces around it",
                    excerpt(word)
                );
            }
            key.kind = Kind::Text;
        }
        Ok(keys)
    }

    /// Safe to use as the name of a folder.
    pub fn name(&self) -> Result<String> {
        match self.outer_text("name")? {
            None => Ok(Path::new(&self.label)
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()),
            Some((name, node))
                if name.trim_matches('.').is_empty()
                    || name.contains(['/', '\\'])
                    || name.contains(char::is_control)
                    || name.len() > LONGEST_NAME =>
            {
                Err(node.place.error(
                    "`name` names the results folder, so it must be a plain file name; use --out \
                     for a path",
                ))
            }
            Some((name, _)) => Ok(name),
        }
    }

    pub fn description(&self) -> Result<String> {
        Ok(self
            .outer_text("description")?
            .map(|found| found.0)
            .unwrap_or_default())
    }

    /// The place of the manifest's study among `studies`, the first of which is the default.
    pub fn study(&self, studies: &[&str]) -> Result<usize> {
        let Some((name, node)) = self.outer_text("study")? else {
            return Ok(0);
        };
        let unknown = || {
            node.place.error(format!(
                "`study` cannot be `{}`; {}",
                excerpt(&name),
                suggest(&name, studies.iter().copied())
            ))
        };
        studies
            .iter()
            .position(|study| *study == name)
            .ok_or_else(unknown)
    }

    /// A top-level table that is no part of any run.
    pub fn side_table(&self, name: &str, keys: &[Key]) -> Result<Settings> {
        let mut mistakes = Mistakes::default();
        let settings = merged(self.outer(name), keys, &mut mistakes);
        mistakes.into_result()?;
        match settings
            .0
            .iter()
            .find(|setting| setting.items.len() > 1 && !setting.name.ends_with("options"))
        {
            Some(setting) => Err(setting
                .place
                .error(format!("`{}` takes one value", setting.name))),
            None => Ok(settings),
        }
    }

    /// The settings of each case. Overrides win over the cases too.
    pub(super) fn cases(&self, keys: &[Key], mistakes: &mut Mistakes) -> Vec<Settings> {
        let mut inner = |entries: &[Entry]| {
            let of_runs = entries.iter().filter(|entry| !is_outer(&entry.name));
            merged(of_runs, keys, mistakes)
        };
        let base = inner(&self.entries);
        let overrides = inner(&self.override_entries);
        let mut cases = self.repeated("case", keys, mistakes);
        if cases.is_empty() {
            cases.push(Settings::default());
        }
        let complete = |case: Settings| {
            let mut settings = base.clone();
            settings.overlay(&case);
            settings.overlay(&overrides);
            settings
        };
        cases.into_iter().map(complete).collect()
    }

    pub(super) fn exclusions(&self, keys: &[Key], mistakes: &mut Mistakes) -> Vec<Settings> {
        self.repeated("exclude", keys, mistakes)
    }

    fn repeated(&self, name: &str, keys: &[Key], mistakes: &mut Mistakes) -> Vec<Settings> {
        let tables = mistakes.note(self.tables(name)).unwrap_or_default();
        tables
            .iter()
            .map(|entries| Settings::flatten(entries, keys, mistakes))
            .collect()
    }

    /// The entries of each `[[name]]`.
    fn tables(&self, name: &str) -> Result<Vec<Vec<Entry>>> {
        let is_exclusion = name == "exclude";
        let Some(entry) = self.outer(name).next_back() else {
            return Ok(Vec::new());
        };
        let misshapen = || {
            entry.place.error(format!(
                "write each one as [[{name}]], in double brackets, with at least one key"
            ))
        };
        let Raw::List(tables) = &entry.node.raw else {
            return Err(misshapen());
        };
        let entries = |table: &Node| match &table.raw {
            Raw::Table(entries) if is_exclusion && entries.is_empty() => Err(misshapen()),
            Raw::Table(entries) => {
                let mut entries = entries.clone();
                entries
                    .iter_mut()
                    .filter(|entry| is_exclusion && entry.name == "seed")
                    .for_each(|entry| entry.name.push('s'));
                Ok(entries)
            }
            _ => Err(misshapen()),
        };
        tables.iter().map(entries).collect()
    }

    /// The manifest with the overrides written into it.
    pub fn as_run(&self) -> Result<String> {
        if self.overrides.is_empty() {
            return Ok(self.text.clone());
        }
        let parse = |text: &str| {
            text.parse::<toml::Table>()
                .map_err(|error| Error::new(format!("{}: {}", self.label, error.message())))
        };
        let mut table = parse(&self.text)?;
        for text in &self.overrides {
            let change = parse(&override_as_toml(text)?)?;
            let cases = table
                .get_mut("case")
                .and_then(toml::Value::as_array_mut)
                .into_iter()
                .flatten()
                .filter_map(toml::Value::as_table_mut);
            cases
                .filter(|_| !change.keys().any(|name| is_outer(name)))
                .for_each(|case| merge_tables(case, &change));
            merge_tables(&mut table, &change);
        }
        Ok(table.to_string())
    }
}

/// Whether a top-level key says something of the whole manifest, and nothing of a run.
fn is_outer(name: &str) -> bool {
    name != SEEDS.name && TOP_LEVEL.contains(&name)
}

fn merged<'a>(
    entries: impl Iterator<Item = &'a Entry>,
    keys: &[Key],
    mistakes: &mut Mistakes,
) -> Settings {
    let mut settings = Settings::default();
    for entry in entries {
        settings.overlay(&Settings::flatten(
            std::slice::from_ref(entry),
            keys,
            mistakes,
        ));
    }
    settings
}

fn merge_tables(table: &mut toml::Table, change: &toml::Table) {
    for (name, new) in change {
        match (table.get_mut(name), new) {
            (Some(toml::Value::Table(old)), toml::Value::Table(new))
                if name != "seeds" && !new.contains_key("from") =>
            {
                merge_tables(old, new)
            }
            _ => drop(table.insert(name.clone(), new.clone())),
        }
    }
}

/// The value is TOML if it reads as such. Otherwise it is a string, or a list of bare words.
fn override_as_toml(text: &str) -> Result<String> {
    let Some((key, value)) = text
        .split_once('=')
        .map(|(key, value)| (key.trim(), value.trim()))
    else {
        bail!(
            "--set {}: write KEY=VALUE, as in --set sampling.samples=1000",
            excerpt(text)
        );
    };
    let quoted = |word: &str| {
        if word.parse::<toml::Value>().is_ok() {
            word.to_owned()
        } else {
            toml::Value::from(word).to_string()
        }
    };
    let value = match value
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
    {
        Some(words)
            if value.parse::<toml::Value>().is_err() && !words.contains(['[', '(', '"']) =>
        {
            format!(
                "[{}]",
                words
                    .split(',')
                    .map(|word| quoted(word.trim()))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
        _ if value.starts_with(['[', '{', '"']) => value.to_owned(),
        _ => quoted(value),
    };
    Ok(format!("{key} = {value}"))
}
