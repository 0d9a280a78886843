//! Hands one configuration's values to a study, and notes which it reads: only those are part of
//! the run.

use std::any::Any;
use std::fmt::{Debug, Display, Write};
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use super::document::Document;
use super::key::Value;
use super::settings::{Item, Setting, Settings};
use base::error::{Error, Result};
use numeric::memo::{CacheKey, Memo};

pub(super) const PARAMS: &str = "problem.params.";

#[derive(Clone)]
pub struct Parameter {
    pub name: Arc<str>,
    pub value: Value,
    /// Defaults stay out of the run's id, so that spelling one out, or adding a key in a later
    /// release, changes nothing.
    pub is_default: bool,
}

/// What all configurations of a manifest share.
pub(super) struct Common<'a> {
    pub document: &'a Document,
    pub defaults: Settings,
    pub memo: Memo,
}

pub struct Reader<'a> {
    common: &'a Common<'a>,
    pub(super) given: &'a [(&'a Setting, &'a Item)],
    pub(super) inherited: Option<&'a Settings>,
    pub(super) record: Record,
}

/// What a study has read of one configuration.
#[derive(Default)]
pub(super) struct Record {
    pub parameters: Vec<Parameter>,
    /// What the cache must know beside the parameters, such as the contents of files.
    pub stamps: String,
    /// Notes on what was taken from each file.
    pub readings: Vec<String>,
    /// Guesses about the files that may be wrong.
    pub doubts: Vec<String>,
    /// For each file, a checksum and the name.
    pub inputs: Vec<String>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(common: &'a Common, given: &'a [(&'a Setting, &'a Item)]) -> Self {
        Self {
            common,
            given,
            inherited: None,
            record: Record {
                parameters: Vec::with_capacity(32),
                ..Record::default()
            },
        }
    }

    /// Makes a built-in problem's settings the defaults.
    pub fn inherit(&mut self, settings: &'a Settings) {
        self.inherited = Some(settings);
    }

    pub(super) fn given(&self, name: &str) -> Option<(&'a Setting, &'a Item)> {
        self.given
            .iter()
            .copied()
            .find(|(setting, _)| &*setting.name == name)
    }

    fn default(&self, name: &str) -> Option<(&'a Setting, &'a Item)> {
        let setting = self
            .inherited
            .and_then(|settings| settings.get(name))
            .or_else(|| self.common.defaults.get(name))?;
        Some((setting, &setting.items[0]))
    }

