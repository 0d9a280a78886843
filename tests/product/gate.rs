//! The project's own accuracy gate, and the promise that old results keep opening.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};

use crate::support::*;

#[test]
fn no_study_has_lost_accuracy_against_its_baseline() {
    let manifests = files_below(&in_project("experiments/regression"), ".toml");
    assert_eq!(manifests.len(), 6);
    for manifest in manifests {
        let sandbox = Sandbox::new(std::fs::read(&manifest).unwrap());
        let baseline = in_project("results/baselines").join(manifest.file_stem().unwrap());
        sandbox.runner("run m.toml --out o").expect(0, &[]);
        sandbox
            .call(&["compare", baseline.to_str().unwrap(), "o"])
            .expect(0, &[]);
    }
}

/// The folders of format 1 are never renewed.
#[test]
fn results_of_format_1_open_whole_and_keep_their_ids_and_columns() {
    let folders = files_below(&in_project("tests/data/format-1"), "runs.parquet");
    assert_eq!(folders.len(), 6);
    for folder in folders.iter().filter_map(|runs| runs.parent()) {
        let sandbox = Sandbox::new("");
        for file in files_below(folder, "") {
            sandbox.write(
                &format!("old/{}", file.file_name().unwrap().display()),
                std::fs::read(file).unwrap(),
            );
        }
        sandbox.runner("summary old").expect(0, &["efficiency"]);
        sandbox.runner("report old --svg plots").expect(0, &[]);
        assert!(files_below(&sandbox.path("plots"), ".svg").len() >= 3);
        sandbox
            .runner("run old/manifest.toml --out new")
            .expect(0, &[]);
        sandbox.runner("compare old new").expect(0, &[]);
        assert_eq!(
            sandbox.results("old").texts("runs", "run_id"),
            sandbox.results("new").texts("runs", "run_id")
        );
        let new = sandbox.tables("new");
        for (name, batch) in sandbox
            .tables("old")
            .iter()
            .filter_map(|(name, batches)| Some((name, batches.first()?)))
        {
            assert!(
                batch.schema().fields().iter().all(|field| new[name][0]
                    .schema()
                    .fields()
                    .iter()
                    .any(|ours| ours == field)),
                "{name}"
            );
        }
    }
}

const EXPONENTIAL: &str =
    "study = 'second-kind'\nproblem.name = 'exponential'\nsampling.samples = 1000\n";

const NOISY: &str = "problem = { name = 'gravity', m = 100, n = 1000, noise = 0.01 }\nbasis.size = 20\nsampling.scheme = 'exact'";

/// Two folders of 20 seeds each, `base` and `new`, where `damage` gives the factor of each run's
/// value in some columns of the new one.
fn damaged(manifest: &str, columns: &[&str], damage: impl Fn(usize) -> f64) -> Sandbox {
    let sandbox = Sandbox::new(manifest);
    for (folder, seeds) in [("base", 1..21), ("new", 21..41)] {
        let seeds = format!("{:?}", seeds.collect::<Vec<_>>()).replace(' ', "");
        sandbox
            .runner(&format!("run m.toml --out {folder} --set seeds={seeds}"))
            .expect(0, &[]);
    }
    sandbox.rewrite("new/runs", columns, |run, value| value * damage(run));
    sandbox
}

/// Each comparison of fresh seeds would raise a false alarm at most once in 100 times.
#[test]
fn wild_runs_and_dishonest_error_bars_fail_the_gate() {
    let compare = |columns: &[&str], damage: fn(usize) -> f64| {
        damaged(EXPONENTIAL, columns, damage).runner("compare base new")
    };
    compare(&[], |_| 1.0).expect(0, &["passed"]);
    compare(&["error"], |run| if run < 5 { 1e3 } else { 1.0 })
        .expect(1, &["runs with a wild error"]);
    compare(&["error"], |run| if run < 8 { 1e3 } else { 1.0 })
        .expect(1, &["runs with a wild error"]);
    compare(&["variance"], |_| 0.1).expect(1, &["regression", "squared error over variance"]);
    compare(&["variance"], |_| 100.0).expect(1, &["regression in 3 of"]);
}

