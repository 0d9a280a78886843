//! MATLAB files of versions 5 to 7.

use bytes::Bytes;
use nalgebra::DMatrix;

use crate::arrays::Arrays;
use crate::npy::{Encoding, Kind, first_axis_fastest};
use crate::unpack::{damaged, read_all, require_room, require_within_limit};
use base::error::{Error, Result, bail};
use numeric::sparse;
use numeric::stored::StoredMatrix;

const HEADER_BYTES: usize = 128;
/// The kinds of element that hold others.
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
/// The classes of array.
const CELL: usize = 1;
const TEXT: usize = 4;
const SPARSE: usize = 5;
const DENSE: std::ops::RangeInclusive<usize> = 6..=15;
/// An object, such as a table or a string, has no dimensions before its name.
const OPAQUE: usize = 17;
/// The flags beside the class.
const COMPLEX: usize = 0x800;
const LOGICAL: usize = 0x200;

/// Some bytes, as elements that each have a kind.
#[derive(Clone, Copy)]
struct Elements<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

fn cut_short() -> Error {
    damaged("a variable is cut short")
}

pub fn read(bytes: &Bytes) -> Result<Arrays> {
    let (header, rest) = bytes.split_at_checked(HEADER_BYTES).ok_or_else(cut_short)?;
    let mut file = Elements {
        rest,
        is_big_endian: header.ends_with(b"MI"),
    };
    let (mut arrays, mut total) = (Vec::new(), 0);
    while !file.rest.is_empty() {
        let unpacked;
        let (kind, variable) = match file.next()? {
            (COMPRESSED, packed) => {
                unpacked = read_all(|| Ok(flate2::bufread::ZlibDecoder::new(packed.rest)))?;
                Elements {
                    rest: &unpacked,
                    ..file
                }
                .next()?
            }
            plain => plain,
        };
        total += variable.rest.len() as u64;
        require_within_limit(total)?;
        if kind != MATRIX {
            return Err(damaged("an element is no variable"));
        }
        // MATLAB keeps the contents of objects in a variable without a name.
        arrays.extend(Some(variable.variable()?).filter(|(name, _)| !name.is_empty()));
    }
    Ok(Arrays::of(arrays))
}

impl<'a> Elements<'a> {
    fn word(&mut self) -> Result<usize> {
        let (&word, rest) = self.rest.split_first_chunk().ok_or_else(cut_short)?;
        self.rest = rest;
        Ok(if self.is_big_endian {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        } as usize)
    }

    /// The kind and the contents of the next element.
    fn next(&mut self) -> Result<(usize, Self)> {
        let tag = self.word()?;
        // A short element has its length within its tag.
        let (kind, length, padded) = match tag >> 16 {
            0 if tag == COMPRESSED => self.word().map(|length| (tag, length, length))?,
            0 => self
                .word()
                .map(|length| (tag, length, length.next_multiple_of(8)))?,
            length => (tag & 0xffff, length, 4),
        };
        let contents = self.rest.get(..length).ok_or_else(cut_short)?;
        self.rest = self.rest.get(padded..).unwrap_or_default();
        Ok((
            kind,
            Self {
                rest: contents,
                ..*self
            },
        ))
    }

    /// Any class may be stored in a narrower type than its own.
    fn numbers(&mut self) -> Result<Vec<f64>> {
        let (kind, contents) = self.next()?;
        let (kind, width) = match kind {
            1 | 3 | 5 => (Kind::Signed, 1 << (kind / 2)),
            2 | 4 | 6 => (Kind::Unsigned, 1 << (kind / 2 - 1)),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return Err(damaged("some numbers are of no known type")),
        };
        let encoding = Encoding {
            kind,
            width,
            is_big_endian: self.is_big_endian,
        };
        let count = contents.rest.len() / width;
        require_room(8.0 * count as f64)?;
        Ok((0..count)
            .map(|k| encoding.number(&contents.rest[k * width..]))
            .collect())
    }

