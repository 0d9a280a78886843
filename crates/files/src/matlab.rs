//! MATLAB files of versions 5 to 7.
//!
//! The parser unpacks without a limit, and stops silently at a variable that it does not know. So
//! it gets the variables one at a time, unpacked.

use bytes::Bytes;
use matfile::{MatFile, NumericData};
use nalgebra::DMatrix;

use crate::arrays::Arrays;
use crate::npy::first_axis_fastest;
use crate::unpack::{damaged, read_all, require_within_limit};
use base::error::{Error, Result, bail};
use numeric::stored::StoredMatrix;

const HEADER_BYTES: usize = 128;
const TAG_BYTES: usize = 8;
/// The kinds of element.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

pub fn read(bytes: &Bytes) -> Result<Arrays> {
    let cut_short = || damaged("a variable is cut short");
    let (header, mut rest) = bytes.split_at_checked(HEADER_BYTES).ok_or_else(cut_short)?;
    let word = if header.ends_with(b"IM") {
        u32::from_le_bytes
    } else {
        u32::from_be_bytes
    };
    let kind_of = |element: &[u8]| element.first_chunk().copied().map(word);
    let (mut arrays, mut total) = (Vec::new(), 0);
    while let Some(length) = rest.get(4..).and_then(kind_of) {
        let (element, after) = rest
            .split_at_checked(TAG_BYTES + length as usize)
            .ok_or_else(cut_short)?;
        rest = after;
        let element = match kind_of(element) {
            Some(COMPRESSED) => {
                read_all(|| Ok(flate2::bufread::ZlibDecoder::new(&element[TAG_BYTES..])))?
            }
            _ => bytes.slice_ref(element),
        };
        total += element.len() as u64;
        require_within_limit(total)?;
        let alone = (kind_of(&element) == Some(MATRIX))
            .then(|| MatFile::parse(&[header, &element].concat()[..]));
        arrays.push(
            match alone
                .as_ref()
                .and_then(|file| file.as_ref().ok()?.arrays().first())
            {
                Some(array) => (array.name().to_owned(), to_matrix(array)),
                None => {
                    let reason = "the value is no dense array of numbers; save a sparse one after \
                                  `full`, and a field by itself";
                    (
                        format!("variable {}", arrays.len() + 1),
                        Err(Error::new(reason)),
                    )
                }
            },
        );
    }
    Ok(Arrays(arrays))
}

fn to_matrix(array: &matfile::Array) -> Result<StoredMatrix> {
    macro_rules! real_values {
        ($($kind:ident),*) => {
            match array.data() {
                NumericData::Double { real, imag: None } => real.clone(),
                $(NumericData::$kind { real, imag: None } => real.iter().map(|&value| value as f64).collect(),)*
                _ => bail!("the array is complex; save its real and imaginary parts as two arrays"),
            }
        };
    }
    let values: Vec<f64> = real_values!(
        Single, Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64
    );
    match array.size()[..] {
        [rows, cols] if !values.is_empty() && rows * cols == values.len() => {
            Ok(StoredMatrix::new(DMatrix::from_vec(rows, cols, values)))
        }
        [layers, height, cols] if !values.is_empty() && layers * height * cols == values.len() => {
            let rows = layers * height;
            let entry = |row, col| values[col * rows + first_axis_fastest(row, rows, layers)];
            Ok(StoredMatrix::new(DMatrix::from_fn(rows, cols, entry)).in_layers(Some(layers)))
        }
        ref shape => bail!(
            "the array has the shape {shape:?}; it needs one or two dimensions, or three for a stack of images"
        ),
    }
}
