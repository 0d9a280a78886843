use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};

use crate::support::*;

/// Writes a bare `runs.parquet` of configurations with 20 seeds each; `values` gives e1, e3 and the
/// noise trace.
fn write_runs(
    sandbox: &Sandbox,
    folder: &str,
    configurations: usize,
    mut values: impl FnMut(usize) -> [f64; 3],
) {
    let rows = 0..20 * configurations;
    let all: Vec<[f64; 3]> = (0..20 * configurations)
        .map(|row| values(row / 20))
        .collect();
    let real = |k: usize| {
        Arc::new(Float64Array::from_iter_values(all.iter().map(|row| row[k]))) as ArrayRef
    };
    let whole = |value: fn(usize) -> usize| {
        Arc::new(Int64Array::from_iter_values(
            rows.clone().map(|row| value(row) as i64),
        )) as ArrayRef
    };
    let text = |value: fn(usize) -> String| {
        Arc::new(StringArray::from_iter_values(rows.clone().map(value))) as ArrayRef
    };
    let batch = RecordBatch::try_from_iter([
        ("run_id", text(|row| row.to_string())),
        ("status", text(|_| "ok".into())),
        ("seed", whole(|row| row % 20)),
        ("basis_size", whole(|row| row / 20)),
        ("regression_penalty", text(|_| "identity".into())),
        ("e1", real(0)),
        ("e3", real(1)),
        ("noise_trace", real(2)),
    ]);
    let batch = batch.unwrap();
    let mut bytes = Vec::new();
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(&mut bytes, batch.schema(), None).unwrap();
    writer.write(&batch).and_then(|()| writer.close()).unwrap();
    sandbox.write(&format!("{folder}/runs.parquet"), bytes);
}

#[test]
fn moved_constants_nans_and_missing_configurations_are_regressions() {
    let sandbox = Sandbox::new("");
    let mut row = 0.0;
    let mut write = |folder: &str, configurations, e1: f64, e3: f64| {
        write_runs(&sandbox, folder, configurations, |_| {
            row = (row + 1.0) % 20.0;
            [e1, e3 * (30.0 + row), 1.0]
        });
    };
    write("base", 2, 0.1, 1.0);
    for (configurations, e1, e3, status, phrase) in [
        (2, 0.1, 1.0, 0, "identical"),
        (2, 0.1 + 1e-9, 1.0, 0, "passed"),
        (2, 0.1, 0.5, 0, "improvement"),
        (3, 0.1, 1.0, 0, "no baseline"),
        (2, 0.099, 1.0, 1, "e1"),
        (2, 0.1, f64::NAN, 1, "e3 NaN"),
        (1, 0.1, 1.0, 1, "missing configuration"),
    ] {
        write("new", configurations, e1, e3);
        sandbox.runner("compare base new").expect(status, &[phrase]);
    }
    let answer: serde_json::Value =
        serde_json::from_str(&sandbox.runner("compare base new --format json").out).unwrap();
    assert!(
        answer["verdict"] == "regression" && answer["findings"][0]["configuration"] == "size=1"
    );
    sandbox
        .runner("compare base new --format markdown")
        .expect(1, &["|---|", "| regression |"]);
    write("empty", 0, 0.1, 1.0);
    sandbox
        .runner("compare empty new")
        .expect(2, &["empty holds no runs"]);
}

#[test]
fn other_seeds_pass_and_too_few_are_called_so() {
    let sandbox = Sandbox::new(TINY);
    for (folder, seeds) in [
        ("base", "{count=20}"),
        ("other", "{count=20,start=100}"),
        ("one", "500"),
    ] {
        sandbox
            .runner(&format!("run m.toml --out {folder} --set seeds={seeds}"))
            .expect(0, &[]);
    }
    sandbox
        .runner("compare base other")
        .expect(0, &["passed", "ratio"]);
    sandbox
        .runner("compare base one")
        .expect(0, &["too few seeds", "use 20 or more"]);
    sandbox
        .runner("compare base nowhere")
        .expect(2, &["runs.parquet"]);
}

/// The logarithms are ±2 in turn, so the variance is 80/19. With t = 3.238 for 38 degrees of
/// freedom and a tail of 0.005/4, the interval reaches 2.101 to each side, and 20 · (2.101 / ln 3)²
/// = 73 seeds would narrow it to ln 3.
#[test]
fn the_advice_on_seeds_follows_their_spread() {
    let sandbox = Sandbox::new("");
    let mut log = 2.0f64;
    for (folder, factor) in [("base", 1.0), ("new", 1.1)] {
        write_runs(&sandbox, folder, 1, |_| {
            log = -log;
            [0.1, factor * log.exp(), 1.0]
        });
    }
    sandbox
        .runner("compare base new")
        .expect(0, &["too few seeds", "use 80 or more"]);
}

