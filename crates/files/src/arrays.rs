//! The choice among the named arrays of an .npz or MATLAB file.

use crate::frame::{Frame, Remarks};
use base::error::{Error, Result, bail, excerpt, suggest};
use numeric::stored::StoredMatrix;

/// Each array, or why it cannot be used.
pub struct Arrays(pub Vec<(String, Result<StoredMatrix>)>);

impl Arrays {
    /// The named array, or the only matrix.
    pub fn into_matrix(self, name: Option<&str>) -> Result<(StoredMatrix, Remarks)> {
        let mut candidates = self.names_of(|array| array.rows > 1 && array.cols > 1);
        if candidates.is_empty() {
            candidates = self.names_of(|array| array.rows * array.cols > 1);
        }
        let (name, notes) = match (name, &candidates[..]) {
            (Some(name), _) => (name, Vec::new()),
            (None, [only]) => (
                only.as_str(),
                vec![format!("the array is `{}`", excerpt(only))],
            ),
            (None, _) => return Err(self.undecided()),
        };
        Ok((self.take(name)?, Remarks { notes, doubt: None }))
    }

    /// The named array, or else the vectors as columns.
    pub fn into_frame(self, name: Option<&str>) -> Result<Frame> {
        let length = |array: &StoredMatrix| {
            if array.rows.min(array.cols) == 1 {
                array.rows * array.cols
            } else {
                0
            }
        };
        let vectors: Vec<_> = self
            .usable()
            .filter(|(_, array)| length(array) > 1)
            .collect();
        if name.is_some() || vectors.is_empty() {
            let (matrix, remarks) = self.into_matrix(name)?;
            return Ok(Frame {
                remarks,
                ..Frame::of_matrix(&matrix)?
            });
        }
        let of_b = vectors.iter().find(|(name, _)| *name == "b");
        let rows = length(of_b.unwrap_or(&vectors[0]).1);
        if of_b.is_none() && vectors.iter().any(|(_, array)| length(array) != rows) {
            return Err(self.undecided());
        }
        let mut frame = Frame::new("row", (1..=rows).collect());
        frame.is_ordered = false;
        for (name, array) in vectors
            .into_iter()
            .filter(|(_, array)| length(array) == rows)
        {
            frame.push(
                vec![name.clone()],
                (0..rows).map(|k| Ok(array.get(k % array.rows, k / array.rows))),
            );
        }
        Ok(frame)
    }

    fn usable(&self) -> impl Iterator<Item = (&String, &StoredMatrix)> {
        self.0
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
        let Some(place) = self.0.iter().position(|(ours, _)| ours == name) else {
            let names = self.0.iter().map(|(name, _)| name.as_str());
            bail!(
                "there is no array `{}`; {}",
                excerpt(name),
                suggest(name, names)
            );
        };
        self.0
            .swap_remove(place)
            .1
            .map_err(|error| Error::new(format!("in `{}`, {error}", excerpt(name))))
    }

    fn undecided(&self) -> Error {
        let describe = |(name, array): &(String, Result<StoredMatrix>)| match array {
            Ok(array) => format!("`{}` is {} × {}", excerpt(name), array.rows, array.cols),
            Err(error) => format!("in `{}`, {error}", excerpt(name)),
        };
        let all: Vec<String> = self.0.iter().take(20).map(describe).collect();
        Error::new(format!(
            "say which array to read, with `array`: {}",
            all.join("; ")
        ))
    }
}
