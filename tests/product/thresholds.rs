//! A size may change what a run costs, but not what it finds.

use fredholm_runner::nalgebra::{DMatrix, DVector};
use fredholm_runner::{Data, Experiment};

use crate::readings::*;
use crate::support::*;

const LINE: &str = "problem = { kernel = 'exp(-10 * s * t)', data_domain = [0.02, 8], data_scale = \
    'log', m = 300, noise = 0.001, truth = 'exp(-((t - 0.3) / 0.06)^2) + 0.6 * exp(-((t - 0.7) / 0.08)^2)' }";
const PLANE: &str = "problem = { kernel = 'exp(-4 * ((s1 - t1)^2 + (s2 - t2)^2))', m = 16, noise = 0.03, \
    domain = [[0, 1], [0, 1]], truth = 'exp(-20 * ((t1 - 0.4)^2 + (t2 - 0.6)^2))' }";
const POSITIVE: &str = "regression.nonnegative = true";
const SMOOTH: &str = "regression = { nonnegative = true, penalty = 'first-difference' }";

/// With one more function along the last axis, the error, the effect of β and the band's width move by under a
/// tenth in the median over seeds. Both sides meet the same noise. Returns their plans.
#[track_caller]
fn assert_no_jump(problem: &str, keys: &str, shape: &[usize], seeds: usize) -> [String; 2] {
    let mut larger = shape.to_vec();
    larger[shape.len() - 1] += 1;
    let [below, above] = [shape, &larger].map(|shape| {
        Solved::new(&format!(
            "{problem}\n{keys}\nbasis.shape = {shape:?}\nseeds.count = {seeds}\n\
             sampling.scheme = 'low-rank'\noutput.tables = ['runs']"
        ))
    });
    for name in ["error", "e3", "efd", "band_width"] {
        let pairs = above.runs(name).into_iter().zip(below.runs(name));
        let ratio = median(
            &pairs
                .map(|(above, below)| above / below)
                .collect::<Vec<_>>(),
        );
        assert!(
            (ratio - 1.0).abs() < 0.1,
            "{name}, {keys}, {shape:?}: {ratio}"
        );
    }
    [below, above].map(|solved| solved.texts("plan").remove(0))
}

#[test]
fn nothing_jumps_on_a_line() {
    for (size, seeds) in [(95, 9), (128, 9), (512, 9), (2048, 3)] {
        assert_no_jump(LINE, "", &[size], seeds);
    }
    for (keys, size) in [
        ("", 4096),
        ("basis.kind = 'linear'", 96),
        ("basis.kind = 'cosine'", 256),
    ] {
        let [below, above] = assert_no_jump(LINE, keys, &[size], 9);
        assert!(below == "factor,finer-priors" && above != below, "{above}");
    }
    for (size, seeds) in [(255, 9), (256, 9), (520, 9), (1024, 5), (4096, 3)] {
        assert_no_jump(LINE, POSITIVE, &[size], seeds);
    }
    let [below, above] = assert_no_jump(LINE, SMOOTH, &[256], 5);
    assert!(below.contains(",active-set") && above.contains(",interior-point"));
    assert!(assert_no_jump(LINE, SMOOTH, &[4096], 3)[1].contains("thinned-interior-point"));
}

#[test]
fn nothing_jumps_in_a_box() {
    for shape in [[16, 32], [32, 32], [64, 64], [96, 96]] {
        assert_no_jump(PLANE, "", &shape, 1);
    }
    for shape in [[16, 16], [20, 26], [32, 32]] {
        assert_no_jump(PLANE, POSITIVE, &shape, 3);
    }
    for shape in [[16, 16], [16, 256]] {
        assert_no_jump(PLANE, SMOOTH, &shape, 1);
    }
}

/// With 300 rows, a factor is sought from 667 unknowns on.
#[test]
fn a_factor_gives_what_quadrature_does() {
    let problem = LINE.replace("m = 300", "m = 300, n = [666, 667]");
    let solved = Solved::new(&format!("{problem}\nsampling.scheme = 'exact'"));
    assert_eq!(
        solved.texts("plan"),
        ["quadrature,finer-priors", "factor,finer-priors"]
    );
    for name in ["error", "efd", "band_width"] {
        assert_close(solved.runs(name)[1], solved.runs(name)[0], 0.1);
    }
}

