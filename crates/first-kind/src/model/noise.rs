//! The noise in b. Solvers ask [`NoiseModel`] for weights, whitening and draws, and never look at
//! its kind.

use std::sync::Arc;

use super::field::Field;
use super::space::Space;
use super::tabulate;
use base::error::Result;
use numeric::cholesky::Cholesky;
use numeric::linalg::{self, Matrix};
use numeric::random::{self, purpose};

/// What is stated of the noise in b.
#[derive(Clone)]
pub enum Noise {
    /// b is computed, and exact.
    None,
    /// We add Gaussian noise of this size, relative to the root mean square of b.
    Added(f64),
    /// b is measured, with this standard deviation if it is known.
    Measured(Option<f64>),
    /// The standard deviation of each reading, and a root of their correlation if they have one.
    PerRow(Arc<[f64]>, Option<Arc<Cholesky>>),
}

impl Noise {
    pub fn is_measured(&self) -> bool {
        matches!(self, Self::Measured(_) | Self::PerRow(..))
    }
}

/// The noise of one right-hand side.
#[derive(Clone, Default)]
pub struct NoiseModel {
    /// The standard deviation of b, if it is known: σᵢ² = `sigma`² / precisionᵢ.
    pub sigma: Option<f64>,
    pub is_measured: bool,
    /// The standard deviation of the noise that we add.
    pub added: f64,
    /// The weight that each row's own σ gives it, scaled to a mean of one.
    pub(super) precision: Option<Field>,
    correlation: Option<Arc<Cholesky>>,
}

impl NoiseModel {
    pub fn new(noise: &Noise, rows: &Space, rhs: &Field) -> Result<Self> {
        let mut model = Self {
            is_measured: noise.is_measured(),
            ..Self::default()
        };
        match noise {
            Noise::None => {}
            Noise::Added(level) => {
                let table = tabulate::fields(rows, None, &[rhs])?;
                model.added = level * table.mean(|node| table.values[(node, 0)].powi(2)).sqrt();
                model.sigma = Some(model.added).filter(|&sigma| sigma > 0.0);
            }
            Noise::Measured(sigma) => model.sigma = *sigma,
            Noise::PerRow(sigmas, correlation) => {
                let total_precision: f64 = sigmas.iter().map(|sigma| sigma.powi(-2)).sum();
                let typical = (sigmas.len() as f64 / total_precision).sqrt();
                let precisions = sigmas.iter().map(|sigma| (typical / sigma).powi(2));
                model.precision = Some(Field::Values(precisions.collect()));
                model.sigma = Some(typical);
                model.correlation.clone_from(correlation);
            }
        }
        Ok(model)
    }

    /// Whether b is computed, with no noise added.
    pub fn is_absent(&self) -> bool {
        self.sigma.is_none() && !self.is_measured
    }

    pub fn is_correlated(&self) -> bool {
        self.correlation.is_some()
    }

    /// The unit of residuals: σ, or one where that is not known.
    pub fn unit(&self) -> f64 {
        self.sigma.unwrap_or(1.0)
    }

    /// The noise that we add to the `k`-th of these rows: a function of the seed and the row.
    pub fn draw(&self, seed: u64, rows: &[&[f64]], k: usize) -> f64 {
        let with_index = |name, axis: &&[f64]| random::key(name, &[axis[k].to_bits()]);
        let of_seed = random::key(seed, &[purpose::NOISE]);
        self.added * random::normal_at(rows.iter().fold(of_seed, with_index))
    }

    /// Makes the noise independent, in columns whose rows all have the same variance.
    pub fn decorrelate(&self, columns: Matrix) -> Matrix {
        match &self.correlation {
            Some(root) => root.whiten(columns),
            None => columns,
        }
    }

    /// [`Self::decorrelate`] for one column.
    pub fn decorrelated(&self, values: Vec<f64>) -> Vec<f64> {
        if !self.is_correlated() {
            return values;
        }
        let column = self.decorrelate(linalg::column(&values));
        column.col_as_slice(0).to_vec()
    }

    /// About the most by which decorrelating magnifies an error.
    pub fn magnification(&self) -> f64 {
        let roots = self.correlation.iter();
        let diagonal = roots.flat_map(|root| root.lower.diagonal().column_vector().iter());
        diagonal.fold(1.0, |most, entry| entry.recip().max(most))
    }
}