    /// The value that a key would have, which does not count as reading it.
    pub(super) fn given_or_default(&self, name: &str) -> Option<&'a Item> {
        Some(self.given(name).or(self.default(name))?.1)
    }

    /// Whether the user set this key. Asking does not make it part of the run.
    pub fn is_given(&self, name: &str) -> bool {
        self.given(name).is_some()
    }

    pub fn differs_from_default(&self, name: &str) -> bool {
        let default = self.default(name).map(|(_, item)| &item.value);
        self.given(name)
            .is_some_and(|(_, item)| Some(&item.value) != default)
    }

    pub fn is_set_to(&self, name: &str, word: &str) -> bool {
        self.word(name) == Some(word)
    }

    /// The text that the user gave this key, which does not count as reading it.
    pub fn word(&self, name: &str) -> Option<&str> {
        match &self.given(name)?.1.value {
            Value::Text(word) => Some(word),
            _ => None,
        }
    }

    /// What the library's user gave in place of this key. Its label becomes the key's value.
    pub fn supplied<T: Any + Send + Sync>(&mut self, name: &str) -> Option<Arc<T>> {
        let supplied = self.common.document.supplied.get(name)?;
        self.note(
            name.into(),
            Value::Text(supplied.label.as_str().into()),
            false,
        );
        if let Some(stamp) = &supplied.stamp {
            self.note_input(&format!("{name} {}", supplied.label), stamp);
        }
        supplied.value.clone().downcast().ok()
    }

    /// An array or a table that was [`Self::supplied`], or the fault that was found in it.
    pub fn supplied_data<T: Any + Send + Sync>(&mut self, name: &str) -> Result<Option<Arc<T>>> {
        let data = self.supplied::<Result<Arc<T>>>(name);
        data.map(|data| Result::clone(&data)).transpose()
    }

    /// What the further words of a key stand for.
    pub fn words<T: Any + Send + Sync>(&self, name: &str) -> Option<Arc<T>> {
        let words = self
            .common
            .document
            .words
            .as_ref()
            .filter(|words| words.key == name)?;
        words.meanings.clone().downcast().ok()
    }

    /// Whether the user set this key, or gave a value in its place.
    pub fn has(&self, name: &str) -> bool {
        self.is_given(name) || self.is_supplied(name)
    }

    pub fn is_supplied(&self, name: &str) -> bool {
        self.common.document.supplied.contains_key(name)
    }

    /// The keys that the user has set, or given a value in place of.
    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        let given = self.given.iter().map(|(setting, _)| &*setting.name);
        given.chain(self.common.document.supplied.keys().map(String::as_str))
    }

    /// Whether the user's axis for this key includes this word.
    pub fn offers(&self, name: &str, word: &str) -> bool {
        self.given(name).is_some_and(|(setting, _)| {
            setting
                .items
                .iter()
                .any(|item| item.value == Value::Text(word.into()))
        })
    }

    /// How many values the user's axis for this key has, if all are plain numbers; and zero otherwise.
    pub fn numbers_on_axis(&self, name: &str) -> usize {
        let items = self
            .given(name)
            .map_or(&[][..], |(setting, _)| &setting.items);
        let is_number = |item: &Item| item.value.to_string().parse::<f64>().is_ok();
        usize::from(items.iter().all(is_number)) * items.len()
    }

    pub fn get(&mut self, name: &str) -> Option<Value> {
        let given = self.given(name);
        let default = self.default(name);
        let (setting, item) = given.or(default)?;
        Some(self.note(
            setting.name.clone(),
            item.value.clone(),
            default.is_some_and(|default| default.1.value == item.value),
        ))
    }

    /// The value of a key whose default depends on other keys.
    pub fn get_or(&mut self, name: &str, default: Value) -> Value {
        if self
            .inherited
            .is_some_and(|settings| settings.get(name).is_some())
        {
            return self.get(name).unwrap_or(default);
        }
        let value = self.given(name).map_or(&default, |(_, item)| &item.value);
        self.note(name.into(), value.clone(), *value == default)
    }

    /// The value of a key that is no parameter. It stays out of the run's id, but the cache tells
    /// its values apart.
    pub fn incidental(&mut self, name: &str) -> Option<Value> {
        let (_, item) = self.given(name)?;
        _ = write!(self.record.stamps, "{name}={}", item.value);
        Some(self.note(name.into(), item.value.clone(), true))
    }

    /// Reads a key that only says how to show the results. Neither ids nor the cache know it.
    pub fn shown(&mut self, name: &str) {
        if let Some((_, item)) = self.given(name) {
            self.note(name.into(), item.value.clone(), true);
        }
    }

    /// The keys that the user has set in a table of names, each with its own name.
    pub fn names_in(&self, table: &str) -> Vec<(String, String)> {
        let within = |(setting, _): &(&Setting, &Item)| {
            let own = setting.name.strip_prefix(table)?.strip_prefix('.')?;
            Some((setting.name.to_string(), own.to_owned()))
        };
        self.given.iter().filter_map(within).collect()
    }

    /// The folder that the manifest's paths start from.
    pub fn folder(&self) -> &Path {
        &self.common.document.folder
    }

    /// Gives a key the value that follows from others, whatever the user wrote.
    pub fn derive(&mut self, name: &str, value: Value) {
        self.note(name.into(), value, true);
    }

    /// Makes a key part of the run, with the value that it had when first read.
    fn note(&mut self, name: Arc<str>, value: Value, is_default: bool) -> Value {
        let parameters = &mut self.record.parameters;
        if !parameters.iter().any(|parameter| parameter.name == name) {
            parameters.push(Parameter {
                name,
                value: value.clone(),
                is_default,
            });
        }
        value
    }

    pub fn require(&mut self, name: &str) -> Result<Value> {
        self.get(name).ok_or_else(|| self.missing(name))
    }

    pub(super) fn missing(&self, name: &str) -> Error {
        Error::new(format!(
            "{}: `{name}` is missing; add it",
            self.common.document.label
        ))
    }

    pub fn optional_real(&mut self, name: &str) -> Option<f64> {
        self.get(name)?.number()
    }

    pub fn real(&mut self, name: &str) -> Result<f64> {
        self.optional_real(name).ok_or_else(|| self.missing(name))
    }

    pub fn whole(&mut self, name: &str) -> Result<u64> {
        Ok(self.real(name)? as u64)
    }

    pub fn whole_or(&mut self, name: &str, default: u64) -> u64 {
        self.get_or(name, Value::Whole(default))
            .number()
            .map_or(default, |value| value as u64)
    }

    pub fn flag(&mut self, name: &str) -> bool {
        self.optional_flag(name) == Some(true)
    }

    pub fn optional_flag(&mut self, name: &str) -> Option<bool> {
        self.get(name).map(|flag| flag == Value::Flag(true))
    }

    pub fn text(&mut self, name: &str) -> Result<String> {
        Ok(self.require(name)?.to_string())
    }

    /// The variant of an enum that a key names. The key's kind must list that enum's variants.
    pub fn choice<T: FromStr>(&mut self, name: &str) -> Result<T> {
        let value = self.require(name)?;
        self.parse_choice(name, &value)
    }

    pub fn optional_choice<T: FromStr>(&mut self, name: &str) -> Result<Option<T>> {
        let value = self.get(name);
        value
            .map(|value| self.parse_choice(name, &value))
            .transpose()
    }

    /// The variant that a key names, where its default depends on other keys.
    pub fn choice_or<T: FromStr + Display>(&mut self, name: &str, default: T) -> Result<T> {
        let value = self.get_or(name, Value::Text(default.to_string().into()));
        self.parse_choice(name, &value)
    }

    fn parse_choice<T: FromStr>(&self, name: &str, value: &Value) -> Result<T> {
        let word = value.to_string();
        word.parse().map_err(|_| match &self.common.document.words {
            Some(own) if own.key == name && own.words.contains(&word) => self.error(
                &[name],
                format!("`{word}` is your own, which only a least-squares study takes; choose a built-in `{name}`"),
            ),
            _ => Error::internal(&format!("`{name}` offers `{word}`, which nothing reads")),
        })
    }

    /// An error that points at the first of these keys that the user set.
    pub fn error(&self, names: &[&str], message: impl Display) -> Error {
        match names.iter().find_map(|name| self.given(name)) {
            Some((_, item)) => item.place.error(message),
            None => Error::new(format!("{}: {message}", self.common.document.label)),
        }
    }

    /// Points an error at the key that led to it.
    fn locate(&self, name: &str, error: Error) -> Error {
        let located = self.error(&[name], &error);
        error.reworded(located)
    }

    /// Loads the file that a key names, once for the whole grid. `options` tells apart ways of
    /// reading it.
    pub fn file<T: Any + Send + Sync>(
        &mut self,
        name: &str,
        options: impl Debug,
        load: impl FnOnce(&Path) -> Result<T>,
    ) -> Result<Arc<T>> {
        let file = self.text(name)?;
        let path = self.folder().join(&file);
        let key = CacheKey::of(&path.to_string_lossy());
        let stamp = self
            .shared(key, || files::stamp(&path))
            .map_err(|error| self.locate(name, error))?;
        self.note_input(&file, &stamp);
        self.shared(key.and(options), || load(&path))
            .map_err(|error| self.locate(name, error))
    }

    /// Notes something that was read, with a stamp of its contents.
    fn note_input(&mut self, name: &str, stamp: &str) {
        self.record.stamps.push_str(stamp);
        let line = format!("{} {name}", &blake3::hash(stamp.as_bytes()).to_hex()[..16]);
        if !self.record.inputs.contains(&line) {
            self.record.inputs.push(line);
        }
    }

    /// A value that is built once for the whole grid.
    pub fn shared<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        Ok(self.common.memo.get(key, build, |_| 0)?.0)
    }

    /// Names something that runs can share by the keys that it depends on. A table's name, such as
    /// `problem`, stands for all of its keys.
    pub fn cache_key(&self, names: &[&str]) -> CacheKey {
        self.cache_key_without(names, &[])
    }

    /// A [`Self::cache_key`] that leaves out some keys or tables.
    pub fn cache_key_without(&self, names: &[&str], exceptions: &[&str]) -> CacheKey {
        let is_among = |names: &[&str], key: &str| {
            let mut rests = names.iter().filter_map(|name| key.strip_prefix(name));
            rests.any(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        let mut lines: Vec<String> = self
            .given
            .iter()
            .filter(|(setting, _)| {
                is_among(names, &setting.name) && !is_among(exceptions, &setting.name)
            })
            .map(|(setting, item)| format!("{}={}\0", setting.name, item.value))
            .collect();
        lines.sort_unstable();
        CacheKey::of(&lines.concat())
    }
}
