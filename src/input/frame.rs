//! A table of numbers from any format, and the choice of its columns.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::error::{Error, Result, bail, excerpt, suggest};
use crate::expr::{self, Binding};
use crate::numeric::simd::first_non_finite;
use crate::numeric::stored::StoredMatrix;

/// A column by its number from 1, or by its name, or a formula of columns.
#[derive(Clone, Debug, PartialEq)]
pub enum Selector {
    Number(usize),
    Text(String),
}

/// Which columns hold what. Those left out are taken from the header or the table's width.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    pub s: Vec<Selector>,
    pub b: Option<Selector>,
    pub sigma: Option<Selector>,
    /// Whether σ is given elsewhere, so that a column of that name must not be picked up.
    pub sigma_is_known: bool,
    /// Whether to leave the rows as they are, instead of sorting them by position.
    pub keep_order: bool,
}

pub struct Measurements {
    /// One list per coordinate; none if the rows lie on a grid.
    pub positions: Arc<[Vec<f64>]>,
    pub values: Arc<[f64]>,
    pub sigmas: Option<Arc<[f64]>>,
    /// The line or row of the file that each row came from.
    pub places: Vec<usize>,
    /// What those places count: "line" or "row".
    pub unit: &'static str,
    /// Which rows and columns were read, in words.
    pub summary: String,
}

struct Column {
    names: Vec<String>,
    /// NaN where a cell is faulty.
    values: Vec<f64>,
    /// The first few faults, by place. They matter only if the column is used.
    faults: Vec<(usize, String)>,
    /// The first row that is neither a number nor left out on purpose.
    first_typo: Option<usize>,
}

/// Why a cell is no number.
pub(super) enum Fault {
    /// It is empty, or says that there is no value.
    Gap(String),
    Typo(String),
}

pub struct Frame {
    /// "line" or "row".
    unit: &'static str,
    places: Vec<usize>,
    columns: Vec<Column>,
}

impl Frame {
    pub(super) fn new(unit: &'static str, places: Vec<usize>) -> Self {
        Self {
            unit,
            places,
            columns: Vec::new(),
        }
    }

