//! A count sketch: it turns a row's many values into a few sums with random signs.
//!
//! On average the squares of the sums add up to those of the values, and one large value shows in
//! its sum undiminished. So a fit can be checked on the sums, at a small part of the cost.

use numeric::linalg::Matrix;
use numeric::random;
use numeric::simd::vectorised;

/// Values that share a sum lie this far apart, so that those of one narrow feature cannot cancel.
const SUMS: usize = 128;

pub struct CountSketch {
    signs: Vec<f64>,
}

impl CountSketch {
    pub fn new(values: usize) -> Self {
        let sign = |k: usize| [1.0, -1.0][random::key(0, &[k as u64]) as usize % 2];
        Self {
            signs: (0..values).map(sign).collect(),
        }
    }

    pub fn sums(&self) -> usize {
        self.signs.len().min(SUMS)
    }

    pub fn add(&self, values: &[f64], sums: &mut [f64]) {
        vectorised!(_ => for (values, signs) in values.chunks(SUMS).zip(self.signs.chunks(SUMS)) {
            for ((sum, value), sign) in sums.iter_mut().zip(values).zip(signs) {
                *sum += sign * value;
            }
        });
    }

    pub fn of_columns(&self, columns: &Matrix) -> Matrix {
        let mut sums = Matrix::zeros(self.sums(), columns.ncols());
        for k in 0..columns.ncols() {
            self.add(columns.col_as_slice(k), sums.col_as_slice_mut(k));
        }
        sums
    }
}

#[test]
fn sums_keep_the_size_of_narrow_and_of_smooth_errors() {
    use numeric::simd::dot;

    let ratio = |value: &dyn Fn(f64) -> f64| {
        let values: Vec<f64> = (0..4096).map(|k| value(f64::from(k))).collect();
        let mut sums = vec![0.0; SUMS];
        CountSketch::new(values.len()).add(&values, &mut sums);
        dot(&sums, &sums) / dot(&values, &values)
    };
    let narrow = ratio(&|k| f64::from((700.0..790.0).contains(&k)));
    assert_eq!(narrow, 1.0);
    // The ratio has a deviation of 0.125, so other signs would fail once in a thousand times.
    for frequency in [0.0, 0.01, std::f64::consts::PI / SUMS as f64] {
        assert!((ratio(&|k| (frequency * k).cos()) - 1.0).abs() < 0.5);
    }
}