    /// A variable's name, and its value or why that is of no use.
    fn variable(mut self) -> Result<(String, Result<StoredMatrix>)> {
        let flags = self.next()?.1.word()?;
        let class = flags & 0xff;
        let sides = if class == OPAQUE {
            Vec::new()
        } else {
            self.numbers()?
        };
        let shape: Vec<usize> = sides.iter().map(|&side| side as usize).collect();
        let name = String::from_utf8_lossy(self.next()?.1.rest).into_owned();
        let unusable = |reason: &str| Ok((name.clone(), Err(Error::new(reason))));
        let value = match (class, &shape[..]) {
            (CELL, _) => return unusable("the value is a cell array; save it after `cell2mat`"),
            (TEXT, _) => return unusable("the value is text"),
            _ if class != SPARSE && !DENSE.contains(&class) => {
                return unusable(
                    "the value is a struct or an object; save its numbers by themselves, as `save -struct` does",
                );
            }
            _ if shape.contains(&0) => return unusable("the array is empty"),
            (SPARSE, &[rows, cols]) => self.sparse((rows, cols), flags)?,
            (_, [_, _] | [_, _, _]) => {
                let real = dense(&shape, self.numbers()?)?;
                let imaginary = (flags & COMPLEX != 0).then(|| dense(&shape, self.numbers()?));
                real.with_imaginary_parts(imaginary.transpose()?)
            }
            _ => {
                return unusable(
                    "the array needs one or two dimensions, or three for a stack of images",
                );
            }
        };
        Ok((name, Ok(value)))
    }

    fn sparse(mut self, (rows, cols): (usize, usize), flags: usize) -> Result<StoredMatrix> {
        if rows.max(cols) as f64 > sparse::MAX_SIDE {
            bail!(
                "a sparse array is {rows} × {cols}, and the limit is {:e} of each",
                sparse::MAX_SIDE
            );
        }
        let (places, starts) = (self.numbers()?, self.numbers()?);
        let count = starts.last().map_or(0, |&end| end as usize);
        let are_within = |places: &[f64]| {
            places
                .iter()
                .all(|place| (0.0..rows as f64).contains(place))
        };
        let misfit = || damaged("the indices of a sparse array do not fit its shape");
        if starts.len() != cols + 1
            || !starts.is_sorted()
            || !places.get(..count).is_some_and(are_within)
        {
            return Err(misfit());
        }
        require_room(48.0 * count as f64 + 16.0 * rows as f64)?;
        let mut part = || {
            // MATLAB mislabels the type of a logical array's values, which are all true anyway.
            let values = if flags & LOGICAL != 0 {
                vec![1.0; count]
            } else {
                self.numbers()?
            };
            let values = values.get(..count).ok_or_else(misfit)?;
            let of_column = |col: usize| {
                (starts[col] as usize..starts[col + 1] as usize).map(move |k| (col, k))
            };
            let entries = (0..cols)
                .flat_map(of_column)
                .map(|(col, k)| (places[k] as usize, col, values[k]));
            Ok::<_, Error>(StoredMatrix::new(sparse::of_entries((rows, cols), entries)))
        };
        let real = part()?;
        Ok(real.with_imaginary_parts((flags & COMPLEX != 0).then(part).transpose()?))
    }
}

/// The first axis runs fastest.
fn dense(shape: &[usize], values: Vec<f64>) -> Result<StoredMatrix> {
    if shape.iter().map(|&side| side as f64).product::<f64>() != values.len() as f64 {
        return Err(damaged("an array's numbers do not fit its shape"));
    }
    let cols = shape[shape.len() - 1];
    let rows = values.len() / cols;
    let [layers, _, _] = *shape else {
        return Ok(StoredMatrix::new(DMatrix::from_vec(rows, cols, values)));
    };
    require_room(8.0 * values.len() as f64)?;
    let entry = |row, col| values[col * rows + first_axis_fastest(row, rows, layers)];
    Ok(StoredMatrix::new(DMatrix::from_fn(rows, cols, entry)).in_layers(Some(layers)))
}
