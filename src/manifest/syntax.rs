//! TOML values that remember where they were written.

use std::ops::Range;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use base::error::{Error, Result, excerpt, suggest};

/// Far above real use, where nothing nests more than five deep.
const MAX_DEPTH: usize = 32;

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Place {
    /// An error that names the file, the line and the column, and shows the spot.
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        const CONTEXT: usize = 50;
        let text = &self.source.text;
        let (before, after) = text.split_at(text.floor_char_boundary(self.span.start));
        let lead = before.rsplit('\n').next().unwrap_or("");
        let line = before.matches('\n').count() + 1;
        let column = lead.chars().count() + 1;
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let lead: String = lead
            .chars()
            .skip(column.saturating_sub(CONTEXT))
            .map(printable)
            .collect();
        let onwards = after.chars().take_while(|&c| c != '\n');
        let rest: String = onwards.take(CONTEXT).map(printable).collect();
        let marked = rest
            .char_indices()
            .take_while(|&(offset, _)| offset < self.span.len())
            .count()
            .max(1);
        let marks = " ".repeat(lead.chars().count()) + &"^".repeat(marked);
        Error::new(format!(
            "{}:{line}:{column}: {message}\n  | {lead}{rest}\n  | {marks}",
            self.source.name
        ))
    }

    /// The place of some bytes of the string written here, or of the whole string if escapes hide
    /// them.
    pub fn within(&self, string: &str, part: Range<usize>) -> Self {
        match self
            .source
            .text
            .get(self.span.clone())
            .and_then(|written| written.find(string))
            .filter(|_| !string.is_empty())
        {
            Some(offset) => Self {
                source: self.source.clone(),
                span: self.span.start + offset + part.start..self.span.start + offset + part.end,
            },
            None => self.clone(),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Raw {
    Integer(i64),
    Float(f64),
    Text(String),
    Flag(bool),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub raw: Raw,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub place: Place,
    pub node: Node,
}

impl Node {
    pub fn number(&self) -> Option<f64> {
        match self.raw {
            Raw::Integer(value) => Some(value as f64),
            Raw::Float(value) => Some(value),
            _ => None,
        }
    }

    pub fn get(&self, name: &str) -> Option<&Node> {
        let Raw::Table(entries) = &self.raw else {
            return None;
        };
        entries
            .iter()
            .find(|entry| entry.name == name)
            .map(|entry| &entry.node)
    }

    /// Refuses a table with entries other than these.
    pub fn allow_only(&self, names: &[&str]) -> Result<()> {
        let Raw::Table(entries) = &self.raw else {
            return Ok(());
        };
        match entries
            .iter()
            .find(|entry| !names.contains(&entry.name.as_str()))
        {
            Some(entry) => Err(unknown_key(
                &entry.name,
                &entry.place,
                &suggest(&entry.name, names.iter().copied()),
            )),
            None => Ok(()),
        }
    }
}

pub fn unknown_key(name: &str, place: &Place, advice: &str) -> Error {
    place.error(format!("unknown key `{}`; {advice}", excerpt(name)))
}

pub fn parse(name: &str, text: String) -> Result<Vec<Entry>> {
    let source = Arc::new(Source {
        name: name.into(),
        text,
    });
    let table = DeTable::parse(&source.text).map_err(|error| {
        let place = Place {
            source: source.clone(),
            span: error.span().unwrap_or(0..0),
        };
        let typographic = source
            .text
            .get(place.span.start..)
            .and_then(|rest| rest.lines().next())
            .is_some_and(|line| line.contains(['“', '”', '‘', '’', '„', '\u{a0}', '−']));
        let advice = if typographic {
            "; retype the line with plain quotes, spaces and minus signs"
        } else {
            ""
        };
        place.error(format!(
            "not valid TOML: {}{advice}",
            error.message().trim()
        ))
    })?;
    entries(&source, table.get_ref(), 0)
}

fn entries(source: &Arc<Source>, table: &DeTable, depth: usize) -> Result<Vec<Entry>> {
    let entry = |(name, value): (&Spanned<std::borrow::Cow<str>>, _)| {
        let place = Place {
            source: source.clone(),
            span: name.span(),
        };
        Ok(Entry {
            name: name.get_ref().to_string(),
            place,
            node: node(source, value, depth + 1)?,
        })
    };
    table.iter().map(entry).collect()
}

fn node(source: &Arc<Source>, value: &Spanned<DeValue>, depth: usize) -> Result<Node> {
    let place = Place {
        source: source.clone(),
        span: value.span(),
    };
    let too_large = || place.error("this number is too large");
    let raw = match value.get_ref() {
        _ if depth > MAX_DEPTH => {
            return Err(place.error(format!(
                "values are nested more than {MAX_DEPTH} levels deep; flatten them"
            )));
        }
        DeValue::Integer(integer) => Raw::Integer(
            i64::from_str_radix(integer.as_str(), integer.radix()).map_err(|_| too_large())?,
        ),
        DeValue::Float(float) => Raw::Float(float.as_str().parse().map_err(|_| too_large())?),
        DeValue::String(text) => Raw::Text(text.to_string()),
        DeValue::Boolean(flag) => Raw::Flag(*flag),
        DeValue::Datetime(date) => Raw::Text(date.to_string()),
        DeValue::Array(items) => Raw::List(
            items
                .iter()
                .map(|item| node(source, item, depth + 1))
                .collect::<Result<_>>()?,
        ),
        DeValue::Table(table) => Raw::Table(entries(source, table, depth)?),
    };
    Ok(Node { raw, place })
}
