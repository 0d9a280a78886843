//! A sheet of an Excel workbook, as text. Its table is then found as in any text file.

use std::collections::HashMap;
use std::io::Cursor;

use bytes::Bytes;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use crate::delimited;
use crate::frame::Frame;
use crate::layout::Layout;
use crate::unpack::{damaged, require_room, require_within_limit};
use base::error::{Result, bail, excerpt, suggest};

const SECONDS_IN_A_DAY: f64 = 86_400.0;
/// It has the form of a spreadsheet's own errors, and so is a gap that keeps its row in the table.
const UNSAVED: &str = "#FORMULA-WITH-NO-SAVED-VALUE!";

#[derive(Default)]
struct Sheet {
    /// A line for each row, with tabs between the cells.
    text: String,
    has_numbers: bool,
    has_unsaved_formulas: bool,
    /// For each column of durations the last one, in days.
    durations: HashMap<u32, f64>,
}

/// Without a name, this takes the first sheet that has numbers, and a hidden one only as a last resort.
pub fn read(bytes: Bytes, layout: &Layout) -> Result<Frame> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let all = book.sheets_metadata().to_vec();
    let mut candidates: Vec<_> = all
        .iter()
        .filter(|sheet| layout.sheet.as_ref().is_none_or(|name| *name == sheet.name))
        .collect();
    if let (Some(name), []) = (&layout.sheet, &candidates[..]) {
        bail!(
            "there is no sheet `{}`; {}",
            excerpt(name),
            suggest(name, all.iter().map(|sheet| sheet.name.as_str()))
        );
    }
    // A chart has a sheet of its own.
    candidates.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    candidates.sort_by_key(|sheet| sheet.visible != SheetVisible::Visible);
    for calamine::Sheet { name, visible, .. } in candidates {
        let sheet = Sheet::read(&mut book, name)?;
        if !sheet.has_numbers {
            continue;
        }
        let mut frame = delimited::parse_sheet(&sheet.text, layout)?;
        require_known_start(&sheet.text, &frame, layout)?;
        let notes = &mut frame.remarks.notes;
        if layout.sheet.is_none() && all.len() > 1 {
            notes.push(format!(
                "the sheet is `{}`{}, and `sheet` chooses another",
                excerpt(name),
                if *visible == SheetVisible::Visible {
                    ""
                } else {
                    ", which is hidden"
                }
            ));
        }
        if !sheet.durations.is_empty() {
            notes.push("durations are read in seconds".into());
        }
        if sheet.has_unsaved_formulas {
            notes.push(
                "some formulas have no saved value; a spreadsheet program saves those".into(),
            );
        }
        return Ok(frame);
    }
    bail!("the sheet holds no numbers; check `sheet`, and save formulas with their values")
}

/// A row of formulas without values just above the table passes for a title, but may be a reading.
fn require_known_start(text: &str, frame: &Frame, layout: &Layout) -> Result<()> {
    let line = frame.places.first().map_or(0, |first| first - 1);
    let above = text.lines().take(line).last().unwrap_or("");
    let is_unsaved = above.contains(UNSAVED) && above.replace(UNSAVED, "").trim().is_empty();
    if is_unsaved && layout.lines.is_none() {
        bail!(
            "line {line} has only `{UNSAVED}`; save the workbook in a spreadsheet program, or leave that line out with `lines`"
        );
    }
    Ok(())
}

impl Sheet {
    fn read(book: &mut Xlsx<Cursor<Bytes>>, name: &str) -> Result<Self> {
        let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
        let mut sheet = Self::default();
        let mut at = (0, 0);
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            let (row, col) = cell.pos;
            let is_unsaved = cell.formula.is_some() && cell.value == DataRef::Empty;
            sheet.has_unsaved_formulas |= is_unsaved;
            let text = if is_unsaved {
                UNSAVED.into()
            } else {
                sheet.as_text(&cell.value, col)
            };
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
            if sheet.text.capacity() < sheet.text.len() + text.len() + (breaks + tabs) as usize {
                require_room(
                    2.0 * (sheet.text.len() as f64 + f64::from(breaks) + f64::from(tabs)),
                )?;
            }
            sheet.text.extend([
                "\n".repeat(breaks as usize),
                "\t".repeat(tabs as usize),
                text,
            ]);
            at = (row, col);
        }
        Ok(sheet)
    }

    fn as_text(&mut self, cell: &DataRef, column: u32) -> String {
        // After a space that does not break, `#` starts no remark.
        let plain = |text: &str| {
            text.replace(|c: char| c.is_control() || c == '"', " ")
                .replace(" # ", "\u{a0}# ")
        };
        let text = match cell {
            DataRef::Empty => String::new(),
            // It may be meant as days or as seconds.
            DataRef::Int(_) | DataRef::Float(_) if self.durations.contains_key(&column) => {
                "#NO-DURATION!".into()
            }
            DataRef::Int(whole) => whole.to_string(),
            DataRef::Float(value) => without_decimal_mark(*value),
            DataRef::Bool(flag) => flag.to_string(),
            // A time of day has no date, and is how most sheets hold a short duration.
            DataRef::DateTime(time)
                if time.is_duration() || (0.0..1.0).contains(&time.as_f64()) =>
            {
                match self.durations.insert(column, time.as_f64()) {
                    Some(last) if !time.is_duration() && last > time.as_f64() + 0.5 => {
                        "#PAST-MIDNIGHT!".into()
                    }
                    _ => without_decimal_mark(time.as_f64() * SECONDS_IN_A_DAY),
                }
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
