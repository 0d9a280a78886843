//! The choice of a table's columns, and the readings that they hold.

use std::ops::Range;
use std::sync::Arc;

use crate::frame::{Column, Frame, plain};
use crate::number;
use crate::unpack::require_room;
use base::error::{Error, Result, bail, excerpt, suggest};
use numeric::expr::{self, Binding};
use numeric::simd::first_non_finite;

/// The values that a σ may have.
pub(crate) const SIGMAS: Range<f64> = 1e-150..1e150;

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
    pub b_imag: Option<Selector>,
    pub sigma: Option<Selector>,
    pub sigma_imag: Option<Selector>,
    /// Whether σ is given elsewhere, so that a column of that name must not be picked up.
    pub sigma_is_known: bool,
    /// Whether the rows have their places without any column, so that an index is none.
    pub has_grid: bool,
    /// Whether to leave the rows as they are, instead of sorting them by position.
    pub keep_order: bool,
    /// Whether b may be a column of complex numbers.
    pub takes_complex: bool,
}

impl Columns {
    /// Whether the user has named more than one column.
    pub fn are_several(&self) -> bool {
        !self.s.is_empty() || self.sigma.is_some() || self.b_imag.is_some()
    }
}

pub struct Measurements {
    /// One list per coordinate; none if the rows lie on a grid.
    pub positions: Arc<[Vec<f64>]>,
    pub values: Arc<[f64]>,
    /// Of an image; empty for a table.
    pub shape: Vec<usize>,
    pub imaginary: Option<Vec<f64>>,
    pub sigmas: Option<Arc<[f64]>>,
    /// The σ of the imaginary parts, if it differs.
    pub imaginary_sigmas: Option<Vec<f64>>,
    /// The line or row of the file that each row came from.
    pub places: Vec<usize>,
    /// What those places count: "line", "row" or "cell".
    pub unit: &'static str,
    /// Which rows and columns were read, in words.
    pub summary: String,
}

