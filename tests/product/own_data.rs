use fredholm_runner::Experiment;

use crate::support::*;

/// Irregular numbers between −1 and 1.
fn rough(k: usize) -> f64 {
    ((k * k) as f64 * 12.9898).sin()
}

fn solve(sandbox: &Sandbox) -> Solved {
    Solved::of(Experiment::from_file(sandbox.path("m.toml")).unwrap())
}

#[test]
fn a_straight_line_through_weighted_points_matches_the_textbook() {
    // With two constant functions, this kernel makes b = r₀ + r₁ s.
    let sandbox = Sandbox::new(
        "problem = { kernel = 'if(t < 0.5, 2, 2 * s)', data.file = 'd.csv' }\nbasis.size = \
         2\nsampling.scheme = 'exact'\nregression.beta = 0",
    );
    let rows = [
        (3.0, 7.5, 0.5),
        (0.0, 1.0, 0.1),
        (1.0, 2.5, 0.2),
        (1.0, 3.5, 0.4),
    ];
    sandbox.write(
        "d.csv",
        "S;B;Sigma\n".to_owned()
            + &rows
                .map(|(s, b, sigma)| format!("{s};{b};{sigma}\n").replace('.', ","))
                .concat(),
    );
    let sum = |term: fn(f64, f64) -> f64| {
        rows.iter()
            .map(|&(s, b, sigma): &(f64, f64, f64)| term(s, b) / (sigma * sigma))
            .sum::<f64>()
    };
    let (w, s, ss) = (sum(|_, _| 1.0), sum(|s, _| s), sum(|s, _| s * s));
    let (b, sb) = (sum(|_, b| b), sum(|s, b| s * b));
    let solved = solve(&sandbox);
    let determinant = w * ss - s * s;
    assert_close(
        solved.column("solution", "estimate")[1],
        (w * sb - s * b) / determinant,
        1e-10,
    );
    assert_close(
        solved.column("solution", "std_error")[1],
        (w / determinant).sqrt(),
        1e-10,
    );
    assert!(solved.runs("e3")[0].is_nan() && solved.column("fit", "line") == [3.0, 4.0, 5.0, 2.0]);
}

#[test]
fn the_tutorial_finds_its_two_rates_and_the_noise() {
    let solved = Solved::of(Experiment::from_file(in_project("examples/decay.toml")).unwrap());
    let rates = solved.column("solution", "position");
    let amounts = solved.column("solution", "estimate");
    let mass = |low: f64, high: f64| {
        let all = rates.iter().zip(&amounts);
        let within = all.filter(|(rate, _)| (low..high).contains(*rate));
        within.map(|(_, amount)| 0.2 * amount).sum::<f64>()
    };
    assert!(amounts.iter().all(|&amount| amount >= 0.0));
    assert_close(mass(0.0, 2.5), 1.0, 0.1);
    assert_close(mass(2.5, 10.0), 0.6, 0.15);
    assert_close(solved.runs("sigma")[0], 0.002, 0.15);
}

#[test]
fn sampling_estimates_the_noise_of_points_in_a_plane_too() {
    let sandbox = Sandbox::new(
        "problem = { kernel = 'exp(-4 * (s1 - t)^2) * (1 + s2)', data = { file = 'd.txt', s = [1, \
         2], b = 'c3 / 10' } }\nbasis.size = 5
        case = [{ sampling.scheme = 'exact' }, { sampling.grouping = ['entry', 'rows'] }]",
    );
    let row = |k: usize| {
        let s1 = 0.5 + 0.5 * rough(k);
        let s2 = rough(k + 5000);
        let clean = (1.0 + s2) * std::f64::consts::PI.sqrt() / 4.0
            * (libm::erf(2.0 * s1) + libm::erf(2.0 - 2.0 * s1));
        format!(
            "{s1} {s2} {}\n",
            10.0 * (clean + 0.01 * 2f64.sqrt() * rough(k + 9000))
        )
    };
    sandbox.write("d.txt", (0..2000).map(row).collect::<String>());
    let solved = solve(&sandbox);
    solved
        .runs("sigma")
        .into_iter()
        .for_each(|sigma| assert_close(sigma, 0.01, 0.1));
    let spreads = solved.column("solution", "posterior_std");
    assert!(
        solved
            .column("solution", "estimate")
            .iter()
            .zip(spreads)
            .all(|(estimate, spread)| (estimate - 1.0).abs() < 5.0 * spread && spread < 0.5)
    );
}

