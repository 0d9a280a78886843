//! Autonormalised importance weights, kept as logarithms and summed as they stream by.

use super::tail::Tail;
use crate::simd::{LANES, SimdBase, dot, load, store, vectorised};
use crate::vmath;
use base::error::{Result, bail};

/// Sums of weights, and of weights times quantities, relative to the largest weight so far.
#[derive(Clone)]
pub struct Weights {
    pub count: u64,
    largest_log: f64,
    sum: f64,
    squares: f64,
    totals: Vec<f64>,
    /// Of the logarithms.
    tail: Tail,
}

impl Weights {
    pub fn empty(quantities: usize) -> Self {
        Self {
            count: 0,
            largest_log: f64::NEG_INFINITY,
            sum: 0.0,
            squares: 0.0,
            totals: vec![0.0; quantities],
            tail: Tail::default(),
        }
    }

    /// Turns logarithms into weights whose largest is one, and sums each quantity against them.
    pub fn of<'a>(logs: &mut [f64], quantities: impl Iterator<Item = &'a [f64]>) -> Result<Self> {
        if logs.iter().any(|&log| log.is_nan() || log == f64::INFINITY) {
            bail!(
                Numerical,
                "a log-weight is NaN or infinite; the problem's numbers are too large, so rescale \
                 it"
            );
        }
        let largest_log = logs.iter().copied().fold(f64::MIN, f64::max);
        let mut tail = Tail::default();
        tail.add(logs.iter().copied());
        exponentiate(logs, largest_log);
        let totals = quantities.map(|values| dot(logs, values)).collect();
        Ok(Self {
            count: logs.len() as u64,
            largest_log,
            sum: logs.iter().sum(),
            squares: dot(logs, logs),
            totals,
            tail,
        })
    }

    pub fn merge(&mut self, other: &Self) {
        let largest = self.largest_log.max(other.largest_log).max(f64::MIN);
        let ours = (self.largest_log - largest).exp();
        let theirs = (other.largest_log - largest).exp();
        self.sum = ours * self.sum + theirs * other.sum;
        self.squares = ours * ours * self.squares + theirs * theirs * other.squares;
        self.totals
            .iter_mut()
            .zip(&other.totals)
            .for_each(|(total, other)| *total = ours * *total + theirs * other);
        self.tail.merge(&other.tail);
        (self.count, self.largest_log) = (self.count + other.count, largest);
    }

    pub fn pareto_k(&self) -> Option<f64> {
        self.tail.pareto_k_of_logs()
    }

    pub fn ess(&self) -> f64 {
        self.sum * self.sum / self.squares
    }

    /// The largest normalised weight.
    pub fn max_weight(&self) -> f64 {
        self.sum.recip()
    }

    pub fn rho_estimate(&self) -> f64 {
        self.count as f64 / self.ess()
    }

    /// The normalised weight of a sample with this log-weight.
    pub fn normalised(&self, log: f64) -> f64 {
        (log - self.largest_log).exp() / self.sum
    }

    /// The weighted means of the quantities.
    pub fn means(&self) -> Vec<f64> {
        self.totals.iter().map(|total| total / self.sum).collect()
    }
}

/// Replaces each logarithm by exp(log − largest). Apart from the generic [`Weights::of`], so that
/// it is compiled once.
fn exponentiate(logs: &mut [f64], largest: f64) {
    let (vectors, rest) = logs.as_chunks_mut::<LANES>();
    vectorised!(simd => for vector in vectors.iter_mut() {
        store(vmath::exp((load(simd, vector, 0) - largest).max(-746.0)), vector, 0);
    });
    rest.iter_mut()
        .for_each(|log| *log = (*log - largest).exp());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_batches_match_the_direct_formulas_far_outside_the_range_of_floats() {
        let logs = |weights: &[f64]| {
            weights
                .iter()
                .map(|weight| weight.ln() - 5000.0)
                .collect::<Vec<_>>()
        };
        let mut all = Weights::empty(1);
        all.merge(&Weights::of(&mut logs(&[1.0; 9]), [&[2.0; 9][..]].into_iter()).unwrap());
        all.merge(&Weights::of(&mut logs(&[3.0, 0.0]), [&[6.0, 9.0][..]].into_iter()).unwrap());
        let normalised = all.normalised(-5000.0);
        let ours = [all.ess(), all.max_weight(), all.means()[0], normalised];
        assert!(
            ours.iter()
                .zip([8.0, 0.25, 3.0, 1.0 / 12.0])
                .all(|(ours, direct)| (ours - direct).abs() < 1e-10)
        );
        assert!(Weights::of(&mut [0.0, f64::NAN], std::iter::empty()).is_err());
    }
}
