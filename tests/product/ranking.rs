//! `summary --against`, on tables whose true ratios are known.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use rand::SeedableRng;
use rand_distr::{Distribution, LogNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::support::*;

const TRIALS: i64 = 200;

/// A method's typical error and time, as functions of its samples.
type Law = fn(f64) -> [f64; 2];

/// Each trial runs `plain` and `ours` at these budgets, with ten seeds.
fn trials(plain: Law, ours: Law, budgets: &[i64]) -> RecordBatch {
    let mut runs = Vec::new();
    for trial in 0..TRIALS {
        for scheme in ["plain", "ours"] {
            for &samples in budgets {
                runs.extend((0..10).map(|seed| (trial, scheme, samples, seed)));
            }
        }
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut figures = |spread: f64, which: usize| -> ArrayRef {
        let scatter = LogNormal::new(0.0, spread).unwrap();
        Arc::new(Float64Array::from_iter_values(runs.iter().map(
            |&(_, scheme, samples, _)| {
                let law = if scheme == "ours" { ours } else { plain };
                law(samples as f64)[which] * scatter.sample(&mut rng)
            },
        )))
    };
    let columns: [(&str, ArrayRef); 6] = [
        (
            "problem_n",
            Arc::new(Int64Array::from_iter_values(runs.iter().map(|run| run.0))),
        ),
        (
            "sampling_scheme",
            Arc::new(StringArray::from_iter_values(runs.iter().map(|run| run.1))),
        ),
        (
            "sampling_samples",
            Arc::new(Int64Array::from_iter_values(runs.iter().map(|run| run.2))),
        ),
        (
            "seed",
            Arc::new(Int64Array::from_iter_values(runs.iter().map(|run| run.3))),
        ),
        ("e3", figures(0.4, 0)),
        ("seconds", figures(0.1, 1)),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

/// The row of each trial at 1,000 samples.
fn ranked(trials: &RecordBatch) -> Vec<Value> {
    let sandbox = Sandbox::new("");
    sandbox.write_table("o/runs", trials);
    let said = sandbox
        .runner("summary o --against sampling.scheme=plain --format json")
        .expect(0, &[]);
    let mut rows: Vec<Value> = serde_json::from_str(&said.out).unwrap();
    rows.retain(|row| row["sampling_samples"] == 1000);
    assert_eq!(rows.len(), TRIALS as usize);
    rows
}

/// The share of the rows whose interval of a ratio holds this value. A row without one claims nothing.
fn held(rows: &[Value], name: &str, value: f64) -> f64 {
    share(rows, |row| {
        let [lower, upper] = ["lower", "upper"].map(|end| row[format!("{name}_{end}")].as_f64());
        (lower.unwrap_or(0.0)..=upper.unwrap_or(f64::INFINITY)).contains(&value)
    })
}

/// Intervals that hold 95% would fail this once in 300 times.
#[test]
fn intervals_hold_the_true_ratios_with_ten_seeds() {
    let rows = ranked(&trials(
        |samples| [samples.powf(-0.5), samples],
        |samples| [0.5 * samples.powf(-0.5), 2.0 * samples],
        &[100, 1000, 10_000],
    ));
    for (name, truth) in [
        ("error_ratio", 0.5),
        ("speedup", 2.0),
        ("timed_ratio", 0.5_f64.sqrt()),
    ] {
        let [right, wrong] = [truth, 3.0 * truth].map(|value| held(&rows, name, value));
        assert!(right >= 0.9 && wrong < 0.3, "{name}: {right} and {wrong}");
    }
}

/// Each `plain` bends where no budget shows it, and matches `ours` in time and in error at the given samples.
/// Intervals that hold 95% would fail this once in 100 times.
#[test]
fn intervals_hold_off_the_budgets_and_where_set_up_is_most_of_the_time() {
    let cases: [(Law, Law, [f64; 2]); 4] = [
        // The error has a ceiling, and `ours` ends before the least budget does.
        (
            |samples| [(1.0 + samples / 1000.0).powf(-0.5), 5000.0 + samples],
            |_| [0.95, 5100.0],
            [100.0, 108.0],
        ),
        // The error has a floor, and `ours` takes far longer than the largest budget.
        (
            |samples| [0.004 + samples.powf(-0.5), 5000.0 + samples],
            |_| [0.005, 305_000.0],
            [3e5, 1e6],
        ),
        // The error meets its floor between the budgets.
        (
            |samples| [0.03f64.hypot(2.0 / samples.sqrt()), samples],
            |_| [0.03f64.hypot(2.0 / 3000f64.sqrt()), 2500.0],
            [2500.0, 3000.0],
        ),
        // The samples cost next to nothing.
        (
            |samples| [samples.powf(-0.5), 1e6 + samples],
            |_| [0.01, 1.003e6],
            [3000.0, 1e4],
        ),
    ];
    for (plain, ours, [in_time, for_error]) in cases {
        let rows = ranked(&trials(plain, ours, &[1000, 10_000]));
        let [error, seconds] = ours(1000.0);
        let timed = held(&rows, "timed_ratio", error / plain(in_time)[0]);
        let speedup = held(&rows, "speedup", plain(for_error)[1] / seconds);
        assert!(timed >= 0.9 && speedup >= 0.9, "{timed} and {speedup}");
    }
}

#[test]
fn a_misspelt_method_is_refused_with_the_right_name() {
    let sandbox = Sandbox::new("");
    sandbox.write_table("o/runs", &trials(|_| [1.0; 2], |_| [1.0; 2], &[100]));
    sandbox
        .runner("summary o --against sampling.scheme=plane")
        .expect(2, &["plain"]);
}

#[test]
fn constrained_solutions_are_ranked_by_their_whole_error() {
    let sandbox = Sandbox::new(
        "seeds.count = 3\nproblem.name = 'deriv2'\nbasis.size = 6\nregression.nonnegative = [false, true]\n\
         sampling = { scheme = ['uniform', 'linear'], samples = 100 }",
    );
    sandbox.runner("run m.toml --out o").expect(0, &[]);
    let said = sandbox.runner("summary o --against sampling.scheme=uniform --format json");
    let rows: Value = serde_json::from_str(&said.out).unwrap();
    assert_eq!([&rows[0]["measure"], &rows[1]["measure"]], ["e3", "error"]);
}
