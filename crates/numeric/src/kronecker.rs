//! Linear maps on arrays of several dimensions, which act on each axis by itself.

use std::cell::RefCell;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::linalg::{self, Matrix};
use crate::memo::Footprint;
use crate::sparse::{self, Sparse};
use crate::{parallel, tall};

/// Columns are mapped on several threads once there are this many numbers in all.
const WORTH_THREADS: usize = 1 << 16;

/// The matrix of one axis.
#[derive(Clone)]
pub enum Map {
    Identity(usize),
    Dense(Matrix),
    Sparse(Sparse),
}

/// Whether a map is applied as it is, or as its transpose.
#[derive(Clone, Copy)]
enum Way {
    Forward,
    Back,
}

impl Map {
    pub fn diagonal(values: &[f64]) -> Self {
        let shape = (values.len(), values.len());
        Self::Sparse(sparse::of_rows(shape, |k, add| add(k, values[k])))
    }

    /// Linear interpolation from `count` points to places between them, counted from zero.
    pub fn interpolation(count: usize, places: &[f64]) -> Self {
        Self::Sparse(sparse::of_rows((places.len(), count), |row, add| {
            let below = (places[row] as usize).min(count - 1);
            let share = f64::from(below + 1 < count) * (places[row] - below as f64);
            add(below, 1.0 - share);
            if share != 0.0 {
                add(below + 1, share);
            }
        }))
    }

    /// Linear interpolation between two even grids with the same ends.
    pub fn resampling(from: usize, to: usize) -> Self {
        if from == to {
            return Self::Identity(to);
        }
        let place = |k: usize| (k * (from - 1)) as f64 / (to - 1) as f64;
        Self::interpolation(from, &(0..to).map(place).collect::<Vec<_>>())
    }

    /// The means of `from` values over `to` runs of nearly equal length.
    pub fn averaging(from: usize, to: usize) -> Self {
        Self::Sparse(sparse::of_rows((to, from), |row, add| {
            let run = row * from / to..(row + 1) * from / to;
            run.clone()
                .for_each(|col| add(col, (run.len() as f64).recip()));
        }))
    }

    /// The lengths of the output and of the input.
    fn shape(&self, way: Way) -> (usize, usize) {
        let (rows, cols) = match self {
            Self::Identity(size) => (*size, *size),
            Self::Dense(matrix) => matrix.shape(),
            Self::Sparse(sparse) => sparse.shape(),
        };
        match way {
            Way::Forward => (rows, cols),
            Way::Back => (cols, rows),
        }
    }

    pub fn to_dense(&self) -> Matrix {
        match self {
            Self::Identity(size) => Matrix::identity(*size, *size),
            Self::Dense(matrix) => matrix.clone(),
            Self::Sparse(sparse) => sparse.to_dense(),
        }
    }

    /// Maps an array along its fastest axis, which becomes its slowest.
    fn pass(&self, way: Way, values: &[f64], mapped: &mut [f64]) {
        let (outputs, inputs) = self.shape(way);
        let lines = values.len() / inputs;

        match self {
            Self::Identity(size) => {
                let source = MatRef::from_row_major_slice(values, lines, *size);
                MatMut::from_column_major_slice_mut(mapped, lines, *size).copy_from(source);
            }
            Self::Sparse(matrix) => {
                /// Lines at a time, so that they stay in the cache.
                const LINES: usize = 64;
                mapped.fill(0.0);
                let entries = || {
                    sparse::entries(matrix).map(|(row, col, factor)| match way {
                        Way::Forward => (row, col, factor),
                        Way::Back => (col, row, factor),
                    })
                };
                if lines == 1 {
                    return entries()
                        .for_each(|(to, from, factor)| mapped[to] += factor * values[from]);
                }
                for (block, values) in values.chunks(LINES * inputs).enumerate() {
                    entries().for_each(|(to, from, factor)| {
                        let sums =
                            &mut mapped[to * lines + block * LINES..][..values.len() / inputs];
                        for (k, sum) in sums.iter_mut().enumerate() {
                            *sum += factor * values[k * inputs + from];
                        }
                    });
                }
            }
            Self::Dense(matrix) => {
                let source = MatRef::from_row_major_slice(values, lines, inputs);
                let target = MatMut::from_column_major_slice_mut(mapped, lines, outputs);
                let factor = oriented(matrix, way).transpose();
                matmul(target, Accum::Replace, source, factor, 1.0, Par::Seq);
            }
        }
    }
}

fn oriented(matrix: &Matrix, way: Way) -> MatRef<'_, f64> {
    match way {
        Way::Forward => matrix.as_ref(),
        Way::Back => matrix.transpose(),
    }
}

/// The Kronecker product of one map for each axis. The last axis runs fastest.
#[derive(Clone)]
pub struct Kronecker {
    pub axes: Vec<Map>,
}

impl FromIterator<Map> for Kronecker {
    fn from_iter<I: IntoIterator<Item = Map>>(axes: I) -> Self {
        Self {
            axes: axes.into_iter().collect(),
        }
    }
}

impl From<Map> for Kronecker {
    fn from(map: Map) -> Self {
        Self { axes: vec![map] }
    }
}

impl Kronecker {
    pub fn identity(shape: &[usize]) -> Self {
        shape.iter().map(|&size| Map::Identity(size)).collect()
    }

    pub fn is_identity(&self) -> bool {
        self.axes.iter().all(|map| matches!(map, Map::Identity(_)))
    }

    fn outputs(&self, way: Way) -> usize {
        self.axes.iter().map(|map| map.shape(way).0).product()
    }

    pub fn nrows(&self) -> usize {
        self.outputs(Way::Forward)
    }

    pub fn ncols(&self) -> usize {
        self.outputs(Way::Back)
    }

