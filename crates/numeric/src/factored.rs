//! A tall matrix whose columns are arrays, and are all made of a few functions along each axis.

use faer::MatMut;

use crate::kronecker::{Kronecker, Map, update_columns};
use crate::linalg::{self, Matrix};
use crate::memo::Footprint;
use crate::tall::{self, Qr};
use base::error::Result;

/// The product of a map for each axis, and of a small core.
#[derive(Clone)]
pub struct Factored {
    axes: Kronecker,
    /// `None` stands for the identity.
    core: Option<Matrix>,
}

impl Factored {
    pub fn new(axes: Kronecker, core: Matrix) -> Self {
        // On one axis the factors save nothing.
        if axes.axes.len() == 1 && !axes.is_identity() {
            return Self::dense(axes.times(&core));
        }
        Self {
            axes,
            core: Some(core),
        }
    }

    pub fn dense(matrix: Matrix) -> Self {
        Self {
            axes: Kronecker::identity(&[matrix.nrows()]),
            core: Some(matrix),
        }
    }

    pub fn identity(shape: &[usize]) -> Self {
        Self {
            axes: Kronecker::identity(shape),
            core: None,
        }
    }

    pub fn is_identity(&self) -> bool {
        self.core.is_none() && self.axes.is_identity()
    }

    pub fn nrows(&self) -> usize {
        self.axes.nrows()
    }

    pub fn ncols(&self) -> usize {
        self.core.as_ref().map_or(self.axes.ncols(), Matrix::ncols)
    }

    pub fn bytes(&self) -> usize {
        self.axes.bytes() + self.core.as_ref().map_or(0, Matrix::bytes)
    }

    /// Frobenius's norm, without forming the matrix.
    pub fn norm(&self) -> f64 {
        let Some(core) = &self.core else {
            let of_axis = |map: &Map| match map {
                Map::Identity(size) => (*size as f64).sqrt(),
                _ => map.to_dense().norm_l2(),
            };
            return self.axes.axes.iter().map(of_axis).product();
        };
        match self.axes.is_identity() {
            true => core.norm_l2(),
            false => self.axes.triangles().times(core).norm_l2(),
        }
    }

    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        match &self.core {
            Some(core) => self.axes.apply(&linalg::apply(core, x)),
            None => self.axes.apply(x),
        }
    }

    pub fn apply_transposed(&self, y: &[f64]) -> Vec<f64> {
        let inner = self.axes.apply_transposed(y);
        match &self.core {
            Some(core) => linalg::apply_transposed(core, &inner),
            None => inner,
        }
    }

    pub fn times(&self, a: &Matrix) -> Self {
        let core = match &self.core {
            Some(core) => tall::product(core.as_ref(), a.as_ref()),
            None => a.clone(),
        };
        Self::new(self.axes.clone(), core)
    }

    pub fn transposed_times(&self, a: &Matrix) -> Matrix {
        let inner = self.axes.transposed_times(a);
        match &self.core {
            Some(core) => tall::inner(core.as_ref(), inner.as_ref()),
            None => inner,
        }
    }

    /// The transpose of `map`, times this matrix.
    pub fn pulled_back(&self, map: &Kronecker) -> Self {
        match &self.core {
            _ if map.is_identity() => self.clone(),
            Some(core) if self.axes.is_identity() => Self::dense(map.transposed_times(core)),
            None if self.axes.is_identity() => Self {
                axes: map
                    .axes
                    .iter()
                    .map(|axis| Map::Dense(axis.to_dense().transpose().to_owned()))
                    .collect(),
                core: None,
            },
            _ if map.axes.len() != self.axes.axes.len() => {
                Self::dense(map.transposed_times(&self.to_dense()))
            }
            core => Self {
                axes: map.transposed_after(&self.axes),
                core: core.clone(),
            },
        }
    }

    pub fn write_to(&self, mut out: MatMut<f64>) {
        match &self.core {
            Some(core) if self.axes.is_identity() => out.copy_from(core),
            Some(core) => update_columns(out, |col, values| {
                self.axes.apply_into(core.col_as_slice(col), values);
            }),
            None => out.copy_from(self.axes.to_dense()),
        }
    }

    pub fn to_dense(&self) -> Matrix {
        let mut dense = tall::zeros(self.nrows(), self.ncols());
        self.write_to(dense.as_mut());
        dense
    }

    /// Q with orthonormal columns, and R, whose product is this matrix.
    pub fn qr(&self) -> Result<(Self, Matrix)> {
        let mut orthonormal = Vec::new();
        let mut triangles = Vec::new();
        for map in &self.axes.axes {
            if let Map::Identity(_) = map {
                orthonormal.push(map.clone());
                triangles.push(map.clone());
            } else {
                let Qr { q, r } = Qr::new(map.to_dense())?;
                orthonormal.push(Map::Dense(q));
                triangles.push(Map::Dense(r));
            }
        }
        let axes = Kronecker { axes: orthonormal };
        let triangles = Kronecker { axes: triangles };
        Ok(match &self.core {
            Some(core) => {
                let Qr { q, r } = Qr::new(triangles.times(core))?;
                (Self::new(axes, q), r)
            }
            None => (Self { axes, core: None }, triangles.to_dense()),
        })
    }
}
