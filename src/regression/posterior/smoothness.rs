//! The priors on the solution: sums of cosines whose sizes fall off with their frequency.

use std::f64::consts::PI;

use crate::error::Result;
use crate::numeric::linalg::{self, Matrix};
use crate::numeric::tensor::combinations;
use crate::problem::basis::{Basis, Line};
use crate::problem::field::Field;
use crate::problem::space::slices;
use crate::problem::subspace::Subspace;

/// A spectrum of Matérn's form: flat up to a frequency, and then falling as a power.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The frequency, in half waves across the domain, at which the fall begins.
    knee: f64,
    /// On a line, the variances fall as the frequency to minus twice this power.
    power: f64,
}

impl Shape {
    /// From a Brownian path to a smooth wave. Neighbours differ by a factor that the data of an
    /// ill-posed problem can just tell apart.
    pub const CONTINUOUS: [Self; 6] = [
        Self::new(1.0, 1.0),
        Self::new(3.0, 2.0),
        Self::new(9.0, 2.0),
        Self::new(3.0, 4.0),
        Self::new(9.0, 4.0),
        Self::new(27.0, 4.0),
    ];
    /// Neighbouring values have nothing in common.
    pub const WHITE: Self = Self::new(1e6, 1.0);
    /// A shape in between, for decisions that are made only once.
    pub const USUAL: Self = Self::new(3.0, 1.5);

    const fn new(knee: f64, power: f64) -> Self {
        Self { knee, power }
    }
}

/// The priors on one basis, and the way from that basis to the user's.
pub struct Smoothness {
    /// The coefficients of the functions that the priors combine, one in each column: cosines, and
    /// then a line and a parabola along each axis, which free the slopes at its ends.
    pub(super) features: Matrix,
    /// The squared frequency of each cosine.
    frequencies: Vec<f64>,
    dimension: usize,
    /// The coefficients of the user's guess, on which the priors are centred.
    pub(super) mean: Vec<f64>,
    /// The map to the user's coefficients, unless the basis is the user's.
    to_coefficients: Option<Matrix>,
    /// The map to the values at the user's centres, unless the coefficients are those.
    to_values: Option<Matrix>,
}

impl Smoothness {
    /// Priors on the user's own basis, around a guess with these coefficients.
    pub fn on_own(basis: &Basis, mean: &[f64]) -> Self {
        let mut priors = Self::on(basis, mean.to_vec());
        if let Some(to_values) = basis.to_values() {
            priors.features = linalg::inverse(&to_values) * &priors.features;
            priors.to_values = Some(to_values);
        }
        priors
    }

    /// Priors on a finer basis than the user's, so that they know of the user's basis's own error.
    pub fn on_finer(fine: &Subspace, own: &Subspace, guess: &Field) -> Result<Self> {
        Ok(Self {
            to_coefficients: Some(own.projector(&fine.basis)?),
            to_values: Some(fine.basis.at(&slices(&own.basis.centres()))),
            ..Self::on(&fine.basis, fine.project(guess)?.coefficients)
        })
    }

    fn on(basis: &Basis, mean: Vec<f64>) -> Self {
        let places: Vec<Vec<f64>> = basis.lines.iter().map(Line::places).collect();
        let mut cosines = Matrix::identity(1, 1);
        for places in &places {
            let along_axis = Matrix::from_fn(places.len(), places.len(), |k, frequency| {
                (PI * frequency as f64 * places[k]).cos()
            });
            cosines = linalg::kronecker(&cosines, &along_axis);
        }
        let functions: Vec<Vec<usize>> = combinations(basis.shape()).collect();
        let polynomials = Matrix::from_fn(functions.len(), 2 * places.len(), |k, which| {
            let axis = which / 2;
            let x = 2.0 * places[axis][functions[k][axis]] - 1.0;
            if which % 2 == 0 { x } else { 1.5 * x * x - 0.5 }
        });
        let squared = |waves: &Vec<usize>| waves.iter().map(|k| (k * k) as f64).sum();
        Self {
            features: faer::concat![[cosines, polynomials]],
            frequencies: functions.iter().map(squared).collect(),
            dimension: places.len(),
            mean,
            to_coefficients: None,
            to_values: None,
        }
    }

    /// The standard deviation of each feature's coefficient, up to a common factor.
    pub(super) fn deviations(&self, shape: Shape) -> Vec<f64> {
        // In a box more cosines share a frequency, so they must fall faster to be as smooth.
        let power = shape.power + 0.5 * (self.dimension - 1) as f64;
        let variance = |squared: f64| (1.0 + squared / shape.knee.powi(2)).powf(-power);
        let mut variances: Vec<f64> = self
            .frequencies
            .iter()
            .map(|&squared| variance(squared))
            .collect();
        let total: f64 = variances.iter().sum();
        // The mean level may be as large as all the variation about it.
        variances[0] += total;
        for _ in 0..self.dimension {
            variances.extend([variance(1.0), variance(4.0)]);
        }
        variances
            .iter()
            .map(|variance| (variance / total).sqrt())
            .collect()
    }

    /// On a line, the number of cosines, which are the first features, by rising frequency.
    pub(super) fn cosines_on_a_line(&self) -> Option<usize> {
        (self.dimension == 1).then_some(self.frequencies.len())
    }

    pub(super) fn is_finer(&self) -> bool {
        self.to_coefficients.is_some()
    }

    /// The user's coefficients of the projection of a function on this basis.
    pub(super) fn coefficients_of(&self, function: &[f64]) -> Vec<f64> {
        match &self.to_coefficients {
            Some(map) => linalg::apply(map, function),
            None => function.to_vec(),
        }
    }

    /// The values at the user's centres of functions on this basis, one in each column.
    pub(super) fn values_of(&self, functions: Matrix) -> Matrix {
        match &self.to_values {
            Some(map) => map * functions,
            None => functions,
        }
    }
}
