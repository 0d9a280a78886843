//! Summaries of lists of numbers, and arithmetic on them.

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
    fn a_median_lies_between_the_middle_values() {
        assert_eq!(median([4.0, 1.0, 3.0, 2.0]), Some(2.5));
        assert_eq!(median([f64::INFINITY; 2]), Some(f64::INFINITY));
    }
}
