//! Numbers that follow from a solution: its terms, its parameters, and formulas of its integrals.
//!
//! The standard error is that of the tangent at the solution. The interval holds every explanation of the data.

mod estimate;
mod integral;
mod plausible;
mod tangent;

use std::sync::Arc;

pub use self::estimate::Estimate;
use self::estimate::gradient_of;
pub use self::integral::Integral;
use self::plausible::{Placed, Plausible, Tangents, deviation};
pub use self::tangent::Linearised;
use super::solution::{Solution, State};
use crate::model::basis::{Basis, Line};
use crate::options::CHECKS;
use numeric::expr::Tape;
use numeric::linalg::{self, Matrix};
use numeric::simd::{dot, first_non_finite};
use numeric::stats::{difference, extent, rms};

/// A formula of the terms, the fitted parameters and some integrals, which are its inputs in that
/// order.
pub struct Quantity {
    pub name: String,
    pub formula: Arc<Tape>,
    /// Formulas of t and x, which is the input after t's.
    pub integrands: Vec<Arc<Tape>>,
}

/// The terms, the parameters and some integrals, and how far each explanation of the data lets them go.
pub struct Variables<'a> {
    pub values: Vec<f64>,
    solution: &'a Solution,
    basis: &'a Basis,
    /// The gradient of each integral by the user's coefficients.
    of_integrals: Matrix,
    /// Their covariance from the noise alone.
    of_noise: Matrix,
    plausible: Vec<Plausible>,
    /// The least value that each can have.
    floors: Vec<f64>,
    confidence: f64,
}

/// Where the terms and the parameters come from, with a column for each variable.
struct Sources {
    /// The value of each parameter before the last solve.
    values: Vec<f64>,
    /// Each term and each free parameter is one of that solve's free columns.
    picks: Matrix,
    /// Each other parameter is held, with this deviation.
    of_held: Matrix,
}

impl Sources {
    fn new(solution: &Solution, term_count: usize, count: usize) -> Self {
        let terms = &solution.terms;
        let is_term = |column: usize, k: usize| f64::from(column == k && k < term_count);
        let mut sources = Self {
            values: vec![0.0; count],
            picks: Matrix::from_fn(terms.estimates.len(), count, is_term),
            of_held: Matrix::zeros(terms.responses.ncols(), count),
        };
        let mut held = 0;
        for (k, fitted) in (term_count..).zip(&solution.parameters) {
            sources.values[k] = fitted.value;
            match fitted.state {
                State::Free(column) => sources.picks[(column, k)] = 1.0,
                State::Held(deviation) => {
                    sources.of_held[(held, k)] = deviation;
                    held += 1;
                }
            }
        }
        sources
    }
}

fn at_zero(integral: &Integral, solution: &Solution) -> f64 {
    integral.value(&vec![0.0; solution.fit.coefficients.len()])
}

/// The least value of each variable. An integral that only grows with a solution that cannot be negative has one.
fn floors(solution: &Solution, integrals: &[Placed], gradients: &Matrix) -> Vec<f64> {
    let mut floors = vec![f64::NEG_INFINITY; gradients.ncols()];
    let is_positive = solution.band.iter().all(|[low, _]| *low >= 0.0);
    for ours in integrals
        .iter()
        .filter(|ours| is_positive && ours.is_linear)
    {
        let slopes = gradients.col_as_slice(ours.place);
        if slopes.iter().all(|slope| *slope >= 0.0) {
            floors[ours.place] = at_zero(ours.integral, solution);
        }
    }
    floors
}

