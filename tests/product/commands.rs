use crate::support::*;

/// Every study, with each way of splitting a run between threads.
const STUDIES: [&str; 6] = [
    "problem.name = 'heat'\nbasis.size = 12\nsampling = { samples = 3000, grouping = ['entry', \
     'block', 'single', 'rows'], points = ['random', 'sobol'] }",
    "problem.name = 'shaw'\nbasis.size = 2\nsampling = { scheme = ['quadratic', 'exact'], samples \
     = 4e5 }",
    "study = 'minimum-norm'\nproblem = { name = 'gravity', m = 6 }\nregression.beta = 0.1",
    "study = 'second-kind'\nproblem.name = 'value-function'\nsampling = { method = ['sis', \
     'rjmcmc'], target = ['points', 'function'], samples = 2e5 }\noutput.points = [0, 1]",
    "study = 'importance-sampling'\nproblem.name = 'cascade'\nsampling.samples = 3e5",
    "study = 'filtering'\nmodel = { dimension = 2, steps = 3 }",
];

#[test]
fn tables_do_not_depend_on_the_threads() {
    for manifest in STUDIES {
        let sandbox = Sandbox::new(manifest);
        sandbox
            .runner("run m.toml --out one --jobs 1")
            .expect(0, &[]);
        sandbox
            .runner("run m.toml --out five --jobs 5")
            .expect(0, &[]);
        assert!(
            sandbox.tables("one") == sandbox.tables("five"),
            "{manifest}"
        );
    }
}

#[test]
fn the_portable_path_agrees_with_the_vector_path_up_to_rounding() {
    let measured = [
        "noise_trace",
        "noise_trace",
        "variance",
        "variance",
        "ess",
        "min_ess",
    ];
    for (manifest, column) in STUDIES.into_iter().zip(measured) {
        let sandbox = Sandbox::new(manifest);
        sandbox
            .shell(
                "$RUNNER run m.toml --out vector && RUNNER_SIMD=portable $RUNNER run m.toml --out \
                 portable",
            )
            .expect(0, &["(portable)"]);
        let [vector, portable] = ["vector", "portable"]
            .map(|folder| sandbox.results(folder).numbers("runs", column).unwrap());
        vector
            .iter()
            .zip(portable)
            .for_each(|(vector, portable)| assert_close(portable.unwrap(), vector.unwrap(), 1e-5));
    }
}

#[test]
fn init_writes_a_manifest_that_runs_and_replaces_nothing() {
    let sandbox = Sandbox::new("");
    sandbox.runner("init").expect(0, &["experiment.toml"]);
    sandbox.runner("init").expect(2, &["exists"]);
    sandbox
        .runner("plan experiment.toml")
        .expect(0, &["18 runs", "0 cached"]);
    assert!(!sandbox.path("results").exists());
    let said = sandbox
        .runner("run experiment.toml")
        .expect(0, &["e3", "e-"]);
    assert!(
        !said.err.contains('\r') && sandbox.path("results/experiment/provenance.json").exists()
    );
    sandbox
        .runner("plan experiment.toml")
        .expect(0, &["18 cached"]);
    sandbox
        .runner("completions bash")
        .expect(0, &["--fail-fast"]);
}

#[test]
fn each_listed_problem_can_be_copied_and_planned() {
    let sandbox = Sandbox::new("");
    let listing = sandbox
        .runner("list")
        .expect(0, &["heat", "value-function", "cascade"])
        .out;
    for name in listing
        .lines()
        .skip(1)
        .filter_map(|line| line.split(' ').next())
        .filter(|name| *name != "spectrum")
    {
        sandbox.write("m.toml", sandbox.runner(&format!("list {name}")).out);
        sandbox
            .runner(if name.ends_with("-3d") {
                "plan m.toml --set basis.size=4"
            } else {
                "plan m.toml"
            })
            .expect(0, &["1 to run"]);
    }
}

#[test]
fn a_grown_grid_runs_only_what_is_new_and_a_shrunk_one_holds_only_its_runs() {
    let sandbox = Sandbox::new(TINY);
    for (flags, report, rows) in [
        ("seeds=[1,2]", "2 run, 0 cached", 2),
        ("seeds=[3,1,2]", "1 run, 2 cached", 3),
        ("seeds=2", "0 run, 1 cached", 1),
        ("seeds=2 --force", "1 run", 1),
    ] {
        sandbox
            .runner(&format!("run m.toml --out o --set {flags}"))
            .expect(0, &[report]);
        assert_eq!(
            sandbox
                .results("o")
                .numbers("solution", "index")
                .unwrap()
                .len(),
            4 * rows
        );
    }
}

#[test]
fn a_failed_run_is_a_row_and_lets_the_others_finish() {
    let sandbox = Sandbox::new(
        "problem = { kernel = 'sqrt(s - t + shift)', truth = '1', params.shift = [0.5, 2] \
         }\nbasis.size = 3\nsampling.samples = 20",
    );
    sandbox
        .runner("run m.toml --out o --quiet")
        .expect(1, &["shift = 0.5", "NaN at s = ", "t = "]);
    assert_eq!(
        sandbox.results("o").texts("runs", "status").unwrap(),
        [Some("failed".into()), Some("ok".into())]
    );
    sandbox
        .runner("run m.toml --out o")
        .expect(1, &["1 cached, 1 failed"]);
    sandbox
        .runner("run m.toml --out fast --fail-fast --jobs 1")
        .expect(1, &["1 run, 0 cached"]);
}

#[test]
fn another_builds_tables_are_set_aside_and_its_cache_is_not_used() {
    let sandbox = Sandbox::new(TINY);
    sandbox
        .shell("cp $RUNNER other && echo >> other && ./other run m.toml --out o")
        .expect(0, &[]);
    let before = std::fs::read(sandbox.path("o/runs.parquet")).unwrap();
    sandbox
        .runner("run m.toml --out o")
        .expect(0, &["1 run, 0 cached", "moved to"]);
    assert_eq!(
        std::fs::read(&files_below(&sandbox.path("o/previous"), "runs.parquet")[0]).unwrap(),
        before
    );
}

#[test]
fn files_that_we_did_not_write_are_never_replaced() {
    for name in [
        "runs.parquet",
        "trace.parquet",
        "manifest.toml",
        "provenance.json",
    ] {
        let sandbox = Sandbox::new(TINY);
        sandbox.write(&format!("o/{name}"), "mine");
        sandbox
            .runner("run m.toml --out o")
            .expect(2, &[name, "not written by runner"]);
        assert_eq!(files_below(&sandbox.path("o"), "").len(), 1);
    }
    let sandbox = Sandbox::new(TINY);
    sandbox
        .shell("$RUNNER run m.toml --out o && echo mine > o/report.html && $RUNNER report o")
        .expect(2, &["report.html"]);
    sandbox
        .shell("echo '# my note' >> o/manifest.toml && $RUNNER run m.toml --out o")
        .expect(2, &["has changed"]);
}
