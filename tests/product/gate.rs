//! The project's own accuracy gate, and the promise that old results keep opening.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use parquet::arrow::ArrowWriter;

use crate::support::*;

#[test]
fn no_study_has_lost_accuracy_against_its_baseline() {
    let manifests = files_below(&in_project("experiments/regression"), ".toml");
    assert_eq!(manifests.len(), 5);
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
    assert_eq!(folders.len(), 5);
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
    let runs = sandbox
        .tables("new")
        .remove("runs.parquet")
        .unwrap()
        .remove(0);
    let schema = runs.schema();
    let changed = schema
        .fields()
        .iter()
        .zip(runs.columns())
        .map(|(field, column)| -> ArrayRef {
            if !columns.contains(&field.name().as_str()) {
                return column.clone();
            }
            let values = column
                .as_primitive::<Float64Type>()
                .values()
                .iter()
                .enumerate();
            Arc::new(Float64Array::from_iter_values(
                values.map(|(run, value)| value * damage(run)),
            ))
        });
    let runs = RecordBatch::try_new(schema.clone(), changed.collect()).unwrap();
    write_runs(&sandbox, "new", &runs);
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
    let manifest = "problem = { name = 'gravity', m = 100, n = 1000, noise = 0.01 }\nbasis.size = \
                    20\nsampling.scheme = 'exact'";
    damaged(manifest, &[], |_| 1.0)
        .runner("compare base new")
        .expect(0, &["coverage"]);
    damaged(manifest, &["coverage"], |_| 0.7)
        .runner("compare base new")
        .expect(1, &["regression in 1 of"]);
    damaged(manifest, &["band_width"], |_| 3.0)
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
    write_runs(&sandbox, "base", &silent);
    sandbox
        .runner("compare base new")
        .expect(0, &["new warning", "far-from-reference", "identical"]);
}

fn write_runs(sandbox: &Sandbox, folder: &str, runs: &RecordBatch) {
    let mut writer = ArrowWriter::try_new(Vec::new(), runs.schema(), None).unwrap();
    writer.write(runs).unwrap();
    sandbox.write(
        &format!("{folder}/runs.parquet"),
        writer.into_inner().unwrap(),
    );
}
