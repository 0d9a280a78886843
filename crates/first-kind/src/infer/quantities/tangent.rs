//! Quantities of an iterative solution, whose errors are known along their tangents.

use super::estimate::{Estimate, gradient_of};
use super::integral::Integral;
use super::plausible::deviation;
use numeric::linalg;
use numeric::stats::{band_reach, extent};

/// The terms and some integrals.
pub struct Linearised<'a> {
    values: Vec<f64>,
    /// Where the smooth solution has them; and where they would be with all that it leaves unresolved.
    centres: [Vec<f64>; 2],
    errors: &'a iterative::Errors,
    reach: f64,
}

impl<'a> Linearised<'a> {
    pub fn new(solution: &'a iterative::Solution, integrals: &[Integral], confidence: f64) -> Self {
        let mut values = solution.terms.clone();
        let of_solution = |integral: &Integral| integral.value(&solution.values);
        values.extend(integrals.iter().map(of_solution));
        let mut smooth = values.clone();
        linalg::add(&mut smooth, 1.0, &solution.errors.to_smooth);
        let mut rough = smooth.clone();
        linalg::add(&mut rough, 1.0, &solution.errors.to_rough);
        for (k, integral) in (solution.terms.len()..).zip(integrals) {
            let [below, above] = [-1.0, 1.0].map(|sign| {
                let mut moved = solution.values.clone();
                linalg::add(&mut moved, sign, &solution.deviations);
                integral.value(&moved)
            });
            // The bend is zero if the integrand is linear. Twice it allows for errors that go with the solution.
            rough[k] += Some(below + above - 2.0 * values[k])
                .filter(|bend| bend.is_finite())
                .unwrap_or(0.0);
        }
        Self {
            values,
            centres: [smooth, rough],
            errors: &solution.errors,
            reach: band_reach(confidence),
        }
    }

    /// A function of the variables at these places; `None` if it is not finite there.
    pub fn estimate(&self, places: &[usize], function: impl Fn(&[f64]) -> f64) -> Option<Estimate> {
        let function =
            |all: &[f64]| function(&places.iter().map(|&k| all[k]).collect::<Vec<f64>>());
        let (value, gradient) = gradient_of(function, &self.values, places, |k| {
            self.errors.whole[(k, k)].abs().sqrt()
        })?;
        let spread = deviation(&self.errors.whole, &gradient);
        // The variables move together, as they do when the function is at an end of its interval.
        let direction = linalg::apply(&self.errors.whole, &gradient);
        let mut ends = vec![value];
        for centre in &self.centres {
            for reach in [-self.reach, self.reach] {
                let step = reach / spread.max(f64::MIN_POSITIVE);
                let mut moved = centre.clone();
                linalg::add(&mut moved, step, &direction);
                ends.extend([function(&moved), function(centre) + reach * spread]);
            }
        }
        Some(Estimate {
            value,
            std_error: deviation(&self.errors.of_noise, &gradient),
            interval: extent(ends.into_iter().filter(|end| end.is_finite())),
            from_ends: None,
        })
    }
}
