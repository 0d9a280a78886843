//! Images and stacks: every cell of an array is a reading.

use std::sync::Arc;

use crate::measurements::Measurements;
use crate::unpack::require_room;
use base::error::{Result, bail};
use numeric::products::MOST_POINTS;
use numeric::simd::first_non_finite;
use numeric::stored::StoredMatrix;

impl Measurements {
    /// The cells of an array of this shape, with the last axis running fastest.
    pub fn of_image(values: Arc<[f64]>, shape: &[usize]) -> Result<Self> {
        require_fit(shape)?;
        let sides = in_words(shape);
        if let Some(cell) = first_non_finite(&values) {
            let mut stride = values.len();
            let index = |&len: &usize| {
                stride /= len;
                cell / stride % len + 1
            };
            let place: Vec<usize> = shape.iter().map(index).collect();
            bail!(
                "the cell at {place:?}, counted from 1, holds {}; an image must be finite, so give that cell its neighbours' mean",
                values[cell]
            );
        }
        Ok(Self {
            summary: format!("an image of {sides} cells"),
            positions: Arc::default(),
            places: (1..=values.len()).collect(),
            unit: "cell",
            imaginary: None,
            sigmas: None,
            imaginary_sigmas: None,
            values,
            shape: shape.to_vec(),
        })
    }

    /// The shape of an image, or else the number of values.
    pub fn shape_or_count(&self) -> Vec<usize> {
        if self.shape.is_empty() {
            vec![self.values.len()]
        } else {
            self.shape.clone()
        }
    }

    /// Whether these can be the values on a grid of this shape.
    pub fn fits(&self, shape: &[usize]) -> bool {
        self.values.len() == shape.iter().product::<usize>()
            && (self.shape.len() < 2 || self.shape == shape)
    }

    pub(crate) fn of_array(array: &StoredMatrix) -> Result<Self> {
        let shape = match array.layers {
            None => vec![array.rows, array.cols],
            Some(layers) => vec![layers, array.rows / layers, array.cols],
        };
        require_fit(&shape)?;
        require_room(16.0 * (array.rows * array.cols) as f64)?;
        let values = (0..array.rows * array.cols)
            .map(|cell| array.get(cell / array.cols, cell % array.cols));
        Self::of_image(values.collect(), &shape)
    }
}

fn require_fit(shape: &[usize]) -> Result<()> {
    let cells: f64 = shape.iter().map(|&len| len as f64).product();
    if shape.is_empty() || shape.len() > 3 || !(1.0..=MOST_POINTS).contains(&cells) {
        bail!(
            "the image has the shape [{}], but it needs one to three axes and 1 to {MOST_POINTS} cells; take a part of it",
            in_words(shape)
        );
    }
    Ok(())
}

/// Such as "3 × 4".
pub fn in_words(shape: &[usize]) -> String {
    shape
        .iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(" × ")
}
