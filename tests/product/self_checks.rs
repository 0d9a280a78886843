//! What a first-kind run says about itself, and that none of it depends on units.

use fredholm_runner::nalgebra::DMatrix;
use fredholm_runner::{Data, Experiment};
use numeric::stats::max_abs;

use crate::readings::*;
use crate::support::*;

#[test]
fn a_domain_that_lacks_the_true_rate_is_a_misfit_with_a_pile_at_its_end() {
    let times = (0..100).map(|i| 0.05 * f64::from(i));
    let exact = Readings(times.map(|s| (s, (-3.0 * s).exp())).collect());
    let solved = exact.with_noise(1e-3, 1).solve(&[
        "problem.kernel = 'exp(-s * t)'\nproblem.sigma = 1e-3",
        "regression = { nonnegative = true, rule = ['auto', 'discrepancy'] }",
    ]);
    for run in 0..2 {
        assert!(solved.warns(run, "misfit") && solved.warns(run, "domain-edge"));
        assert!(solved.texts("warnings")[run].contains("t = 1; widen `problem.domain`"));
    }
}

#[test]
fn a_beta_at_the_edge_is_reported_with_and_without_the_constraint() {
    let solved = DECAY.readings(300, 5.0).with_noise(2e-3, 2).solve(&[
        DECAY.keys,
        "problem.sigma = 1.5e-3\nregression = { rule = 'discrepancy', nonnegative = [false, true] \
         }",
    ]);
    assert!(solved.warns(0, "beta-edge") && solved.warns(1, "beta-edge"));
}

#[test]
fn gcv_keeps_its_answer_between_rival_minima_and_is_never_silently_far_off() {
    let exact = BLUR.readings(40, 1.0);
    let mut rivals = 0;
    for seed in 0..40 {
        let solved = exact
            .with_noise(1e-3, seed)
            .solve(&[BLUR.keys, "basis.size = 40\nregression.rule = 'gcv'"]);
        let least = |column: &str| {
            solved
                .column("beta_scan", column)
                .into_iter()
                .fold(f64::INFINITY, f64::min)
        };
        let is_far_off = solved.runs("error")[0] + 0.02 > 5.0 * (least("error") + 0.02);
        assert!(!is_far_off || solved.warns(0, "poor-beta"), "seed {seed}");
        rivals += usize::from(is_far_off && solved.warns(0, "rival-minima"));
    }
    assert!(rivals > 0);
}

#[test]
fn a_matrix_near_the_identity_is_solved_and_not_shrunk() {
    let matrix = DMatrix::from_fn(20, 20, |i, j| {
        f64::from(i == j) + 0.01 * ((i * 20 + j * j) as f64).sin()
    });
    let truth = DMatrix::from_fn(20, 1, |j, _| 2.0 + (0.3 * j as f64).sin());
    let data = Data::new((&matrix * &truth).as_slice().to_vec());
    let manifest = "basis.size = 20\nsampling.scheme = 'exact'\nregression.rule = ['gcv', 'auto']";
    let experiment = Experiment::from_toml(manifest).unwrap();
    let solved = Solved::of(experiment.with_matrix(matrix).with_data(data));
    for (ours, exact) in solved
        .column("solution", "estimate")
        .iter()
        .zip(truth.iter().cycle())
    {
        assert_close(*ours, *exact, 0.01);
    }
}

#[test]
fn a_kernel_that_is_zero_is_reported_under_every_scheme() {
    let solved = Solved::new(
        "problem = { kernel = 'if(t > 2, 1, 0)', rhs = '1' }\nbasis.size = 5\nsampling = { scheme \
         = ['exact', 'uniform'], samples = 100 }",
    );
    assert!(solved.warns(0, "zero-kernel") && solved.warns(1, "zero-kernel"));
}

#[test]
fn a_reference_far_from_the_truth_is_reported() {
    let solved = Solved::new(
        "problem = { kernel = 'cos(s * t)', truth = 't * (1 - t) * exp(2 * t)', data_domain = [0, \
         60], m = 500, noise = 0.01 }\nbasis.size = 40\nsampling.scheme = \
         'exact'\nregression.penalty = 'first-difference'",
    );
    assert!(solved.runs("error")[0] < 0.05 && solved.runs("e3")[0] > 0.5);
    assert_eq!(solved.texts("warning_codes"), ["wild-reference"]);
}