/// An estimate of σ from 300 rows is off by 5% in the mean, and the grid's error was many times σ.
#[test]
fn the_error_of_a_grid_does_not_pass_for_noise() {
    let narrow = Setup {
        keys: "problem.kernel = 'exp(-((s - t) / 0.012)^2)'",
        kernel: |s, t| (-((s - t) / 0.012).powi(2)).exp(),
        truth: |t| (-((t - 0.4) / 0.02).powi(2)).exp(),
        ..BLUR
    };
    let readings = narrow.readings(300, 1.0).with_noise(1e-8, 1);
    for keys in [
        "basis = { kind = 'linear', size = [96, 97] }",
        "basis.size = [95, 96]",
        "basis = { kind = 'linear', size = 97 }\nsampling = { grouping = 'rows', samples = 200 }",
    ] {
        for sigma in readings.solve(&[narrow.keys, keys]).runs("sigma") {
            assert_close(sigma, 1e-8, 0.25);
        }
    }
}

fn solve(matrix: &DMatrix<f64>, data: &DVector<f64>, keys: &str) -> Solved {
    let manifest = format!("basis.size = {}\n{keys}", matrix.ncols());
    let experiment = Experiment::from_toml(&manifest).unwrap();
    Solved::of(
        experiment
            .with_matrix(matrix.clone())
            .with_data(Data::new(data.as_slice())),
    )
}

/// The truth is feasible, so the optimum's objective is no larger than its own. The factor's error of
/// 10⁻¹¹ may add (10⁻¹¹ ‖b‖)², which is under 1% of that.
#[test]
fn a_tiny_beta_is_used_or_else_raised_with_a_warning() {
    for size in [256, 257, 4097] {
        let matrix = DMatrix::from_fn(40, size, |i, j| (-0.3 * (i * j) as f64 / size as f64).exp());
        let truth = DVector::from_fn(size, |j, _| f64::from(j == 40 || j == 170));
        let data = &matrix * &truth;
        let keys = "regression = { beta = 1e-19, nonnegative = true }\nsampling.scheme = 'low-rank'\noutput.tables = ['solution']";
        let solved = solve(&matrix, &data, keys);
        let beta = solved.runs("beta")[0];
        assert_eq!(
            [solved.warns(0, "beta-edge"), beta > 1e-19],
            [size > 4096; 2]
        );
        assert_eq!(solved.texts("plan")[0].contains("active-set"), size <= 4096);
        let objective =
            |x: &DVector<f64>| (&matrix * x - &data).norm_squared() + beta * x.norm_squared();
        let ours = objective(&solved.column("solution", "estimate").into());
        assert!(ours <= 1.01 * objective(&truth), "{size}");
    }
}

#[test]
fn rows_and_columns_that_sum_to_zero_are_like_any_others() {
    let wave = |share: f64| (std::f64::consts::TAU * share).sin();
    let mut matrix = DMatrix::from_fn(40, 60, |i, j| {
        wave(j as f64 / 60.0 - i as f64 / 40.0).powi(9)
    });
    let truth = DVector::from_fn(60, |j, _| wave(j as f64 / 60.0));
    let keys =
        "problem.sigma = 1e-3\nregression.penalty = 'first-difference'\nsampling.scheme = 'exact'";
    for _ in 0..2 {
        let data = &matrix * &truth;
        let solved = solve(&matrix, &data, keys);
        // Tikhonov's problem as one dense fit. Neither part sees the mean, which the last row makes zero.
        let root = 1e-3 * solved.runs("beta")[0].sqrt();
        let stacked = DMatrix::from_fn(100, 60, |i, j| match i {
            ..40 => matrix[(i, j)],
            40..99 => root * (f64::from(j == i - 39) - f64::from(j == i - 40)),
            _ => 1.0,
        });
        let (q, r) = stacked.qr().unpack();
        let dense = r.solve_upper_triangular(&q.rows(0, 40).tr_mul(&data));
        let estimate = DVector::from(solved.column("solution", "estimate"));
        assert!((estimate - dense.unwrap()).amax() < 1e-6);
        matrix.row_mut(7).neg_mut();
    }
    // The differences around a ring sum to zero, and these data do not.
    let ring = DMatrix::from_fn(30, 31, |i, j| {
        f64::from(j == i) - f64::from(j == (i + 1) % 30)
    });
    let solved = solve(
        &ring,
        &DVector::repeat(30, 1.0),
        "problem.sigma = 0.01\nsampling.scheme = 'exact'",
    );
    assert!(solved.warns(0, "misfit") && !solved.warns(0, "zero-kernel"));
}

#[test]
fn a_constant_that_nothing_sees_is_as_small_as_the_constraint_allows() {
    let problem = "problem = { kernel = 'sin(2 * pi * (s - t)) * exp(8 * cos(2 * pi * (s - t)))', \
        truth = 'exp(-((t - 0.3) / 0.06)^2)', noise = 0.01, n = 50000, m = 100 }";
    assert_no_jump(problem, SMOOTH, &[256], 1);
    let solved = Solved::new(&format!(
        "{problem}\n{}\nbasis.size = [256, 257]\nsampling.scheme = 'low-rank'",
        SMOOTH.replace('}', ", beta = 1e3 }")
    ));
    assert!(solved.runs("error").iter().all(|&error| error < 0.3));
}

