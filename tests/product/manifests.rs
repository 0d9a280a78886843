use crate::support::*;

fn ids(manifest: &str) -> Vec<String> {
    Solved::new(manifest).texts("run_id")
}

#[test]
fn axes_ranges_cases_and_exclusions_make_the_grid() {
    let solved = Solved::new(
        "seeds = { count = 2, start = 5 }\nproblem = { name = 'gravity', n = 100, params.depth = \
         [0.2, 0.4] }\nbasis.size = 3
        [[case]]\nsampling = { scheme = 'uniform', cells = [4, 8], samples = { from = 10, to = \
         1000, count = 3, scale = 'log' } }
        [[case]]\nsampling = { cells = 4, samples = 10, grouping = ['rows', 'chain'], points = \
         'sobol' }
        [[exclude]]\nsampling.grouping = 'chain'\n[[exclude]]\nproblem.params.depth = \
         0.4\nsampling.samples = [100, 1e3]
        [[exclude]]\nsampling.cells = 8\n[[exclude]]\nseed = 6\nsampling.scheme = 'linear'",
    );
    assert_eq!(
        solved.runs("sampling_samples"),
        [
            10.0, 10.0, 100.0, 100.0, 1000.0, 1000.0, 10.0, 10.0, 10.0, 10.0
        ]
    );
    assert_eq!(
        solved.runs("seed"),
        [5.0, 6.0, 5.0, 6.0, 5.0, 6.0, 5.0, 6.0, 5.0, 5.0]
    );
    assert_eq!(solved.texts("sampling_cells")[7..], ["", "4", "4"]);
    assert_eq!(solved.runs("problem_params_depth")[5..7], [0.2, 0.4]);
}

#[test]
fn ids_ignore_spelling_order_defaults_and_neighbours_and_are_pinned() {
    let spelled_out = "# a comment\nseeds = [2, 1]\nsampling = { samples = 5e1, cells = 8.0, \
                       scheme = 'linear', block_size = 3 }\nbasis.size = 4
        problem = { m = 2_00, params.depth = 0.25, domain = [0, 1.0], n = 200, name = 'gravity' \
                       }\nregression.rule = 'auto'";
    assert_eq!(ids(TINY), ["76382bfc4421ca9c"]);
    assert_eq!(ids(spelled_out)[1..], ids(TINY));
    assert_ne!(ids(&TINY.replace("50", "51")), ids(TINY));
}

#[test]
fn overrides_win_over_cases_and_are_written_into_the_saved_manifest() {
    let sandbox = Sandbox::new(format!("{TINY}[[case]]\nsampling.scheme = 'constant'"));
    sandbox
        .runner(
            "run m.toml --set sampling.scheme=[uniform,exact] --set seeds=7 --set \
             problem.truth=1+t",
        )
        .expect(0, &["2 run"]);
    sandbox
        .runner("run results/m/manifest.toml --out again")
        .expect(0, &[]);
    assert!(sandbox.tables("results/m") == sandbox.tables("again"));
    assert_eq!(
        sandbox
            .results("again")
            .texts("runs", "sampling_scheme")
            .unwrap(),
        [Some("uniform".into()), Some("exact".into())]
    );
}

#[test]
fn marks_line_ends_and_utf_16_make_no_difference() {
    let text = format!("description = 'café'\n{TINY}").replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        Sandbox::new(bytes)
            .runner("plan m.toml")
            .expect(0, &["1 runs"]);
    }
}

