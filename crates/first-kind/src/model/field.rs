//! Functions of a row or of a column: formulas, listed values and interpolation tables.

use std::sync::Arc;

use super::features;
use super::interpolant::{Piecewise, TensorSeries};
use super::nodes::slices;
use super::space::Space;
use base::error::{Result, bail};
use numeric::expr::{Section, Tape};
use numeric::simd::first_non_finite;
use numeric::summation::Panel;

#[derive(Clone)]
pub enum Field {
    /// The manifest's key, for messages, and the formula.
    Formula(&'static str, Arc<Tape>),
    Values(Arc<[f64]>),
    Piecewise(Arc<Piecewise>),
    Tensor(Arc<TensorSeries>),
}

impl Field {
    pub fn evaluate(&self, space: &Space, indices: &[&[f64]], out: &mut [f64]) -> Result<()> {
        match self {
            Self::Formula(key, tape) => {
                tape.evaluate(&slices(&space.positions(indices, out.len())), out);
                if let Some(k) = first_non_finite(out) {
                    bail!(
                        "`{key}` is {} at {}; guard that point with if(…)",
                        out[k],
                        space.describe(indices, k)
                    );
                }
            }
            Self::Values(values) => out
                .iter_mut()
                .enumerate()
                .for_each(|(k, out)| *out = values[space.flat_index(indices, k)]),
            Self::Piecewise(table) => table.evaluate(indices[0], out),
            Self::Tensor(series) => series.evaluate(space, indices, out),
        }
        Ok(())
    }

    pub fn at(&self, space: &Space, indices: &[&[f64]], len: usize) -> Result<Vec<f64>> {
        let mut values = vec![0.0; len];
        self.evaluate(space, indices, &mut values).map(|()| values)
    }

    /// The values at these points, where they are finite. A truth need not be at the very ends of its domain.
    pub fn where_finite(&self, space: &Space, indices: &[&[f64]]) -> Vec<Option<f64>> {
        let mut values = vec![f64::NAN; indices[0].len()];
        // The values are all there even if some are not finite, which is the only possible error.
        _ = self.evaluate(space, indices, &mut values);
        values
            .into_iter()
            .map(|value| value.is_finite().then_some(value))
            .collect()
    }

    /// On a line, the indices of the features that these panels miss.
    pub(crate) fn hidden_features(&self, space: &Space, panels: &[Panel]) -> Vec<u64> {
        let Self::Formula(_, formula) = self else {
            return Vec::new();
        };
        let section = Section {
            formula: &**formula,
            point: vec![0.0],
            input: 0,
        };
        features::hidden(&section, space.axes[0], panels, None)
    }

    pub fn constant(value: f64) -> Self {
        Self::Formula("", Arc::new(Tape::of_constant(value)))
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Formula(_, formula) if formula.constant() == Some(0.0))
    }

    pub fn is_listed(&self) -> bool {
        matches!(self, Self::Values(_))
    }
}
