//! The data as the priors meet them.

use super::smoothness::Smoothness;
use crate::model::colour::Colour;
use crate::options::POSTERIOR;
use crate::reduce::system::System;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;
use numeric::stats::difference;

/// Data are not known to more digits than leaves this share of their squared norm.
const ROUNDING: f64 = 1e-26;

/// A whitened system whose unknowns are the coefficients of the priors' features.
#[derive(Clone)]
pub struct Equations {
    pub operator: Matrix,
    /// The operator is this, times the transposed right factor, times the features.
    pub left_factor: Matrix,
    /// The data, less the image of the guess.
    pub data: Vec<f64>,
    /// The squared residual that lies outside these equations.
    pub leftover: f64,
    /// The number of equations before any reduction.
    pub rows: f64,
    pub noise: Level,
    /// The colour that the equations were whitened for, if their noise was not white.
    pub colour: Option<Colour>,
    /// The logarithm of the colour's prior probability, and of the whitening's determinant.
    pub log_weight: f64,
}

/// What is known of the variance of the whitened noise.
#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Unknown,
    /// The user says that it is one.
    Stated,
    /// The user says so, and the best fit leaves no more.
    Borne,
    /// The user says so of all the noise, of which this is only the white part.
    PartOfStated,
    /// The samples say that it is one.
    Sampled,
    /// The variance is this, whatever the residual says.
    Imposed(f64),
}

impl Equations {
    pub fn new(system: &System, priors: &Smoothness, noise: Level) -> Self {
        let seen = priors.right_factor.apply_transposed(&priors.mean);
        Self {
            operator: &system.operator * &priors.seen_features,
            left_factor: system.operator.clone(),
            data: difference(&system.data, &linalg::apply(&system.operator, &seen)),
            leftover: system.leftover,
            rows: system.rows,
            noise,
            colour: None,
            log_weight: 0.0,
        }
    }

    /// The least squared residual that the data can show.
    pub fn rounding(&self) -> f64 {
        (ROUNDING * (dot(&self.data, &self.data) + self.leftover)).max(f64::MIN_POSITIVE)
    }

    /// The noise's variance, as far as it is known without a fit.
    pub fn rough_noise(&self) -> Option<f64> {
        let spare = self.rows - self.data.len() as f64;
        match self.noise {
            _ if spare >= POSTERIOR.fewest_rows as f64 => {
                Some((self.leftover + self.rounding()) / spare)
            }
            Level::Unknown => None,
            Level::Imposed(variance) => Some(variance),
            Level::Stated | Level::Borne | Level::PartOfStated | Level::Sampled => Some(1.0),
        }
    }

    /// Whether noise of this variance can leave so much, beside so many fitted numbers.
    pub fn explains(&self, misfit: f64, noise: f64, fitted: f64) -> bool {
        let freedom = (self.rows - fitted).max(0.0);
        misfit / noise <= most_chi_squared(freedom)
    }

    /// What the equations make of a function on the priors' grid.
    pub fn image(&self, function: &[f64], priors: &Smoothness) -> Vec<f64> {
        linalg::apply(
            &self.left_factor,
            &priors.right_factor.apply_transposed(function),
        )
    }

    /// The data, with the image of the guess.
    pub fn whole_data(&self, priors: &Smoothness) -> Vec<f64> {
        let mut data = self.image(&priors.mean, priors);
        linalg::add(&mut data, 1.0, &self.data);
        data
    }
}

/// The most that noise leaves with so many degrees of freedom.
pub fn most_chi_squared(freedom: f64) -> f64 {
    freedom + POSTERIOR.significant_misfit * ((2.0 * freedom).sqrt() + 1.0)
}
