//! The keys that a study takes, and their checked values.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::syntax::{Node, Raw};
use base::error::{Result, excerpt, suggest};
use table::Column;

/// The most unknowns, rows or samples: up to here, floats hold every whole number.
pub const HUGE: u64 = 1_000_000_000_000_000;

/// A value in its one canonical form, so that `1e9` and `1_000_000_000` are equal.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Whole(u64),
    Real(f64),
    Text(Arc<str>),
    Flag(bool),
    List(Arc<[Value]>),
}

impl Value {
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Whole(value) => Some(value as f64),
            Self::Real(value) => Some(value),
            _ => None,
        }
    }

    /// The items of a list; anything else is its own only item.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self {
            items
        } else {
            std::slice::from_ref(self)
        }
    }

    /// The rows of a list of lists, or a flat list as one row.
    pub fn rows(&self) -> Vec<Vec<f64>> {
        let numbers = |list: &Self| list.items().iter().filter_map(Self::number).collect();
        if matches!(self.items().first(), Some(Self::List(_))) {
            self.items().iter().map(numbers).collect()
        } else {
            vec![numbers(self)]
        }
    }
}

/// Run ids are hashes of this form, so it must never change.
impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(value) => write!(f, "{value}"),
            Self::Real(value) => write!(f, "{value:?}"),
            Self::Text(text) => f.write_str(text),
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::List(items) => write!(
                f,
                "[{}]",
                items
                    .iter()
                    .map(Self::to_string)
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A whole number, from the first of these to the second.
    Whole(u64, u64),
    Real(f64, f64),
    /// Strictly between the two numbers.
    Between(f64, f64),
    Flag,
    Choice(&'static [&'static str]),
    /// Any number of these words.
    Words(&'static [&'static str]),
    Text,
    /// An expression; a plain number will do too.
    Formula,
    /// A list of expressions, or a single one.
    Formulas,
    /// A list of numbers, or of lists of numbers.
    List,
    /// A [`Self::List`], or this word.
    ListOr(&'static str),
    /// Lists of numbers, in which `nan` stands for one that is missing.
    Gappy,
    /// An interval, or a list of intervals; `inf` is allowed.
    Domain,
    /// One number, or a list of rows.
    Matrix,
    /// A column's number, its name or a formula; or a list of those.
    Columns,
}

#[derive(Clone, Copy, Debug)]
pub struct Key {
    /// A `*` in it stands for a name that the user chooses.
    pub name: &'static str,
    pub kind: Kind,
    /// The default as TOML; empty if there is none, or if it depends on other keys.
    pub default: &'static str,
    pub help: &'static str,
    /// Whether the key can change a run's numbers, and so has a column and a part in its id.
    pub is_parameter: bool,
    /// Whether a list of several, and a pattern, are axes.
    pub is_many: bool,
}

impl Key {
    pub const fn new(
        name: &'static str,
        kind: Kind,
        default: &'static str,
        help: &'static str,
    ) -> Self {
        Self {
            name,
            kind,
            default,
            help,
            is_parameter: true,
            is_many: false,
        }
    }

    /// Marks a key that only says what to show of a run.
    pub const fn incidental(self) -> Self {
        Self {
            is_parameter: false,
            ..self
        }
    }

    /// Marks a key whose patterns and lists stand for many runs.
    pub const fn many(self) -> Self {
        Self {
            is_many: true,
            ..self
        }
    }

    pub fn covers(&self, name: &str) -> bool {
        self.after(name) == Some("")
    }

    /// What is left of this key's name within a table, if it lies there.
    pub fn after(&self, table: &str) -> Option<&'static str> {
        table.split('.').try_fold(self.name, |rest, theirs| {
            let (ours, rest) = rest.split_once('.').unwrap_or((rest, ""));
            (!ours.is_empty() && (ours == theirs || ours == "*")).then_some(rest)
        })
    }
}

impl Kind {
    pub const ANY_REAL: Self = Self::Between(f64::NEG_INFINITY, f64::INFINITY);
    pub const POSITIVE: Self = Self::Between(0.0, f64::INFINITY);

    /// Whether a list is the value itself, not an axis of the grid.
    pub fn takes_list(self) -> bool {
        matches!(
            self,
            Self::List
                | Self::ListOr(_)
                | Self::Gappy
                | Self::Domain
                | Self::Matrix
                | Self::Columns
                | Self::Formulas
                | Self::Words(_)
        )
    }

    /// A column of one cell, whose type depends on the kind alone.
    pub fn column(self, value: Option<&Value>) -> Column {
        match self {
            Self::Whole(..) => Column::Int(vec![
                value.and_then(Value::number).map(|value| value as i64),
            ]),
            Self::Real(..) | Self::Between(..) => Column::Real(vec![value.and_then(Value::number)]),
            Self::Flag => Column::Flag(vec![value.map(|value| *value == Value::Flag(true))]),
            _ => Column::Text(vec![value.map(Value::to_string)]),
        }
    }

