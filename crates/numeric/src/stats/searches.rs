//! Searches along one variable.

use std::convert::Infallible;

/// Where `passed` turns from false to true.
pub fn bisect(low: f64, high: f64, steps: usize, mut passed: impl FnMut(f64) -> bool) -> f64 {
    let Ok(turn) = try_bisect(low, high, steps, |x| Ok::<_, Infallible>(passed(x)));
    turn
}

/// [`bisect`] with a test that can fail. A failure ends the search, since it is no answer.
pub fn try_bisect<E>(
    mut low: f64,
    mut high: f64,
    steps: usize,
    mut passed: impl FnMut(f64) -> Result<bool, E>,
) -> Result<f64, E> {
    for _ in 0..steps {
        let middle = 0.5 * (low + high);
        if passed(middle)? {
            high = middle
        } else {
            low = middle
        }
    }
    Ok(0.5 * (low + high))
}

/// A local minimum between `low` and `high`, by golden sections.
pub fn minimise(low: f64, high: f64, cost: impl Fn(f64) -> f64) -> f64 {
    let Ok(best) = try_minimise(low, high, 20, |x| Ok::<_, Infallible>(cost(x)));
    best
}

/// [`minimise`] in so many steps, with a cost that can fail.
pub fn try_minimise<E>(
    mut low: f64,
    mut high: f64,
    steps: usize,
    mut cost: impl FnMut(f64) -> Result<f64, E>,
) -> Result<f64, E> {
    const SECTION: f64 = 0.618_033_988_749_894_9;
    let mut inner = low + SECTION * (high - low);
    let mut least = cost(inner)?;
    for _ in 0..steps {
        let trial = high + SECTION * (low - high);
        let value = cost(trial)?;
        if value < least {
            high = inner;
            inner = trial;
            least = value;
        } else {
            low = high;
            high = trial;
        }
    }
    Ok(inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_ends_a_bisection() {
        let test = |x: f64| if x < 0.3 { Err(x) } else { Ok(true) };
        assert_eq!(try_bisect(0.0, 1.0, 10, test), Err(0.25));
    }

    #[test]
    fn golden_sections_find_the_minimum() {
        for target in [0.1, 0.5, 0.93] {
            assert!((minimise(0.0, 1.0, |x| (x - target).powi(2)) - target).abs() < 1e-4);
        }
    }
}