#[test]
fn bands_that_lose_their_coverage_or_swell_fail_the_gate() {
    damaged(NOISY, &[], |_| 1.0)
        .runner("compare base new")
        .expect(0, &["coverage"]);
    damaged(NOISY, &["coverage"], |_| 0.7)
        .runner("compare base new")
        .expect(1, &["regression in 1 of"]);
    damaged(NOISY, &["residual"], |_| 100.0)
        .runner("compare base new")
        .expect(1, &["regression in 1 of"]);
    damaged(NOISY, &["band_width"], |_| 3.0)
        .runner("compare base new")
        .expect(1, &["regression in 1 of"]);
}

#[test]
fn a_new_warning_is_shown_and_passes() {
    let sandbox = Sandbox::new(
        "study = 'second-kind'\nproblem = { kernel = '0.5', source = '1', truth = '3' }",
    );
    sandbox.runner("run m.toml --out new").expect(0, &[]);
    let runs = sandbox
        .tables("new")
        .remove("runs.parquet")
        .unwrap()
        .remove(0);
    let schema = runs.schema();
    let is_kept = |&k: &usize| !schema.field(k).name().starts_with("warning");
    let silent = runs
        .project(&(0..runs.num_columns()).filter(is_kept).collect::<Vec<_>>())
        .unwrap();
    sandbox.write_table("base/runs", &silent);
    sandbox
        .runner("compare base new")
        .expect(0, &["new warning", "far-from-reference", "identical"]);
}

#[test]
fn a_few_huge_errors_and_empty_bands_fail_the_gate() {
    damaged(
        EXPONENTIAL,
        &["error"],
        |run| if run < 4 { 1e6 } else { 1.0 },
    )
    .runner("compare base new")
    .expect(1, &["runs with a wild error"]);
    damaged(NOISY, &["coverage"], |run| if run < 8 { 0.0 } else { 1.0 })
        .runner("compare base new")
        .expect(1, &["runs with an empty"]);
}

#[test]
fn intervals_that_move_fail_the_gate() {
    for table in ["new/quantities", "new/solution"] {
        let sandbox = damaged(
            &format!("{NOISY}\noutput.quantities.area = 'integral(x)'"),
            &[],
            |_| 1.0,
        );
        sandbox.rewrite(table, &["lower", "upper"], |_, value| value + 100.0);
        sandbox
            .runner("compare base new")
            .expect(1, &["outside its own band"]);
    }
}

/// The same measured curve, solved into `base` and `new`.
fn measured() -> Sandbox {
    let sandbox = Sandbox::new(
        "problem = { kernel = 'exp(-s * t)', domain = [0, 10], data.file = 'decay.csv' }\nsampling.scheme = 'exact'\n\
         regression.nonnegative = true\noutput.quantities.area = 'integral(x)'",
    );
    sandbox.write(
        "decay.csv",
        std::fs::read(in_project("examples/decay.csv")).unwrap(),
    );
    for folder in ["base", "new"] {
        sandbox
            .runner(&format!("run m.toml --out {folder}"))
            .expect(0, &[]);
    }
    sandbox
}

#[test]
fn without_a_truth_answers_are_judged_by_the_bases_band() {
    measured()
        .runner("compare base new")
        .expect(0, &["identical"]);
    let damages: [(&str, &[&str], f64, &str); 4] = [
        ("new/solution", &["position"], 2.0, "positions of solution"),
        (
            "new/solution",
            &["estimate", "value", "lower", "upper"],
            -1.0,
            "solution outside the base's band",
        ),
        (
            "new/quantities",
            &["estimate", "lower", "upper"],
            1e3,
            "against the base's interval",
        ),
        ("new/fit", &["residual"], 100.0, "residuals in fit"),
    ];
    for (table, columns, factor, finding) in damages {
        let sandbox = measured();
        sandbox.rewrite(table, columns, |_, value| factor * value);
        sandbox.runner("compare base new").expect(1, &[finding]);
    }
}

