//! The size of a change between two samples, with Welch's interval.

use numeric::moments::Moments;
use numeric::stats::student_threshold;

/// Far in the tail, Welch's degrees of freedom are too generous for fewer seeds than this.
const FEWEST_FOR_WELCH: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// The ratio of geometric means. Errors and variances are skewed, and their logarithms much
    /// less so.
    Ratio,
    Difference,
}

#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub scale: Scale,
    pub size: f64,
    /// `None` with fewer than two values on a side.
    pub interval: Option<[f64; 2]>,
}

impl Effect {
    /// Each end of the interval is wrong with the chance `tail`. Also returns the two samples'
    /// typical values.
    pub fn estimate(
        base: &[f64],
        new: &[f64],
        scale: Scale,
        tail: f64,
    ) -> Option<(Self, [f64; 2])> {
        // An error that is exactly zero by chance must not become an infinite logarithm. If all new ones are, it is no chance.
        let positive = base.iter().chain(new).copied().filter(|&value| value > 0.0);
        let has_vanished = new.iter().all(|&value| value == 0.0);
        let least = positive.reduce(f64::min).unwrap_or(0.0).max(1e-280);
        let floor = least * if has_vanished { f64::EPSILON } else { 0.5 };
        let forward = |&value: &f64| match scale {
            Scale::Ratio => value.max(floor).ln(),
            Scale::Difference => value,
        };
        let back = |value: f64| match scale {
            Scale::Ratio => value.exp(),
            Scale::Difference => value,
        };
        let [before, after]: [Moments; 2] =
            [base, new].map(|values| values.iter().map(forward).collect());
        let fewest = Some(before.count.min(after.count)).filter(|&count| count > 0.0)?;
        let change = after.mean - before.mean;
        let interval = (fewest > 1.0).then(|| {
            let reach = welch_reach([before, after], tail);
            [back(change - reach), back(change + reach)]
        });
        let typical = |values: &[f64], moments: Moments| {
            if values.iter().all(|&value| value == 0.0) {
                0.0
            } else {
                back(moments.mean)
            }
        };
        let effect = Self {
            scale,
            size: back(change),
            interval,
        };
        Some((effect, [typical(base, before), typical(new, after)]))
    }
}

/// Half the width of the interval for the difference between two means.
fn welch_reach(sides: [Moments; 2], tail: f64) -> f64 {
    let variance = sides[0].variance_of_mean() + sides[1].variance_of_mean();
    let fewest = sides[0].count.min(sides[1].count);
    let part = |side: Moments| (side.variance_of_mean() / variance).powi(2) / (side.count - 1.0);
    let freedom = match fewest < FEWEST_FOR_WELCH {
        true => fewest - 1.0,
        false => 1.0 / (part(sides[0]) + part(sides[1])),
    };
    match variance > 0.0 {
        true => student_threshold(tail, freedom) * variance.sqrt(),
        false => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_welchs() {
        // Both samples have variance 7.5, so the standard error is √(15/9), with 16 degrees of
        // freedom: t = 2.1199.
        let base: Vec<f64> = (0..9).map(f64::from).collect();
        let shifted: Vec<f64> = base.iter().map(|x| x + 2.0).collect();
        let (effect, _) = Effect::estimate(&base, &shifted, Scale::Difference, 0.025).unwrap();
        assert!((effect.interval.unwrap()[1] - 2.0 - 2.1199 * (15.0f64 / 9.0).sqrt()).abs() < 1e-3);
    }
}
