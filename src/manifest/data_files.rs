//! The tables of keys that name a file of numbers, and say how to read it.

use std::path::Path;
use std::sync::Arc;

use strum::{EnumString, VariantNames};

use super::key::Value;
use super::reader::Reader;
use base::error::Result;
use files::{Columns, Frame, Layout, Measurements, Remarks, Selector, memory};
use numeric::memo::CacheKey;
use numeric::stored::StoredMatrix;

/// The key of a file in this table, and those that say how to find its numbers.
/// The caller imports `Key`, `Kind`, `Separator` and `DecimalMark`.
macro_rules! file_keys {
    ($table:literal, $help:literal) => {{
        use strum::VariantNames;
        const AS_USUAL: &str = "As for measured data";
        &[
            Key::new(concat!($table, ".file"), Kind::Text, "", $help),
            Key::new(concat!($table, ".sheet"), Kind::Text, "", AS_USUAL),
            Key::new(concat!($table, ".array"), Kind::Text, "", AS_USUAL),
            Key::new(concat!($table, ".header"), Kind::Flag, "", AS_USUAL),
            Key::new(concat!($table, ".block"), Kind::Text, "", AS_USUAL),
            Key::new(concat!($table, ".lines"), Kind::List, "", AS_USUAL),
            Key::new(concat!($table, ".rows"), Kind::List, "", AS_USUAL),
            Key::new(
                concat!($table, ".separator"),
                Kind::Choice(Separator::VARIANTS),
                "",
                AS_USUAL,
            ),
            Key::new(
                concat!($table, ".decimal"),
                Kind::Choice(DecimalMark::VARIANTS),
                "",
                AS_USUAL,
            ),
        ]
    }};
}
pub(crate) use file_keys;

/// How the readings lie in their table.
#[derive(Clone, Copy, PartialEq, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum DataLayout {
    Columns,
    Grid,
    Image,
}

/// What stands between the cells of a text file.
#[derive(Clone, Copy, EnumString, VariantNames)]
pub enum Separator {
    #[strum(serialize = ",")]
    Comma,
    #[strum(serialize = ";")]
    Semicolon,
    #[strum(serialize = "|")]
    Bar,
    #[strum(serialize = "tab")]
    Tab,
    #[strum(serialize = "space")]
    Space,
}

impl Separator {
    fn character(self) -> char {
        match self {
            Self::Comma => ',',
            Self::Semicolon => ';',
            Self::Bar => '|',
            Self::Tab => '\t',
            Self::Space => ' ',
        }
    }
}

/// What stands before a number's fraction.
#[derive(Clone, Copy, EnumString, VariantNames)]
pub enum DecimalMark {
    #[strum(serialize = ".")]
    Point,
    #[strum(serialize = ",")]
    Comma,
}

impl DecimalMark {
    fn character(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

impl Reader<'_> {
    pub fn layout(&mut self, table: &str) -> Result<Layout> {
        let key = |name: &str| format!("{table}.{name}");
        let mut text = |name: &str| self.get(&key(name)).map(|text| text.to_string());
        Ok(Layout {
            block: text("block"),
            sheet: text("sheet"),
            array: text("array"),
            header: self.optional_flag(&key("header")),
            separator: self
                .optional_choice(&key("separator"))?
                .map(Separator::character),
            decimal: self
                .optional_choice(&key("decimal"))?
                .map(DecimalMark::character),
            lines: self.first_and_last(&key("lines"))?,
            rows: self.first_and_last(&key("rows"))?,
            columns: self.first_and_last(&key("columns"))?,
            is_transposed: self.flag(&key("transpose")),
            is_grid: self.optional_choice(&key("layout"))? == Some(DataLayout::Grid),
            ..Layout::default()
        })
    }

    fn first_and_last(&mut self, key: &str) -> Result<Option<[usize; 2]>> {
        match self.get(key).map(|value| value.rows().concat()).as_deref() {
            None => Ok(None),
            Some(&[first, last])
                if 1.0 <= first && first <= last && first.fract() + last.fract() == 0.0 =>
            {
                Ok(Some([first as usize, last as usize]))
            }
            Some(_) => Err(self.error(
                &[key],
                format!("`{key}` must be [first, last], whole numbers that count from 1"),
            )),
        }
    }

    /// The columns that a key names.
    pub fn selectors(&mut self, key: &str, most: usize) -> Result<Vec<Selector>> {
        let selector = |value: &Value| match value.number() {
            Some(number) => Selector::Number(number as usize),
            None => Selector::Text(value.to_string()),
        };
        let selectors: Vec<Selector> = self
            .get(key)
            .iter()
            .flat_map(Value::items)
            .map(selector)
            .collect();
        if selectors.len() > most {
            return Err(self.error(
                &[key],
                format!("`{key}` takes at most {most}; to vary it, use [[case]]"),
            ));
        }
        Ok(selectors)
    }

    /// The table in memory or in the file, which is read once for all its curves.
    pub fn frame(&mut self, table: &str, several_columns: bool) -> Result<Arc<Frame>> {
        let key = format!("{table}.file");
        if let Some(frame) = self.supplied_data(&key)? {
            return Ok(frame);
        }
        let layout = self.layout(table)?;
        let read = |path: &Path| files::read_frame(path, &layout, several_columns);
        self.file(&key, (&layout, several_columns), read)
    }

    /// Some columns of a [`Self::frame`].
    pub fn measurements(&mut self, table: &str, columns: &Columns) -> Result<Arc<Measurements>> {
        let key = format!("{table}.file");
        let frame = self.frame(table, columns.are_several())?;
        if self.is_supplied(&key) {
            let what = table
                .trim_start_matches("problem.")
                .replace("curves.", "curve ");
            let choose = || {
                frame
                    .measurements(columns)
                    .map_err(|error| memory::in_memory(&what, error))
            };
            return self.shared(CacheKey::of(&key).and(columns), choose);
        }
        let layout = self.layout(table)?;
        let data = self.file(&key, (&layout, columns), |path| {
            files::in_file(path, frame.measurements(columns))
        })?;
        if table != "problem.truth" || has_remarks(&frame.remarks) {
            self.report_reading(&key, &data.summary, &frame.remarks)?;
        }
        Ok(data)
    }

    /// Tells the user what was taken from the file of this key. A doubt becomes a warning of each
    /// run.
    pub fn report_reading(&mut self, name: &str, summary: &str, remarks: &Remarks) -> Result<()> {
        let file = self.text(name)?;
        let parts = std::iter::once(summary).chain(remarks.notes.iter().map(String::as_str));
        self.record.readings.push(format!(
            "read {file}: {}",
            parts.collect::<Vec<_>>().join("; ")
        ));
        self.record
            .doubts
            .extend(remarks.doubt.iter().map(|doubt| format!("{file}: {doubt}")));
        Ok(())
    }

    /// Loads the matrix in the file that a key names.
    pub fn matrix(&mut self, name: &str, layout: &Layout) -> Result<Arc<StoredMatrix>> {
        let load = |path: &Path| {
            files::read_matrix(path, layout).map(|(matrix, remarks)| (Arc::new(matrix), remarks))
        };
        let (matrix, remarks) = &*self.file(name, layout, load)?;
        if has_remarks(remarks) {
            self.report_reading(
                name,
                &format!("{} × {} numbers", matrix.rows, matrix.cols),
                remarks,
            )?;
        }
        Ok(matrix.clone())
    }
}

fn has_remarks(remarks: &Remarks) -> bool {
    !remarks.notes.is_empty() || remarks.doubt.is_some()
}
