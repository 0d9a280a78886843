//! Log axes, held ends, terms, complex rows, covariances and penalties from files.

use fredholm_runner::nalgebra::{DMatrix, DVector};
use fredholm_runner::{Data, Experiment};

use crate::readings::*;
use crate::support::*;

fn example(name: &str) -> Solved {
    Solved::of(Experiment::from_file(in_project(&format!("examples/{name}.toml"))).unwrap())
}

#[test]
fn the_examples_give_what_their_descriptions_say() {
    let expected: [(&str, &[(&str, f64)]); 7] = [
        ("lifetimes", &[("mean_lifetime", 1.76)]),
        ("fluorescence", &[("mean_lifetime", 1.325)]),
        ("unfolding", &[("soft", 6000.0), ("hard", 4000.0)]),
        (
            "relaxation",
            &[("baseline", 0.01), ("amount", 0.25), ("log_mean", 10.0)],
        ),
        (
            "impedance",
            &[("series", 5.0), ("fast", 12.0), ("slow", 30.0)],
        ),
        ("scattering", &[("forward", 100.0), ("gyration", 15.49)]),
        ("recovery", &[("flip", 1.9), ("mass", 1.0), ("ratio", 8.0)]),
    ];
    for (name, quantities) in expected {
        let solved = example(name);
        assert_eq!(solved.texts("warnings").concat(), "");
        for &(quantity, truth) in quantities {
            assert_close(solved.quantity(quantity, "estimate")[0], truth, 0.02);
        }
    }
}

#[test]
fn a_fitted_shift_holds_the_delay_of_the_response() {
    let delay = example("fluorescence").interval("delay");
    assert!(delay.contains(&0.05) && delay.end() - delay.start() < 0.015);
}

#[test]
fn a_log_axis_is_the_substitution_under_every_scheme() {
    let rest = "problem = { data_domain = [0, 5], n = 1000, noise = 1e-3, KEYS }\nbasis.size = \
                12\nsampling = { scheme = ['exact', 'low-rank', 'uniform', 'linear'], samples = \
                500, cells = 20 }";
    let on_log = Solved::new(&rest.replace(
        "KEYS",
        "kernel = 'exp(-s / t)', truth = 'exp(-log(t)^2)', domain = [0.1, 10], scale = 'log'",
    ));
    let end = 10f64.ln();
    let substituted = Solved::new(&rest.replace(
        "KEYS",
        &format!("kernel = 'exp(-s / exp(t))', truth = 'exp(-t^2)', domain = [-{end}, {end}]"),
    ));
    for name in ["e1", "e2", "error"] {
        for (ours, theirs) in on_log.runs(name).into_iter().zip(substituted.runs(name)) {
            assert_close(ours, theirs, 1e-3);
        }
    }
    let positions = on_log.column("solution", "position").into_iter();
    for (ours, logarithm) in positions.zip(substituted.column("solution", "position")) {
        assert_close(ours, logarithm.exp(), 1e-12);
    }
}

#[test]
fn each_axis_of_a_box_has_its_own_scale() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-s1 * t1 - s2 / t2)', truth = '1', domain = [[0, 2], [1, \
         100]], scale = ['linear', 'log'], m = 12 }\nbasis.size = 2\nsampling.scheme = \
         'exact'\noutput.quantities.volume = 'integral(x)'",
    );
    assert_close(solved.column("solution", "position_1")[0], 0.5, 1e-12);
    assert_close(
        solved.column("solution", "position_2")[0],
        10f64.sqrt(),
        1e-12,
    );
    assert_close(
        solved.quantity("volume", "estimate")[0],
        2.0 * 100f64.ln(),
        1e-4,
    );
}

#[test]
fn held_ends_are_zero_under_every_scheme_and_penalty() {
    for (ends, held) in [
        ("zero", [true, true]),
        ("zero-left", [true, false]),
        ("zero-right", [false, true]),
    ] {
        let solved = Solved::new(&format!(
            "problem = {{ kernel = 'exp(-(s - t)^2 / 0.02)', truth = '0.2 + sin(pi * t)', n = \
             500, noise = 0.01 }}\nbasis = {{ kind = 'linear', size = 10, ends = '{ends}' \
             }}\nsampling = {{ scheme = ['exact', 'low-rank', 'linear'], samples = 2000, cells = \
             20 }}\nregression = {{ penalty = ['identity', 'second-difference'], nonnegative = \
             [false, true] }}"
        ));
        for column in ["value", "upper", "projection"] {
            for values in solved.column("solution", column).chunks(10) {
                assert_eq!(
                    [values[0], values[9]].map(|end| end.abs() < 1e-12),
                    held,
                    "{column}: {values:?}"
                );
            }
        }
        assert!(solved.runs("error").iter().all(|&error| error < 0.2));
    }
}

