//! The basis Φ. Every function peaks at one. In several dimensions it is a product, with the last
//! axis fastest.

use std::f64::consts::PI;
use std::ops::Range;

use strum::{Display, EnumString, VariantNames};

use super::space::{Space, slices};
use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::summation::{Panel, even_edges, gauss_sum};
use crate::numeric::tensor::combinations;

/// With this many hats, the image of a smooth function is good to about 10⁻⁷.
const FEWEST_FINE_PIECES: usize = 96;
/// Beyond this size a finer basis costs much, and a basis's own error is small.
const MOST_FINE_FUNCTIONS: usize = 513;

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Kind {
    /// Indicators of equal blocks.
    Constant,
    /// Hats on equally spaced nodes, the ends of the domain among them.
    Linear,
    Cosine,
}

/// The functions along one axis.
#[derive(Clone)]
pub struct Line {
    pub kind: Kind,
    pub size: usize,
    count: u64,
    /// Every function is smooth, and swings at most once, on each piece.
    pub pieces: Vec<Panel>,
}

impl Line {
    pub fn new(kind: Kind, size: usize, count: u64) -> Self {
        let pieces = match kind {
            Kind::Linear => {
                let gaps = size as u128 - 1;
                Panel::between((0..=gaps).map(|node| {
                    (2 * node * u128::from(count))
                        .saturating_sub(gaps)
                        .div_ceil(2 * gaps) as u64
                }))
            }
            Kind::Constant | Kind::Cosine => Panel::between(even_edges(count, size as u64)),
        };
        Self {
            kind,
            size,
            count,
            pieces,
        }
    }

    fn fraction(&self, index: f64) -> f64 {
        (index + 0.5) / self.count as f64
    }

    fn piece_of(&self, index: f64) -> usize {
        let guess =
            ((self.fraction(index) * self.pieces.len() as f64) as usize).min(self.pieces.len() - 1);
        let piece = self.pieces[guess];
        // The first hat peaks half a step before the first index.
        (guess + usize::from(index >= piece.end as f64))
            .saturating_sub(usize::from(index < piece.start as f64))
    }

    /// The indices outside which all of these functions are zero.
    pub fn support(&self, functions: &Range<usize>) -> Panel {
        let (first, last) = match self.kind {
            Kind::Constant => (functions.start, functions.end - 1),
            Kind::Linear => (
                functions.start.saturating_sub(1),
                (functions.end - 1).min(self.size - 2),
            ),
            Kind::Cosine => (0, self.size - 1),
        };
        Panel {
            start: self.pieces[first].start,
            end: self.pieces[last].end,
        }
    }

    /// One function at an index of its support.
    pub fn value(&self, function: usize, index: f64) -> f64 {
        match self.kind {
            Kind::Constant => 1.0,
            Kind::Linear => (1.0
                - (self.fraction(index) * (self.size - 1) as f64 - function as f64).abs())
            .max(0.0),
            Kind::Cosine => (PI * function as f64 * self.fraction(index)).cos(),
        }
    }

    /// Visits the functions that are not zero at `index`, with their values.
    #[inline]
    pub fn visit(&self, index: f64, mut visit: impl FnMut(usize, f64)) {
        match self.kind {
            Kind::Constant => visit(self.piece_of(index), 1.0),
            Kind::Linear => {
                let left = self.piece_of(index);
                visit(left, self.value(left, index));
                visit(left + 1, self.value(left + 1, index));
            }
            Kind::Cosine => {
                let (step_sine, step_cosine) = (PI * self.fraction(index)).sin_cos();
                let mut sine = 0.0;
                let mut cosine = 1.0;
                for function in 0..self.size {
                    visit(function, cosine);
                    (sine, cosine) = (
                        sine * step_cosine + cosine * step_sine,
                        cosine * step_cosine - sine * step_sine,
                    );
                }
            }
        }
    }

    /// The Euclidean norm of these functions' values at an index of their support.
    pub fn envelope(&self, functions: &Range<usize>, index: f64) -> f64 {
        if self.kind == Kind::Constant {
            1.0
        } else {
            functions
                .clone()
                .map(|l| self.value(l, index).powi(2))
                .sum::<f64>()
                .sqrt()
        }
    }

