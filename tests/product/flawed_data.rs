//! `auto` and the band, on data as instruments give them. All draws are seeded.

use crate::readings::*;
use crate::support::*;

const SMOOTH: &str = "regression.penalty = 'second-difference'";

#[track_caller]
fn assert_good(solved: &Solved, most_error: f64) {
    let error = solved.runs("error")[0];
    let coverage = solved.runs("coverage")[0];
    assert!(
        error < most_error && coverage > 0.7,
        "error {error}, coverage {coverage}"
    );
}

#[test]
fn outliers_are_named_and_only_auto_leaves_them_out() {
    let clean = BLUR.readings(100, 1.0).with_noise(2e-4, 1);
    let mut flawed = clean.clone();
    flawed.0[40].1 += 40.0 * 2e-4;
    flawed.0[77].1 -= 1000.0 * 2e-4;
    for sigma in ["problem.sigma = 2e-4", ""] {
        let solved = flawed.solve(&[BLUR.keys, sigma, "regression.rule = ['auto', 'gcv']"]);
        // The basis alone has an error of 0.018.
        assert_good(&solved, 0.03);
        assert!(solved.runs("error")[1] > 0.1);
        for warnings in solved.texts("warnings") {
            assert!(
                warnings.contains("line 42 (") && warnings.contains("line 79 ("),
                "{warnings}"
            );
        }
        assert_eq!(solved.column("fit", "data")[40], flawed.0[40].1);
        assert_eq!(clean.solve(&[BLUR.keys, sigma]).texts("warnings"), [""]);
    }
    let sampled = flawed.solve(&[
        BLUR.keys,
        "sampling = { scheme = 'uniform', grouping = 'rows', samples = 2000 }",
    ]);
    assert_good(&sampled, 0.05);
    assert!(sampled.warns(0, "outliers"));
}

#[test]
fn correlated_noise_widens_the_band_and_the_standard_errors() {
    let exact = BLUR.readings(200, 1.0);
    let solve = |seed| {
        exact.with_correlated_noise(0.002, 0.9, seed).solve(&[
            BLUR.keys,
            SMOOTH,
            "problem.sigma = 0.002",
        ])
    };
    let all: Vec<Solved> = (0..12).map(solve).collect();
    let of_each = |value: &dyn Fn(&Solved) -> f64| all.iter().map(value).collect::<Vec<_>>();
    assert!(all.iter().all(|solved| solved.warns(0, "correlated-noise")));
    assert!(mean(&of_each(&|solved| solved.runs("coverage")[0])) > 0.85);
    assert!(median(&of_each(&|solved| solved.runs("error")[0])) < 0.06);
    // Noise taken for white gives a ratio near 3.6. A true one of 1 passes 2 once in 10⁵ sets of
    // seeds.
    let at =
        |column: &str, place: usize| of_each(&|solved| solved.column("solution", column)[place]);
    let ratios = [10, 25, 40]
        .map(|place| variance(&at("estimate", place)).sqrt() / mean(&at("std_error", place)));
    assert!((0.5..2.0).contains(&mean(&ratios)), "{ratios:?}");
}

#[test]
fn a_slow_ripple_makes_no_spikes() {
    let relaxation = Setup {
        keys: "problem.kernel = 'exp(-s / 10^t)'\nproblem.truth = 'exp(-(t - 1)^2 / \
               0.32)'\nproblem.domain = [-1, 3]",
        kernel: |s, t| (-s / 10f64.powf(t)).exp(),
        truth: |t| (-(t - 1.0).powi(2) / 0.32).exp(),
        domain: [-1.0, 3.0],
    };
    let noisy = relaxation.readings(1000, 400.0).with_noise(5e-4, 2);
    let rippled = noisy.plus(|s| 5e-4 * (s / 12.0).sin());
    assert_good(&rippled.solve(&[relaxation.keys, NONNEGATIVE]), 0.15);
}

#[test]
fn an_understated_sigma_is_reported_and_not_fitted() {
    let readings = BLUR.readings(150, 1.0).with_noise(2e-3, 3);
    let solved = readings.solve(&[BLUR.keys, SMOOTH, "problem.sigma = 2e-4"]);
    assert_good(&solved, 0.05);
    assert!(solved.warns(0, "misfit"));
    assert_close(solved.runs("reduced_chi_squared")[0], 100.0, 0.4);
}

