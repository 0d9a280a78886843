use fredholm_runner::{Experiment, Kernel};

use crate::support::*;

const HEAT: &str = "problem = { name = 'heat', n = 1e9 }\nbasis.size = 100\nregression.penalty = \
                    'first-difference'\n";
const RING: &str = "problem = { name = 'gravity-ring', n = 1e9 }\nbasis.size = \
                    100\nregression.penalty = 'second-difference'\n";
const SCHEMES: &str = "sampling.scheme = ['uniform', 'constant', 'linear', 'quadratic']\n";

#[test]
fn references_match_independent_values_for_all_nine_problems() {
    for expected in reference_values()["least-squares"].as_array().unwrap() {
        let size = expected["size"].as_u64().unwrap() as usize;
        let value = |name: &str| expected[name].as_f64().unwrap();
        let solved = Solved::new(&format!(
            "problem = {{ name = {}, n = 1e12 }}\nbasis.size = {size}\nsampling.scheme = 'exact'",
            expected["problem"]
        ));
        let entries = solved.column("entries", "reference");
        let place = |row: usize, col: usize| row * size - row * (row + 1) / 2 + col;
        let trace = (0..size).map(|row| entries[place(row, row)]).sum();
        let ours = [
            solved.runs("e1")[0],
            entries[0],
            entries[place(10, 30)],
            trace,
            entries[entries.len() - size + 10],
        ];
        ours.into_iter()
            .zip(["e1", "G_0_0", "G_10_30", "trace_G", "c_10"])
            .for_each(|(ours, name)| assert_close(ours, value(name), 2e-8));
        assert!(
            (solved.runs("e2")[0] - value("e2")).abs() < 1e-3 * value("e2") + 1e-9,
            "{expected}"
        );
        assert_eq!(solved.runs("reference_rank")[0], value("reference_rank"));
    }
}

/// Coverage has a standard error of 0.3% here, and the least seen is 94%; the gains have margins of
/// a factor 3. `noise` and `scores` are those of the four schemes, with 100 functions.
#[track_caller]
fn assert_gains_and_honesty<'a>(
    noise: &[f64],
    gains: [f64; 3],
    mut scores: impl Iterator<Item = &'a [f64]>,
) {
    let is_gained = |(ours, gain): (&f64, f64)| noise[0] / ours > gain / 3.0;
    assert!(noise[1..].iter().zip(gains).all(is_gained), "{noise:?}");
    assert!(scores.all(|scores| coverage(scores) >= 0.92), "{gains:?}");
}

#[test]
fn schemes_reduce_the_variance_and_keep_honest_error_bars() {
    for (manifest, gains) in [
        (HEAT.replace("heat", "deriv2"), [1e3, 1e5, 5e6]),
        (format!("{RING}sampling.cells = 20\n"), [8e1, 1.5e3, 2e5]),
        (RING.to_owned(), [1e3, 3e5, 2e9]),
        (format!("{RING}sampling.cells = 500\n"), [3e4, 2e8, 3e13]),
    ] {
        let solved = Solved::new(&format!(
            "{manifest}{SCHEMES}sampling.samples = 2000\noutput.tables = ['entries']"
        ));
        assert_gains_and_honesty(
            &solved.runs("noise_trace"),
            gains,
            solved.scores("entries").chunks(5150),
        );
    }
}

#[test]
fn the_main_job_meets_its_errors_and_warns_of_small_budgets() {
    let solved = Solved::of(Experiment::from_file(in_project("experiments/heat.toml")).unwrap());
    let e3 = solved.runs("e3");
    let warnings = solved.texts("warnings");
    assert!(e3.len() == 72 && e3.iter().all(|&e3| e3 < 1.5));
    assert!(median(&e3[60..63]) < 0.15 && median(&e3[69..]) < 0.10);
    assert!(
        warnings[36].contains("cannot be trusted") && warnings[54..].iter().all(String::is_empty)
    );
    let (errors, masses) = (solved.runs("error"), solved.runs("weighted_coverage"));
    for run in (0..72).filter(|&run| warnings[run].is_empty()) {
        assert!(errors[run] < 0.4 && masses[run] >= 0.8, "run {run}");
    }
    // Each scheme has nine runs with 100 functions, and the seventh is the first with 10,000 samples.
    let scores = solved.scores("entries");
    let of_larger_basis = scores[scores.len() - 36 * 5150..].chunks(5150);
    let noise = across_runs(&solved.runs("noise_trace")[36..], 9, 6);
    assert_gains_and_honesty(
        &noise,
        [4e2, 8e3, 2.5e4],
        of_larger_basis.skip(6).step_by(9),
    );
}

