//! The choice among the named arrays of an .npz or MATLAB file.

use crate::frame::{Frame, Remarks};
use base::error::{Error, Result, bail, excerpt, suggest};
use numeric::stored::StoredMatrix;

const MOST_LISTED: usize = 20;

/// An array, or why it cannot be used.
type Named = (String, Result<StoredMatrix>);

pub struct Arrays {
    pub named: Vec<Named>,
    /// The names and lengths of vectors that may hold numbers, in a type that is not read.
    pub unread_vectors: Vec<(String, usize)>,
}

impl Arrays {
    pub fn of(named: Vec<Named>) -> Self {
        Self {
            named,
            unread_vectors: Vec::new(),
        }
    }

    /// The named array, the only matrix, or the one that is called A.
    pub fn into_matrix(self, name: Option<&str>) -> Result<(StoredMatrix, Remarks)> {
        self.choose(name, Some("A"))
    }

    /// The named array, the one that has the usual name, or the only matrix.
    fn choose(self, name: Option<&str>, usual: Option<&str>) -> Result<(StoredMatrix, Remarks)> {
        if let Some(name) = name {
            return Ok((self.take(name)?, Remarks::default()));
        }
        let mut candidates = self.names_of(|array| array.rows > 1 && array.cols > 1);
        if candidates.is_empty() {
            candidates = self.names_of(|array| array.rows * array.cols > 1);
        }
        let is_there = |usual: &&str| {
            let is_it = |(name, array): &Named| {
                name == usual && (array.is_err() || candidates.contains(name))
            };
            self.named.iter().any(is_it)
        };
        let name = match (usual.filter(is_there), &candidates[..]) {
            (Some(usual), _) => usual,
            (None, [only]) => only,
            _ => return Err(self.undecided()),
        };
        let mut notes = vec![format!("the array is `{}`", excerpt(name))];
        notes.extend(left_out(
            self.named.iter().filter(|(other, _)| other != name),
        ));
        Ok((self.take(name)?, Remarks { notes, doubt: None }))
    }

    /// The named array, or else the vectors as columns.
    pub fn into_frame(self, name: Option<&str>) -> Result<Frame> {
        let vectors = self
            .usable()
            .filter_map(|(name, array)| Some((name, length(array)?)));
        let vectors: Vec<(&String, usize)> = vectors.filter(|(_, length)| *length > 1).collect();
        let rank = |&(name, length): &(&String, usize)| {
            (
                name == "b",
                vectors.iter().filter(|other| other.1 == length).count(),
                length,
            )
        };
        let Some((_, _, rows)) = vectors.iter().map(rank).max().filter(|_| name.is_none()) else {
            let (matrix, remarks) = self.choose(name, None)?;
            return Ok(Frame::of_matrix(&matrix)?.with_remarks(remarks));
        };
        let mut frame = Frame::of_rows(rows, vectors.len())?;
        frame.is_ordered = false;
        let as_column = |(name, array): &Named| {
            let length = length(array.as_ref().ok()?)?;
            (length == rows || (length == 1 && name == "sigma")).then_some(length)
        };
        for named @ (name, array) in &self.named {
            if let (Some(length), Ok(array)) = (as_column(named), array) {
                frame.push_entries(Some(name), array, |row| {
                    (row % length % array.rows, row % length / array.rows)
                });
                frame.last_column().is_aside = length == 1;
            }
        }
        frame.name_parts();
        let others = || self.named.iter().filter(|named| as_column(named).is_none());
        for named @ (name, array) in others() {
            let length = array.as_ref().ok().and_then(length);
            if length != Some(1) {
                frame.push_unusable(
                    name,
                    format!(
                        "{}, but the table needs {rows} numbers of it",
                        describe(named)
                    ),
                );
                // A vector of another length keeps the rest from being chosen by their places.
                frame.last_column().is_aside = length.is_none();
            }
        }
        frame.remarks.notes.extend(left_out(others()));
        let unread = self
            .unread_vectors
            .iter()
            .find(|(_, length)| *length == rows);
        if let ([_], Some((name, _))) = (&vectors[..], unread) {
            frame.remarks.doubt = Some(format!(
                "`{}` is left out, but may hold the positions or the values; save it as floats, or not at all",
                excerpt(name)
            ));
        }
        Ok(frame)
    }

    fn usable(&self) -> impl Iterator<Item = (&String, &StoredMatrix)> {
        self.named
            .iter()
            .filter_map(|(name, array)| Some((name, array.as_ref().ok()?)))
    }

    fn names_of(&self, test: impl Fn(&StoredMatrix) -> bool) -> Vec<String> {
        self.usable()
            .filter(|(_, array)| test(array))
            .map(|(name, _)| name.clone())
            .collect()
    }

    fn take(mut self, name: &str) -> Result<StoredMatrix> {
        let Some(place) = self.named.iter().position(|(ours, _)| ours == name) else {
            let names = self.named.iter().map(|(name, _)| name.as_str());
            bail!(
                "there is no array `{}`; {}",
                excerpt(name),
                suggest(name, names)
            );
        };
        self.named
            .swap_remove(place)
            .1
            .map_err(|error| Error::new(format!("in `{}`, {error}", excerpt(name))))
    }

    fn undecided(&self) -> Error {
        Error::new(format!(
            "say which array to read, with `array`: {}",
            listed(self.named.iter())
        ))
    }
}

/// Of a vector.
fn length(array: &StoredMatrix) -> Option<usize> {
    (array.rows.min(array.cols) == 1).then_some(array.rows * array.cols)
}

fn describe((name, array): &Named) -> String {
    match array {
        Ok(array) => format!("`{}` is {} × {}", excerpt(name), array.rows, array.cols),
        Err(error) => format!("in `{}`, {error}", excerpt(name)),
    }
}

fn listed<'a>(mut arrays: impl Iterator<Item = &'a Named>) -> String {
    let mut all: Vec<String> = arrays.by_ref().take(MOST_LISTED).map(describe).collect();
    all.extend(
        Some(arrays.count())
            .filter(|&more| more > 0)
            .map(|more| format!("and {more} more")),
    );
    all.join("; ")
}

fn left_out<'a>(arrays: impl Iterator<Item = &'a Named>) -> Option<String> {
    Some(listed(arrays))
        .filter(|all| !all.is_empty())
        .map(|all| format!("left out: {all}"))
}