#[test]
fn nothing_depends_on_the_units_of_kernel_data_or_domain() {
    let solve = |method: &str, [kernel, solution, length]: [f64; 3]| {
        Solved::new(&format!(
            "problem.kernel = '{kernel} * exp(-((s - t) / {length})^2 / 0.02)'\nproblem.truth = \
             '{solution} * (if(t / {length} < 0.37, 1, 0.2) + t / {length})'\nproblem.domain = \
             [0, {length:e}]\nproblem.m = 400\nbasis.size = 20\n{method}"
        ))
    };
    for method in [
        "sampling.scheme = 'exact'",
        "sampling.scheme = 'exact'\nproblem.noise = 0.01\nregression.nonnegative = true",
        "sampling = { scheme = 'uniform', samples = 1000 }",
        "sampling = { scheme = 'uniform', samples = 1000 }\nregression.covariance = 'identity'",
    ] {
        let plain = solve(method, [1.0; 3]);
        for units in [[1e-12, 1.0, 1.0], [1e12, 1e-9, 1.0], [1.0, 1e9, 1024.0]] {
            let scaled = solve(method, units);
            for column in ["tau", "efd", "log_rho", "error"] {
                assert_close(scaled.runs(column)[0], plain.runs(column)[0], 0.01);
            }
            assert_close(
                scaled.runs("radius")[0] / units[1],
                plain.runs("radius")[0],
                0.01,
            );
            for column in ["std_error", "posterior_std", "upper"] {
                let size = |solved: &Solved| mean(&solved.column("solution", column));
                assert_close(size(&scaled) / units[1], size(&plain), 0.01);
            }
        }
    }
}

/// The square of the kernel times the data is then no float.
#[test]
fn a_band_is_the_same_where_kernel_and_data_are_both_tiny_or_both_huge() {
    let spikes = Readings::of(200, 5.0, |s| (-s).exp() + (-4.0 * s).exp());
    for exact in [DECAY.readings(200, 5.0), spikes] {
        let readings = exact.with_noise(1e-3, 1);
        let upper = |unit: f64| {
            let kernel = format!("problem.kernel = '{unit:e} * exp(-s * t)'");
            let keys = [&kernel, "problem.domain = [0, 10]", NONNEGATIVE];
            let solved = readings.map(|b| unit * b).solve(&keys);
            mean(&solved.column("solution", "upper"))
        };
        for unit in [1e-100, 1e100] {
            assert_close(upper(unit), upper(1.0), 1e-3);
        }
    }
}

#[test]
fn total_variation_is_the_same_in_extreme_units() {
    let readings = DECAY.readings(60, 5.0).with_noise(1e-3, 1);
    let values = |of_kernel: f64, of_data: f64| {
        let kernel = format!("problem.kernel = '{of_kernel:e} * exp(-s * t)'");
        let keys = [
            &kernel,
            "problem.domain = [0, 10]",
            "basis.size = 20",
            "regression.penalty = 'total-variation'",
        ];
        let solved = readings.map(|b| of_data * b).solve(&keys);
        max_abs(&solved.column("solution", "value")) * of_kernel / of_data
    };
    for (of_kernel, of_data) in [(1e-80, 1e-80), (1e-100, 1e-130), (1e110, 1e100)] {
        assert_close(values(of_kernel, of_data), values(1.0, 1.0), 1e-3);
    }
}

#[test]
fn sampling_refuses_a_kernel_whose_variances_underflow_beside_data_that_do_not() {
    let readings = DECAY.readings(60, 5.0).with_noise(1e-3, 1);
    for unit in ["1e-80", "1e-170"] {
        let kernel = format!("problem.kernel = '{unit} * exp(-s * t)'");
        let sandbox = readings.sandbox(&[&kernel, "basis.size = 6", "sampling.scheme = 'linear'"]);
        sandbox
            .runner("run m.toml --out out")
            .expect(1, &["rescale"]);
    }
}

