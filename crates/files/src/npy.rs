//! NumPy's `.npy` files, of which only what is used gets read.

use bytes::Bytes;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use base::error::{Error, Result, bail};
use numeric::stored::{Storage, StoredMatrix};

const MAX_HEADER_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Float,
    Signed,
    Unsigned,
}

/// How a real number is written.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    pub kind: Kind,
    pub width: usize,
    pub is_big_endian: bool,
}

impl Encoding {
    /// The number that these bytes start with.
    #[inline]
    pub fn number(self, bytes: &[u8]) -> f64 {
        let unused = 64 - 8 * self.width as u32;
        let little = match bytes.first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => bytes
                .iter()
                .rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let leading = if self.is_big_endian {
            little.swap_bytes()
        } else {
            little << unused
        };
        match (self.kind, self.width) {
            (Kind::Float, 8) => f64::from_bits(leading),
            (Kind::Float, 2) => half::f16::from_bits((leading >> 48) as u16).to_f64(),
            (Kind::Float, _) => f64::from(f32::from_bits((leading >> 32) as u32)),
            (Kind::Signed, _) => (leading.cast_signed() >> unused) as f64,
            (Kind::Unsigned, _) => (leading >> unused) as f64,
        }
    }
}

/// How to find an element. A vector has one column.
#[derive(Clone, Debug)]
pub struct Header {
    pub rows: usize,
    pub cols: usize,
    /// The length of a first axis of three.
    layers: Option<usize>,
    offset: usize,
    by_columns: bool,
    encoding: Encoding,
    /// The bytes of an element, which are those of two numbers if it is complex.
    width: usize,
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
        if header
            .windows(3)
            .any(|three| [b"m8[", b"M8["].iter().any(|kind| three == *kind))
        {
            bail!(
                "the array holds dates or durations; subtract the start, and divide by `np.timedelta64(1, 's')`"
            );
        } else if header[start..]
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
        let width = dtype.size_field() as usize;
        let (kind, parts) = match (dtype.type_char(), width) {
            (TypeChar::Float, 2 | 4 | 8) => (Kind::Float, 1),
            (TypeChar::Complex, 8 | 16) => (Kind::Float, 2),
            (TypeChar::Int, 1 | 2 | 4 | 8) => (Kind::Signed, 1),
            (TypeChar::Uint | TypeChar::Bool, 1 | 2 | 4 | 8) => (Kind::Unsigned, 1),
            _ => bail!("the array's type is `{dtype}`; save it as float32, float64 or integers"),
        };
        let encoding = Encoding {
            kind,
            width: width / parts,
            is_big_endian: dtype.endianness() == Endianness::Big,
        };
        let (layers, rows, cols) = match *parsed.shape() {
            [] => (None, 1, 1),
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
        } else if bytes[offset + needed as usize..].starts_with(b"\x93NUMPY") {
            bail!("a further array follows the first; join them, or name each with `np.savez`");
        }
        let by_columns = parsed.order() == Order::Fortran;
        Ok(Self {
            rows,
            cols,
            layers,
            offset,
            by_columns,
            encoding,
            width,
        })
    }

    #[inline]
    pub fn get(&self, bytes: &[u8], row: usize, col: usize) -> f64 {
        self.encoding.number(&bytes[self.start_of(row, col)..])
    }

    /// The first byte of an element.
    #[inline]
    fn start_of(&self, row: usize, col: usize) -> usize {
        let place = match (self.by_columns, self.layers) {
            (false, _) => row * self.cols + col,
            (true, None) => col * self.rows + row,
            (true, Some(layers)) => col * self.rows + first_axis_fastest(row, self.rows, layers),
        };
        self.offset + self.width * place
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

    pub fn is_complex(&self) -> bool {
        self.header.width > self.header.encoding.width
    }

    pub fn stored(self) -> StoredMatrix {
        let layers = self.header.layers;
        let imaginary = self.is_complex().then(|| {
            let mut header = self.header.clone();
            header.offset += header.encoding.width;
            StoredMatrix::new(Self {
                header,
                bytes: self.bytes.clone(),
            })
        });
        StoredMatrix::new(self)
            .in_layers(layers)
            .with_imaginary_parts(imaginary)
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

    fn copy_row(&self, row: usize, out: &mut [f64]) {
        let start = self.header.start_of(row, 0);
        let stride = self.header.start_of(row, 1) - start;
        let elements = out.iter_mut().zip(self.bytes[start..].chunks(stride));
        elements.for_each(|(out, bytes)| *out = self.header.encoding.number(bytes));
    }
}
