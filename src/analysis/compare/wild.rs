//! Finds wild runs. They inflate the variance by which a test of means would judge them, so they
//! are counted instead, against a fence that the base alone sets.

use super::finding::{Finding, Verdict};
use super::pair::Pair;
use numeric::stats::quantile;

/// With fewer runs, the base says too little about its own spread.
const FEWEST_RUNS: usize = 5;
/// The fence stands between these multiples of the base's median, unless the base is so skewed that
/// the first multiple of its upper quantile is more.
const FENCE: (f64, f64) = (3.0, 10.0);
/// The typical run beyond the fence must be this many times beyond it.
const GROSS: f64 = 5.0;
/// Where the base has no wild run, this chance is small enough. It lets 5 in 20 fail. Unchanged
/// code that has wild runs shows that pattern at most 7 times in 1,000, and other code never.
const CHANCE_BESIDE_NONE: f64 = 0.032;

impl Pair<'_> {
    pub fn wild_runs(&self, name: &str, tail: f64) -> Option<Finding> {
        let [base, new] = self.values(name);
        let median = quantile(base.iter().copied(), 0.5).filter(|&median| median > 0.0)?;
        let upper = quantile(base.iter().copied(), 0.8)?;
        let widest = (FENCE.1 * median).max(FENCE.0 * upper);
        let fence = (median * (upper / median).powi(3))
            .max(FENCE.0 * median)
            .min(widest);
        let [before, after] = [&base, &new].map(|values| {
            values
                .iter()
                .copied()
                .filter(|&value| value > fence)
                .collect::<Vec<_>>()
        });
        let is_gross = quantile(after.iter().copied(), 0.5)? > GROSS * fence;
        // A base's run that is just beyond the fence is not of the same kind.
        let before = before
            .iter()
            .filter(|&&value| value > GROSS * fence)
            .count();
        let chance = chance_of_split([base.len(), new.len()], [before, after.len()]);
        let is_significant = chance
            < if before == 0 {
                CHANCE_BESIDE_NONE
            } else {
                2.0 * tail
            };
        let counts = [before, after.len()].map(|count| count as f64);
        (base.len() >= FEWEST_RUNS && is_gross && is_significant).then(|| {
            self.finding(
                format!("runs with a wild {name}"),
                Verdict::Regression,
                counts,
                None,
            )
        })
    }
}

/// Fisher's exact test: the chance that at least so many of the wild runs fall on the second side.
fn chance_of_split(runs: [usize; 2], wild: [usize; 2]) -> f64 {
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
