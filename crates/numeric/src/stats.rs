//! Summaries of lists of numbers, distributions, and one-dimensional searches.

use std::convert::Infallible;

use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};

/// The quantile by linear interpolation; `None` for no values.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let place = share * values.len().checked_sub(1)? as f64;
    let (_, &mut below, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let above = above.iter().copied().fold(f64::INFINITY, f64::min);
    let between = place.fract() > 0.0 && below.is_finite();
    Some(if between {
        below + place.fract() * (above - below)
    } else {
        below
    })
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len().max(1) as f64).sqrt()
}

pub fn sum_abs(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).sum()
}

pub fn max_abs(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| {
        if value.abs() > most {
            value.abs()
        } else {
            most
        }
    })
}

/// The least and the greatest value; infinite, and the wrong way round, for no values.
pub fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
            [low.min(value), high.max(value)]
        })
}

/// The logarithm of the sum of these numbers' exponentials, which may be far beyond floats.
pub fn log_sum_exp(logs: impl IntoIterator<Item = f64, IntoIter: Clone>) -> f64 {
    let logs = logs.into_iter();
    let largest = logs.clone().fold(f64::MIN, f64::max);
    largest + logs.map(|log| (log - largest).exp()).sum::<f64>().ln()
}

/// The logarithm of a product of factors that are at least one. One logarithm serves many of them.
pub fn log_product(factors: impl IntoIterator<Item = f64>) -> f64 {
    let (mut log, mut product) = (0.0, 1.0);
    for factor in factors {
        product *= factor;
        if product > 1e200 {
            log += std::mem::replace(&mut product, 1.0).ln();
        }
    }
    log + product.ln()
}

/// The z for which a normal number lies within z standard deviations with this probability.
pub fn normal_reach(probability: f64) -> f64 {
    bisect(0.0, 40.0, 60, |z| {
        libm::erf(z * std::f64::consts::FRAC_1_SQRT_2) >= probability
    })
}

/// The half width of a band around a regularised solution, in standard deviations. Gaussian priors underrate kinks and peaks,
/// so it exceeds [`normal_reach`], by what brought its mean coverage above its level on the problems that it was tuned on.
pub fn band_reach(probability: f64) -> f64 {
    1.15 * normal_reach(probability)
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub fn quotient(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a / b).collect()
}

pub fn roots(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value.sqrt()).collect()
}

/// 10, 100, … and the last: the numbers of samples at which a run takes stock.
pub fn checkpoints(samples: u64) -> Vec<u64> {
    let powers = (1..19).map(|power| 10u64.pow(power));
    powers
        .take_while(|&budget| budget < samples)
        .chain([samples])
        .collect()
}

pub fn chi_squared_quantile(share: f64, freedom: f64) -> f64 {
    let Ok(distribution) = ChiSquared::new(freedom) else {
        return 0.0;
    };
    bisect(0.0, 4.0 * freedom + 200.0, 40, |x| {
        distribution.cdf(x) >= share
    })
}

/// The chance that Student's t exceeds `t`.
pub fn student_tail(t: f64, freedom: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |distribution| distribution.sf(t))
}

/// The value that Student's t exceeds with the chance `tail`, which is below one half.
pub fn student_threshold(tail: f64, freedom: f64) -> f64 {
    bisect(-10.0, 40.0, 24, |log_t| {
        student_tail(log_t.exp(), freedom) <= tail
    })
    .exp()
}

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

/// The slope of the least-squares line, if the abscissae differ.
pub fn slope(points: &[(f64, f64)]) -> Option<f64> {
    let centre = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
    let spread: f64 = points.iter().map(|(x, _)| (x - centre).powi(2)).sum();
    (spread > 1e-20).then(|| points.iter().map(|(x, y)| (x - centre) * y).sum::<f64>() / spread)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        assert!((chi_squared_quantile(0.95, 100.0) - 124.342).abs() < 1e-3);
        assert!((student_threshold(0.025, 15.0) - 2.131).abs() < 1e-3);
        assert_eq!(median([4.0, 1.0, 3.0, 2.0]), Some(2.5));
        assert_eq!(median([f64::INFINITY; 2]), Some(f64::INFINITY));
    }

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