#[test]
fn bad_input_is_refused_with_its_place_and_a_fix_before_anything_is_written() {
    let deep_list = format!("seeds = {}", "[".repeat(100_000));
    let deep_formula = format!("problem.truth = '{}'", "(".repeat(9000));
    for (line, phrases) in [
        (
            "sampling.sampels = 10",
            &["m.toml:2:10", "`sampling.samples`"][..],
        ),
        ("samples = 10", &["m.toml:2:1", "`sampling.samples`"]),
        (
            "[sampleing]\nscheme = 'linear'",
            &["m.toml:3:1", "`sampling.scheme`"],
        ),
        ("sampling.scheme = 'liner'", &["m.toml:2:19", "`linear`"]),
        ("study = 'least-square'", &["`least-squares`"]),
        ("problem.kernel = 's * kapa'", &["m.toml:2:23", "`kappa`"]),
        ("problem.params.kapa = 2", &["m.toml:2:16", "`kappa`"]),
        ("problem.params.s = 2", &["another name"]),
        ("sampling.samples = []", &["empty"]),
        ("sampling.samples = 10.5", &["whole number"]),
        ("problem.n = 20\nbasis.size = 21", &["more than the n = 20"]),
        ("problem.noise = nan", &["m.toml:2:17"]),
        ("problem.domain = [1, 0]", &["a < b"]),
        ("problem.data = 'x.csv'", &["{ file = "]),
        ("basis.size = 1e9", &["1048576"]),
        ("basis.shape = [3, 4]", &["m.toml:2:", "must list 1 whole"]),
        ("basis.shape = [2.5]", &["whole numbers"]),
        ("sampling.cells = 1e5", &["GB"]),
        (
            "seeds.count = 1e4\nsampling.samples = { from = 10, to = 1e6, count = 1e4 }",
            &["limit is 1000000"],
        ),
        (
            "sampling = { grouping = 'chain', points = 'sobol' }",
            &["independent random numbers"],
        ),
        ("problem.m = 7\nregression.system = 'galerkin'", &["m = n"]),
        ("regression.rule = 'fixed'", &["needs `regression.beta`"]),
        ("name = '../elsewhere'", &["plain file name"]),
        ("[case]\nbasis.size = 3", &["[[case]]"]),
        ("slurm.partion = 'x'", &["`slurm.partition`"]),
        (&deep_list, &["m.toml:2:"]),
        (&deep_formula, &["nested"]),
    ] {
        let sandbox = Sandbox::new(format!("problem.name = 'heat'\n{line}"));
        let said = sandbox.runner("run m.toml").expect(2, phrases);
        assert!(
            said.err.len() < 500 && !sandbox.path("results").exists(),
            "{}",
            said.err
        );
    }
}

#[test]
fn every_shipped_manifest_is_valid_and_uses_all_its_keys() {
    let manifests = files_below(&in_project("experiments"), ".toml");
    assert!(manifests.len() > 30);
    for manifest in manifests {
        let said = Sandbox::new("").call(&["plan", manifest.to_str().unwrap()]);
        assert_eq!(said.expect(0, &["to run"]).err, "");
    }
}

#[test]
fn the_manual_names_every_key_and_column() {
    fn leaves(schema: &serde_json::Value, found: &mut Vec<String>) {
        for (name, inner) in schema.as_object().into_iter().flatten() {
            found.extend(
                inner
                    .as_object()
                    .filter(|_| name == "properties")
                    .into_iter()
                    .flat_map(|keys| keys.keys().cloned()),
            );
            inner
                .as_array()
                .map_or(vec![inner], |items| items.iter().collect())
                .into_iter()
                .for_each(|inner| leaves(inner, found));
        }
    }
    let sandbox = Sandbox::new("");
    let mut names = Vec::new();
    leaves(
        &serde_json::from_str(&sandbox.runner("schema").out).unwrap(),
        &mut names,
    );
    for study in files_below(&in_project("tests/data/format-1"), "runs.parquet") {
        let said = sandbox.call(&[
            "run",
            study.with_file_name("manifest.toml").to_str().unwrap(),
            "--out",
            "o",
        ]);
        said.expect(0, &[]);
        let fields = sandbox
            .tables("o")
            .into_values()
            .flatten()
            .flat_map(|batch| batch.schema().fields().to_vec());
        let is_parameter = |name: &str| {
            [
                "problem",
                "basis",
                "sampling",
                "regression",
                "output",
                "model",
                "prior",
            ]
            .iter()
            .any(|table| name.starts_with(&format!("{table}_")))
        };
        names.extend(
            fields
                .map(|field| field.name().clone())
                .filter(|name| !is_parameter(name)),
        );
    }
    let manual: String = files_below(&in_project("docs"), ".md")
        .iter()
        .map(|page| std::fs::read_to_string(page).unwrap())
        .collect();
    names.retain(|name| {
        ![
            format!("{name}`"),
            format!("{name}."),
            format!("{name}]"),
            format!("{name} ="),
        ]
        .iter()
        .any(|form| manual.contains(form))
    });
    assert_eq!(names, [""; 0]);
}

