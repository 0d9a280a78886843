//! What a user reads beside `runs`: the solution, quantities and spikes with their bands, and the residuals.

use std::collections::{BTreeMap, HashMap};

use crate::results::Results;
use base::error::Result;
use numeric::moments::Moments;
use numeric::random::key;
use table::{Cell, Table};

pub const RESIDUALS: &str = "residuals in fit";
const TABLES: [&str; 6] = [
    "solution",
    "quantities",
    "spikes",
    "fit",
    "histogram",
    "states",
];
/// Columns that are not judged, but must be the same in identical results.
const FURTHER_COLUMNS: [&str; 4] = ["estimate", "posterior_std", "fitted", "outlier"];
/// An estimate that has only a standard error gets so many of those for a band.
const STANDARD_ERRORS: f64 = 6.0;

/// Some numbers that every run gives, by their name.
pub type Answers = BTreeMap<String, Answer>;

#[derive(Default)]
pub struct Answer {
    /// By the row of `runs`.
    pub of_runs: HashMap<usize, Tally>,
    /// By a configuration's first row, and then by the number's place.
    over_seeds: HashMap<usize, BTreeMap<u64, OverSeeds>>,
    /// The table that holds it.
    pub table: &'static str,
}

/// Sums over the numbers of one run.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Changes with any of the numbers.
    pub digest: u64,
    pub count: f64,
    /// The numbers without a finite band of their own.
    pub unbanded: f64,
    pub squared_positions: f64,
    pub squares: f64,
    /// How far the band reaches below the value and above it, squared.
    pub squared_reaches: [f64; 2],
    pub squared_widths: f64,
    pub outside_own_band: f64,
    /// The numbers that have a truth, their squared errors, and how many of their bands hold it.
    pub known: f64,
    pub squared_errors: f64,
    pub held: f64,
}

/// One number in all seeds of a configuration.
#[derive(Default)]
pub struct OverSeeds {
    pub values: Moments,
    sum_of_ends: [f64; 2],
    sum_of_variances: f64,
    sum_of_truths: Option<f64>,
}

impl OverSeeds {
    pub fn band(&self) -> [f64; 2] {
        self.sum_of_ends.map(|sum| sum / self.values.count)
    }

    /// The variance that a run claims for its noise, on average.
    pub fn claimed_variance(&self) -> f64 {
        self.sum_of_variances / self.values.count
    }

    pub fn truth(&self) -> Option<f64> {
        Some(self.sum_of_truths? / self.values.count)
    }
}

struct Number {
    place: u64,
    position: f64,
    value: f64,
    std_error: f64,
    band: Option<[f64; 2]>,
    /// The truth, or else a reference.
    truth: Option<f64>,
    /// A digest of the rest of its row.
    further: u64,
}

impl Answer {
    pub fn is_quantity(&self) -> bool {
        self.table == "quantities"
    }

    /// Whether every run has the same numbers, each with an error bar.
    pub fn is_aligned(&self) -> bool {
        ["solution", "quantities", "fit"].contains(&self.table)
    }

    /// The numbers of the configuration with these rows, in their order.
    pub fn numbers_of(&self, rows: &[usize]) -> impl Iterator<Item = &OverSeeds> {
        let numbers = self.over_seeds.get(&rows[0]);
        numbers.into_iter().flat_map(BTreeMap::values)
    }

    /// The standard deviation between a configuration's seeds, as a norm over all values.
    pub fn scatter(&self, rows: &[usize]) -> f64 {
        let variances = self.numbers_of(rows).map(|number| number.values.variance());
        variances.sum::<f64>().sqrt()
    }

