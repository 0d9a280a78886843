//! A sheet of an Excel workbook, as text. Its table is then found as in any text file.

use std::io::Cursor;

use bytes::Bytes;
use calamine::{DataRef, Reader, Xlsx};

use crate::delimited;
use crate::frame::Frame;
use crate::layout::Layout;
use crate::unpack::{damaged, require_within_limit};
use base::error::{Result, bail, excerpt, suggest};

const SECONDS_IN_A_DAY: f64 = 86_400.0;

#[derive(Default)]
struct Sheet {
    /// A line for each row, with tabs between the cells.
    text: String,
    has_numbers: bool,
    has_durations: bool,
}

/// Without a name, this takes the first sheet that has numbers.
pub fn read(bytes: Bytes, layout: &Layout) -> Result<Frame> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let all = book.sheet_names();
    let candidates = match &layout.sheet {
        None => &all[..],
        Some(name) if all.contains(name) => std::slice::from_ref(name),
        Some(name) => bail!(
            "there is no sheet `{}`; {}",
            excerpt(name),
            suggest(name, all.iter().map(String::as_str))
        ),
    };
    for name in candidates {
        let sheet = match Sheet::read(&mut book, name) {
            // A chart has a sheet of its own.
            Err(_) if layout.sheet.is_none() && is_chart(&book, name) => continue,
            sheet => sheet?,
        };
        if !sheet.has_numbers {
            continue;
        }
        let as_text = Layout {
            separator: Some('\t'),
            ..layout.clone()
        };
        let mut frame = delimited::parse(&sheet.text, &as_text, true)?;
        let notes = &mut frame.remarks.notes;
        if layout.sheet.is_none() && all.len() > 1 {
            notes.push(format!(
                "the sheet is `{}`, and `sheet` chooses another",
                excerpt(name)
            ));
        }
        notes.extend(
            sheet
                .has_durations
                .then(|| "durations are read in seconds".into()),
        );
        return Ok(frame);
    }
    bail!("the sheet holds no numbers; check `sheet`, and save formulas with their values")
}

fn is_chart(book: &Xlsx<Cursor<Bytes>>, name: &str) -> bool {
    let mut sheets = book.sheets_metadata().iter();
    sheets.any(|sheet| sheet.name == name && sheet.typ != calamine::SheetType::WorkSheet)
}

impl Sheet {
    fn read(book: &mut Xlsx<Cursor<Bytes>>, name: &str) -> Result<Self> {
        let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
        let mut sheet = Self::default();
        let mut at = (0, 0);
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, col) = cell.get_position();
            let text = sheet.as_text(cell.get_value());
            if text.is_empty() {
                continue;
            } else if (row, col) < at {
                return Err(damaged("its cells are out of order"));
            }
            let (breaks, tabs) = if row > at.0 {
                (row - at.0, col)
            } else {
                (0, col - at.1)
            };
            require_within_limit(sheet.text.len() as u64 + u64::from(breaks) + u64::from(tabs))?;
            sheet.text.extend([
                "\n".repeat(breaks as usize),
                "\t".repeat(tabs as usize),
                text,
            ]);
            at = (row, col);
        }
        Ok(sheet)
    }

    fn as_text(&mut self, cell: &DataRef) -> String {
        let plain = |text: &str| text.replace(|c: char| c.is_control() || c == '"', " ");
        let text = match cell {
            DataRef::Empty => String::new(),
            DataRef::Int(whole) => whole.to_string(),
            DataRef::Float(value) => without_decimal_mark(*value),
            DataRef::Bool(flag) => flag.to_string(),
            DataRef::DateTime(time) if time.is_duration() => {
                self.has_durations = true;
                without_decimal_mark(time.as_f64() * SECONDS_IN_A_DAY)
            }
            DataRef::DateTime(_) => "a date".into(),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                plain(text)
            }
            DataRef::SharedString(text) => plain(text),
            DataRef::Error(error) => error.to_string(),
        };
        self.has_numbers = self.has_numbers || super::number::is_number(&text);
        text
    }
}

/// 1.25 becomes 125e-2, which reads the same whatever mark the numbers in text cells have.
fn without_decimal_mark(value: f64) -> String {
    let text = value.to_string();
    match text.split_once('.') {
        Some((whole, fraction)) => format!("{whole}{fraction}e-{}", fraction.len()),
        None => text,
    }
}
