//! The keys of a basis.

use super::keys::{MAX_BASIS, MOST_DENSE};
use crate::manifest::{Reader, Value};
use base::error::{Error, Result};
use first_kind::model::basis::{Ends, Kind, Outline};
use first_kind::model::space::Space;
use numeric::products::MOST_POINTS;

pub const SIZE: &str = "basis.size";
pub const SHAPE: &str = "basis.shape";
/// The default of the size, which shrinks to fit fewer unknowns.
const USUAL_SIZE: u64 = 50;

/// A basis as the manifest states it.
pub struct BasisChoice {
    pub outline: Outline,
    /// The key that set the shape, for messages.
    pub key: &'static str,
}

impl BasisChoice {
    pub fn read(reader: &mut Reader, columns: &Space, is_iterative: bool) -> Result<Self> {
        let kind = reader.choice("basis.kind")?;
        let dimension = columns.axes.len();
        let (key, shape) = if reader.is_given(SHAPE) {
            (SHAPE, read_shape(reader, dimension)?)
        } else if !reader.is_given(SIZE)
            && (is_iterative || columns.axes.iter().any(|axis| axis.count < USUAL_SIZE))
        {
            let most = if is_iterative {
                usize::MAX
            } else {
                USUAL_SIZE as usize
            };
            let shape: Vec<usize> = columns
                .shape()
                .iter()
                .map(|&count| count.min(most))
                .collect();
            reader.derive(SIZE, Value::Whole(shape[0] as u64));
            (SIZE, shape)
        } else {
            (SIZE, vec![reader.whole(SIZE)? as usize; dimension])
        };
        let ends = reader.choice("basis.ends")?;
        let basis = Self {
            outline: Outline { kind, shape, ends },
            key,
        };

        let largest = basis.outline.shape.iter().copied().max().unwrap_or(1);
        let mut axes = basis.outline.shape.iter().zip(columns.shape());
        if let Some((size, n)) = axes.find(|(size, n)| *size > n) {
            let fault = format!(
                "has {size} functions on an axis, more than the n = {n} unknowns; lower it"
            );
            return Err(basis.error(reader, &fault));
        }
        let total: f64 = basis
            .outline
            .shape
            .iter()
            .map(|&size| size as f64)
            .product();
        let most = if is_iterative {
            MOST_POINTS
        } else {
            MAX_BASIS as f64
        };
        if total > most {
            let fault =
                format!("makes {total} functions in all, and the limit is {most}; lower it");
            return Err(basis.error(reader, &fault));
        }
        if largest > MOST_DENSE
            && !is_iterative
            && (dimension > 1 || !kind.is_local() || ends != Ends::Free)
        {
            let fault = format!(
                "has {largest} functions on an axis, and for cosines, held ends or a box the \
                 limit is {MOST_DENSE}; lower it"
            );
            return Err(basis.error(reader, &fault));
        }
        if ends != Ends::Free {
            if !kind.is_nodal() {
                return Err(reader.error(
                    &["basis.ends"],
                    "no one cosine is the value at an end; use the `constant` or `linear` basis",
                ));
            }
            basis.require_at_least(reader, 3, "ends that are held")?;
        }
        match kind {
            Kind::Linear => basis.require_at_least(reader, 2, "the `linear` basis")?,
            Kind::Constant | Kind::Cosine => {}
        }
        Ok(basis)
    }

    /// Refuses a basis that is too large for matrices with a row and a column for each function.
    pub fn require_dense(&self, reader: &Reader, remedy: &str) -> Result<()> {
        let total = self.outline.size();
        if total > MOST_DENSE {
            let fault =
                format!("makes {total} functions in all, and the limit is {MOST_DENSE}; {remedy}");
            return Err(self.error(reader, &fault));
        }
        Ok(())
    }

    /// Refuses fewer functions on an axis than `what` needs.
    pub fn require_at_least(&self, reader: &Reader, least: usize, what: &str) -> Result<()> {
        if self.outline.shape.iter().any(|&size| size < least) {
            return Err(self.error(reader, &format!("must be at least {least} for {what}")));
        }
        Ok(())
    }

    fn error(&self, reader: &Reader, fault: &str) -> Error {
        reader.error(&[self.key, "problem.n"], format!("`{}` {fault}", self.key))
    }
}

fn read_shape(reader: &mut Reader, dimension: usize) -> Result<Vec<usize>> {
    let is_size = |size: &f64| size.fract() == 0.0 && (1.0..=MAX_BASIS as f64).contains(size);
    match &reader.require(SHAPE)?.rows()[..] {
        [sizes] if sizes.len() == dimension && sizes.iter().all(is_size) => {
            Ok(sizes.iter().map(|&size| size as usize).collect())
        }
        _ => {
            let message = format!(
                "`{SHAPE}` must list {dimension} whole numbers from 1 to {MAX_BASIS}, one for \
                 each axis of the domain; it is never an axis of the grid, so vary it with \
                 [[case]]"
            );
            Err(reader.error(&[SHAPE], message))
        }
    }
}
