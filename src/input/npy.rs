//! NumPy's `.npy` files, mapped into memory so that only what is used gets read.

use std::path::Path;

use memmap2::Mmap;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::frame::Frame;
use crate::error::{Error, Result, bail};
use crate::numeric::stored::{self, Storage, StoredMatrix};

const MAX_HEADER_BYTES: usize = 4096;
const MAX_TABLE_COLUMNS: usize = 10_000;

/// How to find an element. A vector has one column.
#[derive(Debug)]
pub struct Header {
    pub rows: usize,
    pub cols: usize,
    offset: usize,
    by_columns: bool,
    kind: TypeChar,
    width: usize,
    big_endian: bool,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let (start, length) = match *bytes {
            [_, _, _, _, _, _, 1, _, a, b, ..] => (10, u32::from(u16::from_le_bytes([a, b]))),
            [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
            _ => (12, 0),
        };
        let offset = start + length as usize;
        let Some(header) = bytes.get(..offset).filter(|_| offset <= MAX_HEADER_BYTES) else {
            bail!("the .npy header is truncated or damaged; save the array again");
        };
        const PLAIN: &str = "save a plain array of floats or integers";
        if header[start..]
            .iter()
            .filter(|byte| b"([{".contains(byte))
            .count()
            > 2
        {
            bail!("the array has named fields; {PLAIN}");
        }
        // The parser multiplies the lengths without checking for overflow.
        let lengths = header[start..]
            .rsplit(|&byte| byte == b'(')
            .next()
            .unwrap_or(&[])
            .split(|byte| !byte.is_ascii_digit());
        let claimed: f64 = lengths
            .filter_map(|digits| str::from_utf8(digits).ok()?.parse::<f64>().ok())
            .map(|length| length.max(1.0))
            .product();
        if claimed > 1e18 {
            bail!(
                "the header claims a shape of {claimed:e} values, far more than the file holds; \
                 save the array again"
            );
        }
        let parsed = NpyHeader::from_reader(header)
            .map_err(|_| Error::new(format!("the .npy header is damaged; {PLAIN}")))?;
        let DType::Plain(dtype) = parsed.dtype() else {
            bail!("the array has named fields; {PLAIN}")
        };
        let kind = dtype.type_char();
        let width = dtype.size_field() as usize;
        if !matches!(
            (kind, width),
            (TypeChar::Float, 4 | 8)
                | (
                    TypeChar::Int | TypeChar::Uint | TypeChar::Bool,
                    1 | 2 | 4 | 8
                )
        ) {
            bail!("the array's type is `{dtype}`; save it as float32, float64 or integers");
        }
        let (rows, cols) = match *parsed.shape() {
            [rows] => (rows as usize, 1),
            [rows, cols] => (rows as usize, cols as usize),
            ref shape => bail!("the array has the shape {shape:?}; it needs one or two dimensions"),
        };
        let needed = rows as u128 * cols as u128 * width as u128;
        let held = (bytes.len() - offset) as u128;
        if needed == 0 {
            bail!("the array is empty: its shape is {rows} × {cols}");
        } else if needed > held {
            bail!(
                "the file is truncated: a shape of {rows} × {cols} needs {needed} bytes, and it \
                 holds {held}"
            );
        }
        let by_columns = parsed.order() == Order::Fortran;
        let big_endian = dtype.endianness() == Endianness::Big;
        Ok(Self {
            rows,
            cols,
            offset,
            by_columns,
            kind,
            width,
            big_endian,
        })
    }

    #[inline]
    pub fn get(&self, bytes: &[u8], row: usize, col: usize) -> f64 {
        let at = self.offset
            + self.width
                * if self.by_columns {
                    col * self.rows + row
                } else {
                    row * self.cols + col
                };
        let unused = 64 - 8 * self.width as u32;
        let little = match bytes[at..].first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => bytes[at..]
                .iter()
                .rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let leading = if self.big_endian {
            little.swap_bytes()
        } else {
            little << unused
        };
        match (self.kind, self.width) {
            (TypeChar::Float, 8) => f64::from_bits(leading),
            (TypeChar::Float, _) => f64::from(f32::from_bits((leading >> 32) as u32)),
            (TypeChar::Int, _) => (leading.cast_signed() >> unused) as f64,
            _ => (leading >> unused) as f64,
        }
    }
}

pub struct Array {
    pub header: Header,
    pub map: Mmap,
}

impl Array {
    pub fn open(path: &Path) -> Result<Self> {
        let file = std::fs::File::open(path).map_err(|error| Error::new(error.to_string()))?;
        // SAFETY: the map is only read, as plain bytes. As with any mapped file, the user must not
        // rewrite it meanwhile.
        #[allow(unsafe_code)]
        let map = unsafe { Mmap::map(&file) }
            .map_err(|error| Error::new(format!("cannot map the file: {error}")))?;
        Ok(Self {
            header: Header::parse(&map)?,
            map,
        })
    }

    /// A small array is checked at once; a huge one only where it is read.
    pub fn into_matrix(self) -> Result<StoredMatrix> {
        if stored::is_small(self.header.rows, self.header.cols) {
            stored::require_finite(&self)?;
        } else {
            // Reading ahead would pull in the whole file. This is only advice, so its failure does
            // no harm.
            #[cfg(unix)]
            let _ = self.map.advise(memmap2::Advice::Random);
        }
        Ok(StoredMatrix::new(self))
    }

    /// NaN may stand for a number that is missing.
    pub fn into_matrix_with_gaps(self) -> Result<StoredMatrix> {
        if stored::is_small(self.header.rows, self.header.cols) {
            self.to_frame()?.to_matrix_with_gaps()?;
        }
        Ok(StoredMatrix::new(self))
    }

    /// A single row counts as a vector too.
    pub fn to_frame(&self) -> Result<Frame> {
        let Header { rows, cols, .. } = self.header;
        let lies_flat = rows == 1;
        let (rows, cols) = if lies_flat { (cols, 1) } else { (rows, cols) };
        if cols > MAX_TABLE_COLUMNS || rows * cols > 1 << 28 {
            bail!(
                "the array's shape, {rows} × {cols}, is too large for a table; only \
                 `problem.matrix` takes such a file"
            );
        }
        let mut frame = Frame::new("row", (1..=rows).collect());
        for col in 0..cols {
            frame.push(
                Vec::new(),
                (0..rows).map(|row| {
                    Ok(if lies_flat {
                        self.get(0, row)
                    } else {
                        self.get(row, col)
                    })
                }),
            );
        }
        Ok(frame)
    }
}

impl Storage for Array {
    fn shape(&self) -> (usize, usize) {
        (self.header.rows, self.header.cols)
    }

    #[inline]
    fn get(&self, row: usize, col: usize) -> f64 {
        self.header.get(&self.map, row, col)
    }
}
