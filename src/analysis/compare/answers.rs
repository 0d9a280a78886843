//! What a user reads beside `runs`: the solution, quantities and spikes with their bands, and the residuals.

use std::collections::{BTreeMap, HashMap};

use crate::results::Results;
use base::error::Result;
use numeric::moments::Moments;
use numeric::random::key;
use table::Table;

pub const RESIDUALS: &str = "residuals in fit";
/// An estimate that has only a standard error gets so many of those for a band.
const STANDARD_ERRORS: f64 = 6.0;

/// Some numbers that every run gives, by their name.
pub type Answers = BTreeMap<String, Answer>;

#[derive(Default)]
pub struct Answer {
    /// By the row of `runs`.
    pub of_runs: HashMap<usize, Tally>,
    /// The numbers that have no truth: by a configuration's first row, and then by their place.
    over_seeds: HashMap<usize, BTreeMap<u64, OverSeeds>>,
    /// The table that holds it.
    pub table: &'static str,
}

/// Sums over the numbers of one run.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Changes with any of them.
    pub digest: u64,
    pub count: f64,
    /// Those with a band of their own, and the sum of all their squared positions.
    pub banded: f64,
    pub squared_positions: f64,
    pub squares: f64,
    pub squared_widths: f64,
    pub outside_own_band: f64,
    /// Of those that have a truth.
    pub known: f64,
    pub squared_errors: f64,
    pub held: f64,
}

#[derive(Default)]
struct OverSeeds {
    values: Moments,
    sum_of_lower: f64,
    sum_of_upper: f64,
}

struct Number {
    place: u64,
    position: f64,
    has_band: bool,
    value: f64,
    band: [f64; 2],
    truth: Option<f64>,
}

impl Answer {
    pub fn is_quantity(&self) -> bool {
        self.table == "quantities"
    }

    /// Whether the places mean the same in every run.
    pub fn is_aligned(&self) -> bool {
        self.table != "spikes"
    }

    /// The means over a configuration's seeds of each value and of its band's ends.
    pub fn means(&self, rows: &[usize]) -> Vec<[f64; 3]> {
        let means = |number: &OverSeeds| {
            let Moments { mean, count, .. } = number.values;
            [
                mean,
                number.sum_of_lower / count,
                number.sum_of_upper / count,
            ]
        };
        self.numbers_of(rows).map(means).collect()
    }

    /// The standard deviation between a configuration's seeds, as a norm over all values.
    pub fn scatter(&self, rows: &[usize]) -> f64 {
        let variance = |number: &OverSeeds| number.values.scatter / (number.values.count - 1.0);
        self.numbers_of(rows).map(variance).sum::<f64>().sqrt()
    }

    fn numbers_of(&self, rows: &[usize]) -> impl Iterator<Item = &OverSeeds> {
        let numbers = self.over_seeds.get(&rows[0]);
        numbers.into_iter().flat_map(BTreeMap::values)
    }

    fn add(
        &mut self,
        row: usize,
        first_row: usize,
        Number {
            place,
            position,
            has_band,
            value,
            band: [lower, upper],
            truth,
        }: Number,
    ) {
        let tally = self.of_runs.entry(row).or_default();
        tally.digest = tally.digest.wrapping_add(key(
            place,
            &[position, value, lower, upper].map(f64::to_bits),
        ));
        tally.count += 1.0;
        tally.banded += f64::from(has_band);
        tally.squared_positions += position * position;
        tally.squares += value * value;
        tally.squared_widths += (upper - lower).powi(2);
        // A NaN lies in no band, and rounding must not move a value out of one.
        let slack = 1e-9 * (upper - lower).abs().max(value.abs());
        tally.outside_own_band += f64::from(!(lower - slack..=upper + slack).contains(&value));
        if let Some(truth) = truth {
            tally.known += 1.0;
            tally.squared_errors += (value - truth).powi(2);
            tally.held += f64::from((lower..=upper).contains(&truth));
        } else {
            let numbers = self.over_seeds.entry(first_row).or_default();
            let number = numbers.entry(place).or_default();
            number.values.push(value);
            number.sum_of_lower += lower;
            number.sum_of_upper += upper;
        }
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
    for table in ["solution", "quantities", "spikes", "fit"] {
        let is_wanted = |name: &str| table != "fit" || ["run_id", "residual"].contains(&name);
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
fn numbers<'a>(table: &str, piece: &'a Table, row: usize) -> Vec<(&'a str, Number)> {
    let get = |name: &str| piece.number(name, row);
    let number = |value: Option<f64>, prefix: &str| {
        let (value, reach) = (
            value?,
            STANDARD_ERRORS * get("value_std_error").or(get("std_error")).unwrap_or(0.0),
        );
        let [lower, upper] = ["lower", "upper"].map(|end| get(&format!("{prefix}{end}")));
        Some(Number {
            place: get("index").unwrap_or(0.0) as u64,
            position: get("position").unwrap_or(0.0),
            has_band: lower.and(upper).is_some(),
            band: [
                lower.unwrap_or(value - reach),
                upper.unwrap_or(value + reach),
            ],
            truth: get("truth").or(get("reference")),
            value,
        })
    };
    let named = match table {
        "solution" => vec![("solution", number(get("value").or(get("estimate")), ""))],
        "quantities" => vec![(
            piece.text("name", row).unwrap_or(""),
            number(get("estimate"), ""),
        )],
        "fit" => vec![(RESIDUALS, number(get("residual"), ""))],
        _ => vec![
            (
                "positions of the spikes",
                number(get("position"), "position_"),
            ),
            ("amounts of the spikes", number(get("amount"), "amount_")),
        ],
    };
    named
        .into_iter()
        .filter_map(|(name, number)| Some((name, number?)))
        .collect()
}