impl Frame {
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let plain = plain(name);
        let as_number = |text: &str| number::parse(text, number::decimal_mark(text).unwrap_or('.'));
        let number = as_number(name);
        let tests: [&dyn Fn(&Column) -> bool; 4] = [
            &|column| column.names.iter().any(|ours| ours == name),
            &|column| column.plain_names.contains(&plain),
            &|column| column.identifiers.contains(&plain),
            &|column| number.is_some() && column.names.iter().any(|ours| as_number(ours) == number),
        ];
        for test in tests {
            match (0..self.columns.len())
                .filter(|&k| test(&self.columns[k]))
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

    /// The column that a selector names, unless it is a formula.
    fn place_of(&self, selector: &Selector) -> Result<Option<usize>> {
        match selector {
            Selector::Number(number) => Ok(Some(number - 1)),
            Selector::Text(text) => self.find(text),
        }
    }

    /// As the values, a bare number is a header that was not found.
    fn select(&self, selector: &Selector, may_be_constant: bool) -> Result<Vec<f64>> {
        let text = match (self.place_of(selector)?, selector) {
            (Some(index), _) => return self.column(index).map(<[f64]>::to_vec),
            (None, Selector::Text(text)) => text,
            (None, Selector::Number(_)) => unreachable!("a number names a column"),
        };
        if number::is_number(text) && !may_be_constant && text != "0" {
            bail!(
                "no column is named `{}`; set `header = true` if a row of numbers names the columns, or give the column's \
                 number without quotes",
                excerpt(text)
            );
        }
        let mut scope: Vec<_> = (0..self.columns.len())
            .map(|index| (format!("c{}", index + 1), Binding::Input(index)))
            .collect();
        for word in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            if !number::is_number(word) {
                scope.splice(
                    ..0,
                    self.find(word)?
                        .map(|index| (word.to_owned(), Binding::Input(index))),
                );
            }
        }
        let expr::Compiled { tape, used, .. } = expr::compile(text, &scope).map_err(|error| {
            let names: Vec<&str> = self.names().collect();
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
        let inputs = self.columns.iter().map(|column| &column.values[..]);
        tape.evaluate(&inputs.collect::<Vec<_>>(), &mut values);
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
            // The values may be called S, for signal.
            if let Some(b) = &columns.b
                && let Some(place) = self.place_of(b)?
            {
                columns.s.retain(|s| *s != Selector::Number(place + 1));
            }
        }
        if columns.sigma.is_none() && !columns.sigma_is_known {
            columns.sigma = named("sigma")?;
        }
        if columns.b.is_none() {
            columns.b = named("b")?;
        }
        match columns.b {
            None => self.choose_by_place(&mut columns)?,
            Some(Selector::Number(number))
                if number > 1
                    && self.places_of(true).contains(&(number - 1))
                    && !self.is_blank(number - 2) =>
            {
                bail!(
                    "b is column {number}, but that is the index, which pandas stores last; \
                     choose the columns by their names: {}",
                    self.listed_names()
                );
            }
            Some(_) => {}
        }
        if columns.s.is_empty() && !columns.has_grid {
            // Beside other columns, an index of whole numbers without a name is left over from a
            // sort.
            let is_meant = |&place: &usize| {
                let Column { names, values, .. } = &self.columns[place];
                let is_numeric = first_non_finite(values).is_none();
                is_numeric && (!names.is_empty() || values.iter().any(|value| value.fract() != 0.0))
            };
            let index = self
                .places_of(true)
                .into_iter()
                .filter(is_meant)
                .map(|place| Selector::Number(place + 1));
            columns.s = index
                .filter(|index| columns.b.as_ref() != Some(index))
                .take(3)
                .collect();
        }
        Ok(columns)
    }

    /// A lone column is b, and its index s; a pair is s and b.
    fn choose_by_place(&self, columns: &mut Columns) -> Result<()> {
        let selector = |place: usize| Selector::Number(place + 1);
        let index: Vec<usize> = self
            .places_of(true)
            .into_iter()
            .filter(|&place| self.may_hold_positions(place))
            .collect();
        let has_named_index = index
            .iter()
            .any(|&place| !self.columns[place].names.is_empty());
        let is_taken = |place: usize| columns.s.contains(&selector(place));
        match self.places_of(false)[..] {
            [only] if index.is_empty() && is_taken(only) => bail!(
                "the only column holds the positions `s`; add the values, or set `b = {}` if these are they",
                only + 1
            ),
            [b] if !is_taken(b) => {
                if columns.s.is_empty() {
                    columns.s = index.into_iter().take(3).map(selector).collect();
                }
                columns.b = Some(selector(b));
            }
            [s, b]
                if self.is_ordered
                    && !has_named_index
                    && columns.sigma.is_none()
                    && (columns.s.is_empty() || columns.s == [selector(s)]) =>
            {
                columns.s = vec![selector(s)];
                columns.b = Some(selector(b));
            }
            _ if self.is_ordered && !has_named_index => {
                bail!(
                    "the table has {} columns; say which to use, as in `s = 1, b = 2`",
                    self.places_of(false).len() + self.places_of(true).len()
                )
            }
            _ => bail!(
                "say which columns are `s` and `b`, by their names: {}",
                self.listed_names()
            ),
        }
        Ok(())
    }

    /// An index without a name that counts from zero is just the rows' numbers.
    fn may_hold_positions(&self, place: usize) -> bool {
        let Column { names, values, .. } = &self.columns[place];
        let counts = values
            .iter()
            .zip(&self.places)
            .all(|(value, place)| *value == (place - self.places[0]) as f64);
        !self.is_blank(place) && (!names.is_empty() || !counts)
    }

    fn is_blank(&self, place: usize) -> bool {
        self.columns[place]
            .values
            .iter()
            .all(|value| value.is_nan())
    }

    fn listed_names(&self) -> String {
        self.names()
            .take(20)
            .map(excerpt)
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn measurements(&self, columns: &Columns) -> Result<Measurements> {
        let mut columns = self.complete(columns.clone())?;
        let lists = columns.s.len()
            + 1
            + [&columns.b_imag, &columns.sigma, &columns.sigma_imag]
                .into_iter()
                .flatten()
                .count();
        require_room(8.0 * self.places.len() as f64 * (2 * lists + 3) as f64)?;
        let of_b = columns.b.clone().unwrap_or(Selector::Number(1));
        let complex = |place: usize| Some((place, self.columns.get(place)?.imaginary?));
        let values = match self.place_of(&of_b)?.and_then(complex) {
            Some((real, imaginary)) if columns.takes_complex && columns.b_imag.is_none() => {
                columns.b_imag = Some(Selector::Number(imaginary + 1));
                self.real_parts(real)?.to_vec()
            }
            _ => self.select(&of_b, false)?,
        };
        let optional = |selector: &Option<Selector>, may_be_constant| {
            selector
                .as_ref()
                .map(|selector| self.select(selector, may_be_constant))
                .transpose()
        };
        let positions = columns
            .s
            .iter()
            .map(|selector| self.select(selector, true))
            .collect::<Result<Vec<_>>>()?;
        let imaginary = optional(&columns.b_imag, false)?;
        let sigmas = optional(&columns.sigma, true)?;
        let imaginary_sigmas = optional(&columns.sigma_imag, true)?;
        if let Some((sigma, place)) = sigmas
            .iter()
            .chain(&imaginary_sigmas)
            .flatten()
            .zip(self.places.iter().cycle())
            .find(|(sigma, _)| !SIGMAS.contains(*sigma))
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
            let readings = [&values].into_iter().chain(&imaginary);
            let keys: Vec<&Vec<f64>> = positions.iter().chain(readings).chain(&sigmas).collect();
            order.sort_by(|&a, &b| {
                keys.iter()
                    .map(|key| key[a].total_cmp(&key[b]))
                    .find(|order| order.is_ne())
                    .unwrap_or(a.cmp(&b))
            });
        }
        let sorted = |values: &Vec<f64>| order.iter().map(|&row| values[row]).collect::<Vec<_>>();
        Ok(Measurements {
            summary: self.summary(&columns),
            positions: positions.iter().map(sorted).collect(),
            values: sorted(&values).into(),
            imaginary: imaginary.as_ref().map(sorted),
            sigmas: sigmas.as_ref().map(|sigmas| sorted(sigmas).into()),
            imaginary_sigmas: imaginary_sigmas.as_ref().map(sorted),
            shape: Vec::new(),
            unit: self.unit,
            places: order.iter().map(|&row| self.places[row]).collect(),
        })
    }

    fn summary(&self, columns: &Columns) -> String {
        let others = [
            ("b", &columns.b),
            ("b_imag", &columns.b_imag),
            ("sigma", &columns.sigma),
            ("sigma_imag", &columns.sigma_imag),
        ];
        let others = others
            .into_iter()
            .filter_map(|(role, selector)| Some((role, selector.as_ref()?)));
        let roles =
            columns.s.iter().map(|s| ("s", s)).chain(others).map(
                |(role, selector)| match selector {
                    Selector::Number(number) => match self.columns[number - 1].names.first() {
                        Some(name) => format!("{role} from column {number}, `{}`", excerpt(name)),
                        None => format!("{role} from column {number}"),
                    },
                    Selector::Text(text) => format!("{role} from `{}`", excerpt(text)),
                },
            );
        let count = self.places.len();
        let (first, last) = (self.places[0], self.places[count - 1]);
        format!(
            "{count} rows, {}s {first} to {last}, {}",
            self.unit,
            roles.collect::<Vec<_>>().join(", ")
        )
    }
}
