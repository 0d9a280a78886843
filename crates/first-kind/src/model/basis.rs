//! The basis Φ. Every function peaks at one. In several dimensions it is a product, with the last
//! axis fastest.

use std::f64::consts::PI;
use std::ops::Range;

use strum::{Display, EnumString, VariantNames};

use super::space::Space;
use numeric::factored::Factored;
use numeric::kronecker::{Kronecker, Map};
use numeric::linalg::{self, Matrix};
use numeric::sparse;
use numeric::summation::{Panel, even_edges};
use numeric::tensor::{grid_points, outer_product, thinned_shape};
use numeric::tridiagonal::Tridiagonal;

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Kind {
    /// Indicators of equal blocks.
    Constant,
    /// Hats on equally spaced nodes, the ends of the domain among them.
    Linear,
    Cosine,
}

/// The properties that allow shortcuts. Each is a full match, so that a new kind must say whether it has it.
impl Kind {
    /// Whether the coefficients are the values at the centres.
    pub fn is_nodal(self) -> bool {
        match self {
            Self::Constant | Self::Linear => true,
            Self::Cosine => false,
        }
    }

    /// Whether every function is a straight line on each piece, so that rules of a low order sum it exactly.
    pub fn is_straight(self) -> bool {
        match self {
            Self::Constant | Self::Linear => true,
            Self::Cosine => false,
        }
    }

    /// Whether each function overlaps only its neighbours, so that a point meets few of them and their matrices are banded.
    pub fn is_local(self) -> bool {
        match self {
            Self::Constant | Self::Linear => true,
            Self::Cosine => false,
        }
    }

    /// Whether each function is one on a piece of its own, and zero elsewhere.
    pub fn is_blocks(self) -> bool {
        match self {
            Self::Constant => true,
            Self::Linear | Self::Cosine => false,
        }
    }
}

/// At which ends of each axis the solution is held at zero.
#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Ends {
    Free,
    Zero,
    ZeroLeft,
    ZeroRight,
}

impl Ends {
    /// Whether the first function is held, and whether the last is.
    fn held(self) -> [bool; 2] {
        [
            matches!(self, Self::Zero | Self::ZeroLeft),
            matches!(self, Self::Zero | Self::ZeroRight),
        ]
    }

    /// One for each of so many functions that is free, and zero for each that is held.
    pub fn mask(self, size: usize) -> Vec<f64> {
        let [left, right] = self.held();
        (0..size)
            .map(|k| f64::from(!((left && k == 0) || (right && k == size - 1))))
            .collect()
    }

    /// [`Self::mask`] for all the functions of a box.
    pub fn mask_of_box(self, shape: &[usize]) -> Vec<f64> {
        let masks: Vec<_> = shape.iter().map(|&size| self.mask(size)).collect();
        outer_product(&masks)
    }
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

    #[inline]
    fn fraction(&self, index: f64) -> f64 {
        (index + 0.5) / self.count as f64
    }

    #[inline]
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
    #[inline]
    pub fn value(&self, function: usize, index: f64) -> f64 {
        match self.kind {
            Kind::Constant => 1.0,
            Kind::Linear => (1.0
                - (self.fraction(index) * (self.size - 1) as f64 - function as f64).abs())
            .max(0.0),
            Kind::Cosine => (PI * function as f64 * self.fraction(index)).cos(),
        }
    }

