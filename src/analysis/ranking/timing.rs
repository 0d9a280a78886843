//! One configuration against a method that may take any budget: at equal error, and at equal time.

use super::curve::{Curve, Outlook, Point};
use super::seeds::{Logs, Ratio, jackknife};
use numeric::stats::extent;

/// Seeds share their set-up and the machine's drift, so their spread leaves out about this logarithm of the time.
const DOUBT_OF_CLOCK: f64 = 0.05;

/// The errors and times of one configuration.
pub struct Record {
    pub errors: Logs,
    pub seconds: Logs,
}

#[derive(Default)]
pub struct Timing {
    pub speedup: Option<Ratio>,
    pub error_at_equal_time: Option<Ratio>,
    pub is_extrapolated: bool,
}

pub struct Race<'a> {
    pub ours: &'a Record,
    pub chosen: &'a Record,
    /// The chosen method at each number of samples that was run.
    pub budgets: &'a [(f64, Record)],
    /// How its error falls with them, if there is only one.
    pub rate: Option<f64>,
}

impl Race<'_> {
    pub fn timing(&self) -> Timing {
        let Self { ours, chosen, .. } = self;
        let errors = self.ratio(|seed| Some(ours.errors.mean(seed) - chosen.errors.mean(seed)));
        let times = self
            .ratio(|seed| Some(chosen.seconds.mean(seed) - ours.seconds.mean(seed)))
            .map(with_drift);
        let (Some(errors), Some(times)) = (errors, times) else {
            return Timing::default();
        };
        if self.budgets.is_empty() {
            // A method without samples has one error and one time, and can trade neither for the other.
            return Timing {
                speedup: Some(times).filter(|_| errors.value >= 1.0),
                error_at_equal_time: Some(errors).filter(|_| times.value <= 1.0),
                is_extrapolated: false,
            };
        }
        let speedup = |curve: &Curve, seed: Option<&str>, lead: f64| {
            let samples = curve.samples_for(ours.errors.mean(seed) + lead)?;
            Some(curve.log_seconds(samples) - ours.seconds.mean(seed))
        };
        let at_equal_time = |curve: &Curve, seed: Option<&str>, lead: f64| {
            let samples = curve.samples_in(ours.seconds.mean(seed) + lead)?;
            Some(ours.errors.mean(seed) - curve.log_error(samples))
        };
        Timing {
            speedup: self.over_outlooks(speedup, errors).map(with_drift),
            error_at_equal_time: self.over_outlooks(at_equal_time, times),
            is_extrapolated: self.is_extrapolated(),
        }
    }

    fn is_extrapolated(&self) -> bool {
        self.curve(None, Outlook::Likeliest).is_none_or(|curve| {
            let needed = [
                curve.samples_for(self.ours.errors.mean(None)),
                curve.samples_in(self.ours.seconds.mean(None)),
            ];
            let is_spanned = |samples: Option<f64>| samples.is_some_and(|ours| curve.spans(ours));
            !needed.into_iter().all(is_spanned)
        })
    }

    fn ratio(&self, log: impl Fn(Option<&str>) -> Option<f64>) -> Option<Ratio> {
        jackknife([&self.ours.errors, &self.chosen.errors], log)
    }

    fn curve(&self, without: Option<&str>, outlook: Outlook) -> Option<Curve> {
        let point = |(samples, record): &(f64, Record)| Point {
            samples: *samples,
            log_error: record.errors.mean(without),
            log_seconds: record.seconds.mean(without),
            variance: record.errors.variance_of_mean(),
        };
        Curve::new(self.budgets.iter().map(point).collect(), self.rate, outlook)
    }

    /// A ratio at the budget where the chosen method matches ours in one figure, with an interval that holds under any outlook.
    ///
    /// Where that figure hardly changes with the budget, the match jumps, which no jackknife sees. So `log` also takes a
    /// lead for the chosen method, as large as the doubt about the ratio `matched`. It is `None` if no budget matches.
    fn over_outlooks(
        &self,
        log: impl Fn(&Curve, Option<&str>, f64) -> Option<f64>,
        matched: Ratio,
    ) -> Option<Ratio> {
        let under = |outlook| self.ratio(|seed| log(&self.curve(seed, outlook)?, seed, 0.0));
        let value = under(Outlook::Likeliest)?.value;
        let interval = matched.interval.map(|[_, upper]| {
            let doubt = (upper / matched.value).ln();
            let mut ends = vec![value];
            for (outlook, lead) in [(Outlook::Best, doubt), (Outlook::Worst, -doubt)] {
                let interval = under(outlook).and_then(|ratio| ratio.interval);
                ends.extend(interval.unwrap_or([f64::INFINITY; 2]));
                let led = self
                    .curve(None, outlook)
                    .and_then(|curve| log(&curve, None, lead));
                ends.push(led.map_or(f64::INFINITY, f64::exp));
            }
            extent(ends)
        });
        Some(Ratio { value, interval })
    }
}

/// A ratio of times, with an interval that allows for [`DOUBT_OF_CLOCK`].
fn with_drift(times: Ratio) -> Ratio {
    let factor = |end: f64| (end / times.value).ln().hypot(DOUBT_OF_CLOCK).exp();
    let widened =
        |[lower, upper]: [f64; 2]| [times.value / factor(lower), times.value * factor(upper)];
    Ratio {
        interval: times.interval.map(widened),
        ..times
    }
}