    /// Φ′Φ / n.
    fn gram(&self) -> Result<Matrix> {
        let mut gram = Matrix::zeros(self.size, self.size);
        for (k, &piece) in self.pieces.iter().enumerate() {
            match self.kind {
                Kind::Constant => gram[(k, k)] = piece.width() as f64 / self.count as f64,
                Kind::Cosine => gram[(k, k)] = if k == 0 { 1.0 } else { 0.5 },
                Kind::Linear => {
                    for (node, weight) in gauss_sum(piece, 2)? {
                        for (l, q) in [(k, k), (k, k + 1), (k + 1, k), (k + 1, k + 1)] {
                            gram[(l, q)] += weight / self.count as f64
                                * self.value(l, node)
                                * self.value(q, node);
                        }
                    }
                }
            }
        }
        Ok(gram)
    }

    /// Whether the functions span every vector on the grid.
    pub fn is_complete(&self) -> bool {
        self.size as u64 == self.count
    }

    /// Where each function's centre lies along the axis, from 0 to 1.
    pub fn places(&self) -> Vec<f64> {
        (0..self.size)
            .map(|function| self.fraction(self.centre(function)))
            .collect()
    }

    /// The share of the axis that the value at each centre stands for, over an inner one's usual.
    fn shares(&self) -> Result<Vec<f64>> {
        let usual = (self.pieces.len() as f64).recip();
        let gram = self.gram()?;
        let share = |function: usize| match self.kind {
            // These functions sum to one, so a column of the Gram matrix sums to a function's mean.
            Kind::Constant | Kind::Linear => gram.col(function).sum(),
            Kind::Cosine => self.pieces[function].width() as f64 / self.count as f64,
        };
        Ok((0..self.size)
            .map(|function| share(function) / usual)
            .collect())
    }

    /// Hats, or single points, that follow a smooth function far more closely than these functions
    /// do. `None` if these are that fine themselves.
    fn finer(&self) -> Option<Self> {
        let pieces = self.pieces.len();
        let least_parts = if self.kind == Kind::Cosine { 2 } else { 1 };
        let size = pieces * FEWEST_FINE_PIECES.div_ceil(pieces).max(least_parts) + 1;
        if self.is_complete() || size <= self.size || size > MOST_FINE_FUNCTIONS {
            None
        } else if 2 * size as u64 > self.count {
            Some(Self::new(Kind::Constant, self.count as usize, self.count))
        } else {
            Some(Self::new(Kind::Linear, size, self.count))
        }
    }

    /// The index, not always whole, that stands for a function: its peak, or for cosines the middle
    /// of a piece.
    fn centre(&self, function: usize) -> f64 {
        match self.kind {
            Kind::Linear => self.count as f64 * function as f64 / (self.size - 1) as f64 - 0.5,
            Kind::Constant | Kind::Cosine => {
                0.5 * (self.pieces[function].start + self.pieces[function].end - 1) as f64
            }
        }
    }
}

/// The products of one function from each axis.
#[derive(Clone)]
pub struct Basis {
    pub lines: Vec<Line>,
}

impl Basis {
    /// Functions of one kind, with a size for each axis of the space.
    pub fn new(kind: Kind, shape: &[usize], space: &Space) -> Self {
        let axes = shape.iter().zip(&space.axes);
        let lines = axes.map(|(&size, axis)| Line::new(kind, size, axis.count));
        Self {
            lines: lines.collect(),
        }
    }

    pub fn shape(&self) -> Vec<usize> {
        self.lines.iter().map(|line| line.size).collect()
    }

    pub fn size(&self) -> usize {
        self.lines.iter().map(|line| line.size).product()
    }

    pub fn dimension(&self) -> usize {
        self.lines.len()
    }

    /// Visits the functions that are not zero at the `k`-th of these points, with their values.
    #[inline]
    pub fn visit(&self, indices: &[&[f64]], k: usize, mut visit: impl FnMut(usize, f64)) {
        self.lines[0].visit(indices[0][k], |a, x| match &self.lines[1..] {
            [second] => second.visit(indices[1][k], |b, y| visit(a * second.size + b, x * y)),
            [second, third] => second.visit(indices[1][k], |b, y| {
                let first = (a * second.size + b) * third.size;
                third.visit(indices[2][k], |c, z| visit(first + c, x * y * z))
            }),
            _ => visit(a, x),
        });
    }

