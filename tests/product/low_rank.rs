//! `low-rank` gives what `exact` does, on bases that `exact` cannot take, or says why not.

use fredholm_runner::nalgebra::DMatrix;
use fredholm_runner::{Data, Experiment, Kernel};

use crate::readings::*;
use crate::support::*;

const BOTH: &str = "sampling.scheme = ['exact', 'low-rank']\noutput.tables = ['solution']";

const BUMP_IN_A_PLANE: &str = "kernel = 'exp(-8 * ((s1 - t1)^2 + (s2 - t2)^2))', truth = 'exp(-20 \
                               * ((t1 - 0.4)^2 + (t2 - 0.6)^2))', domain = [[0, 1], [0, 1]], m = \
                               24";

/// Each pair of runs, of which the first is `exact`, agrees to a tenth of the band's width.
#[track_caller]
fn assert_agreement(solved: &Solved) {
    let [values, lower, upper] =
        ["value", "lower", "upper"].map(|name| solved.column("solution", name));
    let schemes = solved.texts("sampling_scheme");
    let size = values.len() / schemes.len();
    let runs_of = |scheme: &'static str| {
        (0..schemes.len())
            .filter(|&run| schemes[run] == scheme)
            .collect::<Vec<_>>()
    };
    for (exact, ours) in runs_of("exact").into_iter().zip(runs_of("low-rank")) {
        let widths: Vec<f64> = (0..size)
            .map(|k| upper[exact * size + k] - lower[exact * size + k])
            .collect();
        for (k, width) in widths.iter().enumerate() {
            let apart = (values[ours * size + k] - values[exact * size + k]).abs();
            assert!(
                apart <= 0.1 * width.max(mean(&widths)),
                "run {ours}, function {k}: {apart} of {width}"
            );
        }
        for name in ["e1", "error", "efd"] {
            assert_close(solved.runs(name)[ours], solved.runs(name)[exact], 0.05);
        }
    }
}

#[test]
fn it_agrees_with_exact_under_every_penalty_rule_and_basis() {
    let cases = [
        "basis.kind = ['constant', 'linear', 'cosine']\nregression.penalty = ['identity', \
         'first-difference', 'second-difference']",
        "regression.rule = ['evidence', 'gcv', 'discrepancy', 'picard']",
        "regression = { nonnegative = true, penalty = ['identity', 'second-difference'], rule = \
         ['auto', 'gcv'] }",
    ];
    for case in cases {
        let manifest = format!(
            "problem = {{ name = 'gravity', noise = 0.01, m = 3000 }}\nbasis.size = \
             60\n{case}\n{BOTH}"
        );
        let solved = Solved::new(&manifest);
        assert_agreement(&solved);
        assert!(solved.runs("rank").iter().any(|&rank| rank < 25.0));
    }
}

#[test]
fn it_agrees_with_exact_in_boxes_and_on_huge_noisy_grids() {
    for problem in [
        "problem = { name = 'shaw', noise = 0.3, n = 1e8 }\nbasis.size = 80",
        "problem = { name = 'gravity-2d', noise = 0.05, m = 1000 }\nbasis.size = 20",
        "problem = { name = 'gravity-2d', noise = 0.05, m = 30 }\nbasis.size = \
         24\nregression.nonnegative = true",
        "problem = { name = 'gravity-3d', noise = 0.05, m = 30 }\nbasis = { size = 8, kind = \
         'linear' }",
    ] {
        let solved = Solved::new(&format!("{problem}\noutput.reference = false\n{BOTH}"));
        assert_agreement(&solved);
        assert!(
            solved.runs("operator_error")[1] < 1e-3 && solved.runs("operator_error")[0].is_nan()
        );
    }
}

#[test]
fn kernels_from_rust_and_stored_matrices_have_factors_too() {
    struct Pull;
    impl Kernel for Pull {
        fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
            for (k, out) in out.iter_mut().enumerate() {
                *out = (0.1 + (s[0][k] - t[0][k]).powi(2)).powf(-1.5);
            }
        }
    }
    let manifest = format!(
        "problem = {{ truth = 'sin(pi * t)', noise = 0.01, n = 900, m = 400 }}\nbasis.size = \
         150\n{BOTH}"
    );
    let entry =
        |i: usize, j: usize| (0.1 + (i as f64 / 400.0 - j as f64 / 900.0).powi(2)).powf(-1.5);
    for experiment in [
        Experiment::from_toml(&manifest)
            .unwrap()
            .with_kernel("pull", Pull),
        Experiment::from_toml(&manifest)
            .unwrap()
            .with_matrix(DMatrix::from_fn(400, 900, entry)),
    ] {
        let solved = Solved::of(experiment);
        assert_agreement(&solved);
        assert!(solved.runs("rank")[1] < 20.0);
    }
}

