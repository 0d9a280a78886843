//! The range and the ticks of an axis.

use base::warning::rounded;
use numeric::stats::extent;

#[derive(Clone)]
pub struct Axis {
    pub label: String,
    pub is_log: bool,
    /// Names for 0, 1, 2, …, if the axis lists things.
    pub categories: Vec<String>,
}

impl Axis {
    pub fn new(label: &str, is_log: bool) -> Self {
        Self {
            label: label.into(),
            is_log,
            categories: Vec::new(),
        }
    }

    pub fn linear(label: &str) -> Self {
        Self::new(label, false)
    }

    pub fn log(label: &str) -> Self {
        Self::new(label, true)
    }

    /// Where a value lies, if it can be shown.
    pub fn place(&self, value: f64) -> Option<f64> {
        Some(if self.is_log { value.log10() } else { value }).filter(|place| place.abs() < 1e300)
    }

    /// A range with a margin around these places.
    pub fn range(&self, places: impl Iterator<Item = f64>) -> [f64; 2] {
        if !self.categories.is_empty() {
            return [-0.5, self.categories.len() as f64 - 0.5];
        }
        let [low, high] = extent(places);
        let is_flat = high - low <= 1e-9 * high.abs().max(1e-290);
        let margin = if !is_flat {
            0.04 * (high - low)
        } else if self.is_log || high == 0.0 {
            0.5
        } else {
            0.1 * high.abs()
        };
        [low - margin, high + margin]
    }

    pub fn ticks(&self, [low, high]: [f64; 2]) -> Vec<(f64, String)> {
        let within = |ticks: Vec<(f64, String)>| {
            ticks
                .into_iter()
                .filter(|tick| (low..=high).contains(&tick.0))
                .collect::<Vec<_>>()
        };
        if !self.categories.is_empty() {
            self.categories
                .iter()
                .enumerate()
                .map(|(k, name)| (k as f64, name.clone()))
                .collect()
        } else if !self.is_log {
            let values: Vec<f64> = round_numbers(low, high).collect();
            values.iter().copied().zip(in_one_style(&values)).collect()
        } else if high - low > 2.5 {
            let step = ((high - low) / 7.0).ceil() as i32;
            within(
                (low as i32..=high as i32)
                    .filter(|power| power % step == 0)
                    .map(|power| (f64::from(power), power_of_ten(power)))
                    .collect(),
            )
        } else if high - low > 0.8 {
            let values = (low as i32 - 1..=high as i32)
                .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
            within(values.map(|value| (value.log10(), number(value))).collect())
        } else {
            round_numbers(10f64.powf(low), 10f64.powf(high))
                .map(|value| (value.log10(), number(value)))
                .collect()
        }
    }
}

/// About five multiples of 1, 2 or 5 times a power of ten.
fn round_numbers(low: f64, high: f64) -> impl Iterator<Item = f64> {
    let power = 10f64.powf(((high - low) / 7.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|digit| digit * power)
        .into_iter()
        .find(|step| (high - low) / step <= 7.0)
        .unwrap_or(10.0 * power);
    (0..8)
        .map(move |k| ((low / step).ceil() + f64::from(k)) * step + 0.0)
        .filter(move |&value| value <= high)
}

/// Labels for these ticks. If one needs an exponent, all get one.
fn in_one_style(values: &[f64]) -> Vec<String> {
    let has_exponent = values.iter().any(|&value| number(value).contains('e'));
    let label = |&value: &f64| match number(value).parse::<f64>() {
        Ok(rounded) if has_exponent && rounded != 0.0 => format!("{rounded:e}"),
        _ => number(value),
    };
    values.iter().map(label).collect()
}

fn number(value: f64) -> String {
    rounded(value, 10)
}

fn power_of_ten(power: i32) -> String {
    let raised = |c: char| {
        c.to_digit(10)
            .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
            .unwrap_or('⁻')
    };
    "10".chars()
        .chain(power.to_string().chars().map(raised))
        .collect()
}
