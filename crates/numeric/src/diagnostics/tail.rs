//! How heavy the tail of some weights is: the shape k of a generalised Pareto distribution fitted
//! to the largest, as in Vehtari et al.'s Pareto smoothed importance sampling.
//!
//! The variance is finite below k = ½, and the mean below 1. Bounded weights have a negative k.

use crate::moments::Moments;
use crate::stats::log_sum_exp;

/// The most values in a tail, and the fewest that a fit needs.
const LONGEST: usize = 500;
const SHORTEST: usize = 5;
/// Error bars are unsafe beyond this k, if only a few values carry the variance.
const UNSAFE_K: f64 = 0.5;
/// A bounded tail with a gap in it can mimic a large k, but then at least so many values carry the variance.
const FEWEST_CARRIERS: f64 = 40.0;

/// The largest of the values so far.
#[derive(Clone)]
pub struct Tail {
    largest: Vec<f64>,
    /// Values up to this cannot be among them.
    floor: f64,
    count: u64,
}

impl Default for Tail {
    fn default() -> Self {
        Self {
            largest: Vec::new(),
            floor: f64::NEG_INFINITY,
            count: 0,
        }
    }
}

impl Tail {
    pub fn add(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        self.count += values.len() as u64;
        let floor = self.floor;
        self.largest.extend(values.filter(|&value| value > floor));
        if self.largest.len() > 2 * LONGEST {
            let descending = |a: &f64, b: &f64| b.total_cmp(a);
            self.largest.select_nth_unstable_by(LONGEST, descending);
            self.floor = self.largest[LONGEST];
            self.largest.truncate(LONGEST + 1);
        }
    }

    /// Adds the sizes of signed weights, which have these moments.
    pub fn add_sizes(&mut self, weights: &[f64], moments: &Moments) {
        if moments.max_abs > self.floor {
            self.add(weights.iter().map(|weight| weight.abs()));
        } else {
            self.count += weights.len() as u64;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.add(other.largest.iter().copied());
        self.count += other.count - other.largest.len() as u64;
    }

    /// The tail and the value below it, in ascending order.
    fn sorted(&self) -> Vec<f64> {
        let count = self.count as f64;
        let length = ((0.2 * count).min(3.0 * count.sqrt()) as usize).min(LONGEST);
        let mut values = self.largest.clone();
        values.sort_by(f64::total_cmp);
        values.split_off(values.len().saturating_sub(length + 1))
    }

    /// `None` if too few values stand above the rest.
    pub fn pareto_k(&self) -> Option<f64> {
        fit(&self.sorted())
    }

    /// Pareto's k, where the values are the logarithms of the weights.
    pub(super) fn pareto_k_of_logs(&self) -> Option<f64> {
        let logs = self.sorted();
        let largest = *logs.last()?;
        let weights: Vec<f64> = logs.iter().map(|log| (log - largest).exp()).collect();
        fit(&weights)
    }

    /// Whether the tail of weights with these moments makes their standard error unsafe.
    pub fn is_unsafe(&self, moments: &Moments) -> bool {
        let share = |size: &f64| (size - moments.mean.abs()).powi(2) / moments.scatter;
        let squares = self.sorted().into_iter().map(|size| share(&size).powi(2));
        let carriers = squares.sum::<f64>().recip();
        carriers < FEWEST_CARRIERS && self.pareto_k().is_some_and(|k| k > UNSAFE_K)
    }
}

/// Zhang and Stephens's estimate from ascending values, of which the first is the threshold.
fn fit(values: &[f64]) -> Option<f64> {
    let (&threshold, rest) = values.split_first()?;
    let top = *rest.last()? - threshold;
    // Weights that are equal on paper differ by rounding.
    let is_above = |value: &&f64| **value - threshold > 1e-9 * value.abs();
    let excesses: Vec<f64> = rest
        .iter()
        .filter(is_above)
        .map(|value| ((value - threshold) / top).max(1e-150))
        .collect();
    if excesses.len() < SHORTEST {
        return None;
    }
    let count = excesses.len() as f64;
    let quartile = excesses[(count / 4.0 + 0.5) as usize - 1];
    let shape = |rate: f64| excesses.iter().map(|x| (-rate * x).ln_1p()).sum::<f64>() / count;
    let trials = 30 + count.sqrt() as usize;
    let rates: Vec<f64> = (0..trials)
        .map(|j| 1.0 + (1.0 - (trials as f64 / (j as f64 + 0.5)).sqrt()) / (3.0 * quartile))
        .collect();
    let log_likelihood = |&rate: &f64| {
        let k = shape(rate);
        count * ((-rate / k).ln() - k - 1.0)
    };
    let logs: Vec<f64> = rates.iter().map(log_likelihood).collect();
    let total = log_sum_exp(logs.iter().copied());
    let rate = rates
        .iter()
        .zip(&logs)
        .map(|(rate, log)| rate * (log - total).exp())
        .sum();
    Some(shape(rate)).filter(|k| k.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    /// With 500 values in the tail the standard error is (1 + k) / 22, and the tolerance is four of
    /// those: a false alarm once in 4,000 seeds.
    #[test]
    fn the_shape_of_a_pareto_tail_is_recovered_from_merged_batches() {
        let mut stream = Stream::new(1, &[]);
        for k in [-0.5, 0.2, 0.75, 1.5] {
            let mut all = Tail::default();
            for _ in 0..50 {
                let mut batch = Tail::default();
                batch.add((0..2000).map(|_| (stream.uniform().powf(-k) - 1.0) / k));
                all.merge(&batch);
            }
            assert!(
                (all.pareto_k().unwrap() - k).abs() < 0.18 * (1.0 + k),
                "{k}"
            );
        }
    }
}
