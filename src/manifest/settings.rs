//! Flattens tables into dotted keys, each with the values that it takes in the grid.

use std::sync::Arc;

use strum::{EnumString, VariantNames};

use super::key::{Key, Kind, Value};
use super::mistakes::Mistakes;
use super::syntax::{self, Entry, Node, Place, Raw, unknown_key};
use base::error::{Error, Result, suggest};

pub const MAX_RUNS: u64 = 1_000_000;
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
        let prefix = format!("{name}.");
        let first_child = keys
            .iter()
            .find_map(|key| key.after(&name).filter(|rest| !rest.is_empty()));
        let items = match (key, &node.raw, first_child) {
            (None, Raw::Table(entries), _) if !entries.is_empty() => {
                self.add_all(&prefix, entries, keys, mistakes);
                return Ok(());
            }
            (_, Raw::Table(entries), Some(_)) if node.get("from").is_none() => {
                self.add_all(&prefix, entries, keys, mistakes);
                return Ok(());
            }
            (None, _, Some(child)) => {
                return Err(node.place.error(format!(
                    "`{name}` must be a table, as in `{name} = {{ {child} = … }}`"
                )));
            }
            (None, ..) => {
                let misplaced = keys
                    .iter()
                    .chain([&SEEDS])
                    .find(|key| key.name.rsplit('.').next() == Some(&entry.name));
                let top_level = [
                    "name",
                    "description",
                    "study",
                    "seeds",
                    "case",
                    "exclude",
                    "slurm",
                ];
                let advice = match misplaced {
                    Some(key) => format!("did you mean `{}`?", key.name),
                    None => suggest(&name, keys.iter().map(|key| key.name).chain(top_level)),
                };
                return Err(unknown_key(&name, &entry.place, &advice));
            }
            (Some(key), Raw::Table(_), _) if key.kind == Kind::Matrix => range(node, key.kind)?,
            (Some(key), Raw::List(items), _) if key.is_many && items.len() > 1 => items.clone(),
            (Some(key), ..) if key.kind.takes_list() => vec![node.clone()],
            (Some(_), Raw::List(items), _) if !items.is_empty() => items.clone(),
            (Some(key), Raw::Table(_), _)
                if key.name == SEEDS.name && node.get("from").is_none() =>
            {
                counted_seeds(node)?
            }
            (Some(key), Raw::Table(_), _) => range(node, key.kind)?,
            (Some(_), ..) => vec![node.clone()],
        };
        let kind = key.map_or(Kind::Text, |key| key.kind);
        let items = items
            .into_iter()
            .map(|node| {
                Ok(Item {
                    value: kind.check(&name, &node)?,
                    place: node.place,
                })
            })
            .collect::<Result<_>>()?;
        if self.get(&name).is_some() {
            return Err(entry
                .place
                .error(format!("`{name}` is set twice; remove one")));
        }
        if let Some(last) = self.0.get(999) {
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

fn part(table: &Node, name: &str, kind: Kind, example: &str) -> Result<Value> {
    kind.check(
        name,
        table.get(name).ok_or_else(|| {
            table
                .place
                .error(format!("`{name}` is missing; write {example}"))
        })?,
    )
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

/// How the values of a range are spaced.
#[derive(Clone, Copy, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum Scale {
    Linear,
    Log,
}

fn range(node: &Node, kind: Kind) -> Result<Vec<Node>> {
    const EXAMPLE: &str = "{ from = 100, to = 1e6, count = 5, scale = \"log\" }";
    node.allow_only(&["from", "to", "count", "scale"])?;
    let number = |name: &str, kind: Kind| {
        part(node, name, kind, EXAMPLE).map(|value| value.number().unwrap_or(0.0))
    };
    let scale = match node.get("scale") {
        Some(_) => part(node, "scale", Kind::Choice(Scale::VARIANTS), EXAMPLE)?
            .to_string()
            .parse()
            .ok(),
        None => Some(Scale::Linear),
    };
    let is_log = match scale.ok_or_else(|| Error::internal("an unknown scale"))? {
        Scale::Linear => false,
        Scale::Log => true,
    };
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
        let value = if is_log {
            libm::pow(
                10.0,
                libm::log10(from) * (1.0 - share) + libm::log10(to) * share,
            )
        } else {
            from * (1.0 - share) + to * share
        };
        // Rounding makes a range give the same numbers, and so the same ids, as a list typed by
        // hand.
        let value = match kind {
            _ if step == 0 => from,
            _ if step == count - 1 => to,
            _ if !is_log && value.abs() < 1e-14 * from.abs() => 0.0,
            _ => format!("{value:.12e}").parse().unwrap_or(value),
        };
        let is_inner = step > 0 && step < count - 1;
        Node {
            raw: Raw::Float(if is_inner && matches!(kind, Kind::Whole(..)) {
                value.round()
            } else {
                value
            }),
            place: node.place.clone(),
        }
    };
    Ok((0..count).map(at).collect())
}