    /// Φr at the `k`-th of these points.
    pub fn expand(&self, coefficients: &[f64], indices: &[&[f64]], k: usize) -> f64 {
        let mut sum = 0.0;
        self.visit(indices, k, |function, value| {
            sum += coefficients[function] * value
        });
        sum
    }

    /// Φ at these points, with a row for each.
    pub fn at(&self, indices: &[&[f64]]) -> Matrix {
        let mut values = Matrix::zeros(indices[0].len(), self.size());
        for k in 0..values.nrows() {
            self.visit(indices, k, |function, value| values[(k, function)] = value);
        }
        values
    }

    /// Φ′Φ / n.
    pub fn gram(&self) -> Result<Matrix> {
        let mut gram = self.lines[0].gram()?;
        for line in &self.lines[1..] {
            gram = linalg::kronecker(&gram, &line.gram()?);
        }
        Ok(gram)
    }

    /// The share of the domain that the value at each centre stands for, over an inner one's usual.
    pub fn shares(&self) -> Result<Vec<f64>> {
        let mut shares = vec![1.0];
        for line in &self.lines {
            let along_axis = line.shares()?;
            shares = shares
                .iter()
                .flat_map(|so_far| along_axis.iter().map(move |share| so_far * share))
                .collect();
        }
        Ok(shares)
    }

    /// A basis against which this one's own error can be measured. In a box it would cost too much.
    pub fn finer(&self) -> Option<Self> {
        let [line] = &self.lines[..] else { return None };
        Some(Self {
            lines: vec![line.finer()?],
        })
    }

    /// One point for each function, as indices by axis.
    pub fn centres(&self) -> Vec<Vec<f64>> {
        let mut centres = vec![Vec::new(); self.dimension()];
        for functions in combinations(self.shape()) {
            for (axis, function) in functions.into_iter().enumerate() {
                centres[axis].push(self.lines[axis].centre(function));
            }
        }
        centres
    }

    /// Φr at the centres.
    pub fn values(&self, coefficients: &[f64]) -> Vec<f64> {
        match self.to_values() {
            Some(to_values) => linalg::apply(&to_values, coefficients),
            None => coefficients.to_vec(),
        }
    }

    /// The matrix from coefficients to values at the centres, unless the coefficients are those
    /// values.
    pub fn to_values(&self) -> Option<Matrix> {
        let has_cosines = self.lines.iter().any(|line| line.kind == Kind::Cosine);
        has_cosines.then(|| self.at(&slices(&self.centres())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn supports_values_and_gram_matrices_agree_with_dense_sums() {
        for kind in [Kind::Constant, Kind::Linear, Kind::Cosine] {
            for (size, count) in [(2, 2), (7, 7), (7, 8), (7, 50), (13, 101)] {
                let line = Line::new(kind, size, count);
                let mut dense = Matrix::zeros(count as usize, size);
                (0..count as usize)
                    .for_each(|j| line.visit(j as f64, |l, value| dense[(j, l)] = value));
                for (j, l) in (0..count).flat_map(|j| (0..size).map(move |l| (j, l))) {
                    let x = (j as f64 + 0.5) / count as f64;
                    let expected = match kind {
                        Kind::Constant => f64::from(j as usize * size / count as usize == l),
                        Kind::Linear => (1.0 - (x * (size - 1) as f64 - l as f64).abs()).max(0.0),
                        Kind::Cosine => (PI * l as f64 * x).cos(),
                    };
                    let support = line.support(&(l..l + 1));
                    assert!((dense[(j as usize, l)] - expected).abs() < 1e-13);
                    assert!(expected.abs() < 1e-13 || (support.start..support.end).contains(&j));
                }
                let expected = dense.transpose() * &dense * faer::Scale(1.0 / count as f64);
                assert!((line.gram().unwrap() - expected).norm_max() < 1e-13);
            }
        }
    }
}
