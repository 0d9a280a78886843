//! The project's own accuracy gate, and the promise that old results keep opening.

use crate::support::*;

#[test]
fn no_study_has_lost_accuracy_against_its_baseline() {
    let manifests = files_below(&in_project("experiments/regression"), ".toml");
    assert_eq!(manifests.len(), 5);
    for manifest in manifests {
        let sandbox = Sandbox::new(std::fs::read(&manifest).unwrap());
        let baseline = in_project("results/baselines").join(manifest.file_stem().unwrap());
        sandbox.runner("run m.toml --out o").expect(0, &[]);
        Said::from(
            sandbox
                .command(&["compare", baseline.to_str().unwrap(), "o"])
                .output()
                .unwrap(),
        )
        .expect(0, &[]);
    }
}

/// These folders are never renewed.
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