    /// Visits the functions that are not zero at `index`, with their values. They must be consecutive, and rise.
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
        if self.kind.is_blocks() {
            1.0
        } else {
            functions
                .clone()
                .map(|l| self.value(l, index).powi(2))
                .sum::<f64>()
                .sqrt()
        }
    }

    /// Φ′Φ / n. So a function must be orthogonal to all but its two neighbours.
    pub fn gram(&self) -> Tridiagonal {
        let mut diagonal = vec![0.0; self.size];
        let mut beside = vec![0.0; self.size - 1];
        for (k, piece) in self.pieces.iter().enumerate() {
            let width = piece.width() as f64;
            let share = width / self.count as f64;
            match self.kind {
                Kind::Constant => diagonal[k] = share,
                Kind::Cosine => diagonal[k] = if k == 0 { 1.0 } else { 0.5 },
                Kind::Linear => {
                    // The rising hat has this mean and this variance on the piece.
                    let mean = self.value(k + 1, piece.start as f64 + 0.5 * (width - 1.0));
                    let slope = (self.size - 1) as f64 / self.count as f64;
                    let variance = slope * slope * (width * width - 1.0) / 12.0;
                    diagonal[k] += share * ((1.0 - mean).powi(2) + variance);
                    diagonal[k + 1] += share * (mean * mean + variance);
                    beside[k] = share * (mean * (1.0 - mean) - variance);
                }
            }
        }
        Tridiagonal { diagonal, beside }
    }

    /// The functions at these indices, with a row for each index.
    pub fn at(&self, indices: &[f64]) -> Map {
        let shape = (indices.len(), self.size);
        let values = sparse::of_rows(shape, |row, add| self.visit(indices[row], add));
        match self.kind {
            Kind::Cosine => Map::Dense(values.to_dense()),
            Kind::Constant | Kind::Linear => Map::Sparse(values),
        }
    }

    /// The index of each function's centre.
    pub fn centres(&self) -> Vec<f64> {
        (0..self.size)
            .map(|function| self.centre(function))
            .collect()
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
    fn shares(&self) -> Vec<f64> {
        let shares = match self.kind {
            // Hats sum to one, so a row of the Gram matrix sums to a hat's mean.
            Kind::Linear => Kronecker::from(self.gram().to_map()).apply(&vec![1.0; self.size]),
            Kind::Constant | Kind::Cosine => self
                .pieces
                .iter()
                .map(|piece| piece.width() as f64 / self.count as f64)
                .collect(),
        };
        shares
            .iter()
            .map(|share| share * self.pieces.len() as f64)
            .collect()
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

/// A basis before it is laid on a grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    pub kind: Kind,
    /// The number of functions along each axis.
    pub shape: Vec<usize>,
    pub ends: Ends,
}

impl Outline {
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn on(&self, space: &Space) -> Basis {
        Basis {
            ends: self.ends,
            ..Basis::new(self.kind, &self.shape, space)
        }
    }
}

/// The products of one function from each axis.
#[derive(Clone)]
pub struct Basis {
    pub lines: Vec<Line>,
    /// The functions at held ends are there, but their coefficients are zero.
    pub ends: Ends,
}

impl Basis {
    /// Functions of one kind, with a size for each axis of the space.
    pub fn new(kind: Kind, shape: &[usize], space: &Space) -> Self {
        let axes = shape.iter().zip(&space.axes);
        let lines = axes.map(|(&size, axis)| Line::new(kind, size, axis.count));
        Self {
            lines: lines.collect(),
            ends: Ends::Free,
        }
    }

    /// A right factor that is blind to the functions which are held at zero.
    pub fn without_held(&self, right_factor: &Factored) -> Factored {
        let along = |line: &Line| Map::diagonal(&self.ends.mask(line.size));
        match self.ends {
            Ends::Free => right_factor.clone(),
            _ => right_factor.pulled_back(&self.lines.iter().map(along).collect()),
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

    /// Φ at these points, with a row for each.
    pub fn at(&self, indices: &[&[f64]]) -> Matrix {
        let mut values = Matrix::zeros(indices[0].len(), self.size());
        for k in 0..values.nrows() {
            self.visit(indices, k, |function, value| values[(k, function)] = value);
        }
        values
    }

    /// The share of the domain that the value at each centre stands for, over an inner one's usual.
    pub fn shares(&self) -> Vec<f64> {
        outer_product(&self.lines.iter().map(Line::shares).collect::<Vec<_>>())
    }

    /// Functions of the same kind, of which there are at most so many. All axes shrink alike.
    pub fn thinned(&self, most: usize) -> Self {
        let lines = self.lines.iter().zip(thinned_shape(&self.shape(), most));
        Self {
            lines: lines
                .map(|(line, size)| Line::new(line.kind, size, line.count))
                .collect(),
            ends: self.ends,
        }
    }

    /// One point for each function, as indices by axis.
    pub fn centres(&self) -> Vec<Vec<f64>> {
        grid_points(&self.lines.iter().map(Line::centres).collect::<Vec<_>>())
    }

    /// The kind of function, which is the same along all axes.
    pub fn kind(&self) -> Kind {
        self.lines[0].kind
    }

    /// Whether the coefficients are the values at the centres.
    pub fn is_nodal(&self) -> bool {
        self.kind().is_nodal()
    }

    /// Φr at the centres.
    pub fn values(&self, coefficients: &[f64]) -> Vec<f64> {
        self.to_values().apply(coefficients)
    }

    /// The map from coefficients to values at the centres.
    pub fn to_values(&self) -> Kronecker {
        match self.is_nodal() {
            true => Kronecker::identity(&self.shape()),
            false => self
                .lines
                .iter()
                .map(|line| line.at(&line.centres()))
                .collect(),
        }
    }

    /// The map from values at the centres to coefficients.
    pub fn to_coefficients(&self) -> Kronecker {
        let invert = |map: &Map| Map::Dense(linalg::inverse(&map.to_dense()));
        match self.is_nodal() {
            true => Kronecker::identity(&self.shape()),
            false => self.to_values().axes.iter().map(invert).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn supports_values_and_gram_matrices_agree_with_dense_sums() {
        for name in Kind::VARIANTS {
            let kind: Kind = name.parse().unwrap();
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
                for piece in line.pieces.iter().filter(|_| kind.is_straight()) {
                    for j in piece.start as usize + 2..piece.end as usize {
                        let bend = |l| dense[(j, l)] - 2.0 * dense[(j - 1, l)] + dense[(j - 2, l)];
                        assert!((0..size).all(|l| bend(l).abs() < 1e-13));
                    }
                }
                let expected = dense.transpose() * &dense * faer::Scale(1.0 / count as f64);
                assert!((line.gram().to_map().to_dense() - expected).norm_max() < 1e-13);
            }
        }
    }
}
