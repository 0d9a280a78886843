//! One prior and one colour of the noise, with the evidence for every size of the solution.

use super::equations::Equations;
use super::sizes::{self, Reach, Size};
use super::smoothness::{Shape, Smoothness};
use crate::model::colour::Colour;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::spectral::Svd;
use numeric::stats::{difference, log_product};
use numeric::tridiagonal::Likelihood;

/// A Gram matrix is tried on data with up to this squared norm over the noise's variance.
const MOST_SIGNAL_TO_TRY_GRAM: f64 = 1e10;
/// Its result stands if the strongest direction has at most this signal, so that those which it loses have a
/// thousandth of the noise's variance.
const MOST_SIGNAL_IN_GRAM: f64 = 1e11;
/// Singular vectors below this share of the largest value are too inexact to be rebuilt on the
/// rows.
const RESOLUTION: f64 = 1e-11;

#[derive(Clone)]
pub struct Candidate {
    /// The standard deviation of each feature, up to the size.
    pub deviations: Vec<f64>,
    /// On that scale, the variance at a point of what is too fast to be a feature.
    pub unresolved: f64,
    /// The decomposition of the operator times those deviations.
    pub svd: Svd,
    /// The data along its left singular vectors.
    pub observed: Vec<f64>,
    /// The squared residual that no solution removes.
    pub outside: f64,
    pub sizes: Vec<Size>,
    pub colour: Option<Colour>,
    /// Of all sizes together.
    pub log_evidence: f64,
}

impl Candidate {
    pub fn new(equations: &Equations, priors: &Smoothness, shape: Shape) -> Result<Self> {
        let (deviations, unresolved) = priors.deviations(shape);
        Ok(Self {
            unresolved,
            ..Self::with_deviations(equations, deviations)?
        })
    }

    pub fn with_deviations(equations: &Equations, deviations: Vec<f64>) -> Result<Self> {
        let scaled = linalg::scale_columns(&equations.operator, &deviations);
        if suits_gram(equations) {
            let quick = Self::on(Svd::by_gram(&scaled)?, equations, deviations.clone());
            if is_within_gram(&quick.sizes, quick.svd.values[0]) {
                return Ok(quick);
            }
        }
        Ok(Self::on(Svd::new(&scaled)?, equations, deviations))
    }

    /// The evidence alone, which needs no singular vectors.
    pub fn log_evidence(equations: &Equations, deviations: &[f64]) -> Result<f64> {
        let scaled = linalg::scale_columns(&equations.operator, deviations);
        let strongest = scaled.norm_l2();
        if suits_gram(equations) && equations.rows > scaled.nrows() as f64 && strongest.is_normal()
        {
            let gram = linalg::gram((scaled * faer::Scale(strongest.recip())).transpose());
            let reduced = Likelihood::new(&gram, &equations.data);
            let outside = equations.leftover + equations.rounding();
            let sizes = equations.sizes(
                Reach {
                    strongest,
                    weakest: 0.0,
                    outside,
                },
                |ratio| reduced.misfit_and_log_determinant(ratio * strongest * strongest),
            );
            if is_within_gram(&sizes, strongest) {
                return Ok(sizes::log_evidence(&sizes));
            }
        }
        Ok(Self::with_deviations(equations, deviations.to_vec())?.log_evidence)
    }

    fn on(svd: Svd, equations: &Equations, deviations: Vec<f64>) -> Self {
        let observed = linalg::apply_transposed(&svd.u, &equations.data);
        let rest = difference(&equations.data, &linalg::apply(&svd.u, &observed));
        let outside = equations.leftover + dot(&rest, &rest) + equations.rounding();
        let weakest = svd.values.get(equations.rows as usize - 1);
        let reach = Reach {
            strongest: svd.values[0],
            weakest: weakest.copied().unwrap_or(0.0),
            outside,
        };
        let sizes = equations.sizes(reach, |ratio| {
            let variances = || svd.values.iter().map(|value| 1.0 + ratio * value * value);
            let squares = variances()
                .zip(&observed)
                .map(|(variance, z)| z * z / variance);
            (squares.sum(), log_product(variances()))
        });
        Self {
            deviations,
            unresolved: 0.0,
            svd,
            observed,
            outside,
            colour: equations.colour,
            log_evidence: sizes::log_evidence(&sizes),
            sizes,
        }
    }

    pub fn likeliest(&self) -> Size {
        sizes::likeliest(&self.sizes).unwrap_or_else(|| self.sizes[0])
    }

    /// For each singular direction, the share of its data that the posterior takes for signal.
    pub fn shares(&self, size: Size) -> Vec<f64> {
        let share = |value: &f64| 1.0 / (1.0 + (size.ratio * value * value).recip());
        self.svd.values.iter().map(share).collect()
    }

    /// The posterior mean along each of the [`Self::directions`].
    pub fn coordinates(&self, size: Size) -> Vec<f64> {
        let coordinate =
            |(value, z): (&f64, &f64)| size.ratio * value * z / (1.0 + size.ratio * value * value);
        let modes = self.svd.values.iter().zip(&self.observed);
        modes.map(coordinate).collect()
    }

    /// The posterior mean, less the guess.
    pub fn mean(&self, size: Size, priors: &Smoothness) -> Vec<f64> {
        let combination = linalg::apply(&self.combinations(), &self.coordinates(size));
        priors
            .functions(&linalg::column(&combination))
            .col_as_slice(0)
            .to_vec()
    }

    /// The posterior mean, with the guess.
    pub fn function(&self, size: Size, priors: &Smoothness) -> Vec<f64> {
        let mut function = self.mean(size, priors);
        linalg::add(&mut function, 1.0, &priors.mean);
        function
    }

    /// The right singular vectors as combinations of the features, one in each column.
    pub fn combinations(&self) -> Matrix {
        let v = &self.svd.v;
        Matrix::from_fn(v.nrows(), v.ncols(), |j, k| self.deviations[j] * v[(j, k)])
    }

    /// The right singular vectors as functions, one in each column.
    pub fn directions(&self, priors: &Smoothness) -> Matrix {
        priors.functions(&self.combinations())
    }

    /// How many of the leading directions have more signal than this, beside the noise.
    pub fn stronger_than(&self, signal: f64) -> usize {
        let least = (signal / self.likeliest().ratio).sqrt();
        self.svd
            .rank(least.max(RESOLUTION * self.svd.values[0]))
            .max(1)
    }

    /// The equations along so many directions, for the unknowns of those. With the singular values
    /// for deviations, they give this prior's evidence under any colour of the noise.
    pub fn diagonal(&self, equations: &Equations, count: usize) -> Equations {
        let (kept, dropped) = self.observed.split_at(count);
        Equations {
            operator: Matrix::identity(count, count),
            left_factor: Matrix::zeros(count, 0),
            data: kept.to_vec(),
            leftover: self.outside + dot(dropped, dropped),
            ..*equations
        }
    }
}

fn suits_gram(equations: &Equations) -> bool {
    let signal = dot(&equations.data, &equations.data);
    let is_noisy = |noise: f64| signal < MOST_SIGNAL_TO_TRY_GRAM * noise;
    equations.operator.nrows() <= equations.operator.ncols()
        && equations.rough_noise().is_some_and(is_noisy)
}

fn is_within_gram(sizes: &[Size], strongest: f64) -> bool {
    sizes::likeliest(sizes)
        .is_some_and(|size| size.ratio * strongest * strongest < MOST_SIGNAL_IN_GRAM)
}