    pub fn bytes(&self) -> usize {
        let of_map = |map: &Map| match map {
            Map::Identity(_) => 0,
            Map::Dense(matrix) => matrix.bytes(),
            Map::Sparse(sparse) => sparse.bytes(),
        };
        self.axes.iter().map(of_map).sum()
    }

    pub fn apply(&self, values: &[f64]) -> Vec<f64> {
        self.passes(Way::Forward, values)
    }

    pub fn apply_transposed(&self, values: &[f64]) -> Vec<f64> {
        self.passes(Way::Back, values)
    }

    fn passes(&self, way: Way, values: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.outputs(way)];
        self.passes_into(way, values, &mut out);
        out
    }

    pub fn apply_into(&self, values: &[f64], out: &mut [f64]) {
        self.passes_into(Way::Forward, values, out);
    }

    fn passes_into(&self, way: Way, values: &[f64], out: &mut [f64]) {
        /// Fresh memory for each pass would cost as much as the pass. Huge arrays are not kept.
        const MOST_KEPT: usize = 1 << 21;
        thread_local!(static SCRATCH: RefCell<[Vec<f64>; 2]> = RefCell::default());
        if self.is_identity() {
            return out.copy_from_slice(values);
        }
        SCRATCH.with_borrow_mut(|[done, next]| {
            let mut len = values.len();
            for (axis, map) in self.axes.iter().enumerate().rev() {
                let source = if axis + 1 == self.axes.len() {
                    values
                } else {
                    &done[..len]
                };
                if axis == 0 {
                    map.pass(way, source, out);
                    break;
                }
                let (outputs, inputs) = map.shape(way);
                len = len / inputs * outputs;
                next.resize(next.len().max(len), 0.0);
                map.pass(way, source, &mut next[..len]);
                std::mem::swap(done, next);
            }
            if done.len().max(next.len()) > MOST_KEPT {
                (*done, *next) = Default::default();
            }
        });
    }

    pub fn times(&self, a: &Matrix) -> Matrix {
        self.product(Way::Forward, a)
    }

    pub fn transposed_times(&self, a: &Matrix) -> Matrix {
        self.product(Way::Back, a)
    }

    fn product(&self, way: Way, a: &Matrix) -> Matrix {
        if let [Map::Dense(matrix)] = &self.axes[..] {
            return tall::product(oriented(matrix, way), a.as_ref());
        }
        let mut product = tall::zeros(self.outputs(way), a.ncols());
        update_columns(product.as_mut(), |col, out| {
            self.passes_into(way, a.col_as_slice(col), out);
        });
        product
    }

    /// The transpose of this map, after another that ends on the same axes.
    pub(crate) fn transposed_after(&self, other: &Self) -> Self {
        let compose = |(ours, theirs): (&Map, &Map)| match (ours, theirs) {
            (Map::Identity(_), _) => theirs.clone(),
            (_, Map::Identity(_)) => Map::Dense(ours.to_dense().transpose().to_owned()),
            _ => Map::Dense(Self::from(ours.clone()).transposed_times(&theirs.to_dense())),
        };
        self.axes.iter().zip(&other.axes).map(compose).collect()
    }

    /// The R of this map's QR factorisation, which gives every array the same norm.
    pub(crate) fn triangles(&self) -> Self {
        let triangle = |map: &Map| match map {
            Map::Identity(_) => map.clone(),
            _ => Map::Dense(linalg::triangular_factor(&map.to_dense())),
        };
        self.axes.iter().map(triangle).collect()
    }

    /// The map whose entries are the squares of these.
    pub fn squared(&self) -> Self {
        let squares =
            |a: &Matrix| Map::Dense(faer::zip!(a).map(|faer::unzip!(entry)| entry * entry));
        let square = |map: &Map| match map {
            Map::Identity(_) => map.clone(),
            Map::Dense(dense) => squares(dense),
            _ => squares(&map.to_dense()),
        };
        self.axes.iter().map(square).collect()
    }

    pub fn to_dense(&self) -> Matrix {
        let product = |all: Matrix, next: Matrix| linalg::kronecker(&all, &next);
        let whole = self.axes.iter().map(Map::to_dense).reduce(product);
        whole.unwrap_or_else(|| Matrix::identity(1, 1))
    }
}

/// Hands each column to `update`, with its number.
pub fn update_columns(a: MatMut<f64>, update: impl Fn(usize, &mut [f64]) + Sync) {
    let is_large = a.nrows() * a.ncols() >= WORTH_THREADS;
    let columns = a
        .col_iter_mut()
        .filter_map(|column| column.try_as_col_major_mut());
    let columns = columns.map(|column| column.as_slice_mut());
    match is_large {
        true => parallel::for_each(columns.collect(), &update),
        false => columns
            .enumerate()
            .for_each(|(col, values)| update(col, values)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passes_agree_with_the_dense_product() {
        let dense = Matrix::from_fn(2, 5, |i, j| (1.0 + (3 * i + j * j) as f64).sin());
        let axes = [
            Map::interpolation(3, &[0.0, 0.4, 1.5, 2.0]),
            Map::Identity(3),
            Map::Dense(dense),
        ];
        let map: Kronecker = axes.into_iter().collect();
        let whole = map.to_dense();
        let a = Matrix::from_fn(45, 2, |i, j| ((i * i + j) as f64).cos());
        let image = map.times(&a);
        assert!((&image - &whole * &a).norm_max() < 1e-13);
        assert!((map.transposed_times(&image) - whole.transpose() * &image).norm_max() < 1e-13);
        let product = map.transposed_after(&map).to_dense();
        assert!((product - linalg::gram(whole.as_ref())).norm_max() < 1e-13);
    }
}
