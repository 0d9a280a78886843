//! A method's error and time against its number of samples, between and beyond the budgets that were run.

use numeric::stats::{bisect, slope};

/// The range of budgets in which a method is followed.
const BUDGETS: [f64; 2] = [2.0, 1e30];
/// Beyond the budgets, the error's rate and a sample's time may be off by this factor.
const DOUBT: f64 = 3.0;
/// An error that has hardly begun to fall may go on at the usual rate of Monte Carlo.
const USUAL_RATE: f64 = -0.5;

/// Between two budgets the rate may change by this share of itself for each factor e of the samples: at least, and where
/// no third budget shows how much.
const LEAST_BEND: f64 = 0.08;
const UNSEEN_BEND: f64 = 0.3;

/// One budget: its samples, and the logarithms of its typical error and time.
#[derive(Clone, Copy)]
pub struct Point {
    pub samples: f64,
    pub log_error: f64,
    pub log_seconds: f64,
    /// What the seeds leave open of `log_error`.
    pub variance: f64,
}

impl Point {
    fn rate_to(self, next: Self) -> f64 {
        (next.log_error - self.log_error) / (next.samples / self.samples).ln()
    }

    fn variance_of_rate_to(self, next: Self) -> f64 {
        (self.variance + next.variance) / (next.samples / self.samples).ln().powi(2)
    }
}

/// How well a method is taken to do at budgets that were not run.
#[derive(Clone, Copy, PartialEq)]
pub enum Outlook {
    Likeliest,
    Best,
    Worst,
}

pub struct Curve {
    /// By rising samples, with errors that never rise and times that never fall.
    points: Vec<Point>,
    /// The error goes as the samples to this power.
    rate: f64,
    outlook: Outlook,
}

impl Curve {
    /// A lone point needs a `rate`.
    pub fn new(mut points: Vec<Point>, rate: Option<f64>, outlook: Outlook) -> Option<Self> {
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
        (!points.is_empty()).then_some(Self {
            points,
            rate,
            outlook,
        })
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

    /// Whether the outlook has further samples do much and cost little. That favours the method above its budgets,
    /// and harms it below them. `None` for the likeliest outlook.
    fn do_samples_pay(&self, is_above: bool) -> Option<bool> {
        (self.outlook != Outlook::Likeliest).then_some((self.outlook == Outlook::Best) == is_above)
    }

    pub fn log_error(&self, samples: f64) -> f64 {
        let [low, high] = self.neighbours(samples);
        let between = low.rate_to(high);
        if low.samples < samples && samples < high.samples {
            return self.log_error_between([low, high], samples);
        }
        let is_above = samples >= high.samples;
        let (steeper, flatter) = (self.rate.min(between), self.rate.max(between));
        let rate = match self.do_samples_pay(is_above) {
            Some(true) => (DOUBT * steeper).min(USUAL_RATE),
            // A curve that is seen to level off may go on doing so.
            Some(false) => flatter * (flatter / steeper).powi(2).min(1.0) / DOUBT,
            // Errors often begin to fall late.
            None if is_above => steeper,
            None => self.rate,
        };
        let from = if is_above { high } else { low };
        from.log_error + rate * (samples / from.samples).ln()
    }

    /// The error may fall early or late, as it does near a floor or a ceiling.
    fn log_error_between(&self, [low, high]: [Point; 2], samples: f64) -> f64 {
        let (rate, span) = (low.rate_to(high), (high.samples / low.samples).ln());
        let is_adjacent =
            |pair: &&[Point]| pair[1].samples == low.samples || pair[0].samples == high.samples;
        let adjacent = self.points.windows(2).filter(is_adjacent);
        let change_of_rate = |pair: &[Point]| {
            let noise = low.variance_of_rate_to(high) + pair[0].variance_of_rate_to(pair[1]);
            ((pair[0].rate_to(pair[1]) - rate).powi(2) - noise)
                .max(0.0)
                .sqrt()
        };
        let seen = adjacent.map(change_of_rate).reduce(f64::max);
        let bend = seen
            .unwrap_or(UNSEEN_BEND * span * -rate)
            .max(LEAST_BEND * span * -rate);
        let (steep, flat) = (rate - bend, (rate + bend).min(0.0));
        let from =
            |point: Point, rate: f64| point.log_error + rate * (samples / point.samples).ln();
        match self.outlook {
            Outlook::Likeliest => from(low, rate),
            Outlook::Best => from(low, steep).max(from(high, flat)),
            Outlook::Worst => from(low, flat).min(from(high, steep)),
        }
    }

    /// A run costs a fixed time, and one for each sample.
    pub fn log_seconds(&self, samples: f64) -> f64 {
        let [low, high] = self.neighbours(samples);
        let is_above = samples > high.samples;
        let from = if is_above { high } else { low };
        let [shorter, longer] = [low, high].map(|point| point.log_seconds.exp());
        let measured = Some((longer - shorter) / (high.samples - low.samples));
        let measured = measured.filter(|each| !each.is_nan());
        // The fixed time is never negative. With only one budget it is taken for none, and may be all.
        let without_fixed = from.log_seconds.exp() / from.samples;
        let likeliest = match measured {
            Some(each) if samples < low.samples => each.min(without_fixed),
            each => each.unwrap_or(without_fixed),
        };
        let each = match self.do_samples_pay(is_above) {
            _ if self.spans(samples) => likeliest,
            Some(true) => measured.map_or(0.0, |_| likeliest / DOUBT),
            Some(false) => likeliest.max(without_fixed),
            None => likeliest,
        };
        (from.log_seconds.exp() + each * (samples - from.samples)).ln()
    }

    /// The least budget that brings the error down to this, if any does.
    pub fn samples_for(&self, log_error: f64) -> Option<f64> {
        first_budget(|samples| self.log_error(samples) <= log_error)
    }

    /// The least budget that takes this long, if any does.
    pub fn samples_in(&self, log_seconds: f64) -> Option<f64> {
        first_budget(|samples| self.log_seconds(samples) >= log_seconds)
    }
}

fn first_budget(holds: impl Fn(f64) -> bool) -> Option<f64> {
    let [least, most] = BUDGETS;
    holds(most).then(|| bisect(least.ln(), most.ln(), 30, |log| holds(log.exp())).exp())
}

#[test]
fn a_power_law_with_a_fixed_cost_is_followed_beyond_its_budgets() {
    let point = |samples: f64| Point {
        samples,
        log_error: -0.5 * samples.ln(),
        log_seconds: (1.0 + 0.01 * samples).ln(),
        variance: 0.0,
    };
    let curve = Curve::new([100.0, 1e4].map(point).into(), None, Outlook::Likeliest).unwrap();
    for samples in [10.0, 3e3, 1e6] {
        let found = curve.samples_for(point(samples).log_error).unwrap();
        assert!((curve.log_seconds(found) - point(samples).log_seconds).abs() < 1e-6);
        assert_eq!(curve.spans(found), samples == 3e3);
    }
}
