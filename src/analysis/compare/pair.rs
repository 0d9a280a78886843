//! Judges each quantity of one configuration.

use super::effect::{Effect, Scale};
use super::finding::{Finding, Tolerances, Verdict};
use crate::results::{Results, Seedless};
use numeric::stats::median;
use table::{Cell, Column};

/// A test that cannot tell this ratio from one has too few seeds.
const MUST_RESOLVE: f64 = 3.0;
/// Fewer seeds say too little of their own spread to predict how many are needed.
const USUAL_SEEDS: usize = 20;

/// A column of `runs`, in the base and in the new results.
pub struct SharedColumn<'a> {
    pub name: &'a str,
    pub base: &'a Column,
    pub new: &'a Column,
}

/// One configuration, in the base and in the new results.
pub struct Pair<'a> {
    pub sides: [(&'a Results, &'a Vec<usize>); 2],
    pub label: String,
    pub tolerances: Tolerances,
    /// The chance of a false alarm on each side of a test. It shrinks once the number of tests is known.
    pub tail: f64,
}

impl Pair<'_> {
    pub(super) fn finding(
        &self,
        quantity: impl Into<String>,
        verdict: Verdict,
        values: [f64; 2],
        effect: Option<Effect>,
    ) -> Finding {
        Finding {
            values: Some(values),
            effect,
            ..Finding::new(&self.label, quantity, verdict)
        }
    }

    pub(super) fn regression(&self, quantity: String, values: [f64; 2]) -> Finding {
        self.finding(quantity, Verdict::Regression, values, None)
    }

    pub fn values(&self, name: &str) -> [Vec<f64>; 2] {
        self.sides.map(|(results, rows)| {
            results
                .values(name, rows)
                .into_iter()
                .filter(|value| !value.is_nan())
                .collect()
        })
    }

    /// Each side's rows, in the order of their seeds.
    pub(super) fn by_seed(&self) -> [Vec<(String, usize)>; 2] {
        self.sides.map(|(results, rows)| {
            let mut seeds: Vec<_> = rows.iter().map(|&row| (results.seed(row), row)).collect();
            seeds.sort();
            seeds
        })
    }

    pub fn is_identical(&self, columns: &[SharedColumn]) -> bool {
        let [base, new] = self.by_seed();
        let agree = |before: usize, after: usize| {
            let mut columns = columns.iter();
            columns.all(|column| is_same(column.base.get(before), column.new.get(after)))
        };
        base.len() == new.len() && base.iter().zip(&new).all(|(a, b)| agree(a.1, b.1))
    }

    /// A failure is new if its seed passed before, or if the configuration never failed.
    pub fn failures(&self) -> Option<Finding> {
        let [(base, _), (new, _)] = self.sides;
        let [before, after] = self.by_seed();
        let failed = self
            .sides
            .map(|(results, rows)| results.failed(rows) as f64);
        let passed_before = |seed: &String| {
            before
                .binary_search_by(|known| known.0.cmp(seed))
                .map_or(failed[0] == 0.0, |k| base.is_ok(before[k].1))
        };
        let is_worse = after
            .iter()
            .any(|(seed, row)| !new.is_ok(*row) && passed_before(seed))
            || (failed[1] == after.len() as f64 && failed[0] < before.len() as f64);
        let verdict = if is_worse {
            Verdict::Regression
        } else {
            Verdict::Improvement
        };
        (is_worse || (failed[0] > 0.0 && failed[1] == 0.0))
            .then(|| self.finding("failed runs", verdict, failed, None))
    }

    /// NaNs in any column, and judged quantities that have turned null or infinite.
    pub fn lost_values(&self, columns: &[SharedColumn], judged: &[&str]) -> Vec<Finding> {
        let count = |column: &Column, side: usize, is_bad: fn(Option<f64>) -> bool| {
            let (results, rows) = self.sides[side];
            rows.iter()
                .filter(|&&row| is_bad(column.number(row)) && results.is_ok(row))
                .count() as f64
        };
        let mut findings = Vec::new();
        for &SharedColumn { name, base, new } in columns {
            let is_nan = |value: Option<f64>| value.is_some_and(f64::is_nan);
            let nans = [count(base, 0, is_nan), count(new, 1, is_nan)];
            if nans[1] > 0.0 {
                findings.push(self.regression(format!("runs with {name} NaN"), nans));
            }
        }
        for name in judged
            .iter()
            .filter(|name| !self.values(name)[0].is_empty())
        {
            let is_gap = |value: Option<f64>| value.is_none_or(f64::is_infinite);
            let gaps = [0, 1].map(|side| {
                let column = self.sides[side].0.runs.column(name);
                column.map_or(1.0, |column| count(column, side, is_gap))
            });
            if gaps[0] == 0.0 && gaps[1] > 0.0 {
                findings.push(self.regression(format!("runs with {name} null or infinite"), gaps));
            }
        }
        findings
    }

    /// An error or a variance below zero is broken, however small it seems.
    pub fn negative(&self, name: &str) -> Option<Finding> {
        let count = |values: Vec<f64>| values.iter().filter(|&&value| value < 0.0).count() as f64;
        let counts = self.values(name).map(count);
        (counts[1] > 0.0).then(|| self.regression(format!("runs with {name} negative"), counts))
    }

    /// What holds for this configuration, if the seed does not enter its numbers.
    pub(super) fn seedless(&self) -> Option<Seedless> {
        let (results, rows) = self.sides[0];
        let seedless = results.measures.seedless?;
        (seedless.applies)(&results.runs, rows[0]).then_some(seedless)
    }

    /// The quantities to hold to the tolerances.
    pub fn deterministic(&self) -> Vec<&'static str> {
        let mut names = self.sides[0].0.measures.exact.to_vec();
        if let Some(seedless) = self.seedless() {
            let anchor = self.judge_exact(seedless.anchor, 0.0);
            if anchor.is_some_and(|anchor| anchor.verdict == Verdict::Unchanged) {
                names.extend(seedless.followers);
            }
        }
        names
    }

    /// A deterministic quantity is wrong if it moves either way, by more than the relative tolerance and this absolute one.
    pub fn judge_exact(&self, name: &str, absolute: f64) -> Option<Finding> {
        let [base, new] = self.values(name);
        let base = median(base)?;
        let new = new
            .into_iter()
            .max_by(|a, b| (a - base).abs().total_cmp(&(b - base).abs()))?;
        let has_moved = new != base
            && (!(new - base).is_finite()
                || (new - base).abs() > absolute + self.tolerances.relative * base.abs());
        let effect = Effect {
            scale: Scale::Difference,
            size: if new == base { 0.0 } else { new - base },
            interval: None,
        };
        let verdict = match has_moved {
            true => Verdict::Regression,
            false => Verdict::Unchanged,
        };
        Some(self.finding(name, verdict, [base, new], Some(effect)))
    }

    pub fn judge_random(&self, name: &str, scale: Scale) -> Option<Finding> {
        self.judge_values(name, self.values(name), scale, self.tolerances.least_effect)
    }

    pub fn judge_values(
        &self,
        name: &str,
        values: [Vec<f64>; 2],
        scale: Scale,
        least_effect: f64,
    ) -> Option<Finding> {
        let [base, new] = values.map(|values| {
            values
                .into_iter()
                .filter(|value| value.is_finite())
                .collect::<Vec<_>>()
        });
        let (mut effect, values) = Effect::estimate(&base, &new, scale, self.tail)?;
        if self.seedless().is_some() {
            effect.interval = Some([effect.size; 2]);
        }
        // Without any spread over seeds, only rounding can differ, and the absolute tolerance
        // allows for that.
        let is_rounding = effect.interval.is_some_and(|[low, high]| low == high)
            && (values[1] - values[0]).abs() <= self.tolerances.absolute;
        let verdict = match (scale, effect.interval) {
            (_, None) => Verdict::TooFewSeeds,
            _ if is_rounding => Verdict::Unchanged,
            (Scale::Ratio, Some([low, _])) if low > 1.0 && effect.size > 1.0 + least_effect => {
                Verdict::Regression
            }
            (Scale::Ratio, Some([_, high]))
                if high < 1.0 && effect.size < 1.0 / (1.0 + least_effect) =>
            {
                Verdict::Improvement
            }
            (Scale::Ratio, Some([_, high])) if high / effect.size > MUST_RESOLVE => {
                Verdict::TooFewSeeds
            }
            (Scale::Difference, Some([low, high])) if low > 1e-13 || high < -1e-13 => {
                if values[1].abs() > values[0].abs() {
                    Verdict::Regression
                } else {
                    Verdict::Improvement
                }
            }
            _ => Verdict::Unchanged,
        };
        let seeds_needed = (verdict == Verdict::TooFewSeeds)
            .then(|| seeds_needed(effect, base.len().min(new.len())));
        Some(Finding {
            seeds_needed,
            ..self.finding(name, verdict, values, Some(effect))
        })
    }
}

/// pandas saves a column of whole numbers as floats if it has a null.
fn is_same(a: Cell, b: Cell) -> bool {
    match (a, b) {
        (Cell::Int(whole), Cell::Real(real)) | (Cell::Real(real), Cell::Int(whole)) => {
            whole as f64 == real
        }
        (a, b) => a == b,
    }
}

/// The interval of a log-ratio narrows as one over the root of the seeds.
fn seeds_needed(effect: Effect, seeds: usize) -> usize {
    match effect.interval {
        Some([_, high]) if seeds >= USUAL_SEEDS => {
            let excess = (high / effect.size).ln() / MUST_RESOLVE.ln();
            10 * (seeds as f64 * excess * excess / 10.0).min(1e6).ceil() as usize
        }
        _ => USUAL_SEEDS,
    }
}