#[test]
fn the_noise_level_does_not_collapse_with_as_many_functions_as_rows() {
    let integral = Setup {
        keys: "problem.kernel = 'if(t < s, 1, 0)'\nproblem.truth = 'sin(pi * t)^2'",
        kernel: |s, t| f64::from(t < s),
        ..BLUR
    };
    for seed in 0..4 {
        let solved = integral
            .readings(50, 1.0)
            .with_noise(0.01, seed)
            .solve(&[integral.keys]);
        assert_good(&solved, 0.25);
        assert_close(solved.runs("sigma")[0], 0.01, 0.4);
    }
}

#[test]
fn the_error_of_a_coarse_basis_is_not_fitted() {
    let wide = Setup {
        keys: "problem.kernel = 'exp(-s * t)'\nproblem.truth = 't * exp(-t)'\nproblem.domain = \
               [0, 20]",
        truth: |t| t * (-t).exp(),
        domain: [0.0, 20.0],
        ..DECAY
    };
    let solved = wide
        .readings(200, 10.0)
        .with_noise(1e-5, 4)
        .solve(&[wide.keys, "problem.sigma = 1e-5"]);
    assert_good(&solved, 0.3);
    assert!(solved.warns(0, "coarse-basis") && !solved.warns(0, "misfit"));
}

#[test]
fn the_constraint_makes_no_spikes_and_holds_for_the_band() {
    let exact = DECAY.readings(100, 5.0);
    for seed in 0..12 {
        let keys = [
            DECAY.keys,
            NONNEGATIVE,
            SMOOTH,
            "problem.sigma = 0.002\nbasis.size = 40",
        ];
        let solved = exact.with_noise(0.002, seed).solve(&keys);
        assert_good(&solved, 0.35);
        assert!(
            solved
                .column("solution", "lower")
                .iter()
                .all(|&lower| lower >= 0.0)
        );
    }
}

#[test]
fn standard_errors_under_the_constraint_match_the_scatter_between_draws() {
    // 200 draws give each scatter to about 7%, so the bounds raise no false alarm. The formula for
    // a fixed set of zeros is 4 to 20 times too large on the bump, and 100 times too small
    // beside it.
    let solved = Solved::new(&format!(
        "{}\n{NONNEGATIVE}\n{SMOOTH}\nseeds.count = 200\nproblem.m = 100\nproblem.n = \
         2000\nproblem.noise = 0.01\nbasis.size = 20\nsampling.scheme = 'exact'\nregression.beta \
         = 0.01",
        DECAY.keys
    ));
    for place in 1..12 {
        let at = |column: &str| across_runs(&solved.column("solution", column), 20, place);
        let ratio = mean(&at("std_error")) / variance(&at("estimate")).sqrt();
        let most = if place < 6 { 1.8 } else { 6.0 };
        assert!((0.6..most).contains(&ratio), "{ratio} at {place}");
    }
}

#[test]
fn a_faint_wave_is_not_erased() {
    let solved = Solved::new(
        "seeds.count = 20\nproblem = { kernel = 'exp(-abs(s - t) / 0.1)', truth = '1 + sin(16 * \
         pi * t)', m = 500, noise = 0.1 }\nbasis = { kind = 'linear', size = 60 \
         }\nsampling.scheme = 'exact'\nregression.penalty = 'second-difference'",
    );
    // A straight line has an error of 0.57, and `gcv` one of 0.28.
    assert!(median(&solved.runs("error")) < 0.35);
    assert!(mean(&solved.runs("coverage")) > 0.85);
}

#[test]
fn the_band_allows_for_the_bias_of_any_beta() {
    let readings = BLUR.readings(100, 1.0).with_noise(1e-3, 5);
    let solved = readings.solve(&[BLUR.keys, "problem.sigma = 1e-3\nregression.beta = 1e5"]);
    assert!(solved.runs("error")[0] > 0.3 && solved.runs("coverage")[0] > 0.9);
    assert!(solved.warns(0, "poor-beta"));
}
