//! A table of numbers from any format.

use crate::layout::Layout;
use crate::number;
use crate::unpack::require_room;
use base::error::{Error, Result, bail};
use numeric::simd::first_non_finite;
use numeric::stored::{Storage, StoredMatrix};

const MAX_COLUMNS: usize = 10_000;
const MAX_CELLS: usize = 1 << 28;
/// A column keeps the reasons for so many faulty cells.
const MOST_FAULTS: usize = 100;

pub(super) struct Column {
    pub names: Vec<String>,
    /// The names without case and spacing.
    pub plain_names: Vec<String>,
    /// The names as formulas write them, in lower case.
    pub identifiers: Vec<String>,
    /// NaN where a cell is faulty.
    pub values: Vec<f64>,
    /// The first few faults, by place. They matter only if the column is used.
    faults: Vec<(usize, String)>,
    /// The first place that is neither a number nor left out on purpose.
    first_typo: Option<usize>,
    /// Whether it labels the rows, as the index of pandas does.
    pub is_index: bool,
    /// Whether it is taken only by its name.
    pub is_aside: bool,
    /// Where it holds the real parts of complex numbers, the column of the imaginary ones.
    pub imaginary: Option<usize>,
    /// Why it has no values at all.
    refusal: Option<String>,
}

/// What the user should know of how a file was read.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    /// A guess that may be wrong, and how to settle it.
    pub doubt: Option<String>,
}

/// Why a cell is no number.
#[derive(Clone)]
pub(super) enum Fault {
    /// The cell is empty, or says that there is no value.
    Gap(String),
    Typo(String),
}

pub struct Frame {
    /// "line" or "row".
    pub(super) unit: &'static str,
    pub(super) places: Vec<usize>,
    pub(super) columns: Vec<Column>,
    /// Whether the order of the columns is the user's, and so can tell s from b.
    pub(super) is_ordered: bool,
    pub remarks: Remarks,
    /// The imaginary parts of complex columns, by place, while the table is being built.
    imaginary_parts: Vec<(usize, Vec<f64>)>,
}

impl Frame {
    pub(super) fn new(unit: &'static str, places: Vec<usize>) -> Self {
        Self {
            unit,
            places,
            columns: Vec::new(),
            is_ordered: true,
            remarks: Remarks::default(),
            imaginary_parts: Vec::new(),
        }
    }

    /// A table that is to get so many columns, if there is room for them.
    pub(super) fn of_rows(rows: usize, columns: usize) -> Result<Self> {
        require_few_cells(rows as u64, columns)?;
        require_room(base::memory::footprint(8.0 * rows as f64) * (1 + columns) as f64)?;
        Ok(Self::new("row", (1..=rows).collect()))
    }

    /// A single row counts as a vector too.
    pub(super) fn of_matrix(matrix: &StoredMatrix) -> Result<Self> {
        let lies_flat = matrix.rows == 1;
        let (rows, cols) = if lies_flat {
            (matrix.cols, 1)
        } else {
            (matrix.rows, matrix.cols)
        };
        if cols > MAX_COLUMNS || rows * cols > MAX_CELLS {
            bail!(
                "the array's shape, {rows} × {cols}, is too large for a table; only \
                 `problem.matrix` takes such a file"
            );
        }
        let parts = if matrix.imaginary.is_some() { 3 } else { 1 };
        let mut frame = Self::of_rows(rows, parts * cols)?;
        for col in 0..cols {
            frame.push_entries(
                None,
                matrix,
                |row| if lies_flat { (0, row) } else { (row, col) },
            );
        }
        frame.name_parts();
        Ok(frame)
    }

    pub(super) fn push(
        &mut self,
        names: Vec<String>,
        cells: impl Iterator<Item = Result<f64, Fault>>,
    ) {
        let mut faults = Vec::new();
        let mut first_typo = None;
        let mut values = Vec::with_capacity(self.places.len());
        let cells = cells.zip(&self.places).map(|(cell, &place)| {
            cell.unwrap_or_else(|fault| {
                let is_first_typo = matches!(fault, Fault::Typo(_)) && first_typo.is_none();
                first_typo = first_typo.or(is_first_typo.then_some(place));
                let (Fault::Gap(text) | Fault::Typo(text)) = fault;
                faults
                    .extend((faults.len() < MOST_FAULTS || is_first_typo).then_some((place, text)));
                f64::NAN
            })
        });
        values.extend(cells);
        let identifiers = names.iter().map(|name| identifier(name).to_lowercase());
        self.columns.push(Column {
            plain_names: names.iter().map(|name| plain(name)).collect(),
            identifiers: identifiers.collect(),
            names,
            values,
            faults,
            first_typo,
            is_index: false,
            is_aside: false,
            imaginary: None,
            refusal: None,
        });
    }