    fn add(&mut self, row: usize, first_row: usize, number: Number) {
        let Number {
            position,
            value,
            std_error,
            truth,
            ..
        } = number;
        let reach = STANDARD_ERRORS * std_error;
        let [lower, upper] = number.band.unwrap_or([value - reach, value + reach]);

        let tally = self.of_runs.entry(row).or_default();
        let figures = [
            position,
            value,
            lower,
            upper,
            std_error,
            truth.unwrap_or(0.0),
        ];
        let digest = key(number.place ^ number.further, &figures.map(f64::to_bits));
        tally.digest = tally.digest.wrapping_add(digest);
        tally.count += 1.0;
        tally.unbanded += f64::from(number.band.is_none() || (upper - lower).is_infinite());
        tally.squared_positions += position * position;
        tally.squares += value * value;
        tally.squared_reaches[0] += (value - lower).powi(2);
        tally.squared_reaches[1] += (upper - value).powi(2);
        tally.squared_widths += (upper - lower).powi(2);
        // A NaN lies in no band, and rounding must not move a value out of one.
        let slack = 1e-9 * (upper - lower).abs().max(value.abs());
        tally.outside_own_band += f64::from(!(lower - slack..=upper + slack).contains(&value));
        if let Some(truth) = truth {
            tally.known += 1.0;
            tally.squared_errors += (value - truth).powi(2);
            tally.held += f64::from((lower..=upper).contains(&truth));
        }

        let numbers = self.over_seeds.entry(first_row).or_default();
        let sums = numbers.entry(number.place).or_default();
        sums.values.push(value);
        sums.sum_of_ends[0] += lower;
        sums.sum_of_ends[1] += upper;
        sums.sum_of_variances += std_error * std_error;
        sums.sum_of_truths = truth.map(|truth| truth + sums.sum_of_truths.unwrap_or(0.0));
    }
}

pub fn read(results: &Results) -> Result<Answers> {
    let mut rows = HashMap::new();
    for group in &results.groups {
        rows.extend(
            group
                .iter()
                .filter_map(|&row| Some((results.runs.text("run_id", row)?, (row, group[0])))),
        );
    }
    let mut answers = Answers::new();
    for table in TABLES {
        let is_wanted = |name: &str| {
            table != "fit"
                || ["run_id", "residual"].contains(&name)
                || FURTHER_COLUMNS.contains(&name)
        };
        results.source.scan(table, is_wanted, |piece| {
            for k in 0..piece.len() {
                let Some(&(row, first_row)) = piece.text("run_id", k).and_then(|id| rows.get(id))
                else {
                    continue;
                };
                for (name, number) in numbers(table, &piece, k) {
                    let name = if table == "quantities" {
                        format!("quantity {name}")
                    } else {
                        name.into()
                    };
                    let answer = answers.entry(name).or_default();
                    answer.table = table;
                    answer.add(row, first_row, number);
                }
            }
        })?;
    }
    Ok(answers)
}

/// The numbers in one row of a table, each with the name of its answer.
fn numbers<'a>(table: &'a str, piece: &'a Table, row: usize) -> Vec<(&'a str, Number)> {
    let get = |name: &str| piece.number(name, row);
    let bits = |name: &str| match piece.column(name).map(|column| column.get(row)) {
        Some(Cell::Real(value)) => value.to_bits(),
        Some(Cell::Flag(flag)) => u64::from(flag),
        _ => 0,
    };
    let number = |value: Option<f64>, ends: Option<[&str; 2]>| {
        Some(Number {
            value: value?,
            place: get("index").unwrap_or(0.0) as u64,
            position: get("position").unwrap_or(0.0),
            std_error: get("value_std_error").or(get("std_error")).unwrap_or(0.0),
            band: ends.and_then(|[lower, upper]| Some([get(lower)?, get(upper)?])),
            truth: get("kalman").or(get("truth")).or(get("reference")),
            further: key(0, &FURTHER_COLUMNS.map(bits)),
        })
    };
    let ends = Some(["lower", "upper"]);
    let named = match table {
        "solution" => vec![(table, number(get("value").or(get("estimate")), ends))],
        "quantities" => {
            let name = piece.text("name", row).unwrap_or("");
            vec![(name, number(get("estimate"), ends))]
        }
        "fit" => vec![(RESIDUALS, number(get("residual"), None))],
        "spikes" => {
            let position = number(get("position"), Some(["position_lower", "position_upper"]));
            let amount = number(get("amount"), Some(["amount_lower", "amount_upper"]));
            vec![
                ("positions of the spikes", position),
                ("amounts of the spikes", amount),
            ]
        }
        _ => vec![(table, number(get("estimate"), None))],
    };
    named
        .into_iter()
        .filter_map(|(name, number)| Some((name, number?)))
        .collect()
}