    fn describe(self) -> String {
        let short = |value: u64| {
            if value >= 1_000_000 && value.is_multiple_of(1000) {
                format!("{:e}", value as f64)
            } else {
                value.to_string()
            }
        };
        match self {
            Self::Whole(least, most) => format!("a whole number from {least} to {}", short(most)),
            Self::Real(least, most) => format!("a number from {least:?} to {most:?}"),
            Self::Between(f64::NEG_INFINITY, _) => "a finite number".into(),
            Self::Between(least, f64::INFINITY) => format!("a finite number above {least}"),
            Self::Between(least, most) => format!("a number above {least} and below {most}"),
            Self::Flag => "true or false".into(),
            Self::Choice(choices) => format!("one of: {}", choices.join(", ")),
            Self::Words(words) => format!("a list of some of: {}", words.join(", ")),
            Self::Text => "text in quotes".into(),
            Self::Formula => "an expression in quotes".into(),
            Self::Formulas => "a list of expressions in quotes".into(),
            Self::List => "a list of finite numbers".into(),
            Self::ListOr(word) => format!("a list of finite numbers, or \"{word}\""),
            Self::Gappy => "a list of finite numbers, with nan where one is missing".into(),
            Self::Domain => "[a, b], or a list of such pairs".into(),
            Self::Matrix => "a finite number, a list of rows such as [[1, 0], [0, 1]], or { file \
                             = \"…\" }"
                .into(),
            Self::Columns => "a column's name, its number from 1, or a formula of columns".into(),
        }
    }

    pub fn check(self, name: &str, node: &Node) -> Result<Value> {
        let each = |items: &[Node], kind: Self| {
            items
                .iter()
                .map(|item| kind.check(name, item))
                .collect::<Result<_>>()
                .map(Value::List)
        };
        let is_list = |node: &Node| matches!(node.raw, Raw::List(_));
        // Adding zero turns −0 into 0.
        let number = node.number().map(|value| value + 0.0);
        let value = match (self, &node.raw, number) {
            (Self::Whole(least, most), &Raw::Integer(value), _) => u64::try_from(value)
                .ok()
                .filter(|value| (least..=most).contains(value))
                .map(Value::Whole),
            (Self::Whole(least, most), _, Some(value))
                if value.fract() == 0.0 && (least as f64..=most as f64).contains(&value) =>
            {
                Some(Value::Whole((value as u64).min(most)))
            }
            (Self::Real(least, most), _, Some(value)) if (least..=most).contains(&value) => {
                Some(Value::Real(value))
            }
            (Self::Between(least, most), _, Some(value)) if least < value && value < most => {
                Some(Value::Real(value))
            }
            (Self::ListOr(word), Raw::Text(text), _) => {
                (text == word).then(|| Value::Text(word.into()))
            }
            (Self::ListOr(_), ..) => return Self::List.check(name, node),
            (Self::Flag, &Raw::Flag(flag), _) => Some(Value::Flag(flag)),
            (Self::Choice(choices), Raw::Text(text), _) if !choices.contains(&text.as_str()) => {
                return Err(node.place.error(format!(
                    "`{name}` cannot be `{}`; {}",
                    excerpt(text),
                    suggest(text, choices.iter().copied())
                )));
            }
            (Self::Choice(_) | Self::Text | Self::Formula | Self::Columns, Raw::Text(text), _) => {
                Some(Value::Text(text.trim().into()))
            }
            (Self::Formula | Self::Text, _, Some(value)) if value.is_finite() => {
                Some(Value::Text(value.to_string().into()))
            }
            (Self::Columns, _, Some(_)) => Some(Self::Whole(1, 1_000_000).check(name, node)?),
            (Self::Matrix, _, Some(value)) if value.is_finite() => Some(Value::Real(value)),
            (Self::Words(words), Raw::List(items), _) => Some(each(items, Self::Choice(words))?),
            (Self::Words(words), Raw::Text(_), _) => Some(Self::Choice(words).check(name, node)?),
            (_, Raw::List(items), _) if items.is_empty() => {
                return Err(node.place.error(format!(
                    "`{name}` is an empty list; give it at least one value"
                )));
            }
            (Self::Formulas, Raw::List(items), _) if !items.iter().any(is_list) => {
                Some(each(items, Self::Formula)?)
            }
            (Self::Formulas, Raw::Text(_) | Raw::Integer(_) | Raw::Float(_), _) => {
                Some(each(std::slice::from_ref(node), Self::Formula)?)
            }
            (Self::Columns, Raw::List(items), _) if !items.iter().any(is_list) => {
                Some(each(items, self)?)
            }
            (Self::List | Self::Gappy | Self::Domain | Self::Matrix, Raw::List(items), _)
                if items.iter().all(is_list) =>
            {
                let is_flat =
                    |row: &Node| matches!(&row.raw, Raw::List(cells) if !cells.iter().any(is_list));
                let inner = if self == Self::Matrix {
                    Self::List
                } else {
                    self
                };
                let are_flat = items.iter().all(is_flat);
                are_flat.then(|| each(items, inner)).transpose()?
            }
            (Self::List, Raw::List(items), _) => Some(each(items, Self::ANY_REAL)?),
            (Self::Gappy, Raw::List(items), _) => {
                let number = |item: &Node| match item.number() {
                    Some(value) if value.is_nan() => Ok(Value::Real(f64::NAN)),
                    _ => Self::ANY_REAL.check(name, item),
                };
                Some(Value::List(
                    items.iter().map(number).collect::<Result<_>>()?,
                ))
            }
            (Self::List | Self::Gappy, _, Some(value)) if value.is_finite() => {
                Some(Value::List([Value::Real(value)].into()))
            }
            (Self::Domain, Raw::List(items), _) if items.len() == 2 => {
                Some(each(items, Self::Real(f64::NEG_INFINITY, f64::INFINITY))?)
            }
            _ => None,
        };
        let advice = if self.takes_list() && is_list(node) {
            "; it is never an axis, so vary it with [[case]]"
        } else {
            ""
        };
        value.ok_or_else(|| {
            node.place
                .error(format!("`{name}` must be {}{advice}", self.describe()))
        })
    }
}
