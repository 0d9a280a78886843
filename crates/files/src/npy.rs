//! NumPy's `.npy` files, of which only what is used gets read.

use bytes::Bytes;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use base::error::{Error, Result, bail};
use numeric::stored::{Storage, StoredMatrix};

const MAX_HEADER_BYTES: usize = 4096;

/// How to find an element. A vector has one column.
#[derive(Debug)]
pub struct Header {
    pub rows: usize,
    pub cols: usize,
    /// The length of a first axis of three.
    layers: Option<usize>,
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
            (TypeChar::Float, 2 | 4 | 8)
                | (
                    TypeChar::Int | TypeChar::Uint | TypeChar::Bool,
                    1 | 2 | 4 | 8
                )
        ) {
            bail!("the array's type is `{dtype}`; save it as float32, float64 or integers");
        }
        let (layers, rows, cols) = match *parsed.shape() {
            [rows] => (None, rows as usize, 1),
            [rows, cols] => (None, rows as usize, cols as usize),
            [layers, rows, cols] => (
                Some(layers as usize),
                (layers * rows) as usize,
                cols as usize,
            ),
            ref shape => bail!(
                "the array has the shape {shape:?}; it needs one or two dimensions, or three for a stack of images"
            ),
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
            layers,
            offset,
            by_columns,
            kind,
            width,
            big_endian,
        })
    }

    #[inline]
    pub fn get(&self, bytes: &[u8], row: usize, col: usize) -> f64 {
        let place = match (self.by_columns, self.layers) {
            (false, _) => row * self.cols + col,
            (true, None) => col * self.rows + row,
            (true, Some(layers)) => col * self.rows + first_axis_fastest(row, self.rows, layers),
        };
        let at = self.offset + self.width * place;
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
            (TypeChar::Float, 2) => half::f16::from_bits((leading >> 48) as u16).to_f64(),
            (TypeChar::Float, _) => f64::from(f32::from_bits((leading >> 32) as u32)),
            (TypeChar::Int, _) => (leading.cast_signed() >> unused) as f64,
            _ => (leading >> unused) as f64,
        }
    }
}

/// The place of one of so many rows of a stack, where the layer runs fastest.
pub fn first_axis_fastest(row: usize, rows: usize, layers: usize) -> usize {
    let height = rows / layers;
    row % height * layers + row / height
}

pub struct Array {
    header: Header,
    bytes: Bytes,
}

impl Array {
    pub fn new(bytes: Bytes) -> Result<Self> {
        Ok(Self {
            header: Header::parse(&bytes)?,
            bytes,
        })
    }

    pub fn stored(self) -> StoredMatrix {
        let layers = self.header.layers;
        StoredMatrix::new(self).in_layers(layers)
    }
}

impl Storage for Array {
    fn shape(&self) -> (usize, usize) {
        (self.header.rows, self.header.cols)
    }

    #[inline]
    fn get(&self, row: usize, col: usize) -> f64 {
        self.header.get(&self.bytes, row, col)
    }
}