/// Under a penalty on differences, a basis a hundred times finer changes little.
#[test]
fn a_huge_basis_gives_what_a_fine_one_does() {
    for (problem, sizes) in [
        ("name = 'gravity', m = 500", "[400, 40_000]"),
        (BUMP_IN_A_PLANE, "[30, 140]"),
    ] {
        for (penalty, nonnegative) in [
            ("identity", true),
            ("first-difference", false),
            ("second-difference", true),
        ] {
            let solved = Solved::new(&format!(
                "problem = {{ {problem}, noise = 0.1 }}\nbasis = {{ size = {sizes}, kind = \
                 'linear' }}\nsampling.scheme = 'low-rank'
                regression = {{ penalty = '{penalty}', nonnegative = {nonnegative} \
                 }}\noutput.tables = ['entries']"
            ));
            let [errors, widths] = ["error", "band_width"].map(|name| solved.runs(name));
            assert!(
                (errors[1] - errors[0]).abs() < 0.1 * widths[0],
                "{problem}, {penalty}: {errors:?}"
            );
            assert_close(widths[1], widths[0], 0.4);
            assert!(solved.runs("e2")[1] < 1e-3 && (solved.runs("e3")[1] - errors[1]).abs() < 1e-2);
            assert!(solved.column("entries", "row").len() < 100_000);
        }
    }
}

#[test]
fn a_kernel_of_high_rank_falls_back_on_quadrature() {
    let ridge = "problem = { kernel = 'exp(-s * t) + exp(-(s - t)^2 / 1e-8)', truth = 't', noise \
                 = 1e-3, m = 300 }";
    let small = Solved::new(&format!("{ridge}\nbasis.size = 200\n{BOTH}"));
    assert_eq!(small.runs("error")[0], small.runs("error")[1]);
    assert_eq!(small.runs("rank")[1], 200.0);
    let wide = Solved::new(&format!(
        "{ridge}\nbasis.size = 5000\nsampling.scheme = 'low-rank'"
    ));
    assert!(wide.runs("rank")[0] == 300.0 && !wide.warns(0, "high-rank"));
}

#[test]
fn the_tolerance_follows_the_noise_and_a_loose_one_warns() {
    let exact = BLUR.readings(400, 1.0);
    let solve = |sigma: f64, keys: &str| {
        exact.with_noise(sigma, 1).solve(&[
            BLUR.keys,
            "basis.size = 300\nsampling.scheme = 'low-rank'",
            keys,
        ])
    };
    let precise = solve(1e-9, "");
    assert!(precise.runs("operator_error")[0] < 1e-8 && !precise.warns(0, "loose-rank"));
    assert!(solve(1e-4, "sampling.rank_tolerance = 0.03").warns(0, "loose-rank"));
    assert!(!solve(1e-2, "sampling.rank_tolerance = 1e-3").warns(0, "loose-rank"));
}

#[test]
fn a_zero_kernel_and_a_single_reading_are_no_trouble() {
    let manifest = |kernel: &str| {
        format!("problem.kernel = '{kernel}'\nbasis.size = 5000\nsampling.scheme = 'low-rank'")
    };
    let solve = |kernel: &str, data: Data| {
        Solved::of(
            Experiment::from_toml(&manifest(kernel))
                .unwrap()
                .with_data(data),
        )
    };
    assert!(
        solve("0 * s * t", Data::new([1.0, 2.0, 3.0]).at([0.1, 0.2, 0.3])).warns(0, "zero-kernel")
    );
    assert_eq!(
        solve("exp(-s * t)", Data::new([1.0]).at([0.5])).runs("rank"),
        [1.0]
    );
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let sandbox = Sandbox::new(
        "problem = { name = 'gravity-2d', params.depth = 0.25, noise = 0.05, m = 70 }\nbasis.size = \
         80\nsampling.scheme = 'low-rank'
        regression = { nonnegative = [false, true] }",
    );
    sandbox
        .runner("run m.toml --out one --jobs 1")
        .expect(0, &[]);
    sandbox
        .runner("run m.toml --out three --jobs 3")
        .expect(0, &[]);
    assert!(sandbox.tables("one") == sandbox.tables("three"));
}

#[test]
fn what_cannot_be_done_is_refused_with_the_way_out() {
    for (keys, phrases) in [
        (
            "basis.size = 5000\nsampling.scheme = 'exact'",
            ["4096", "`low-rank`"],
        ),
        (
            "basis = { size = 5000, kind = 'cosine' }\nsampling.scheme = 'low-rank'",
            ["4096", "cosines"],
        ),
        (
            "regression.system = 'galerkin'\nsampling.scheme = 'low-rank'",
            ["galerkin", "use `normal`"],
        ),
    ] {
        Sandbox::new(format!("problem.name = 'shaw'\n{keys}"))
            .runner("run m.toml")
            .expect(2, &phrases);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_cannot_fit_in_memory_is_refused_before_it_starts() {
    let sandbox = Sandbox::new(
        "problem.name = 'gravity-2d'\nbasis.size = [4, 64]\nsampling.samples = 10_000",
    );
    let limited = |command: &str| sandbox.shell(&format!("ulimit -v 4000000; $RUNNER {command}"));
    limited("plan m.toml").expect(
        0,
        &[
            "megabytes_each",
            "1 configurations do not fit",
            "lower `basis.size`",
        ],
    );
    limited("run m.toml --jobs 2").expect(
        1,
        &[
            "of memory",
            "lower `basis.size`",
            "2 run, 0 cached, 1 failed",
        ],
    );
}

/// Quadrature would take 730,000 values.
#[test]
fn a_factor_is_found_from_fewer_rows_than_a_batch_has() {
    let times = (0..20).map(|i| f64::from(i) * 5.0 / 19.0);
    let readings = Readings(times.map(|s| (s, 1.0)).collect()).with_noise(1e-3, 1);
    let keys = "problem.kernel = 'exp(-s * t)'\nproblem.domain = [0, 6]\nbasis.size = 2000";
    assert!(readings.solve(&[keys]).runs("kernel_evals")[0] < 3e5);
}