#[test]
fn shared_rows_and_sobol_points_meet_their_targets() {
    for (manifest, aim) in [(HEAT, 0.03), (RING, 0.006)] {
        assert!(
            median(
                &Solved::new(&format!(
                    "{manifest}seeds = [1, 2, 3]\nsampling.grouping = 'rows'"
                ))
                .runs("e3")
            ) < aim
        );
    }
    let noise = Solved::new(&format!(
        "{RING}sampling = {{ scheme = 'uniform', samples = 16384, points = ['random', 'sobol'] }}"
    ))
    .runs("noise_trace");
    assert!(noise[0] / noise[1] > 1e4, "{noise:?}");
}

/// A radius that covered exactly 95% would fail here half the time; it is a bound, and covers
/// always.
#[test]
fn the_radius_covers_and_standard_errors_match_the_spread_over_seeds() {
    for sampling in [
        "grouping = 'entry'",
        "grouping = 'rows'",
        "grouping = 'rows', points = 'sobol'",
        "scheme = 'exact'",
    ] {
        let noise = if sampling.contains("exact") {
            0.01
        } else {
            0.0
        };
        let problem = format!(
            "seeds.count = 200\nproblem = {{ name = 'deriv2', truth = 'exp(t)', m = 5000, noise = \
             {noise} }}\nbasis.size = 12\n"
        );
        let solved = Solved::new(&format!(
            "{problem}regression.penalty = 'first-difference'\nsampling = {{ samples = 256, \
             {sampling} }}"
        ));
        assert!(
            solved
                .runs("distance")
                .iter()
                .zip(solved.runs("radius"))
                .filter(|(distance, radius)| *distance <= radius)
                .count()
                >= 190
        );
        let estimates = solved.column("solution", "estimate");
        let errors = solved.column("solution", "std_error");
        let seen = (0..12)
            .map(|index| variance(&across_runs(&estimates, 12, index)))
            .sum::<f64>()
            / 12.0;
        let ratio =
            (mean(&errors.iter().map(|error| error * error).collect::<Vec<_>>()) / seen).sqrt();
        // Error bars hold β fixed, while here it follows the noise.
        assert!((0.5..2.0).contains(&ratio), "{sampling}: {ratio}");
    }
}

#[test]
fn auto_is_near_the_best_beta_where_evidence_is_far_from_it() {
    let manifest = "seeds.count = 5\nproblem = { name = ['gravity-ring', 'phillips'], m = 2000, \
                    noise = 0.01 }\nsampling.scheme = 'exact'\n";
    let [auto, evidence] = ["auto", "evidence"]
        .map(|rule| Solved::new(&format!("{manifest}regression.rule = '{rule}'")));
    let ids = auto.results.texts("beta_scan", "run_id").unwrap();
    let errors = auto.column("beta_scan", "e3");
    let scans: Vec<_> = ids.iter().zip(errors).collect();
    let best: Vec<f64> = scans
        .chunk_by(|a, b| a.0 == b.0)
        .map(|scan| scan.iter().map(|row| row.1).fold(1.0, f64::min))
        .collect();
    for seeds in [0..5, 5..10] {
        let [auto, evidence, best] = [&auto.runs("e3"), &evidence.runs("e3"), &best]
            .map(|values| median(&values[seeds.clone()]));
        assert!(
            auto < 1.5 * best && evidence > 2.0 * best,
            "{auto} {evidence} {best}"
        );
    }
}