/// 8 methods by 14 entries, each a mean over 30 seeds, at 6 standard errors: a false alarm once in
/// 5,000 sets of seeds.
#[test]
fn every_scheme_is_unbiased_on_a_sparse_matrix_with_no_smoothness() {
    let sandbox = Sandbox::new(
        "seeds.count = 30\nproblem = { matrix.file = 'a.mtx', truth.file = 'x.txt' }\nbasis.size \
         = 4
        sampling = { scheme = ['uniform', 'constant', 'linear', 'quadratic'], grouping = ['entry', \
         'rows'], cells = 5, samples = 20000 }",
    );
    let entry = |i: usize, j: usize| {
        if rough(7 * i + 1000 * j) > 0.8 {
            rough(i + 77 * j)
        } else {
            0.0
        }
    };
    let filled: Vec<String> = (0..90 * 120)
        .map(|k| (k / 120, k % 120))
        .filter(|&(i, j)| entry(i, j) != 0.0)
        .map(|(i, j)| format!("{} {} {}\n", i + 1, j + 1, entry(i, j)))
        .collect();
    sandbox.write(
        "a.mtx",
        format!(
            "%%MatrixMarket matrix coordinate real general\n90 120 {}\n{}",
            filled.len(),
            filled.concat()
        ),
    );
    sandbox.write(
        "x.txt",
        (0..120)
            .map(|j| format!("{:.3}\n", rough(j)))
            .collect::<String>(),
    );
    let solved = solve(&sandbox);
    let estimates = solved.column("entries", "estimate");
    let exact = solved.column("entries", "reference");
    let row_sum = |i| (0..30).map(|j| entry(i, j)).sum::<f64>();
    let expected = (0..90).map(|i| row_sum(i).powi(2) / 90.0).sum();
    assert_close(exact[0], expected, 1e-12);
    for (method, estimates) in estimates.chunks(30 * 14).enumerate() {
        for (k, values) in (0..14).map(|k| (k, across_runs(estimates, 14, k))) {
            assert!(
                (mean(&values) - exact[k]).abs() < 6.0 * (variance(&values) / 30.0).sqrt(),
                "method {method}, entry {k}"
            );
        }
    }
}

#[test]
fn a_changed_file_is_run_again_and_a_bad_one_is_refused() {
    let sandbox = Sandbox::new(
        "problem = { matrix.file = 'a.csv', data.file = 'b.csv' }\nbasis.size = \
         2\nsampling.scheme = 'exact'\nregression.beta = 0",
    );
    sandbox.write("a.csv", "2,0\n0,4\n");
    for (data, report, solution) in [
        ("2\n4\n", "1 run", 1.0),
        ("2\n4\n", "1 cached", 1.0),
        ("6\n4\n", "1 run", 3.0),
    ] {
        sandbox.write("b.csv", data);
        sandbox
            .runner("run m.toml --out o")
            .expect(0, &[report, "2 rows, lines 1 to 2"]);
        assert_close(
            sandbox
                .results("o")
                .numbers("solution", "estimate")
                .unwrap()[0]
                .unwrap(),
            solution,
            1e-12,
        );
    }
    for (data, phrase) in [
        ("", "is empty"),
        ("1\n2\n3\n", "shapes do not fit"),
        ("1\nnan\n", "line 2"),
        ("PAR1 and no more", "truncated"),
    ] {
        sandbox.write("b.csv", data);
        sandbox
            .runner("run m.toml --out o")
            .expect(2, &["m.toml:1:", phrase]);
    }
}

#[test]
fn our_own_parquet_tables_serve_as_data() {
    let sandbox = Sandbox::new(TINY);
    sandbox.runner("run m.toml --out o").expect(0, &[]);
    sandbox.write(
        "m.toml",
        "problem = { kernel = '1 + s * t', data = { file = 'o/solution.parquet', s = 'position', \
         b = 'Estimate' } }\nbasis.size = 2",
    );
    assert_eq!(
        solve(&sandbox).results.numbers("fit", "data"),
        sandbox.results("o").numbers("solution", "estimate")
    );
}
