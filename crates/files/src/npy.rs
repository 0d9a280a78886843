//! NumPy's `.npy` files, of which only what is used gets read.

use bytes::Bytes;

use base::error::{Result, bail, excerpt};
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
    #[inline(always)]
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

/// The header's dictionary without spaces, and where the elements start.
fn dictionary_of(bytes: &[u8]) -> Result<(String, usize)> {
    let (start, length) = match *bytes {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, u32::from(u16::from_le_bytes([a, b]))),
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => (12, 0),
    };
    let offset = start + length as usize;
    let Some(header) = bytes.get(..offset).filter(|_| offset <= MAX_HEADER_BYTES) else {
        bail!("the .npy header is truncated or damaged; save the array again");
    };
    let dictionary = String::from_utf8_lossy(&header[start..]).replace('"', "'");
    Ok((dictionary.split_whitespace().collect(), offset))
}

/// The length of a vector of any type but text, even if its elements cannot be read.
pub fn length_unless_text(bytes: &[u8]) -> Option<usize> {
    let (dictionary, _) = dictionary_of(bytes).ok()?;
    let (dtype, _, shape) = entries_of(&dictionary)?;
    let is_vector = shape.iter().filter(|&&length| length != 1).count() == 1;
    let length = shape.into_iter().max()?.try_into().ok()?;
    (is_vector && !dtype.contains(['U', 'S'])).then_some(length)
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let (dictionary, offset) = dictionary_of(bytes)?;
        const PLAIN: &str = "save a plain array of floats or integers";
        if dictionary.contains("'descr':[") {
            bail!("the array has named fields; {PLAIN}");
        }
        let Some((dtype, by_columns, shape)) = entries_of(&dictionary) else {
            bail!("the .npy header is damaged; {PLAIN}");
        };
        let (encoding, width) = encoding_of(dtype)?;
        let claimed: f64 = shape.iter().map(|&len| len.max(1) as f64).product();
        if claimed > 1e18 {
            bail!(
                "the header claims a shape of {claimed:e} values, far more than the file holds; \
                 save the array again"
            );
        }
        let (layers, rows, cols) = match shape[..] {
            [] => (None, 1, 1),
            [rows] => (None, rows as usize, 1),
            [rows, cols] => (None, rows as usize, cols as usize),
            [layers, rows, cols] => (
                Some(layers as usize),
                (layers * rows) as usize,
                cols as usize,
            ),
            _ => bail!(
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

/// The type, whether the order is Fortran's, and the shape, from a header like `{'descr':'<f8','fortran_order':False,'shape':(3,4),}`.
fn entries_of(dictionary: &str) -> Option<(&str, bool, Vec<u128>)> {
    let entries = dictionary.strip_prefix('{')?.strip_suffix('}')?;
    let after = |key: &str| Some(entries.split_once(key)?.1);
    let (dtype, _) = after("'descr':'")?.split_once('\'')?;
    let by_columns = match after("'fortran_order':")?.split(',').next()? {
        "True" => true,
        "False" => false,
        _ => return None,
    };
    let lengths = after("'shape':")?.strip_prefix(['(', '['])?;
    let (lengths, _) = lengths.split_once([')', ']'])?;
    // Python 2 wrote an L after each.
    let length = |digits: &str| digits.trim_end_matches('L').parse().ok();
    let shape = lengths.split_terminator(',').map(length);
    Some((dtype, by_columns, shape.collect::<Option<_>>()?))
}

/// How a type such as `<f8` writes its numbers, and the bytes of one element.
fn encoding_of(dtype: &str) -> Result<(Encoding, usize)> {
    let code = dtype.strip_prefix(['<', '>', '|']).unwrap_or_default();
    let (letter, digits) = code.split_at_checked(1).unwrap_or_default();
    let width = digits.parse().unwrap_or(0);
    let (kind, parts) = match (letter, width) {
        ("f", 2 | 4 | 8) => (Kind::Float, 1),
        ("c", 8 | 16) => (Kind::Float, 2),
        ("i", 1 | 2 | 4 | 8) => (Kind::Signed, 1),
        ("u" | "b", 1 | 2 | 4 | 8) => (Kind::Unsigned, 1),
        ("m" | "M", _) => bail!(
            "the array holds dates or durations; subtract the start, and divide by `np.timedelta64(1, 's')`"
        ),
        _ => bail!(
            "the array's type is `{}`; save it as float32, float64 or integers",
            excerpt(dtype)
        ),
    };
    let encoding = Encoding {
        kind,
        width: width / parts,
        is_big_endian: dtype.starts_with('>'),
    };
    Ok((encoding, width))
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

#[test]
fn headers_read_as_other_programs_write_them() {
    for dictionary in [
        "{'descr':'<f8','fortran_order':True,'shape':(3,4),}",
        "{'shape':(3L,4L),'descr':'<f8','fortran_order':True}",
        "{'fortran_order':True,'descr':'<f8','shape':[3,4,]}",
    ] {
        assert_eq!(entries_of(dictionary), Some(("<f8", true, vec![3, 4])));
        let cut = (0..dictionary.len()).map(|end| entries_of(&dictionary[..end]));
        assert_eq!(cut.flatten().count(), 0);
    }
    for shape in ["(,)", "(-3,)", "(3.5,)", "((3,),)", "3"] {
        let dictionary = format!("{{'descr':'<f8','fortran_order':True,'shape':{shape}}}");
        assert_eq!(entries_of(&dictionary), None);
    }
}