#[test]
fn an_unweighted_regression_takes_its_noise_level_from_the_samples() {
    let solved = Solved::new(
        "problem = { kernel = 'cos(5 * s * t) * exp(-abs(s - t)) - 0.2', truth = '1 + t^2', \
         domain = [0, 2], n = 83, m = 61 }\nbasis.size = 7\nsampling = { scheme = 'uniform', \
         samples = 20000 }\nregression = { beta = 1e-7, covariance = 'identity' }",
    );
    let size = |column: &str| mean(&solved.column("solution", column));
    assert!(solved.runs("log_rho")[0] < 100.0);
    assert!((0.3..3.0).contains(&(size("posterior_std") / size("std_error"))));
}

#[test]
fn the_identity_penalty_charges_the_end_hats_only_for_their_share() {
    // With a kernel this narrow, a large β shrinks every value alike.
    let solved = Solved::new(
        "problem = { kernel = 'if(s == t, 1000, 0)', truth = '1', n = 1000 }\nbasis = { kind = \
         'linear', size = 11 }\nsampling.scheme = 'exact'\nregression.beta = 100",
    );
    for value in solved.column("solution", "estimate") {
        assert_close(value, 0.5, 1e-3);
    }
}

#[test]
fn strict_makes_a_warning_fail_the_command_and_keeps_the_results() {
    let mut readings = BLUR.readings(100, 1.0).with_noise(1e-3, 6);
    readings
        .sandbox(&[BLUR.keys])
        .runner("run m.toml --strict")
        .expect(0, &[]);
    readings.0[10].1 += 0.1;
    let sandbox = readings.sandbox(&[BLUR.keys]);
    sandbox
        .runner("run m.toml --out out --strict")
        .expect(1, &["outliers", "line 12"]);
    // Runs from the cache count too.
    sandbox
        .runner("run m.toml --out out --strict")
        .expect(1, &[]);
    sandbox.runner("run m.toml --out out").expect(0, &[]);
    sandbox.runner("report out").expect(0, &[]);
    let page = std::fs::read_to_string(sandbox.path("out/report.html")).unwrap();
    for phrase in ["estimate and its band", "residual over σ", "outliers"] {
        assert!(page.contains(phrase), "{phrase}");
    }
}

#[test]
fn the_tutorial_shows_two_bumps() {
    let solved = Solved::of(Experiment::from_file(in_project("examples/decay.toml")).unwrap());
    let values = solved.column("solution", "value");
    let positions = solved.column("solution", "position");
    // The lower bump is 0.3 high.
    let is_peak = |&k: &usize| values[k] > values[k - 1].max(0.06) && values[k] >= values[k + 1];
    let peaks: Vec<f64> = (1..values.len() - 1)
        .filter(is_peak)
        .map(|k| positions[k])
        .collect();
    assert!(
        matches!(peaks[..], [fast, slow] if (fast - 1.0).abs() < 0.3 && (slow - 5.0).abs() < 0.7),
        "{peaks:?}"
    );
    assert_eq!(solved.texts("warnings"), [""]);
}

#[test]
fn values_whose_variances_underflow_are_refused() {
    let readings = BLUR.readings(60, 1.0).with_noise(1e-3, 1);
    for (factor, kernel, what) in [(1e-170, 1.0, "the data"), (1e-100, 1e100, "the solution")] {
        let kernel = format!("problem.kernel = '{kernel:e} * exp(-(s - t)^2 / 0.005)'");
        let sandbox = readings.map(|b| b * factor).sandbox(&[&kernel]);
        sandbox.runner("run m.toml").expect(1, &[what, "rescale"]);
    }
}

#[test]
fn a_right_side_of_zero_has_the_solution_zero() {
    for kernel in ["s > 2", "exp(s * t)"] {
        let solved = Solved::new(&format!(
            "problem = {{ kernel = '{kernel}', rhs = '0', n = 100 }}\nbasis.size = 5\nsampling.scheme = ['exact', 'iterative', 'linear']"
        ));
        assert_eq!(solved.column("solution", "estimate"), [0.0; 15]);
        for run in 0..3 {
            assert_eq!(solved.warns(run, "zero-kernel"), kernel == "s > 2");
            assert!(!solved.warns(run, "misfit"));
        }
    }
}
