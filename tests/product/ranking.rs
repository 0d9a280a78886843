//! `summary --against`, on tables whose true ratios are known.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use rand::SeedableRng;
use rand_distr::{Distribution, LogNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::*;

const TRIALS: i64 = 200;

/// In each trial, `ours` has half of the error of `plain` and takes twice its time. Both errors fall as N^−½.
fn trials() -> RecordBatch {
    let mut runs = Vec::new();
    for trial in 0..TRIALS {
        for scheme in ["plain", "ours"] {
            for samples in [100, 1000, 10_000] {
                runs.extend((0..10).map(|seed| (trial, scheme, samples, seed)));
            }
        }
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut figures = |spread: f64, of_ours: f64, power: f64| -> ArrayRef {
        let scatter = LogNormal::new(0.0, spread).unwrap();
        Arc::new(Float64Array::from_iter_values(runs.iter().map(
            |&(_, scheme, samples, _)| {
                let factor = if scheme == "ours" { of_ours } else { 1.0 };
                factor * (samples as f64).powf(power) * scatter.sample(&mut rng)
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
        ("e3", figures(0.4, 0.5, -0.5)),
        ("seconds", figures(0.1, 2.0, 1.0)),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

/// Intervals that hold 95% would fail this once in 300 times.
#[test]
fn intervals_hold_the_true_ratios_with_ten_seeds() {
    let sandbox = Sandbox::new("");
    sandbox.write_table("o/runs", &trials());
    let said = sandbox
        .runner("summary o --against sampling.scheme=plain --format json")
        .expect(0, &[]);
    let mut rows: Vec<serde_json::Value> = serde_json::from_str(&said.out).unwrap();
    rows.retain(|row| row["sampling_samples"] == 1000);
    assert_eq!(rows.len(), TRIALS as usize);
    for (name, truth) in [
        ("error_ratio", 0.5),
        ("speedup", 2.0),
        ("timed_ratio", 0.5_f64.sqrt()),
    ] {
        let held = |value: f64| {
            share(&rows, |row| {
                let [lower, upper] =
                    ["lower", "upper"].map(|end| row[format!("{name}_{end}")].as_f64().unwrap());
                (lower..=upper).contains(&value)
            })
        };
        assert!(
            held(truth) >= 0.9 && held(3.0 * truth) < 0.3,
            "{name}: {} and {}",
            held(truth),
            held(3.0 * truth)
        );
    }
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
    let rows: serde_json::Value = serde_json::from_str(&said.out).unwrap();
    assert_eq!([&rows[0]["measure"], &rows[1]["measure"]], ["e3", "error"]);
}
