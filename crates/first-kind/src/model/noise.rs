//! The noise in b. Solvers ask [`NoiseModel`] for weights, whitening and draws, and never look at
//! its kind.

use std::sync::Arc;

use super::field::Field;
use super::space::Space;
use super::tabulate;
use base::error::Result;
use numeric::cholesky::Cholesky;
use numeric::linalg::{self, Matrix};
use numeric::random::{self, Stream, purpose};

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
    /// The readings' σ is not given, but how it goes with their signal.
    Shaped(Growth),
}

impl Noise {
    /// Whether b comes with its noise. Otherwise it is computed, and has at most what we add.
    pub fn is_measured(&self) -> bool {
        match self {
            Self::Measured(_) | Self::PerRow(..) | Self::Shaped(_) => true,
            Self::None | Self::Added(_) => false,
        }
    }
}

/// How the noise of a reading goes with its signal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Growth {
    Even,
    Counts,
    /// The standard deviation is a share of the signal, which may be known.
    Relative(Option<f64>),
}

impl Growth {
    /// The power of the signal with which the variance grows.
    pub fn power(self) -> f64 {
        match self {
            Self::Even => 0.0,
            Self::Counts => 1.0,
            Self::Relative(_) => 2.0,
        }
    }

    /// Whether a variance that goes as this power of the signal is nearer to that of counts than to relative noise.
    pub fn is_like_counts(power: f64) -> bool {
        power < 1.5
    }

    /// Readings of these signals. The imaginary parts of complex ones follow all the real ones.
    pub fn draw(self, signals: &[f64], rows: &Space, seed: u64) -> Arc<[f64]> {
        let mut stream = Stream::new(seed, &[purpose::NOISE]);
        let mut normal = vec![0.0; signals.len()];
        stream.fill_normal(&mut normal);
        let sizes = rows.magnitudes(signals);
        let reading = |k: usize| match self {
            Self::Counts => stream.poisson(signals[k]),
            Self::Relative(Some(share)) => signals[k] + share * sizes[k] * normal[k],
            Self::Even | Self::Relative(None) => signals[k],
        };
        (0..signals.len()).map(reading).collect()
    }
}

/// What a first fit has shown of the readings' noise.
#[derive(Clone, Default)]
pub struct Findings {
    /// The power of the signal with which the variance grows, if that was not stated.
    pub unstated_power: Option<f64>,
    /// Whether that variance levels off where the signal is faint.
    pub has_floor: bool,
    /// The share of the readings that the stated law cannot explain, if that has led to giving it up.
    pub share_against_law: Option<f64>,
    /// Whether weights that follow the signal were given up, since they lost it.
    pub have_weights_failed: bool,
    /// Whether the stated σ was computed from each reading.
    pub sigma_follows_readings: bool,
    /// The rows at which the detector was saturated.
    pub clipped: Vec<usize>,
    /// Whether the weights allow for all this.
    pub are_heeded: bool,
}

/// Weights that follow the fitted signal.
#[derive(Clone)]
pub struct Following {
    /// Each row's variance is a multiple of its level to this power.
    pub power: f64,
    pub levels: Arc<[f64]>,
    /// The standard deviation of a row of mean weight.
    pub typical: f64,
    /// The mean of χ² for each row. It is below one where the faintest rows are given more variance than they have.
    pub mean_square: f64,
    /// What few counts add to the variance of a row's χ², which for normal noise is two.
    pub kurtosis: f64,
    /// The noise without these weights.
    pub noise_before: Arc<NoiseModel>,
    /// The root mean square of the residuals without these weights.
    pub misfit_before: f64,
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
    precision: Option<Arc<[f64]>>,
    correlation: Option<Arc<Cholesky>>,
    /// What the user says of its growth.
    pub growth: Option<Growth>,
    pub following: Option<Following>,
    /// `None` until a first fit has found something to say.
    pub findings: Option<Findings>,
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
                model.sigma = Some(model.weigh_by(sigmas));
                model.correlation.clone_from(correlation);
            }
            Noise::Shaped(growth) => model.growth = Some(*growth),
        }
        Ok(model)
    }

    /// Gives the rows weights for these standard deviations, of which an infinite one leaves its row out.
    /// Returns that of a row of mean weight.
    pub fn weigh_by(&mut self, sigmas: &[f64]) -> f64 {
        let total_precision: f64 = sigmas.iter().map(|sigma| sigma.powi(-2)).sum();
        let typical = (sigmas.len() as f64 / total_precision).sqrt();
        let precisions = sigmas.iter().map(|sigma| (typical / sigma).powi(2));
        self.precision = Some(precisions.collect());
        typical
    }

    /// Each row's σ over that of a row of mean weight.
    pub fn relative_sigma(&self, row: usize) -> f64 {
        self.precision
            .as_ref()
            .map_or(1.0, |precision| precision[row].sqrt().recip())
    }

    pub fn is_even(&self) -> bool {
        self.precision.is_none()
    }

    pub(super) fn precision(&self) -> Option<Field> {
        self.precision.clone().map(Field::Values)
    }

    /// The share of its distance from the fit by which a reading is judged. Noise that grows with the signal has a
    /// long tail upwards, so the distance counts in the σ that holds half way.
    pub fn leniency(&self, row: usize, reading: f64) -> f64 {
        self.following.as_ref().map_or(1.0, |following| {
            let half_way = 0.5 + 0.5 * reading.abs() / following.levels[row];
            half_way.max(1.0).powf(-0.5 * following.power)
        })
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