#[test]
fn every_basis_and_system_converges() {
    let solved = Solved::new(
        "problem = { name = 'deriv2', truth = 'exp(t)' }\nbasis = { size = 12, kind = \
         ['constant', 'linear', 'cosine'] }
        regression = { system = ['normal', 'galerkin'], penalty = 'second-difference' }
        case = [{ sampling.scheme = 'exact' }, { sampling = { scheme = 'quadratic', grouping = \
         ['entry', 'rows'] } }]",
    );
    // The terms of an entry on cosines cancel, which no density can mend.
    let is_noisy = solved
        .texts("basis_kind")
        .into_iter()
        .zip(solved.texts("sampling_grouping"))
        .map(|(kind, grouping)| kind == "cosine" && grouping == "entry");
    let excesses = solved
        .runs("error")
        .into_iter()
        .zip(solved.runs("e1"))
        .map(|(error, e1)| error - e1);
    assert!(
        excesses
            .zip(is_noisy)
            .all(|(excess, is_noisy)| excess < if is_noisy { 0.2 } else { 0.01 }),
        "{:?}",
        solved.runs("error")
    );
    // Hats leave h² x″ / √720, and x″ = x here.
    assert_close(
        solved.runs("e1")[2],
        (1.0f64 / 11.0).powi(2) / 720f64.sqrt(),
        0.01,
    );
}

#[test]
fn scarce_equations_are_neither_smoothed_away_nor_overfitted() {
    let square = Solved::new(
        "problem = { name = 'deriv2', n = [1, 3] }\nbasis.size = 1\nsampling.scheme = \
         'exact'\nregression.system = 'galerkin'",
    );
    assert!(square.runs("e3")[0] < 1e-5);
    let few_rows = Solved::new(&format!(
        "{}seeds.count = 5\nsampling = {{ grouping = 'rows', samples = 30 }}",
        HEAT.replace("1e9", "1e9, noise = 0.01")
    ));
    assert!(
        median(&few_rows.runs("e3")) < 1.0 && few_rows.texts("warnings")[0].contains("fewer rows")
    );
}

#[test]
fn a_huge_beta_returns_the_prior_and_iterations_say_why_they_stopped() {
    let solved = Solved::new(&format!(
        "{TINY}regression = {{ beta = 1e30, prior = '8 * t', covariance = ['sample', 'identity'] \
         }}"
    ));
    solved
        .column("solution", "estimate")
        .into_iter()
        .zip([1.0, 3.0, 5.0, 7.0].repeat(2))
        .for_each(|(ours, mean)| assert_close(ours, mean, 1e-9));
    assert_eq!(
        Solved::new(&format!("{TINY}regression.iterations = [1, 30]")).texts("stop_reason"),
        ["limit", "converged"]
    );
}

#[test]
fn a_tolerance_stops_early_or_says_that_the_cap_came_first() {
    let solved = Solved::new(
        "problem.name = 'deriv2'\nbasis.size = 8\nsampling = { grouping = 'rows', samples = 1e5, \
         tolerance = [0.003, 1e-9] }",
    );
    assert_eq!(solved.texts("tolerance_met"), ["true", "false"]);
    assert!(
        solved.runs("samples_used")[0] < 1e5
            && solved.runs("relative_std_error")[0] < 0.003
            && solved.runs("e3")[0] < 0.01
    );
    assert!(solved.texts("warnings")[1].contains("cap"));
}

#[test]
fn the_tables_agree_with_each_other() {
    let solved = Solved::new(&format!("{TINY}output.entries = [[2, 1]]"));
    let last = |name: &str| solved.column("samples", name)[49];
    assert_close(
        last("running_mean"),
        solved.column("entries", "estimate")[5],
        1e-12,
    );
    let s = (last("i") + 0.5) / 200.0;
    let t = (last("j") + 0.5) / 200.0;
    let other = (last("h") + 0.5) / 200.0;
    let entry = |t: f64| 0.25 * (0.0625 + (s - t).powi(2)).powf(-1.5) / 200.0;
    assert_close(
        last("weight") * last("probability"),
        entry(t) * entry(other) / 200.0,
        1e-12,
    );
    assert_close(
        solved.runs("tau")[0],
        solved.column("spectrum", "eigenvalue").iter().sum(),
        1e-12,
    );
    assert_eq!(
        (
            solved.column("trace", "samples"),
            solved.column("trace", "e3")[1]
        ),
        (vec![10.0, 50.0], solved.runs("e3")[0])
    );
}