#[test]
fn without_a_truth_a_far_narrower_band_fails_the_gate() {
    let narrowed = |table: &str, factor: f64| {
        let sandbox = measured();
        let value = if table == "solution" {
            "value"
        } else {
            "estimate"
        };
        let centres = sandbox.results("new").numbers(table, value).unwrap();
        sandbox.rewrite(&format!("new/{table}"), &["lower", "upper"], |row, end| {
            let centre = centres[row].unwrap();
            centre + (end - centre) / factor
        });
        sandbox.runner("compare base new")
    };
    narrowed("solution", 20.0).expect(1, &["width of solution, narrower"]);
    narrowed("quantities", 20.0).expect(1, &["width of quantity area, narrower"]);
    narrowed("solution", 2.0).expect(0, &[]);
    for (factor, status) in [(20.0, 1), (2.0, 0)] {
        let sandbox = measured();
        sandbox.rewrite("new/runs", &["band_width"], |_, width| width / factor);
        let said = sandbox.runner("compare base new").expect(status, &[]);
        assert!(!said.out.contains("improve"), "{}", said.out);
    }
}

/// Fresh seeds would raise a false alarm at most once in 100 times.
#[test]
fn without_a_truth_error_bars_may_narrow_with_the_scatter_between_seeds() {
    let manifest = format!("{EXPONENTIAL}output.reference = false");
    let sandbox = damaged(&manifest, &[], |_| 1.0);
    sandbox.rewrite("new/solution", &["std_error"], |_, error| error / 20.0);
    sandbox.runner("compare base new").expect(1, &["narrower"]);

    let results = sandbox.results("new");
    let estimates: Vec<f64> = Solved { results }.column("solution", "estimate");
    let points = estimates.len() / 20;
    sandbox.rewrite("new/solution", &["estimate"], |row, estimate| {
        let centre = mean(&across_runs(&estimates, points, row % points));
        centre + (estimate - centre) / 20.0
    });
    sandbox.runner("compare base new").expect(0, &[]);
}

#[test]
fn an_answer_that_leaves_its_band_fails_with_one_seed_and_with_its_reference() {
    let exact = "study = 'second-kind'\nproblem = { kernel = 's * t', source = '1' }\nsampling.method = 'exact'";
    let cases: [(&str, &[&str]); 3] = [
        (exact, &["estimate", "reference"]),
        (EXPONENTIAL, &["estimate", "reference"]),
        (NOISY, &["value", "lower", "upper"]),
    ];
    for (manifest, columns) in cases {
        let sandbox = Sandbox::new(manifest);
        sandbox.runner("run m.toml --out base").expect(0, &[]);
        sandbox
            .runner("run m.toml --out new --set seeds=2")
            .expect(0, &[]);
        sandbox.runner("compare base new").expect(0, &[]);
        sandbox.rewrite("new/solution", columns, |_, value| -value);
        sandbox
            .runner("compare base new")
            .expect(1, &["outside the base's band"]);
        // Back to the truth is no regression.
        if !columns.contains(&"reference") {
            let said = sandbox.runner("compare new base");
            assert!(!said.out.contains("outside the base's band"));
        }
    }
}

/// The area lies at one end of its interval, so half of all seeds leave that. A false alarm comes once in 1,000 pairs.
#[test]
fn noise_may_carry_a_quantity_past_the_end_of_its_interval() {
    let sandbox = Sandbox::new(
        "problem = { kernel = '1 / (1 + ((s - t) / 0.08)^2)', rhs = '0.1 + 0.1 * exp(-((s - 0.4) / 0.25)^2)', \
         n = 1000, m = 100, noise = 0.01 }\nbasis.size = 20\nsampling.scheme = 'exact'\n\
         output.quantities.area = 'integral(x)'",
    );
    for seed in 0..16 {
        let arguments = format!("run m.toml --out {seed} --set seeds={seed}");
        sandbox.runner(&arguments).expect(0, &[]);
        sandbox
            .runner(&format!("compare {} {seed}", seed / 2))
            .expect(0, &[]);
    }
}

#[test]
fn a_single_run_that_loses_its_rows_fails_the_gate() {
    let sandbox = damaged(NOISY, &[], |_| 1.0);
    let solution = sandbox
        .tables("new")
        .remove("solution.parquet")
        .unwrap()
        .remove(0);
    sandbox.write_table("new/solution", &solution.slice(0, 19 * 20));
    sandbox
        .runner("compare base new")
        .expect(1, &["numbers of solution"]);
}