    pub(super) fn with_remarks(self, remarks: Remarks) -> Self {
        Self { remarks, ..self }
    }

    pub(super) fn last_column(&mut self) -> &mut Column {
        let last = self.columns.len() - 1;
        &mut self.columns[last]
    }

    /// Adds the entries of an array that `entry` gives for each row. Their imaginary parts wait for [`Self::name_parts`].
    pub(super) fn push_entries(
        &mut self,
        name: Option<&String>,
        array: &StoredMatrix,
        entry: impl Fn(usize) -> (usize, usize),
    ) {
        let entries = (0..self.places.len()).map(&entry);
        self.push(
            name.into_iter().cloned().collect(),
            entries.clone().map(|(row, col)| Ok(array.get(row, col))),
        );
        if let Some(imaginary) = &array.imaginary {
            let parts: Vec<f64> = entries.map(|(row, col)| imaginary.get(row, col)).collect();
            self.imaginary_parts.push((self.columns.len() - 1, parts));
        }
    }

    /// Adds the columns `z_real` and `z_imag` for each complex one z, after all others. One without imaginary parts stays real.
    pub(super) fn name_parts(&mut self) {
        for (whole, imaginary) in std::mem::take(&mut self.imaginary_parts) {
            if imaginary.iter().all(|&part| part == 0.0) {
                continue;
            }
            let name = self.name_in_formulas(whole);
            for (ending, values) in [
                ("real", self.columns[whole].values.clone()),
                ("imag", imaginary),
            ] {
                self.push(vec![format!("{name}_{ending}")], values.into_iter().map(Ok));
                self.last_column().is_aside = true;
            }
            self.columns[whole].imaginary = Some(self.columns.len() - 1);
        }
    }

    fn name_in_formulas(&self, index: usize) -> String {
        let name = self.columns[index].names.first().cloned();
        name.unwrap_or_else(|| format!("c{}", index + 1))
    }

