//! A typed table of results in memory.

use std::mem::discriminant;

use serde::{Deserialize, Serialize};

const USUAL_DIGITS: usize = 4;
const MOST_DIGITS: usize = 15;

/// One value. What does not apply is null, never NaN.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cell {
    Null,
    Text(String),
    Int(i64),
    Real(f64),
    Flag(bool),
}

impl Cell {
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Int(value) => Some(value as f64),
            Self::Real(value) => Some(value),
            _ => None,
        }
    }

    /// The value for people to read: four digits, scientific notation for small and large numbers,
    /// and no control characters.
    pub fn brief(&self) -> String {
        self.with_digits(USUAL_DIGITS)
    }

    fn with_digits(&self, digits: usize) -> String {
        match *self {
            Self::Null => "-".into(),
            Self::Real(value) if value == 0.0 || !value.is_finite() => value.to_string(),
            Self::Real(value) if (0.01..1e4).contains(&value.abs()) => {
                let decimals = digits as i32 - 1 - value.abs().log10().floor() as i32;
                // The logarithm of the last floats below 10⁴ rounds up to 4.
                format!("{value:.*}", decimals.max(0) as usize)
            }
            Self::Real(value) => format!("{value:.*e}", digits - 1),
            _ => self.to_string().replace(char::is_control, " "),
        }
    }
}

impl std::fmt::Display for Cell {
    /// Loses no digits; a null is empty.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Text(text) => f.write_str(text),
            Self::Int(value) => write!(f, "{value}"),
            Self::Real(value) => write!(f, "{value:?}"),
            Self::Flag(value) => write!(f, "{value}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Column {
    Text(Vec<Option<String>>),
    Int(Vec<Option<i64>>),
    Real(Vec<Option<f64>>),
    Flag(Vec<Option<bool>>),
}

/// Runs `$body` on the values of a column of any type.
macro_rules! with_values {
    ($column:expr, $values:ident => $body:expr) => {
        match $column {
            Column::Text($values) => $body,
            Column::Int($values) => $body,
            Column::Real($values) => $body,
            Column::Flag($values) => $body,
        }
    };
}

impl Column {
    pub fn len(&self) -> usize {
        with_values!(self, values => values.len())
    }

    pub fn get(&self, row: usize) -> Cell {
        match self {
            Self::Text(values) => values[row].clone().map(Cell::Text),
            Self::Int(values) => values[row].map(Cell::Int),
            Self::Real(values) => values[row].map(Cell::Real),
            Self::Flag(values) => values[row].map(Cell::Flag),
        }
        .unwrap_or(Cell::Null)
    }

    pub fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Int(values) => values[row].map(|value| value as f64),
            Self::Real(values) => values[row],
            _ => None,
        }
    }

    pub fn text(&self, row: usize) -> Option<&str> {
        if let Self::Text(values) = self {
            values[row].as_deref()
        } else {
            None
        }
    }

    /// Whether two rows hold the same value.
    pub fn same(&self, a: usize, b: usize) -> bool {
        with_values!(self, values => values[a] == values[b])
    }

    /// The values of these rows.
    pub fn take(&self, rows: &[usize]) -> Self {
        fn pick<T: Clone>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row].clone()).collect()
        }
        match self {
            Self::Text(values) => Self::Text(pick(values, rows)),
            Self::Int(values) => Self::Int(pick(values, rows)),
            Self::Real(values) => Self::Real(pick(values, rows)),
            Self::Flag(values) => Self::Flag(pick(values, rows)),
        }
    }

    /// Pads with nulls, or cuts.
    fn resize(&mut self, len: usize) {
        with_values!(self, values => values.resize(len, None));
    }

    pub(super) fn append(&mut self, other: Self) {
        match (self, other) {
            (ours, theirs) if ours.len() == 0 && discriminant(ours) == discriminant(&theirs) => {
                *ours = theirs
            }
            (Self::Text(ours), Self::Text(theirs)) => ours.extend(theirs),
            (Self::Int(ours), Self::Int(theirs)) => ours.extend(theirs),
            (Self::Real(ours), Self::Real(theirs)) => ours.extend(theirs),
            (Self::Flag(ours), Self::Flag(theirs)) => ours.extend(theirs),
            _ => unreachable!("a column has one type in every run"),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub name: String,
    pub columns: Vec<(String, Column)>,
}

/// A table's rows, part by part, so that a long one need not be held whole.
pub type Pieces = Box<dyn Iterator<Item = Table> + Send>;

impl Table {
    /// Starts a table with a row for each item. With no items it gives the table's schema, so that
    /// is written once.
    pub fn of<'a, T>(name: &str, items: &'a [T]) -> Builder<'a, T> {
        Builder {
            items,
            table: Self {
                name: name.into(),
                columns: Vec::new(),
            },
        }
    }

    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.len())
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns
            .iter()
            .find(|(ours, _)| ours == name)
            .map(|(_, column)| column)
    }

    pub fn number(&self, name: &str, row: usize) -> Option<f64> {
        self.column(name)?.number(row)
    }

    /// The numbers in a column, without its nulls.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let column = self.column(name);
        (0..self.len())
            .filter_map(|row| column?.number(row))
            .collect()
    }

    /// A column for people to read. An estimate and the ends of its interval get the digits that tell those apart.
    pub fn brief(&self, (name, column): &(String, Column)) -> Vec<String> {
        let parts = ["estimate", "lower", "upper", "truth"];
        let family = parts.iter().find_map(|part| name.strip_suffix(part));
        let family = family.map_or_else(|| format!("{name}_"), String::from);
        let [lower, upper] = ["lower", "upper"].map(|end| self.column(&format!("{family}{end}")));
        let digits = |row: usize| {
            let width = upper?.number(row)? - lower?.number(row)?;
            let needed = 2.0 + (column.number(row)?.abs() / width).log10().floor();
            needed
                .is_finite()
                .then(|| (needed as usize).clamp(USUAL_DIGITS, MOST_DIGITS))
        };
        let cell = |row: usize| {
            column
                .get(row)
                .with_digits(digits(row).unwrap_or(USUAL_DIGITS))
        };
        (0..column.len()).map(cell).collect()
    }

    pub fn is_true(&self, name: &str, row: usize) -> bool {
        self.column(name)
            .is_some_and(|column| column.get(row) == Cell::Flag(true))
    }

    pub fn text(&self, name: &str, row: usize) -> Option<&str> {
        self.column(name)?.text(row)
    }

    /// The table with a first column that names the run which all its rows belong to.
    pub fn of_run(mut self, id: u64) -> Self {
        let ids = Column::Text(vec![Some(format!("{id:016x}")); self.len()]);
        self.columns.insert(0, ("run_id".into(), ids));
        self
    }

    /// A table of only these rows.
    pub fn take(&self, rows: &[usize]) -> Self {
        let columns = self
            .columns
            .iter()
            .map(|(name, column)| (name.clone(), column.take(rows)))
            .collect();
        Self {
            name: self.name.clone(),
            columns,
        }
    }

    /// Adds the other table's rows. Columns that it lacks get nulls, and columns that we lack are
    /// dropped.
    pub fn append(&mut self, other: Self) {
        let len = self.len() + other.len();
        for (name, theirs) in other.columns {
            if let Some((_, ours)) = self.columns.iter_mut().find(|(ours, _)| *ours == name) {
                ours.append(theirs);
            }
        }
        self.columns
            .iter_mut()
            .for_each(|(_, column)| column.resize(len));
    }

    /// Adds the columns that only the other table has, each after the one that it follows there.
    pub fn widen(&mut self, other: &Self) {
        let mut next = 0;
        for (name, column) in &other.columns {
            let place = self.columns.iter().position(|(ours, _)| ours == name);
            if place.is_none() {
                self.columns.insert(next, (name.clone(), column.clone()));
            }
            next = place.unwrap_or(next) + 1;
        }
    }

    /// The name of the first column that holds a NaN.
    pub fn first_nan(&self) -> Option<&str> {
        let has_nan = |column: &Column| match column {
            Column::Real(values) => values.iter().flatten().any(|value| value.is_nan()),
            _ => false,
        };
        self.columns
            .iter()
            .find(|(_, column)| has_nan(column))
            .map(|(name, _)| name.as_str())
    }
}