/// The active set, on the smaller basis, is exact.
#[test]
fn precise_data_are_fitted_to_their_noise_by_every_solver() {
    let solved = Solved::new(
        "problem = { kernel = 'sinc(50 * s * t)^2 * t^3', truth = 't * (1 - t)', noise = [1e-5, 1e-7, 1e-9], \
         n = 3000, m = 40 }\nsampling.scheme = 'exact'\nbasis = { kind = 'linear', size = [256, 257] }\n\
         regression = { nonnegative = true, penalty = 'second-difference', beta = 5e7 }\n\
         output.tables = ['runs']",
    );
    for pair in solved.runs("reduced_chi_squared").chunks(2) {
        assert_close(pair[1], pair[0], 0.1);
    }
}

#[test]
fn exact_data_are_fitted_as_closely_by_any_basis_and_solver() {
    let problem =
        "problem = { kernel = '1 / (s + t + 0.01)', truth = 'max(0, sin(12 * t))', m = 40 }";
    assert_no_jump(problem, POSITIVE, &[1024], 1);
    assert_no_jump(problem, SMOOTH, &[256], 1);
    // The projection of this truth misses it by 2e-4 on the smaller basis.
    let solved = Solved::new(
        "problem = { kernel = 'exp(-20 * s * t)', truth = 't * (1 - t)', m = 80 }\n\
         sampling.scheme = 'exact'\nbasis = { kind = 'linear', ends = 'zero', size = [50, 100] }",
    );
    assert!(solved.runs("error").iter().all(|&error| error < 4e-4));
}

#[test]
fn a_beta_at_which_the_solver_fails_is_raised() {
    let solved = Solved::new(
        "problem = { kernel = 'cos(25 * s * t)', truth = '(t > 0.2) * (t < 0.45)', n = 4200, m = 40 }\n\
         sampling.scheme = 'low-rank'\nbasis.size = 4200\nregression = { nonnegative = true, beta = 1e-30 }",
    );
    assert!(solved.warns(0, "beta-edge") && solved.runs("error")[0] < 0.2);
}

#[test]
fn a_rule_that_meets_the_least_beta_says_so_once() {
    let solved = Solved::new(
        "problem = { kernel = '1 / (s + t + 0.01)', truth = 'max(0, sin(12 * t))', n = 4097, m = 40 }\n\
         sampling.scheme = 'low-rank'\nbasis.size = 4097\noutput.tables = ['runs']\n\
         regression = { nonnegative = true, rule = ['gcv', 'evidence'] }",
    );
    for codes in solved.texts("warning_codes") {
        assert_eq!(codes.matches("beta-edge").count(), 1, "{codes}");
    }
}

/// The rows have full rank, so many solutions fit them exactly, and only the penalty tells those apart.
#[test]
fn the_penalty_chooses_among_exact_fits_at_any_beta() {
    let solved = Solved::new(
        "problem = { kernel = 'sin(90 * s * t + 40 * t^2)', truth = '1.2 + sin(7 * t)', n = 3000, m = 20 }\n\
         sampling.scheme = 'exact'\nbasis = { kind = 'linear', size = [256, 257] }\n\
         regression = { nonnegative = true, penalty = 'second-difference', beta = [1e-11, 1e-14, 1e-17] }",
    );
    let errors = solved.runs("error");
    errors
        .iter()
        .for_each(|&error| assert_close(error, errors[0], 0.05));
}

#[test]
fn the_scan_of_a_small_basis_has_every_beta() {
    let solved = Solved::new(&format!("{LINE}\n{POSITIVE}\nsampling.scheme = 'exact'"));
    assert!(solved.texts("plan")[0].contains("dual-newton"));
    assert!(
        solved
            .column("beta_scan", "error")
            .iter()
            .all(|error| error.is_finite())
    );
}

#[test]
fn a_constraint_that_precise_data_meet_is_no_misfit() {
    let solved = Solved::new(
        "problem = { kernel = 'cos(25 * s * t)', truth = 't * (1 - t)', noise = 1e-9, n = 8000, m = 40 }\n\
         sampling.scheme = 'exact'\nbasis = { kind = 'linear', size = 1024 }\n\
         regression.nonnegative = true\noutput.tables = ['runs']",
    );
    assert!(!solved.warns(0, "misfit"));
}