    pub(super) fn push(
        &mut self,
        names: Vec<String>,
        cells: impl Iterator<Item = Result<f64, Fault>>,
    ) {
        let mut faults = Vec::new();
        let mut first_typo = None;
        let values = cells
            .zip(&self.places)
            .enumerate()
            .map(|(row, (cell, &place))| {
                cell.unwrap_or_else(|fault| {
                    let is_first_typo = matches!(fault, Fault::Typo(_)) && first_typo.is_none();
                    first_typo = first_typo.or(is_first_typo.then_some(row));
                    let (Fault::Gap(text) | Fault::Typo(text)) = fault;
                    faults.extend((faults.len() < 100 || is_first_typo).then_some((place, text)));
                    f64::NAN
                })
            });
        let values = values.collect();
        self.columns.push(Column {
            names,
            values,
            faults,
            first_typo,
        });
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.places.len(), self.columns.len())
    }

    pub(super) fn places(&self) -> &[usize] {
        &self.places
    }

    /// The table with a row of gaps at each of these places where it has none.
    pub(super) fn with_rows_at(mut self, mut places: Vec<usize>) -> Self {
        places.extend(&self.places);
        places.sort_unstable();
        places.dedup();
        for column in &mut self.columns {
            let value = |place: &usize| {
                self.places
                    .binary_search(place)
                    .map_or(f64::NAN, |row| column.values[row])
            };
            column.values = places.iter().map(value).collect();
            column.first_typo = column
                .first_typo
                .map(|row| places.partition_point(|&place| place < self.places[row]));
        }
        Self { places, ..self }
    }

    pub(super) fn keep_rows(mut self, rows: Option<[usize; 2]>) -> Result<Self> {
        let count = self.places.len();
        let [first, last] = rows.unwrap_or([1, count]);
        if count == 0 || self.columns.is_empty() {
            bail!("the table is empty; it needs at least one row of numbers");
        } else if last > count {
            bail!("`rows` ends at {last}, but the table has {count} rows");
        }
        self.places = self.places[first - 1..last].to_vec();
        self.columns
            .iter_mut()
            .for_each(|column| column.values = column.values[first - 1..last].to_vec());
        Ok(self)
    }

    /// A column, from 0, in which every cell is a number.
    pub fn column(&self, index: usize) -> Result<&[f64]> {
        let Some(column) = self.columns.get(index) else {
            bail!(
                "there is no column {}; the table has {}",
                index + 1,
                self.columns.len()
            );
        };
        match first_non_finite(&column.values) {
            Some(row) => Err(self.fault(index, row)),
            None => Ok(&column.values),
        }
    }

    /// The same, but a cell may be left out, and is then NaN.
    fn column_with_gaps(&self, index: usize) -> Result<&[f64]> {
        let column = &self.columns[index];
        match column
            .first_typo
            .or(column.values.iter().position(|value| value.is_infinite()))
        {
            Some(row) => Err(self.fault(index, row)),
            None => Ok(&column.values),
        }
    }

    fn fault(&self, index: usize, row: usize) -> Error {
        let column = &self.columns[index];
        let place = self.places[row];
        let fault = column
            .faults
            .iter()
            .find(|fault| fault.0 == place)
            .map(|fault| fault.1.clone());
        let fault = fault.unwrap_or_else(|| format!("the value is {}", column.values[row]));
        Error::new(format!(
            "{} {place}, column {}: {fault}; mend it, or leave the row out",
            self.unit,
            index + 1
        ))
    }

    pub(super) fn to_matrix(&self) -> Result<StoredMatrix> {
        self.matrix_of(Self::column)
    }

    pub(super) fn to_matrix_with_gaps(&self) -> Result<StoredMatrix> {
        self.matrix_of(Self::column_with_gaps)
    }

    fn matrix_of(&self, column: fn(&Self, usize) -> Result<&[f64]>) -> Result<StoredMatrix> {
        let (rows, cols) = self.shape();
        let columns = (0..cols)
            .map(|col| column(self, col))
            .collect::<Result<Vec<_>>>()?;
        if rows * cols == 0 {
            bail!("the matrix is empty");
        }
        Ok(StoredMatrix::new(DMatrix::from_vec(
            rows,
            cols,
            columns.concat(),
        )))
    }

    fn find(&self, name: &str) -> Result<Option<usize>> {
        let plain = |text: &str| {
            text.split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
                .to_lowercase()
        };
        let tests: [&dyn Fn(&str) -> bool; 3] = [
            &|ours| ours == name,
            &|ours| plain(ours) == plain(name),
            &|ours| identifier(ours).to_lowercase() == plain(name),
        ];
        for test in tests {
            match (0..self.columns.len())
                .filter(|&k| self.columns[k].names.iter().any(|ours| test(ours)))
                .collect::<Vec<_>>()[..]
            {
                [] => {}
                [only] => return Ok(Some(only)),
                [a, b, ..] => bail!(
                    "columns {} and {} are both named `{}`; choose one by its number",
                    a + 1,
                    b + 1,
                    excerpt(name)
                ),
            }
        }
        Ok(None)
    }

    fn select(&self, selector: &Selector) -> Result<Vec<f64>> {
        let text = match selector {
            Selector::Number(number) => return self.column(number - 1).map(<[f64]>::to_vec),
            Selector::Text(text) => text,
        };
        if let Some(index) = self.find(text)? {
            return self.column(index).map(<[f64]>::to_vec);
        }
        let mut scope: Vec<_> = (0..self.columns.len())
            .map(|index| (format!("c{}", index + 1), Binding::Input(index)))
            .collect();
        for word in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            scope.splice(
                ..0,
                self.find(word)?
                    .map(|index| (word.to_owned(), Binding::Input(index))),
            );
        }
        let (tape, used) = expr::compile(text, &scope).map_err(|error| {
            let names: Vec<&str> = self
                .columns
                .iter()
                .filter_map(|column| column.names.first().map(String::as_str))
                .collect();
            let advice = if names.is_empty() {
                "the table has no header, so use a number from 1".into()
            } else {
                suggest(text, names)
            };
            Error::new(format!(
                "no column is named `{}`; {advice} (as a formula: {})",
                excerpt(text),
                error.message
            ))
        })?;
        for place in used {
            if let Binding::Input(index) = scope[place].1 {
                self.column(index)?;
            }
        }
        let mut values = vec![0.0; self.places.len()];
        tape.evaluate(
            &self
                .columns
                .iter()
                .map(|column| &column.values[..])
                .collect::<Vec<_>>(),
            &mut values,
        );
        if let Some(row) = first_non_finite(&values) {
            bail!(
                "{} {}: `{}` is {} there; guard the formula, or leave the row out",
                self.unit,
                self.places[row],
                excerpt(text),
                values[row]
            );
        }
        Ok(values)
    }

    /// Fills in the columns that the user left out.
    fn complete(&self, mut columns: Columns) -> Result<Columns> {
        let named =
            |name: &str| Ok::<_, Error>(self.find(name)?.map(|index| Selector::Number(index + 1)));
        if columns.s.is_empty() {
            columns.s = ["s", "s1", "s2", "s3"]
                .into_iter()
                .filter_map(|name| named(name).transpose())
                .collect::<Result<_>>()?;
        }
        if columns.sigma.is_none() && !columns.sigma_is_known {
            columns.sigma = named("sigma")?;
        }
        columns.b = match (
            columns
                .b
                .take()
                .map_or_else(|| named("b"), |b| Ok(Some(b)))?,
            self.columns.len(),
        ) {
            (Some(b), _) => Some(b),
            (None, 1) => Some(Selector::Number(1)),
            (None, 2)
                if columns.sigma.is_none()
                    && (columns.s.is_empty() || columns.s == [Selector::Number(1)]) =>
            {
                columns.s = vec![Selector::Number(1)];
                Some(Selector::Number(2))
            }
            (None, count) => {
                bail!("the table has {count} columns; say which to use, as in `s = 1, b = 2`")
            }
        };
        Ok(columns)
    }

    pub(super) fn measurements(&self, columns: &Columns) -> Result<Measurements> {
        let columns = self.complete(columns.clone())?;
        let positions = columns
            .s
            .iter()
            .map(|selector| self.select(selector))
            .collect::<Result<Vec<_>>>()?;
        let values = self.select(columns.b.as_ref().unwrap_or(&Selector::Number(1)))?;
        let sigmas = columns
            .sigma
            .as_ref()
            .map(|selector| self.select(selector))
            .transpose()?;
        if let Some((sigma, place)) = sigmas
            .iter()
            .flatten()
            .zip(&self.places)
            .find(|(sigma, _)| !(1e-150..1e150).contains(*sigma))
        {
            bail!(
                "{} {place}: σ is {sigma}, and must be positive; mend it, or leave the row out",
                self.unit
            );
        }
        // Sorted rows make the fitted densities useful, and the results independent of the file's
        // order.
        let mut order: Vec<usize> = (0..values.len()).collect();
        if !positions.is_empty() && !columns.keep_order {
            let keys = || positions.iter().chain([&values]).chain(&sigmas);
            order.sort_by(|&a, &b| {
                keys()
                    .map(|key| key[a].total_cmp(&key[b]))
                    .find(|order| order.is_ne())
                    .unwrap_or(a.cmp(&b))
            });
        }
        let sorted = |values: &Vec<f64>| order.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let roles = columns
            .s
            .iter()
            .map(|s| ("s", s))
            .chain(columns.b.iter().map(|b| ("b", b)))
            .chain(columns.sigma.iter().map(|sigma| ("sigma", sigma)));
        let roles = roles.map(|(role, selector)| match selector {
            Selector::Number(number) => format!("{role} from column {number}"),
            Selector::Text(text) => format!("{role} from `{}`", excerpt(text)),
        });
        let first = self.places[0];
        let last = self.places[values.len() - 1];
        Ok(Measurements {
            summary: format!(
                "{} rows, {}s {first} to {last}, {}",
                values.len(),
                self.unit,
                roles.collect::<Vec<_>>().join(", ")
            ),
            positions: positions.iter().map(sorted).collect(),
            values: sorted(&values).into(),
            sigmas: sigmas.as_ref().map(|sigmas| sorted(sigmas).into()),
            unit: self.unit,
            places: order.iter().map(|&row| self.places[row]).collect(),
        })
    }
}

/// A header as a name for formulas: "Lag time (ms)" becomes "Lag_time".
fn identifier(header: &str) -> String {
    let without_unit = header.split(['(', '[']).next().unwrap_or(header);
    without_unit
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
}
