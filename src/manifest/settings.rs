//! Flattens tables into dotted keys, each with the values that it takes in the grid.

use std::sync::Arc;

use super::key::{Key, Kind, Value};
use super::mistakes::Mistakes;
use super::syntax::{self, Entry, Node, Place, Raw, unknown_key};
use base::error::{Error, Result, suggest};

pub const MAX_RUNS: u64 = 1_000_000;
const MAX_KEYS: usize = 1000;
/// The names that a manifest of any study may have at its top.
pub const TOP_LEVEL: [&str; 7] = [
    "name",
    "description",
    "study",
    "seeds",
    "case",
    "exclude",
    "slurm",
];
pub const SEEDS: Key = Key::new(
    "seeds",
    Kind::Whole(0, i64::MAX as u64),
    "1",
    "One seed, a list, or { count = 20, start = 1 }",
);

#[derive(Clone, Debug)]
pub struct Item {
    pub value: Value,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Setting {
    pub name: Arc<str>,
    pub place: Place,
    pub items: Arc<[Item]>,
}

/// In the order in which they were written.
#[derive(Clone, Debug, Default)]
pub struct Settings(pub(super) Vec<Setting>);

impl Settings {
    /// Reads the text of a manifest without cases. Its `description` is left out.
    pub fn parse(name: &str, text: &str, keys: &[Key]) -> Result<Self> {
        let mut entries = syntax::parse(name, text.into())?;
        entries.retain(|entry| entry.name != "description");
        let mut mistakes = Mistakes::default();
        let settings = Self::flatten(&entries, keys, &mut mistakes);
        mistakes.into_result().map(|()| settings)
    }

    /// A key with a mistake is left out.
    pub(super) fn flatten(entries: &[Entry], keys: &[Key], mistakes: &mut Mistakes) -> Self {
        let mut settings = Self::default();
        settings.add_all("", entries, keys, mistakes);
        settings
    }

    fn add_all(&mut self, prefix: &str, entries: &[Entry], keys: &[Key], mistakes: &mut Mistakes) {
        for entry in entries {
            if mistakes.is_full() {
                return;
            }
            let added = self.add(prefix, entry, keys, mistakes);
            mistakes.note(added);
        }
    }

    fn add(
        &mut self,
        prefix: &str,
        entry: &Entry,
        keys: &[Key],
        mistakes: &mut Mistakes,
    ) -> Result<()> {
        let name = format!("{prefix}{}", entry.name);
        let node = &entry.node;
        let key = keys.iter().chain([&SEEDS]).find(|key| key.covers(&name));
        let first_child = keys
            .iter()
            .find_map(|key| key.after(&name).filter(|rest| !rest.is_empty()));
        if let Raw::Table(entries) = &node.raw {
            let holds_keys = first_child.is_some() && !is_range(node);
            if holds_keys || (key.is_none() && !entries.is_empty()) {
                self.add_all(&format!("{name}."), entries, keys, mistakes);
                return Ok(());
            }
        }
        let Some(key) = key else {
            return Err(match first_child {
                Some(child) => node.place.error(format!(
                    "`{name}` must be a table, as in `{name} = {{ {child} = … }}`"
                )),
                None => unknown(&name, entry, keys),
            });
        };
        let check = |node: Node| {
            Ok(Item {
                value: key.kind.check(&name, &node)?,
                place: node.place,
            })
        };
        let items = axis(key, node)?
            .into_iter()
            .map(check)
            .collect::<Result<_>>()?;
        if self.get(&name).is_some() {
            return Err(entry
                .place
                .error(format!("`{name}` is set twice; remove one")));
        }
        if let Some(last) = self.0.get(MAX_KEYS - 1) {
            return Err(last
                .place
                .error("a manifest takes at most 1,000 keys; remove some parameters"));
        }
        self.0.push(Setting {
            name: name.into(),
            place: entry.place.clone(),
            items,
        });
        Ok(())
    }

    pub(super) fn get(&self, name: &str) -> Option<&Setting> {
        self.0.iter().find(|setting| &*setting.name == name)
    }

    /// The settings that tell configurations apart: all but the seeds.
    pub(super) fn axes(&self) -> impl Iterator<Item = &Setting> {
        self.0.iter().filter(|setting| &*setting.name != SEEDS.name)
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &Value> + use<'_> {
        self.get(name)
            .into_iter()
            .flat_map(|setting| setting.items.iter().map(|item| &item.value))
    }

