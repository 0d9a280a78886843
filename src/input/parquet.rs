//! Measured data in Parquet.

use std::path::Path;

use super::frame::{Fault, Frame};
use super::number;
use crate::error::{Result, excerpt};
use crate::table::{Cell, parquet::read_table};

pub fn read(path: &Path) -> Result<Frame> {
    let table = read_table(path, |_| true)?;
    let mut frame = Frame::new("row", (1..=table.len()).collect());
    for (name, column) in &table.columns {
        let cells = (0..table.len()).map(|row| match column.get(row) {
            Cell::Text(text) => number::parse(text.trim(), '.')
                .ok_or_else(|| Fault::Typo(format!("`{}` is not a number", excerpt(&text)))),
            Cell::Null => Err(Fault::Gap("the value is missing".into())),
            cell => cell
                .number()
                .ok_or_else(|| Fault::Typo("the value is not a number".into())),
        });
        frame.push(vec![name.clone()], cells);
    }
    Ok(frame)
}