    /// Adds a column that is refused if it is chosen.
    pub(super) fn push_unusable(&mut self, name: &str, reason: String) {
        self.push(vec![name.into()], std::iter::empty());
        let column = self.last_column();
        column.plain_names.clear();
        column.identifiers.clear();
        column.refusal = Some(reason);
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.places.len(), self.columns.len())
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
        }
        Self { places, ..self }
    }

    /// A grid of values as three columns: its side, its top, and the values. The top is the first
    /// row, or else the names of the columns.
    pub(super) fn unfolded(mut self) -> Result<Self> {
        // Wherever a file keeps its index, that is the grid's side.
        self.columns.sort_by_key(|column| !column.is_index);
        let named = |column: &Column| number::parse(column.names.first()?, '.');
        let of_names: Option<Vec<f64>> = self.columns[1..].iter().map(named).collect();
        let first = usize::from(of_names.is_none() || self.unit == "line");
        let (rows, count) = self.shape();
        if rows <= first || count < 2 {
            bail!(
                "a grid needs a row of positions above its values, and a column of them to their \
                 left"
            );
        }
        if let Some(row) = first_non_finite(&self.columns[0].values[first..]) {
            return Err(self.fault(0, first + row));
        }
        require_room(40.0 * (rows * count) as f64)?;
        let columns = (1..count)
            .map(|index| self.column(index))
            .collect::<Result<Vec<_>>>()?;
        let top = of_names
            .filter(|_| first == 0)
            .unwrap_or_else(|| columns.iter().map(|column| column[0]).collect());
        let cells = || (first..rows).flat_map(|row| (0..count - 1).map(move |col| (row, col)));
        let mut frame = Self::new(
            self.unit,
            cells().map(|(row, _)| self.places[row]).collect(),
        );
        frame.push(
            vec!["s1".into()],
            cells().map(|(row, _)| Ok(self.columns[0].values[row])),
        );
        frame.push(vec!["s2".into()], cells().map(|(_, col)| Ok(top[col])));
        frame.push(
            vec!["b".into()],
            cells().map(|(row, col)| Ok(columns[col][row])),
        );
        frame.remarks = self.remarks.clone();
        Ok(frame)
    }

    /// The places of the columns that are the index, or of the others.
    pub(super) fn places_of(&self, is_index: bool) -> Vec<usize> {
        (0..self.columns.len())
            .filter(|&k| self.columns[k].is_index == is_index && !self.columns[k].is_aside)
            .collect()
    }

    /// The first name of each column that has one.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns
            .iter()
            .filter_map(|column| column.names.first().map(String::as_str))
    }

    pub(super) fn keep_rows(mut self, rows: Option<[usize; 2]>) -> Result<Self> {
        let count = self.places.len();
        let [first, last] = rows.unwrap_or([1, count]);
        if count == 0 || self.columns.is_empty() {
            bail!("the table is empty; it needs at least one row of numbers");
        } else if last > count {
            bail!("`rows` ends at {last}, but the table has {count} rows");
        }
        self.places.truncate(last);
        self.places.drain(..first - 1);
        for column in self
            .columns
            .iter_mut()
            .filter(|column| column.refusal.is_none())
        {
            column.values.truncate(last);
            column.values.drain(..first - 1);
        }
        Ok(self)
    }

    /// A column, from 0, in which every cell is a number.
    pub fn column(&self, index: usize) -> Result<&[f64]> {
        if self
            .columns
            .get(index)
            .is_some_and(|column| column.imaginary.is_some())
        {
            let name = self.name_in_formulas(index);
            bail!(
                "`{name}` is complex, which only measured data may be; take `{name}_real` or `{name}_imag`"
            );
        }
        self.real_parts(index)
    }

    pub(super) fn real_parts(&self, index: usize) -> Result<&[f64]> {
        let Some(column) = self.columns.get(index) else {
            bail!(
                "there is no column {}; the table has {}",
                index + 1,
                self.columns.len()
            );
        };
        match (&column.refusal, first_non_finite(&column.values)) {
            (Some(reason), _) => bail!("{reason}; mend it, or choose other columns"),
            (_, Some(row)) => Err(self.fault(index, row)),
            _ => Ok(&column.values),
        }
    }

    /// A column of numbers in which a cell may be left out, and is then NaN.
    fn column_with_gaps(&self, index: usize) -> Result<&[f64]> {
        let column = &self.columns[index];
        match column
            .first_typo
            .and_then(|place| self.places.binary_search(&place).ok())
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

    /// The columns that the layout keeps, but for an index.
    pub(super) fn into_matrix(self, layout: &Layout) -> Result<(StoredMatrix, Remarks)> {
        let [_, kept] = layout.part_of(self.shape())?;
        let mut frame = self.keep_rows(layout.rows)?;
        let (index, places): (Vec<usize>, Vec<usize>) =
            kept.partition(|&col| frame.columns[col].is_index);
        if let Some(col) = index.first().filter(|_| layout.columns.is_some()) {
            bail!(
                "column {} labels the rows, and counts as a column; choose `columns` without it",
                col + 1
            );
        } else if places.is_empty() {
            bail!("the matrix is empty");
        }
        let mut columns = Vec::new();
        for col in places {
            match layout.has_gaps {
                true => frame.column_with_gaps(col)?,
                false => frame.column(col)?,
            };
            columns.push(std::mem::take(&mut frame.columns[col].values));
        }
        let whole = [0..frame.places.len(), 0..columns.len()];
        Ok((
            StoredMatrix::new(ByColumns(columns)).part(whole, layout.is_transposed),
            frame.remarks,
        ))
    }
}

pub(super) fn require_few_cells(rows: u64, columns: usize) -> Result<()> {
    if rows.saturating_mul(columns as u64) > MAX_CELLS as u64 {
        bail!(
            "the table has {rows} × {columns} cells, and the limit is {MAX_CELLS}; keep large arrays in .npy files"
        );
    }
    Ok(())
}

/// Short rows are padded to the table's width, so a small file can make a huge table.
pub(super) fn require_room_for<Cell>(rows: usize, columns: usize) -> Result<()> {
    require_few_cells(rows as u64, columns)?;
    require_room((size_of::<Cell>() * rows * columns) as f64)
}

/// A table's columns as a matrix, without a copy.
struct ByColumns(Vec<Vec<f64>>);

impl Storage for ByColumns {
    fn shape(&self) -> (usize, usize) {
        (self.0[0].len(), self.0.len())
    }

    fn get(&self, row: usize, col: usize) -> f64 {
        self.0[col][row]
    }
}

/// A name without case, and with single spaces.
pub(super) fn plain(text: &str) -> String {
    text.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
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