impl<'a> Variables<'a> {
    pub fn new(
        solution: &'a Solution,
        basis: &'a Basis,
        term_count: usize,
        integrals: &[Integral],
        confidence: f64,
    ) -> Self {
        let Solution {
            terms,
            parameters,
            fit,
            posterior,
            priors,
            ..
        } = solution;
        let first_integral = term_count + parameters.len();
        let count = first_integral + integrals.len();
        let Sources {
            mut values,
            picks,
            mut of_held,
        } = Sources::new(solution, term_count, count);
        let of_terms = linalg::apply_transposed(&picks, &terms.estimates);
        linalg::add(&mut values, 1.0, &of_terms);
        let offsets = difference(&terms.posterior_means, &terms.estimates);
        let to_mean = linalg::apply_transposed(&picks, &offsets);
        let mut at_mean = values.clone();
        linalg::add(&mut at_mean, 1.0, &to_mean);

        let mut of_integrals = Matrix::zeros(fit.coefficients.len(), count);
        let mut placed = Vec::new();
        for (k, integral) in (first_integral..).zip(integrals) {
            let (value, gradient) = integral.linearise(&fit.coefficients);
            values[k] = value;
            at_mean[k] = integral.value(&posterior.coefficients);
            // One that is not defined must not spoil the others.
            match first_non_finite(&gradient) {
                None => of_integrals.col_as_slice_mut(k).copy_from_slice(&gradient),
                Some(_) => values[k] = f64::NAN,
            }
            placed.push(Placed {
                integral,
                place: k,
                is_linear: integral.is_linear(&fit.coefficients, of_integrals.col_as_slice(k)),
            });
        }
        of_held +=
            terms.own_responses.transpose() * &picks + terms.responses.transpose() * &of_integrals;
        let direct = faer::concat![[terms.noise_root.transpose() * &picks], [of_held]];
        let on_basis = &terms.gradients * &picks + &of_integrals;
        let tangents = Tangents {
            on_points: &terms.prior_gradients * &picks + priors.functionals(&of_integrals),
            integrals: &placed,
            origin: (&posterior.function, at_mean),
            direct,
            priors,
        };
        let floors = floors(solution, &placed, &of_integrals);
        let mut plausible = Plausible::of_all(posterior, &tangents, &floors);
        if let Some((pilot, priors)) = &solution.pilot {
            // A sampled run has no terms or parameters, so all variables are integrals.
            let at_mean = |integral: &Integral| integral.value(&pilot.coefficients);
            let of_pilot = Tangents {
                priors,
                origin: (&pilot.function, integrals.iter().map(at_mean).collect()),
                on_points: priors.functionals(&of_integrals),
                direct: Matrix::zeros(0, count),
                integrals: &placed,
            };
            plausible.extend(Plausible::of_all(pilot, &of_pilot, &floors));
        }
        let mut root = faer::concat![[fit.spread.of_functionals(&on_basis)], [&tangents.direct]];
        if !solution.spikes.is_empty() {
            for (k, of_spikes) in tangents.of_bodies(&posterior.sharp[0].bodies, 0.5) {
                values[k] = at_zero(&integrals[k - first_integral], solution) + of_spikes;
            }
            let samples = &plausible[0].samples;
            root = Matrix::from_fn(samples.len(), count, |draw, k| {
                (samples[draw][k] - values[k]) / (samples.len() as f64).sqrt()
            });
        }
        Self {
            of_noise: linalg::gram(root.as_ref()),
            plausible,
            floors,
            values,
            solution,
            basis,
            of_integrals,
            confidence,
        }
    }

    /// A function of the variables at these places; `None` if it is not finite there.
    pub fn estimate(&self, places: &[usize], function: impl Fn(&[f64]) -> f64) -> Option<Estimate> {
        let function =
            |all: &[f64]| function(&places.iter().map(|&k| all[k]).collect::<Vec<f64>>());
        let scatter = |k: usize| {
            let samples = self.plausible[0].samples.iter();
            let apart = samples.map(|sample| sample[k] - self.values[k]);
            rms(&apart.collect::<Vec<_>>())
        };
        let (value, gradient) = gradient_of(function, &self.values, places, scatter)?;
        let interval = |plausible: &Plausible| {
            plausible.interval(function, (&self.values, &gradient), self.confidence)
        };
        let floor = self.floor(function, &gradient);
        let ends = self.plausible.iter().flat_map(interval);
        let interval = extent(ends.map(|end| end.max(floor)).chain([value]));
        let is_wide = interval[1] - interval[0] > CHECKS.wide_interval * value.abs();
        Some(Estimate {
            value,
            std_error: deviation(&self.of_noise, &gradient),
            from_ends: self.share_of_ends(&gradient).filter(|&share| {
                is_wide && self.solution.spikes.is_empty() && share > CHECKS.decided_by_ends
            }),
            interval,
        })
    }

    /// The least value of a function: what it has where the variables with which it rises are at their floors, if the others
    /// then no longer matter.
    fn floor(&self, function: impl Fn(&[f64]) -> f64, gradient: &[f64]) -> f64 {
        let [one, other] = [1.0, 2.0].map(|factor| {
            let at = |k: usize| {
                if gradient[k] > 0.0 {
                    self.floors[k]
                } else {
                    factor * self.values[k]
                }
            };
            function(&(0..gradient.len()).map(at).collect::<Vec<_>>())
        });
        let is_bounded = |k: usize| gradient[k] == 0.0 || self.floors[k].is_finite();
        match one == other && (0..gradient.len()).all(is_bounded) {
            true => one,
            false => f64::NEG_INFINITY,
        }
    }

    /// Of how far the band lets the integrals move a quantity, the share from the outer parts of the domain.
    /// `None` if the solution itself lies there.
    fn share_of_ends(&self, gradient: &[f64]) -> Option<f64> {
        let basis = self.basis;
        let by_coefficients = linalg::apply(&self.of_integrals, gradient);
        let slopes = basis.to_coefficients().apply_transposed(&by_coefficients);
        let is_inner =
            |place: &f64| f64::from((CHECKS.outer_part..1.0 - CHECKS.outer_part).contains(place));
        let along = |line: &Line| line.places().iter().map(is_inner).collect();
        let along_axes: Vec<Vec<f64>> = basis.lines.iter().map(along).collect();
        let inner = numeric::tensor::outer_product(&along_axes);
        let outer_share = |sizes: Vec<f64>| 1.0 - dot(&sizes, &inner) / sizes.iter().sum::<f64>();
        let values = basis.values(&self.solution.fit.coefficients);
        let masses = values.iter().map(|value| value.abs()).collect();
        let reaches = slopes
            .iter()
            .zip(&self.solution.band)
            .map(|(slope, [low, high])| slope.abs() * (high - low));
        (outer_share(masses) < CHECKS.outer_part).then(|| outer_share(reaches.collect()))
    }
}