#[test]
fn bands_that_lose_one_side_fail_the_gate() {
    let with_truth = || damaged(NOISY, &[], |_| 1.0);
    for (sandbox, finding) in [
        (measured(), "half-width"),
        (with_truth(), "share of the truth"),
    ] {
        let values = sandbox.results("new").numbers("solution", "value").unwrap();
        sandbox.rewrite("new/solution", &["lower"], |row, _| values[row].unwrap());
        sandbox.runner("compare base new").expect(1, &[finding]);
        sandbox.rewrite("new/solution", &["upper"], |_, _| f64::INFINITY);
        sandbox
            .runner("compare base new")
            .expect(1, &["infinite bands"]);
    }
}

#[test]
fn results_with_other_fitted_values_are_not_called_identical() {
    let sandbox = measured();
    sandbox.rewrite("new/fit", &["fitted"], |_, value| -value);
    assert!(!sandbox.runner("compare base new").out.contains("identical"));
}

#[test]
fn a_negative_error_fails_the_gate() {
    damaged(
        EXPONENTIAL,
        &["error"],
        |run| if run == 0 { -1.0 } else { 1.0 },
    )
    .runner("compare base new")
    .expect(1, &["runs with error negative"]);
}

#[test]
fn lost_rows_and_bands_fail_the_gate() {
    let sandbox = measured();
    let solution = sandbox
        .tables("new")
        .remove("solution.parquet")
        .unwrap()
        .remove(0);
    let mut bandless = solution.clone();
    bandless.remove_column(solution.schema().index_of("lower").unwrap());
    for (damaged, finding) in [
        (solution.slice(0, 0), "numbers"),
        (solution.slice(0, 9), "numbers"),
        (bandless, "bands"),
    ] {
        sandbox.write_table("new/solution", &damaged);
        sandbox
            .runner("compare base new")
            .expect(1, &[&format!("{finding} of solution")]);
    }
}

#[test]
fn a_table_that_would_let_anything_pass_is_refused() {
    let sandbox = Sandbox::new("");
    for (seeds, status, cause) in [
        ([1, 2], "success", "status `ok`"),
        ([1, 1], "ok", "seed 1 twice"),
    ] {
        let columns: [(&str, ArrayRef); 3] = [
            ("seed", Arc::new(Int64Array::from_iter_values(seeds))),
            ("status", Arc::new(StringArray::from(vec![status; 2]))),
            ("error", Arc::new(Float64Array::from(vec![1.0, 2.0]))),
        ];
        sandbox.write_table("o/runs", &RecordBatch::try_from_iter(columns).unwrap());
        sandbox.runner("compare o o").expect(2, &[cause]);
    }
}

#[test]
fn a_changed_input_file_is_named() {
    let sandbox = measured();
    let text = std::fs::read_to_string(sandbox.path("decay.csv")).unwrap();
    sandbox.write("decay.csv", text.trim_end().rsplit_once('\n').unwrap().0);
    sandbox.runner("run m.toml --out new").expect(0, &[]);
    assert!(sandbox.runner("compare base new").out.contains("decay.csv"));
}

#[test]
fn another_programs_configurations_are_not_pooled() {
    let sandbox = Sandbox::new("");
    // Without an id, the methods have seeds of their own.
    let write = |folder: &str, loss: f64, has_id: bool| {
        let methods = ["coarse", "fine"].map(|name| [name; 20]).concat();
        let scatter = |run: usize| 1.0 + 0.01 * ((run * 7 + folder.len()) % 20) as f64;
        let errors = (0..40).map(|run| scatter(run) * if run < 20 { 1.0 } else { 1e-3 * loss });
        let seeds = (0..40).map(|run| if has_id { run % 20 } else { run });
        let columns: [(&str, ArrayRef); 4] = [
            ("config_id", Arc::new(StringArray::from(methods.clone()))),
            ("mesh", Arc::new(StringArray::from(methods))),
            ("seed", Arc::new(Int64Array::from_iter_values(seeds))),
            ("error", Arc::new(Float64Array::from_iter_values(errors))),
        ];
        let columns = columns.into_iter().skip(usize::from(!has_id));
        sandbox.write_table(
            &format!("{folder}/runs"),
            &RecordBatch::try_from_iter(columns).unwrap(),
        );
    };
    for has_id in [true, false] {
        write("base", 1.0, has_id);
        write("as-good", 1.0, has_id);
        write("worse", 3.0, has_id);
        sandbox.runner("compare base as-good").expect(0, &[]);
        sandbox.runner("compare base worse").expect(1, &["fine"]);
    }
}
