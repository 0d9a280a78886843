//! A method's error and time against its number of samples, between and beyond the budgets that were run.

use numeric::stats::{bisect, slope};

/// The range of budgets in which a method is followed.
const BUDGETS: [f64; 2] = [2.0, 1e30];

/// One budget: its samples, and the logarithms of its typical error and time.
#[derive(Clone, Copy)]
pub struct Point {
    pub samples: f64,
    pub log_error: f64,
    pub log_seconds: f64,
}

pub struct Curve {
    /// By rising samples, with errors that never rise and times that never fall.
    points: Vec<Point>,
    /// The error goes as the samples to this power.
    rate: f64,
}

impl Curve {
    /// A lone point needs a `rate`.
    pub fn new(mut points: Vec<Point>, rate: Option<f64>) -> Option<Self> {
        let logs: Vec<_> = points
            .iter()
            .map(|point| (point.samples.ln(), point.log_error))
            .collect();
        let rate = slope(&logs).or(rate)?.min(0.0);
        points.sort_by(|a, b| a.samples.total_cmp(&b.samples));
        for k in 1..points.len() {
            points[k].log_error = points[k].log_error.min(points[k - 1].log_error);
            points[k].log_seconds = points[k].log_seconds.max(points[k - 1].log_seconds);
        }
        (!points.is_empty()).then_some(Self { points, rate })
    }

    /// The two budgets about this one, or the two nearest, or the only one twice.
    fn neighbours(&self, samples: f64) -> [Point; 2] {
        let last = self.points.len() - 1;
        let above = self
            .points
            .partition_point(|point| point.samples < samples)
            .max(1)
            .min(last);
        [self.points[above.saturating_sub(1)], self.points[above]]
    }

    pub fn spans(&self, samples: f64) -> bool {
        let [low, high] = self.neighbours(samples);
        (low.samples..=high.samples).contains(&samples)
    }

    pub fn log_error(&self, samples: f64) -> f64 {
        let [low, high] = self.neighbours(samples);
        let between = (high.log_error - low.log_error) / (high.samples / low.samples).ln();
        let (from, rate) = match samples {
            _ if samples <= low.samples => (low, self.rate),
            // Errors often begin to fall late, so the steeper of the two rates goes on.
            _ if samples >= high.samples => (high, self.rate.min(between)),
            _ => (low, between),
        };
        from.log_error + rate * (samples / from.samples).ln()
    }

    /// A run costs a fixed time, and one for each sample.
    pub fn log_seconds(&self, samples: f64) -> f64 {
        let [low, high] = self.neighbours(samples);
        let [shorter, longer] = [low, high].map(|point| point.log_seconds.exp());
        let mut each = (longer - shorter) / (high.samples - low.samples);
        // The fixed time is never negative, and is taken for none if there is only one budget.
        if samples < low.samples || each.is_nan() {
            each = each.min(shorter / low.samples);
        }
        let from = if samples > high.samples { high } else { low };
        (from.log_seconds.exp() + each * (samples - from.samples)).ln()
    }

    /// The least budget at which something holds, if there is one.
    pub fn first(&self, holds: impl Fn(f64) -> bool) -> Option<f64> {
        let [least, most] = BUDGETS;
        holds(most).then(|| bisect(least.ln(), most.ln(), 30, |log| holds(log.exp())).exp())
    }
}

#[test]
fn a_power_law_with_a_fixed_cost_is_followed_beyond_its_budgets() {
    let point = |samples: f64| Point {
        samples,
        log_error: -0.5 * samples.ln(),
        log_seconds: (1.0 + 0.01 * samples).ln(),
    };
    let curve = Curve::new([100.0, 1e4].map(point).into(), None).unwrap();
    for samples in [10.0, 3e3, 1e6] {
        let found = curve
            .first(|ours| curve.log_error(ours) <= point(samples).log_error)
            .unwrap();
        assert!((curve.log_seconds(found) - point(samples).log_seconds).abs() < 1e-6);
        assert_eq!(curve.spans(found), samples == 3e3);
    }
}