#[test]
fn terms_a_covariance_and_a_penalty_file_give_the_dense_solution() {
    const ROWS: usize = 14;
    const SIZE: usize = 6;
    let place = |row: usize| row as f64 / 4.0;
    let a = DMatrix::from_fn(ROWS, SIZE, |row, col| {
        (-(place(row) - 0.6 * col as f64).powi(2)).exp()
    });
    let b = DVector::from_fn(ROWS, |row, _| 2.0 + (row as f64).sqrt().sin());
    let covariance = DMatrix::from_fn(ROWS, ROWS, |i, j| {
        1e-3 * 0.5f64.powi(i.abs_diff(j) as i32) * ((i + 1) * (j + 1)) as f64
    });
    let penalty = DMatrix::from_fn(4, SIZE, |row, col| ((row + 1) as f64 * col as f64).cos());
    let terms = DMatrix::from_fn(ROWS, 2, |row, k| place(row).powi(k as i32));

    let mut design = DMatrix::zeros(ROWS, SIZE + 2);
    design.columns_mut(0, SIZE).copy_from(&a);
    design.columns_mut(SIZE, 2).copy_from(&terms);
    let weighted = design.transpose() * covariance.clone().try_inverse().unwrap();
    let stiffness = (penalty.transpose() * &penalty).resize(SIZE + 2, SIZE + 2, 0.0);
    let gain = (&weighted * &design + 0.3 * stiffness)
        .try_inverse()
        .unwrap()
        * weighted;
    let (expected, scatter) = (&gain * &b, &gain * &covariance * gain.transpose());

    let text = |matrix: &DMatrix<f64>| {
        let line = |row: usize| {
            matrix
                .row(row)
                .iter()
                .map(|value| format!("{value:e} "))
                .collect::<String>()
        };
        (0..matrix.nrows()).map(line).collect::<Vec<_>>().join("\n")
    };
    let readings = Readings((0..ROWS).map(|row| (place(row), b[row])).collect());
    let sandbox = readings.sandbox(&[
        "problem.matrix.file = 'a.txt'\nproblem.covariance.file = 'c.txt'\nproblem.terms = { \
         level = '1', slope = 's' }",
        "regression = { penalty.file = 'l.txt', beta = 0.3 }\nsampling.scheme = ['exact', \
         'low-rank']",
        "output.quantities.both = 'level - 2 * slope'",
    ]);
    for (name, matrix) in [("a.txt", &a), ("c.txt", &covariance), ("l.txt", &penalty)] {
        sandbox.write(name, text(matrix));
    }
    let solved = sandbox.solve();
    for (k, ours) in solved
        .column("solution", "estimate")
        .into_iter()
        .enumerate()
    {
        assert_close(ours, expected[k % SIZE], 1e-6);
    }
    for (name, weights) in [
        ("level", [1.0, 0.0]),
        ("slope", [0.0, 1.0]),
        ("both", [1.0, -2.0]),
    ] {
        let functional = DVector::from_iterator(SIZE + 2, [0.0; SIZE].into_iter().chain(weights));
        assert_close(
            solved.quantity(name, "estimate")[0],
            functional.dot(&expected),
            1e-6,
        );
        assert_close(
            solved.quantity(name, "std_error")[0],
            functional.dot(&(&scatter * &functional)).sqrt(),
            1e-6,
        );
    }
}

#[test]
fn a_term_has_no_sign_and_its_units_change_nothing_else() {
    let readings = DECAY.readings(200, 8.0).plus(|_| -0.05).with_noise(1e-3, 1);
    let solved = readings.solve(&[
        DECAY.keys,
        "problem.terms.level = ['1', '1e-12']\nregression.nonnegative = true",
    ]);
    let levels = solved.quantity("level", "estimate");
    assert!(levels[0] < -0.04 && solved.quantity("level", "upper")[0] > -0.05);
    assert_close(levels[1], 1e12 * levels[0], 1e-5);
    assert_close(solved.runs("beta")[1], solved.runs("beta")[0], 1e-5);
}