/// A value that a column can hold. Its type decides the column's.
pub trait Datum: Sized {
    fn column(values: Vec<Option<Self>>) -> Column;
}

macro_rules! data {
    ($($type:ty => $variant:ident($convert:expr)),*) => {$(
        impl Datum for $type {
            fn column(values: Vec<Option<Self>>) -> Column {
                Column::$variant(values.into_iter().map(|value| value.map($convert)).collect())
            }
        }
    )*};
}
data!(f64 => Real(f64::from), bool => Flag(bool::from));
data!(String => Text(String::from), &str => Text(String::from));
data!(u64 => Int(|value| value as i64), usize => Int(|value| value as i64));

impl<D: Datum> Datum for Option<D> {
    fn column(values: Vec<Option<Self>>) -> Column {
        D::column(values.into_iter().map(Option::flatten).collect())
    }
}

pub struct Builder<'a, T> {
    items: &'a [T],
    table: Table,
}

impl<'a, T> Builder<'a, T> {
    pub fn with<D: Datum>(mut self, name: &str, value: impl Fn(&'a T) -> D) -> Self {
        self.table.columns.push((
            name.into(),
            D::column(self.items.iter().map(|item| Some(value(item))).collect()),
        ));
        self
    }

    /// Adds a column that counts the rows, starting at `first`.
    pub fn counter(mut self, name: &str, first: usize) -> Self {
        self.table.columns.push((
            name.into(),
            usize::column((first..first + self.items.len()).map(Some).collect()),
        ));
        self
    }

    /// Adds `position`, or in several dimensions `position_1`, `position_2`, ….
    pub fn position(self, dimension: usize, point: impl Fn(&'a T) -> &'a [f64]) -> Self {
        (0..dimension).fold(self, |builder, axis| {
            let name = if dimension == 1 {
                "position".into()
            } else {
                format!("position_{}", axis + 1)
            };
            builder.with(&name, |item| point(item)[axis])
        })
    }

    pub fn finish(self) -> Table {
        self.table
    }
}

#[test]
fn a_narrow_interval_gets_the_digits_that_show_it() {
    let table = Table::of("spikes", &[(1008.013, 3e-4), (2.5, 0.5)])
        .with("position", |row| row.0)
        .with("position_lower", |row| row.0 - row.1)
        .with("position_upper", |row| row.0 + row.1)
        .finish();
    assert_eq!(table.brief(&table.columns[0]), ["1008.0130", "2.500"]);
    assert_eq!(table.brief(&table.columns[1]), ["1008.0127", "2.000"]);
}

#[test]
fn the_last_number_without_an_exponent_is_shown() {
    assert_eq!(Cell::Real(1e4f64.next_down()).brief(), "10000");
    assert_eq!(Cell::Real(-1e4f64.next_down()).brief(), "-10000");
}
