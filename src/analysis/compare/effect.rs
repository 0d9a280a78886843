//! The size of a change between two samples, with Welch's interval.

use numeric::moments::Moments;
use numeric::stats::student_threshold;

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
        let forward = |value: &f64| {
            if scale == Scale::Ratio {
                value.max(floor).ln()
            } else {
                *value
            }
        };
        let back = |value: f64| {
            if scale == Scale::Ratio {
                value.exp()
            } else {
                value
            }
        };
        let [before, after]: [Moments; 2] =
            [base, new].map(|values| values.iter().map(forward).collect());
        let fewest = Some(before.count.min(after.count)).filter(|&count| count > 0.0)?;
        let change = after.mean - before.mean;
        let parts = [before.variance_of_mean(), after.variance_of_mean()];
        let variance = parts[0] + parts[1];
        let interval = (fewest > 1.0).then(|| {
            let freedom = 1.0
                / ((parts[0] / variance).powi(2) / (before.count - 1.0)
                    + (parts[1] / variance).powi(2) / (after.count - 1.0));
            // Far in the tail, Welch's degrees of freedom are too generous for a handful of seeds.
            let freedom = if fewest < 8.0 { fewest - 1.0 } else { freedom };
            let reach = if variance > 0.0 {
                student_threshold(tail, freedom) * variance.sqrt()
            } else {
                0.0
            };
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
