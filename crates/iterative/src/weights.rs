//! The weights of the rows, which for some noise follow the signal.

use crate::grid::Grid;
use crate::problem::{Noise, Problem};
use crate::vectors;
use numeric::stats::{mean, rms};

/// Relative noise is taken to have a floor, at this share of the signal's root mean square.
const FAINT: f64 = 0.03;

/// The weights for these signals, and with these rows left out; `None` if all are one.
pub fn of(problem: &Problem, signals: Option<&[f64]>, left_out: &[usize]) -> Option<Vec<f64>> {
    if !problem.noise.follows_the_signal() && problem.weights.is_none() && left_out.is_empty() {
        return None;
    }
    let mut weights = problem
        .weights
        .map_or_else(|| vec![1.0; problem.data.len()], <[f64]>::to_vec);
    if problem.noise.follows_the_signal() {
        let signals = signals.map_or_else(|| first_signals(problem), <[f64]>::to_vec);
        let fewest = mean(problem.data).clamp(1e-3, 1.0);
        let faint = (FAINT * rms(problem.data)).max(1e-150);
        vectors::replace(&mut weights, |k, weight| match problem.noise {
            Noise::Counts => weight / signals[k].max(fewest),
            _ => weight / signals[k].abs().max(faint).powi(2),
        });
    }
    left_out.iter().for_each(|&row| weights[row] = 0.0);
    Some(weights)
}

/// Weights from each reading alone would favour the low ones.
fn first_signals(problem: &Problem) -> Vec<f64> {
    let mut means = problem.data.to_vec();
    Grid::new(problem.row_shape).smooth(&mut means, 1);
    vectors::replace(&mut means, |k, mean| mean.max(0.5 * problem.data[k]));
    means
}