#[test]
fn complex_rows_are_their_two_parts_stacked() {
    let places: Vec<f64> = (1..=30).map(|k| 0.2 * f64::from(k)).collect();
    // ∫ exp(ist) dt over [0, 1], and a little that no solution gives.
    let re: Vec<f64> = places
        .iter()
        .map(|s| s.sin() / s + 1e-3 * (90.0 * s).sin())
        .collect();
    let im: Vec<f64> = places.iter().map(|s| (1.0 - s.cos()) / s).collect();
    let solve = |kernel: &str, data: Data| {
        let manifest = format!(
            "problem.kernel = '{kernel}'\nbasis.size = 8\nsampling.scheme = \
             'exact'\nregression.beta = 1e-4"
        );
        Solved::of(Experiment::from_toml(&manifest).unwrap().with_data(data))
    };
    let complex = solve(
        "exp(i * s * t)",
        Data::new(re.clone())
            .at(places.clone())
            .with_imaginary_parts(im.clone()),
    );
    let mirrored: Vec<f64> = places
        .iter()
        .copied()
        .chain(places.iter().map(|s| -s))
        .collect();
    let stacked = solve(
        "if(s > 0, cos(s * t), sin(-s * t))",
        Data::new([re, im.clone()].concat()).at(mirrored),
    );
    for (ours, theirs) in complex
        .column("solution", "value")
        .into_iter()
        .zip(stacked.column("solution", "value"))
    {
        assert_close(ours, theirs, 1e-6);
        assert_close(ours, 1.0, 0.05);
    }
    assert_eq!(complex.column("fit", "data_imag"), im);
    assert!(
        complex
            .column("fit", "residual_imag")
            .iter()
            .all(|residual| residual.abs() < 1e-3)
    );
}

#[test]
fn a_complex_kernel_makes_its_own_data_under_sampling_too() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(20 * i * s * t)', truth = '1 + t', n = 1e6 }\nbasis = { kind = \
         'linear', size = 5 }\nsampling = { scheme = ['exact', 'low-rank', 'uniform'], grouping = \
         'rows', samples = 20000 }",
    );
    assert!(
        solved.runs("error").iter().all(|&error| error < 0.05),
        "{:?}",
        solved.runs("error")
    );
}

#[test]
fn parameters_may_keep_names_that_the_language_has_gained() {
    let error = |name: &str| {
        let manifest = format!(
            "problem = {{ kernel = 'exp(-{name} * s * t)', truth = 't', params.{name} = 3, n = 50 \
             }}\nbasis.size = 4\nsampling.scheme = 'exact'"
        );
        Solved::new(&manifest).runs("error")
    };
    for name in ["i", "gamma", "sign", "re", "j0"] {
        assert_eq!(error(name), error("rate"));
    }
}

#[test]
fn what_cannot_work_is_refused_with_the_reason() {
    let readings = DECAY.readings(20, 8.0);
    for (keys, phrase) in [
        ("problem.scale = 'log'", "a log axis cannot start at 0"),
        (
            "problem.terms.a = '1'\nsampling.scheme = 'linear'",
            "`problem.terms.a` is set, but",
        ),
        (
            "problem.terms = { a = '1', b = '2' }",
            "`b` is zero, or a combination",
        ),
        ("problem.terms.a = 'i * s'", "set `problem.data.b_imag`"),
        ("problem.terms.a = 't'", "unknown variable `t`"),
        (
            "problem.fit.k = [0, 1]",
            "neither the kernel nor a term uses `k`",
        ),
        (
            "problem.covariance.file = 'd.csv'",
            "the covariance is 20 × 2",
        ),
        (
            "regression.penalty.file = 'd.csv'",
            "the penalty has 2 columns",
        ),
        (
            "output.quantities.q = 'x + integral(x)'",
            "only within integral",
        ),
        ("output.labels.y = 'height'", "names only t, x"),
    ] {
        let said = readings.sandbox(&[DECAY.keys, keys]).runner("run m.toml");
        assert!(
            said.status != Some(0) && said.err.contains(phrase),
            "{keys}: {}",
            said.err
        );
    }
}
