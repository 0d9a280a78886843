//! What is not wanted is left out, and changes no other number.

use arrow_array::RecordBatch;
use fredholm_runner::{Experiment, Results};

use crate::support::*;

const MANIFESTS: [&str; 7] = [
    "problem = { name = 'heat', noise = 0.01 }\nbasis.size = 8
    case = [{ sampling = { samples = 300, grouping = ['entry', 'rows'], points = ['random', \
     'sobol'] } }, { sampling.scheme = 'exact' }]",
    "problem = { name = 'gravity-2d' }\nbasis.size = 3\nsampling = { scheme = ['uniform', \
     'exact'], samples = 2000, tolerance = 0.2 }",
    "problem = { kernel = 'exp(-s * t)', domain = [0, 10], truth = 't', data = { file = \
     'examples/decay.csv', s = 1, b = 2 } }
    basis.size = 6\nsampling = { scheme = ['uniform', 'exact'], grouping = 'rows', samples = 300 }",
    "study = 'minimum-norm'\nproblem = { name = 'gravity', m = 6 }\nsampling.scheme = ['linear', \
     'exact']",
    "study = 'second-kind'\nproblem.name = 'asset-pricing'
    sampling = { method = ['sis', 'rjmcmc'], target = ['points', 'function'], samples = 5000 }",
    "study = 'importance-sampling'\nproblem.name = 'cascade'",
    "study = 'filtering'\nmodel = { dimension = 2, steps = 3 }",
];

fn run(manifest: &str, output: &str) -> Results {
    let experiment = Experiment::from_toml(&format!("{manifest}\n{output}")).unwrap();
    let results = experiment.run_in_memory().unwrap();
    assert_eq!(results.failures(), [""; 0]);
    results
}

fn table(results: &Results, name: &str) -> RecordBatch {
    without_timings(results.batches(name).unwrap().remove(0))
}

#[test]
fn each_table_alone_is_what_it_is_among_all() {
    for manifest in MANIFESTS {
        let all = run(manifest, "");
        for name in all.table_names() {
            let alone = run(manifest, &format!("output.tables = ['{name}']"));
            assert!(
                alone
                    .table_names()
                    .iter()
                    .all(|ours| *ours == name || ours == "runs")
            );
            for name in [&name, "runs"] {
                assert!(
                    table(&alone, name) == table(&all, name),
                    "{name} of {manifest}"
                );
            }
        }
    }
}

#[test]
fn without_a_reference_its_columns_are_null_and_the_rest_unchanged() {
    const NAMES_THE_RUN: [&str; 4] = ["run_id", "config_id", "output_reference", "warnings"];
    const NEVER_NULL: [&str; 6] = [
        "estimate",
        "std_error",
        "e1",
        "beta",
        "fitted",
        "noise_trace",
    ];
    for manifest in &MANIFESTS[..5] {
        let full = run(manifest, "");
        let lean = run(manifest, "output.reference = false");
        let spent = |results: &Results| results.numbers("runs", "reference_seconds").unwrap();
        assert!(
            spent(&full)[0] > Some(0.0) && spent(&lean).iter().all(|&seconds| seconds == Some(0.0))
        );
        for name in full.table_names() {
            for field in table(&full, &name).schema().fields() {
                let column = field.name().as_str();
                if NAMES_THE_RUN.contains(&column) {
                    continue;
                }
                let [before, after] =
                    [&full, &lean].map(|results| results.texts(&name, column).unwrap());
                let must_be_null = ["e2", "e3", "reference"].contains(&column);
                assert_eq!(before.len(), after.len());
                for (before, after) in before.into_iter().zip(after) {
                    let is_right = match after {
                        None => before.is_none() || !NEVER_NULL.contains(&column),
                        Some(_) => after == before && !must_be_null,
                    };
                    assert!(is_right, "{name}.{column} of {manifest}");
                }
            }
        }
    }
}

#[test]
fn the_cache_and_the_folder_follow_the_wanted_tables() {
    let sandbox = Sandbox::new(TINY);
    for (flags, report, tables) in [
        (" --set output.tables=[solution]", "1 run", 2),
        ("", "1 run", 10),
        (" --set output.tables=[solution]", "1 cached", 2),
        (" --set output.tables=[]", "1 run", 1),
    ] {
        sandbox
            .runner(&format!("run m.toml --out o{flags}"))
            .expect(0, &[report]);
        assert_eq!(sandbox.tables("o").len(), tables);
        sandbox.runner("report o").expect(0, &[]);
        sandbox.runner("summary o").expect(0, &[]);
    }
    sandbox.runner("run m.toml --out all").expect(0, &[]);
    sandbox.runner("compare o all").expect(0, &["identical"]);
    sandbox
        .runner("run m.toml --set output.tables=[solutions]")
        .expect(2, &["`solution`"]);
    sandbox.write(
        "m.toml",
        format!("{TINY}case = [{{ output.tables = [] }}, {{ seeds = 2 }}]"),
    );
    sandbox
        .runner("run m.toml")
        .expect(2, &["out of the cases"]);
}
