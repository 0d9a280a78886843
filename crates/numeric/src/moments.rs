//! Running statistics of weights.

use crate::simd::{LANES, SimdBase, SimdFloat, load, splat, vectorised};

/// Mean and spread, kept apart so that a relative spread of 10⁻⁸ survives.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub count: f64,
    pub mean: f64,
    /// The sum of squared deviations from the mean.
    pub scatter: f64,
    pub sum_abs: f64,
    pub min_abs: f64,
    pub max_abs: f64,
}

impl Default for Moments {
    fn default() -> Self {
        Self {
            count: 0.0,
            mean: 0.0,
            scatter: 0.0,
            sum_abs: 0.0,
            min_abs: f64::INFINITY,
            max_abs: 0.0,
        }
    }
}

impl Moments {
    pub fn of(values: &[f64]) -> Self {
        let (vectors, rest) = values.as_chunks::<LANES>();
        let mut moments = Self::default();
        if !vectors.is_empty() {
            vectorised!(simd => {
                let zero = splat(simd, 0.0);
                let mut sum = zero;
                let mut sum_abs = zero;
                let mut least = splat(simd, f64::INFINITY);
                let mut most = zero;
                for vector in vectors {
                    let value = load(simd, vector, 0);
                    (sum, sum_abs) = (sum + value, sum_abs + value.abs());
                    (least, most) = (least.min(value.abs()), most.max(value.abs()));
                }
                let count = (vectors.len() * LANES) as f64;
                let mean = sum.reduce_sum() / count;
                let mut scatter = zero;
                for vector in vectors {
                    let deviation = load(simd, vector, 0) - mean;
                    scatter = deviation.mul_add(deviation, scatter);
                }
                let min_abs = least.reduce_min();
                let max_abs = most.reduce_max();
                moments = Self { count, mean, scatter: scatter.reduce_sum(), sum_abs: sum_abs.reduce_sum(), min_abs, max_abs };
            });
        }
        rest.iter().for_each(|&value| moments.push(value));
        moments
    }

    pub fn push(&mut self, value: f64) {
        let size = value.abs();
        self.merge(&Self {
            count: 1.0,
            mean: value,
            scatter: 0.0,
            sum_abs: size,
            min_abs: size,
            max_abs: size,
        });
    }

    pub fn merge(&mut self, other: &Self) {
        if other.count == 0.0 {
            return;
        }
        let gap = other.mean - self.mean;
        let share = other.count / (self.count + other.count);
        self.scatter += other.scatter + gap * (gap * self.count) * share;
        self.mean += gap * share;
        self.count += other.count;
        self.sum_abs += other.sum_abs;
        self.min_abs = self.min_abs.min(other.min_abs);
        self.max_abs = self.max_abs.max(other.max_abs);
    }

    /// The unbiased variance of one value; zero for fewer than two.
    pub fn variance(&self) -> f64 {
        self.scatter / (self.count - 1.0).max(1.0)
    }

    pub fn variance_of_mean(&self) -> f64 {
        self.variance() / self.count.max(1.0)
    }

    /// mean(w²) / mean(|w|)², unless all values are zero.
    pub fn divergence(&self) -> Option<f64> {
        let size = self.sum_abs / self.count;
        (size > 0.0).then(|| {
            (self.scatter / self.count / size / size + (self.mean / size).powi(2))
                .clamp(1.0, self.count)
        })
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.push(value));
        moments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tiny_spread_survives_merging() {
        let values: Vec<f64> = (0..1001).map(|k| 1e9 + f64::from(k) / 1024.0).collect();
        let mut moments = Moments::of(&values[..333]);
        moments.merge(&Moments::of(&values[333..]));
        let exact = 1001.0 * 1002.0 / 12.0 / 1024.0f64.powi(2);
        assert!((moments.variance() / exact - 1.0).abs() < 1e-6);
    }

    #[test]
    fn divergence_uses_absolute_weights() {
        assert!((Moments::of(&[3.0, -1.0, 0.0, 0.0]).divergence().unwrap() - 2.5).abs() < 1e-15);
        assert_eq!(Moments::of(&[0.0; 20]).divergence(), None);
    }
}