#[test]
fn mistakes_are_reported_together_and_only_once() {
    for (manifest, mistakes) in [
        (
            "name = 'a/b'\nproblem = { kernel = 'epx(s) * rate', truth = 't +', params.rate = \
             'x', matrix.file = 'no.npy' }\nbasis.sise = 4\nsampling = { samples = -1, scheme = \
             'linaer' }\n[[case]]\nregression.rule = 'best'",
            &[
                "`name`",
                "`exp`",
                "in `problem.truth`",
                "problem.params.rate",
                "no.npy",
                "basis.size",
                "sampling.samples",
                "`linear`",
                "`best`",
            ][..],
        ),
        (
            "problem = { kernel = 'exp(-s * tau)', data.file = 'no.csv', weight = '1 1' \
             }\nbasis.size = [3, 4]",
            &["no.csv", "`tau`", "in `problem.weight`"],
        ),
        (
            "problem.name = 'heat'\n[[case]]\nproblem.domain = [1, 0]\n[[case]]\nbasis = { kind = \
             'linear', size = 1 }",
            &["a < b", "at least 2"],
        ),
        (
            "problem = { name = 'heat', params = { one = 1, two = 2 } }",
            &["`one`", "`two`"],
        ),
    ] {
        let count = format!("these are {} mistakes", mistakes.len());
        Sandbox::new(manifest)
            .runner("run m.toml")
            .expect(2, mistakes)
            .expect(2, &[&count]);
    }
}

#[test]
fn definitions_stand_for_their_formulas_and_are_part_of_the_run() {
    let of_both_kinds = [
        (
            "sampling.scheme = 'exact'\nbasis.size = 6\nproblem.n = 60",
            "truth",
        ),
        ("study = 'second-kind'\nsampling.method = 'exact'", "source"),
    ];
    for (start, other) in of_both_kinds {
        let solve = |rest: &str| Solved::new(&format!("{start}\nproblem.{other} = '2'\n{rest}"));
        let defined = solve(
            "problem.kernel = 'bell / 2'\nproblem.params.w = [1, 2]
            problem.define = { bell = 'exp(-w * lag^2)', lag = ['s - t', 's - t / 2'], idle = 1 }",
        );
        let written = solve(
            "problem.params.w = [1, 2]
            problem.kernel = ['exp(-w * (s - t)^2) / 2', 'exp(-w * (s - t / 2)^2) / 2']",
        );
        assert_eq!(
            defined.texts("problem_define_lag")[..2],
            ["s - t", "s - t / 2"]
        );
        for table_column in ["estimate", "std_error"] {
            assert_eq!(
                defined.column("solution", table_column),
                written.column("solution", table_column)
            );
        }
    }
    Sandbox::new("problem = { name = 'gravity', define.depth = '2' }\nbasis.size = 4")
        .runner("run m.toml")
        .expect(2, &["`depth` already has a meaning"]);
}

/// A default that follows other keys must not follow its own, or two values would share an id, and one run be dropped.
#[test]
fn each_method_is_a_configuration_of_its_own() {
    let line = "problem = { name = 'heat', n = 100 }\nbasis.size = 5\nsampling.scheme";
    let plane = "problem = { name = 'gravity-2d', n = 8 }\nbasis.size = 4\nsampling.scheme";
    let density = "study = 'second-kind'\nproblem.name = 'exponential'\nsampling.method";
    for (key, words) in [
        (
            line,
            "linear uniform constant quadratic exact low-rank iterative",
        ),
        (plane, "uniform exact low-rank iterative"),
        (density, "sis sis-reduced rjmcmc projected controlled exact"),
    ] {
        let words: Vec<&str> = words.split(' ').collect();
        let count = format!("in {} configurations", words.len());
        Sandbox::new(format!("{key} = {words:?}"))
            .runner("plan m.toml")
            .expect(0, &[&count]);
    }
}
