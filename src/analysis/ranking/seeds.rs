//! Geometric means over seeds, and intervals of any function of those by the jackknife.

use std::collections::{BTreeSet, HashMap};

use crate::results::Results;
use numeric::moments::Moments;
use numeric::stats::student_threshold;

/// Each end of an interval is wrong with this chance.
const TAIL: f64 = 0.025;

/// The logarithms of a column in one configuration, by seed.
pub struct Logs {
    by_seed: HashMap<String, f64>,
    all: Moments,
}

impl Logs {
    pub fn new(results: &Results, name: &str, rows: &[usize]) -> Option<Self> {
        let of_row = |&row: &usize| {
            let value = results
                .runs
                .number(name, row)
                .filter(|value| results.is_ok(row) && *value > 0.0 && value.is_finite())?;
            Some((results.seed(row), value.ln()))
        };
        let logs: Vec<(String, f64)> = rows.iter().filter_map(of_row).collect();
        let all = logs.iter().map(|(_, log)| *log).collect();
        (!logs.is_empty()).then(|| Self {
            by_seed: logs.into_iter().collect(),
            all,
        })
    }

    pub fn count(&self) -> usize {
        self.by_seed.len()
    }

    /// A lone seed is never left out.
    pub fn mean(&self, without: Option<&str>) -> f64 {
        match without
            .and_then(|seed| self.by_seed.get(seed))
            .filter(|_| self.count() > 1)
        {
            Some(log) => self.all.mean + (self.all.mean - log) / (self.all.count - 1.0),
            None => self.all.mean,
        }
    }

    pub fn variance_of_mean(&self) -> f64 {
        self.all.variance_of_mean()
    }
}

/// A ratio, with its 95% interval if there are seeds enough.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub value: f64,
    pub interval: Option<[f64; 2]>,
}

/// `log` gives the ratio's logarithm without one seed. Methods that share a seed may share their noise, so it is left out of both.
pub fn jackknife(sides: [&Logs; 2], log: impl Fn(Option<&str>) -> Option<f64>) -> Option<Ratio> {
    let whole = log(None)?;
    let seeds: BTreeSet<&String> = sides.iter().flat_map(|side| side.by_seed.keys()).collect();
    let without: Option<Moments> = seeds.iter().map(|seed| log(Some(seed))).collect();
    let fewest = sides[0].count().min(sides[1].count()) as f64;
    let interval = without.filter(|_| fewest > 1.0).map(|without| {
        let reach = student_threshold(TAIL, fewest - 1.0)
            * (without.scatter * (fewest - 1.0) / fewest).sqrt();
        [whole - reach, whole + reach].map(f64::exp)
    });
    Some(Ratio {
        value: whole.exp(),
        interval,
    })
}