/// Other positions in the data file change the operator, and so τ, under the same parameters.
#[test]
fn an_exact_tau_is_held_to_the_tolerances_while_beta_stays() {
    let sandbox = Sandbox::new(
        "problem = { kernel = 'exp(-s * t)', data.file = 'd.csv', sigma = 0.1 }\nbasis.size = \
         2\nsampling.scheme = 'exact'",
    );
    let mentions_tau = |rule: &str| {
        for (folder, last) in [("base", 3.0), ("new", 3.2)] {
            sandbox.write("d.csv", format!("1 0.6\n2 0.4\n{last} 0.3\n"));
            sandbox
                .runner(&format!(
                    "run m.toml --out {folder} --set regression.{rule}"
                ))
                .expect(0, &[]);
        }
        sandbox
            .runner("compare base new --format csv")
            .out
            .contains("regression,all,tau,")
    };
    assert!(mentions_tau("beta=1") && !mentions_tau("rule=auto"));
}

#[test]
fn a_run_that_now_fails_is_a_regression() {
    let sandbox = Sandbox::new(
        "problem = { kernel = 'sqrt(s)', data.file = 'd.csv' }\nbasis.size = 1\nsampling.scheme = \
         'exact'",
    );
    sandbox
        .shell(
            "printf '1 1\n2 2\n3 2' > d.csv; $RUNNER run m.toml --out base; printf '1 1\n2 2\n-3 \
             2' > d.csv; $RUNNER run m.toml --out new",
        )
        .expect(1, &[]);
    sandbox
        .runner("compare base new")
        .expect(1, &["failed runs"]);
    sandbox.runner("report new").expect(0, &[]);
    assert!(
        std::fs::read_to_string(sandbox.path("new/report.html"))
            .unwrap()
            .contains("the kernel is NaN")
    );
}

#[test]
fn the_summary_finds_the_monte_carlo_rate_from_budgets_or_from_the_trace() {
    let sandbox = Sandbox::new(format!(
        "{}seeds.count = 5",
        TINY.replace("cells = 8", "scheme = 'uniform'")
    ));
    for samples in ["[100,1000,10000]", "10000"] {
        sandbox
            .runner(&format!(
                "run m.toml --out o --set sampling.samples={samples}"
            ))
            .expect(0, &[]);
        let summary: serde_json::Value =
            serde_json::from_str(&sandbox.runner("summary o --format json").out).unwrap();
        let row = &summary[0];
        let results = sandbox.results("o");
        let first = |name: &str| {
            results.numbers("runs", name).unwrap()[..5]
                .iter()
                .flatten()
                .copied()
                .collect::<Vec<f64>>()
        };
        assert_close(row["noise_trace_rate"].as_f64().unwrap(), -1.0, 0.05);
        assert_close(row["e3"].as_f64().unwrap(), median(&first("e3")), 1e-15);
        assert_close(
            row["efficiency"].as_f64().unwrap(),
            1.0 / (mean(&first("e3").iter().map(|e3| e3 * e3).collect::<Vec<_>>())
                * median(&first("seconds"))),
            1e-12,
        );
    }
}

#[test]
fn a_solution_in_a_box_is_mapped_with_its_projection_and_its_band() {
    let sandbox = Sandbox::new(
        "problem.name = 'gravity-2d'\nbasis.size = 3\nsampling = { grouping = 'rows', samples = \
         100 }",
    );
    sandbox
        .shell("$RUNNER run m.toml --out o && $RUNNER report o --svg plots")
        .expect(0, &[]);
    for (number, title) in (1..).zip(["estimate", "truth", "projection", "half-width of the band"])
    {
        let svg =
            std::fs::read_to_string(sandbox.path(&format!("plots/solution-{number}.svg"))).unwrap();
        assert!(svg.lines().any(|line| line == title), "{title}");
    }
}

#[test]
fn formulas_do_not_reach_a_spreadsheet_as_formulas() {
    let sandbox = Sandbox::new(TINY.replace("n = 200", "n = 200, truth = ['-t', '+t']"));
    sandbox
        .shell("$RUNNER run m.toml --out o && $RUNNER summary o --format csv")
        .expect(0, &["\n'-t,", "\n'+t,"]);
}