    /// Lays other settings over these. A formula replaces a file, and the other way round.
    pub(super) fn overlay(&mut self, other: &Self) {
        let is_within = |inner: &str, outer: &str| {
            inner
                .strip_prefix(outer)
                .is_some_and(|rest| rest.starts_with('.'))
        };
        for new in &other.0 {
            self.0
                .retain(|old| !is_within(&old.name, &new.name) && !is_within(&new.name, &old.name));
            match self.0.iter_mut().find(|old| old.name == new.name) {
                Some(old) => *old = new.clone(),
                None => self.0.push(new.clone()),
            }
        }
    }
}

/// Refuses a key, and names the one that may be meant: first of all the same in another table.
fn unknown(name: &str, entry: &Entry, keys: &[Key]) -> Error {
    let is_namesake = |key: &&Key| key.name.rsplit('.').next() == Some(&entry.name);
    let advice = match keys.iter().chain([&SEEDS]).find(is_namesake) {
        Some(key) => format!("did you mean `{}`?", key.name),
        None => suggest(name, keys.iter().map(|key| key.name).chain(TOP_LEVEL)),
    };
    unknown_key(name, &entry.place, &advice)
}

fn is_range(table: &Node) -> bool {
    table.get("from").is_some()
}

/// The values that a key takes in the grid, not yet checked.
fn axis(key: &Key, node: &Node) -> Result<Vec<Node>> {
    Ok(match &node.raw {
        Raw::Table(_) if key.kind == Kind::Matrix => range(node, key.kind)?,
        Raw::List(items) if key.is_many && items.len() > 1 => items.clone(),
        _ if key.kind.takes_list() => vec![node.clone()],
        Raw::List(items) if !items.is_empty() => items.clone(),
        Raw::Table(_) if key.name == SEEDS.name && !is_range(node) => counted_seeds(node)?,
        Raw::Table(_) => range(node, key.kind)?,
        _ => vec![node.clone()],
    })
}

/// The checked value of an entry that a table must have.
fn part(table: &Node, name: &str, kind: Kind, example: &str) -> Result<Value> {
    let missing = || {
        table
            .place
            .error(format!("`{name}` is missing; write {example}"))
    };
    kind.check(name, table.get(name).ok_or_else(missing)?)
}

fn counted_seeds(node: &Node) -> Result<Vec<Node>> {
    const EXAMPLE: &str = "{ count = 20, start = 1 }";
    node.allow_only(&["count", "start"])?;
    let whole = |name: &str, kind: Kind| {
        part(node, name, kind, EXAMPLE).map(|value| {
            if let Value::Whole(value) = value {
                value
            } else {
                0
            }
        })
    };
    let count = whole("count", Kind::Whole(1, MAX_RUNS))?;
    let start = if node.get("start").is_some() {
        whole("start", Kind::Whole(0, i64::MAX as u64 - count))?
    } else {
        1
    };
    Ok((start..start + count)
        .map(|seed| Node {
            raw: Raw::Integer(seed as i64),
            place: node.place.clone(),
        })
        .collect())
}

fn range(node: &Node, kind: Kind) -> Result<Vec<Node>> {
    const EXAMPLE: &str = "{ from = 100, to = 1e6, count = 5, scale = \"log\" }";
    node.allow_only(&["from", "to", "count", "scale"])?;
    let number = |name: &str, kind: Kind| {
        part(node, name, kind, EXAMPLE).map(|value| value.number().unwrap_or(0.0))
    };
    let scales = Kind::Choice(&["linear", "log"]);
    let is_log =
        node.get("scale").is_some() && part(node, "scale", scales, EXAMPLE)?.to_string() == "log";
    let ends = if is_log {
        Kind::POSITIVE
    } else {
        Kind::ANY_REAL
    };
    let from = number("from", ends)?;
    let to = number("to", ends)?;
    let count = number("count", Kind::Whole(1, MAX_RUNS))? as u64;
    let at = |step: u64| {
        let share = step as f64 / (count - 1).max(1) as f64;
        let between = |from: f64, to: f64| from * (1.0 - share) + to * share;
        let value = if is_log {
            libm::pow(10.0, between(libm::log10(from), libm::log10(to)))
        } else {
            between(from, to)
        };
        // Rounding makes a range give the same numbers, and so the same ids, as a list typed by
        // hand.
        let inner = match !is_log && value.abs() < 1e-14 * from.abs() {
            true => 0.0,
            false => format!("{value:.12e}").parse().unwrap_or(value),
        };
        let value = match kind {
            _ if step == 0 => from,
            _ if step == count - 1 => to,
            Kind::Whole(..) => inner.round(),
            _ => inner,
        };
        Node {
            raw: Raw::Float(value),
            place: node.place.clone(),
        }
    };
    Ok((0..count).map(at).collect())
}
