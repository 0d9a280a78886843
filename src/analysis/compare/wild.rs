//! Finds wild runs. They inflate the variance by which a test of means would judge them, so they
//! are counted instead, against a fence that the base alone sets.

use super::finding::Finding;
use super::pair::Pair;
use numeric::stats::{max_abs, quantile};

/// With fewer runs, the base says too little about its own spread.
const FEWEST_RUNS: usize = 5;
/// The fence stands between these multiples of the base's median, unless the base is so skewed that
/// the lowest multiple of its upper quantile is more.
const LOWEST_FENCE: f64 = 3.0;
const HIGHEST_FENCE: f64 = 10.0;
/// The typical run beyond the fence must be this many times beyond it.
const WILD: f64 = 5.0;
/// Where the base has no wild run, this chance is small enough. It lets 5 in 20 fail. Unchanged
/// code that has wild runs shows that pattern at most 7 times in 1,000, and other code never.
const CHANCE_BESIDE_NONE: f64 = 0.032;

/// Runs count by their size from this multiple of the base's largest on.
const FAR_BEYOND: f64 = 10.0;
/// A band is empty if it holds less than this share of what most of the base's do. This chance lets 7 in 20 fail.
const EMPTY: f64 = 0.25;
const CHANCE_OF_EMPTY: f64 = 0.005;

impl Pair<'_> {
    pub fn wild_among(&self, name: &str, [base, new]: [Vec<f64>; 2]) -> Option<Finding> {
        let median = quantile(base.iter().copied(), 0.5).filter(|&median| median > 0.0)?;
        let upper = quantile(base.iter().copied(), 0.8)?;
        let widest = (HIGHEST_FENCE * median).max(LOWEST_FENCE * upper);
        let fence = (median * (upper / median).powi(3))
            .max(LOWEST_FENCE * median)
            .min(widest);
        let after: Vec<f64> = new.iter().copied().filter(|&value| value > fence).collect();
        let is_wild = quantile(after.iter().copied(), 0.5)? > WILD * fence;
        // A base's run that is just beyond the fence is not of the same kind.
        let before = base.iter().filter(|&&value| value > WILD * fence).count();
        let chance = chance_of_split([base.len(), new.len()], [before, after.len()]);
        let limit = if before == 0 {
            CHANCE_BESIDE_NONE
        } else {
            2.0 * self.tail
        };
        let are_many = base.len() >= FEWEST_RUNS && chance < limit;
        let is_significant =
            are_many || chance_of_sizes(&base, &new, self.tolerances.absolute) < self.tail;
        let counts = [before, after.len()].map(|count| count as f64);
        (is_wild && is_significant)
            .then(|| self.regression(format!("runs with a wild {name}"), counts))
    }

    /// Runs whose band holds next to nothing, from the share that each holds. Like wild runs, they hide from a test of means.
    pub fn empty_bands(&self, name: &str, shares: [Vec<f64>; 2]) -> Option<Finding> {
        let fence = EMPTY * quantile(shares[0].iter().copied(), 0.2)?;
        let empty = shares
            .each_ref()
            .map(|side| side.iter().filter(|&&share| share < fence).count());
        let chance = chance_of_split(shares.each_ref().map(Vec::len), empty);
        (shares[0].len() >= FEWEST_RUNS && chance < CHANCE_OF_EMPTY).then(|| {
            self.regression(
                format!("runs with an empty {name}"),
                empty.map(|count| count as f64),
            )
        })
    }
}

/// The chance that runs lie so far beyond the base's largest, if the tail were as heavy as Cauchy's. Even two can be too many.
fn chance_of_sizes(base: &[f64], new: &[f64], absolute: f64) -> f64 {
    let largest = max_abs(base).max(absolute);
    let beyond = new.iter().filter(|&&value| value > FAR_BEYOND * largest);
    beyond.map(|value| FAR_BEYOND * largest / value).product()
}

/// Fisher's exact test: the chance that at least so many of the wild runs fall on the second side.
pub fn chance_of_split(runs: [usize; 2], wild: [usize; 2]) -> f64 {
    let log_factorial = |n: usize| libm::lgamma(n as f64 + 1.0);
    let log_choose =
        |n: usize, k: usize| log_factorial(n) - log_factorial(k) - log_factorial(n - k);
    let all = wild[0] + wild[1];
    let chance = |k: usize| {
        (log_choose(runs[1], k) + log_choose(runs[0], all - k) - log_choose(runs[0] + runs[1], all))
            .exp()
    };
    (wild[1]..=all.min(runs[1])).map(chance).sum()
}

#[test]
fn the_chance_is_hypergeometric() {
    let direct: f64 = (0..5)
        .map(|k| f64::from(20 - k) / f64::from(40 - k))
        .product();
    assert!((chance_of_split([20, 20], [0, 5]) - direct).abs() < 1e-12);
    assert!((chance_of_split([20, 20], [3, 0]) - 1.0).abs() < 1e-12);
}