#[test]
fn boxes_reach_their_projection_error() {
    let plane = Solved::new(
        "problem = { name = 'gravity-2d', n = 1e5 }\nbasis.size = 16\nsampling.samples = \
         20000\nregression.penalty = 'first-difference'",
    );
    assert_close(plane.runs("e1")[0], 0.1263, 5e-4);
    assert!(plane.runs("error")[0] < 1.2 * 0.1263);
    // For K = s·t1·t2·t3 and one constant function, G = 1/3 · (1/8)².
    let cube = Solved::new(
        "problem = { kernel = 's * t1 * t2 * t3', truth = '1', domain = [[0, 1], [0, 1], [0, 1]], \
         data_domain = [0, 1] }\nbasis.size = 1
        case = [{ sampling.scheme = 'exact' }, { sampling.points = ['random', 'sobol'] }]",
    );
    assert_close(cube.column("entries", "reference")[0], 1.0 / 192.0, 1e-9);
    assert!(cube.scores("entries").iter().all(|score| score.abs() < 6.0));
}

/// Ten scores at 6 standard errors, and a coverage with a standard error below 2%.
#[test]
fn minimum_norm_matches_independent_values_with_honest_error_bars() {
    let expected = &reference_values()["minimum-norm"];
    let manifest = format!(
        "study = 'minimum-norm'\nproblem = {{ name = 'gravity', n = 1e9, m = 20 \
         }}\nregression.beta = 1e-3\noutput.points = {}\n",
        expected["points"]
    );
    let solved = Solved::new(&format!(
        "{manifest}seeds.count = 100\nsampling.scheme = 'quadratic'"
    ));
    (0..5).for_each(|k| {
        assert_close(
            solved.column("solution", "reference")[k],
            expected["x"][k].as_f64().unwrap(),
            1e-7,
        )
    });
    assert!(
        (0.88..0.995).contains(&coverage(&solved.scores("solution")))
            && solved.runs("error").iter().all(|&error| error < 1e-4)
    );
}

#[test]
fn a_rust_kernel_gives_the_numbers_of_the_same_expression() {
    struct Product;
    impl Kernel for Product {
        fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
            out.iter_mut()
                .enumerate()
                .for_each(|(k, out)| *out = s[0][k].min(t[0][k]) * s[0][k]);
        }
    }
    let manifest = "problem.truth = 't'\nbasis.size = 6\nsampling.samples = 500\n";
    let ours = Solved::of(
        Experiment::from_toml(manifest)
            .unwrap()
            .with_kernel("product", Product),
    );
    let theirs = Solved::new(&format!("{manifest}problem.kernel = 'min(s, t) * s'"));
    assert_eq!(
        ours.column("entries", "estimate"),
        theirs.column("entries", "estimate")
    );
    assert!(
        ours.results
            .numbers("runs", "e33")
            .unwrap_err()
            .to_string()
            .contains("`e3`")
    );
}

/// With AVX2, seed 2 makes a matrix on which faer's divide-and-conquer SVD fails, and so does its
/// transpose.
#[test]
fn a_matrix_that_defeats_the_fast_svd_gives_the_error_of_any_other_seed() {
    let solved = Solved::new(
        "seeds = [1, 2]\nproblem = { name = 'blur-2d', n = 1e4, noise = 0.01 }\nbasis.size = 20
        regression.penalty = 'first-difference'\nsampling = { points = 'sobol', samples = 2048 }",
    );
    assert_close(solved.runs("error")[1], solved.runs("error")[0], 0.05);
}

/// x = (1 + t1)(2 − t2) lies in the span of hats, and second differences leave it free.
#[test]
fn each_axis_has_a_size_of_its_own() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-9 * ((s1 - t1)^2 + (s2 - t2)^2))', truth = '(1 + t1) * (2 - \
         t2)', domain = [[0, 1], [0, 2]] }
        basis = { kind = 'linear', shape = [3, 5] }\nregression.penalty = 'second-difference'
        sampling.scheme = ['exact', 'uniform']",
    );
    let [first, second, estimates] =
        ["position_1", "position_2", "estimate"].map(|name| solved.column("solution", name));
    assert_eq!(estimates.len(), 2 * 15);
    for (k, estimate) in estimates.iter().enumerate() {
        let t1 = (k % 15 / 5) as f64 / 2.0;
        let t2 = (k % 5) as f64 / 2.0;
        assert!((first[k] - t1).abs() < 1e-9 && (second[k] - t2).abs() < 1e-9);
        let tolerance = if k < 15 { 1e-5 } else { 0.05 };
        assert!(
            (estimate - (1.0 + t1) * (2.0 - t2)).abs() < tolerance,
            "{estimates:?}"
        );
    }
    assert!(coverage(&solved.scores("entries")[135..]) > 0.8);
}
