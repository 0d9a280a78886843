//! Spikes, steps and compact bodies. All draws are seeded.

use fredholm_runner::nalgebra::DMatrix;
use fredholm_runner::{Data, Experiment};

use crate::readings::*;
use crate::support::*;

const BLURRED: &str = "problem.kernel = 'exp(-(s - t)^2 / 0.005)'";
const LIFETIMES: &str =
    "problem.kernel = 'exp(-s / t)'\nproblem.domain = [0.1, 100]\nproblem.scale = 'log'";
const SPIKES: &str = "regression.penalty = 'spikes'";

/// The place and the amount of each.
const LINES: [(f64, f64); 2] = [(0.313, 0.02), (0.629, 0.01)];
const DECAYS: [(f64, f64); 2] = [(1.0, 0.7), (5.0, 0.3)];

fn blurred_lines() -> Readings {
    let blur = |s| {
        LINES
            .iter()
            .map(|&(t, amount)| amount * (BLUR.kernel)(s, t))
            .sum()
    };
    Readings::of(150, 1.0, blur)
}

fn two_decays() -> Readings {
    Readings::of(200, 20.0, |s| {
        DECAYS
            .iter()
            .map(|(t, amount)| amount * (-s / t).exp())
            .sum()
    })
}

#[test]
fn the_band_and_the_intervals_hold_spikes_under_every_penalty() {
    let readings = blurred_lines().with_noise(2e-5, 1);
    for penalty in ["identity", "first-difference", "second-difference"] {
        for constraint in ["", NONNEGATIVE] {
            let keys = format!(
                "regression.penalty = '{penalty}'\noutput.quantities.left = 'integral(x * (t < 0.35))'"
            );
            let solved = readings.solve(&[BLURRED, constraint, &keys]);
            let upper = solved.column("solution", "upper");
            for (place, amount) in LINES {
                assert!(upper[(50.0 * place) as usize] > 50.0 * amount, "{penalty}");
            }
            assert!(solved.interval("left").contains(&LINES[0].1), "{penalty}");
            assert!(!solved.warns(0, "misfit") && !solved.warns(0, "correlated-noise"));
        }
    }
}

#[test]
fn the_corners_of_an_integrated_staircase_are_no_outliers() {
    let stairs = Readings::of(200, 1.0, |s| {
        (s - 0.31).max(0.0) - 0.7 * (s - 0.64).max(0.0)
    });
    for seed in 0..4 {
        let keys =
            "problem.kernel = 'if(t < s, 1, 0)'\nproblem.truth = '(t > 0.31) - 0.7 * (t > 0.64)'";
        let solved = stairs
            .with_noise(1e-5, seed)
            .solve(&[keys, "problem.sigma = 1e-5"]);
        assert!(!solved.warns(0, "outliers"));
        assert!(solved.runs("weighted_coverage")[0] > 0.9);
    }
}

#[test]
fn a_notch_is_allowed_for_under_the_constraint() {
    let notched = Setup {
        truth: |t| (BLUR.truth)(t) * f64::from((t - 0.49).abs() > 0.01),
        ..BLUR
    };
    let notch = "output.quantities.notch = 'integral(x * (abs(t - 0.49) < 0.01))'";
    let solved =
        notched
            .readings(200, 1.0)
            .with_noise(1e-4, 1)
            .solve(&[BLURRED, NONNEGATIVE, notch]);
    assert_eq!(*solved.interval("notch").start(), 0.0);
}

/// Seen from afar, a small dense body is like a wide faint one.
#[test]
fn the_band_allows_for_a_compact_body_in_a_box() {
    let solved = Solved::new(
        "problem = { kernel = '1 / ((s1 - t1)^2 + (s2 - t2)^2 + 0.1)^1.5', truth = '(abs(t1 - 0.4375) < 0.0625) * \
         (abs(t2 - 0.5625) < 0.0625)', domain = [[0, 1], [0, 1]], m = 16, n = 64, noise = 0.1 }\nbasis.size = 16\n\
         sampling.scheme = 'low-rank'\nregression.nonnegative = [false, true]",
    );
    assert!(
        solved.column("solution", "value")[..256]
            .iter()
            .all(|&value| value < 0.5)
    );
    assert_eq!(solved.runs("weighted_coverage"), [1.0; 2]);
}

/// The spike lies near a corner of its block, and the blur is about a block wide.
#[test]
fn in_a_box_the_priors_are_refined_for_a_spike() {
    let places = (0..256).map(|k| [k / 16, k % 16].map(|index| (f64::from(index) + 0.5) / 16.0));
    let blur = |[s1, s2]: [f64; 2]| (-((s1 - 0.41).powi(2) + (s2 - 0.58).powi(2)) / 0.02).exp();
    let noise = Readings::of(256, 1.0, |_| 0.0).with_noise(1e-4, 1).0;
    let line = |(s, (_, noise)): ([f64; 2], (f64, f64))| {
        format!("{},{},{}\n", s[0], s[1], blur(s) + noise)
    };
    let sandbox = Sandbox::new(
        "problem = { kernel = 'exp(-((s1 - t1)^2 + (s2 - t2)^2) / 0.02)', domain = [[0, 1], [0, 1]], data.file = 'd.csv' }\n\
         basis.size = 10\nsampling.scheme = 'exact'\nregression.nonnegative = true",
    );
    sandbox.write(
        "d.csv",
        "s1,s2,b\n".to_owned() + &places.zip(noise).map(line).collect::<String>(),
    );
    let solved = sandbox.solve();
    assert!(solved.texts("plan")[0].contains("finer-priors"));
    assert!(solved.column("solution", "upper")[45] >= 100.0);
    assert_eq!(solved.texts("warning_codes"), ["coarse-basis"]);
}

/// Of 160 intervals that each cover 94%, in groups of four that move together, under 80% hold the truth once in 1,000
/// sets of seeds. Their widths are those of Cramér and Rao's bound.
#[test]
fn two_exponentials_are_counted_and_their_intervals_are_tight() {
    const SIGMA: f64 = 2e-3;
    let exact = two_decays();
    let slopes = DMatrix::from_fn(exact.0.len(), 4, |row, k| {
        let (s, (t, amount)) = (exact.0[row].0, DECAYS[k % 2]);
        (-s / t).exp() * if k < 2 { amount * s / (t * t) } else { 1.0 }
    });
    let covariance = (slopes.transpose() * slopes).try_inverse().unwrap() * SIGMA * SIGMA;
    let truths = [DECAYS[0].0, DECAYS[1].0, DECAYS[0].1, DECAYS[1].1];
    let (mut holds, mut ratios) = (Vec::new(), Vec::new());
    for seed in 0..40 {
        let solved = exact
            .with_noise(SIGMA, seed)
            .solve(&[LIFETIMES, SPIKES, NONNEGATIVE]);
        let both = |end: &str| {
            ["position", "amount"]
                .map(|name| solved.column("spikes", &format!("{name}{end}")))
                .concat()
        };
        let (lower, upper) = (both("_lower"), both("_upper"));
        assert_eq!(lower.len(), 4, "seed {seed}");
        for k in 0..4 {
            holds.push((lower[k]..upper[k]).contains(&truths[k]));
            ratios.push((upper[k] - lower[k]) / (2.0 * 1.96 * covariance[(k, k)].sqrt()));
        }
    }
    assert!(share(&holds, |&holds| holds) > 0.8);
    assert_close(median(&ratios), 1.0, 0.15);
}

/// Lanczos's sum of three exponentials, to six digits.
#[test]
fn three_close_exponentials_are_told_apart() {
    let rates = [(1.0, 0.0951), (3.0, 0.8607), (5.0, 1.5576)];
    let exact = Readings::of(24, 1.2, |s| {
        rates
            .iter()
            .map(|(t, amount)| amount * (-s * t).exp())
            .sum()
    });
    let keys = "problem.kernel = 'exp(-s * t)'\nproblem.domain = [0.1, 20]\nproblem.scale = 'log'";
    for seed in 0..3 {
        let positions = exact
            .with_noise(1e-6, seed)
            .solve(&[keys, SPIKES])
            .column("spikes", "position");
        assert_eq!(positions.len(), 3);
        (0..3).for_each(|k| assert_close(positions[k], rates[k].0, 0.02));
    }
}

#[test]
fn a_strong_spike_is_not_split_by_the_grid() {
    let lines = [(0.3, 1e3), (0.45, 0.1), (0.8, 0.01)];
    let blur = |s| {
        lines
            .iter()
            .map(|&(t, amount)| amount * (BLUR.kernel)(s, t))
            .sum()
    };
    let solved = Readings::of(200, 1.0, blur)
        .with_noise(1e-3, 1)
        .solve(&[BLURRED, SPIKES]);
    assert_eq!(solved.column("spikes", "amount").len(), 3);
    assert_close(solved.column("spikes", "amount")[2], 0.01, 0.1);
}

#[test]
fn spikes_finer_than_any_grid_are_warned_of() {
    let wave = Readings::of(300, 100.0, |s| (2.1 * s).cos() + (7.33 * s).cos());
    let solved = wave.with_noise(0.02, 1).solve(&[
        "problem.kernel = 'cos(s * t)'\nproblem.domain = [0.1, 9]",
        SPIKES,
    ]);
    assert!(solved.warns(0, "coarse-basis"));
}

#[test]
fn spikes_lie_on_their_blocks_and_their_number_can_be_fixed() {
    let readings = blurred_lines().plus(|_| 0.003).with_noise(2e-5, 2);
    let keys = [BLURRED, SPIKES, "problem.terms.base = '1'", AREA];
    let solved = readings.solve(&keys);
    let values = solved.column("solution", "value");
    for (k, (place, amount)) in LINES.into_iter().enumerate() {
        assert_close(solved.column("spikes", "position")[k], place, 1e-3);
        assert_close(values[(50.0 * place) as usize], 50.0 * amount, 0.01);
    }
    assert!(solved.interval("base").contains(&0.003) && solved.interval("area").contains(&0.03));
    assert_close(solved.runs("reduced_chi_squared")[0], 1.0, 0.3);
    assert_eq!(solved.texts("warnings"), [""]);

    let one = readings.solve(&[&keys.join("\n"), "regression.spikes = 1"]);
    assert_eq!(one.column("spikes", "position").len(), 1);
    assert!(one.warns(0, "misfit"));
}

#[test]
fn a_spike_at_the_end_of_the_domain_has_its_whole_amount() {
    let readings = Readings::of(150, 1.0, |s| {
        0.02 * (BLUR.kernel)(s, 1.0) + 0.01 * (BLUR.kernel)(s, 0.4)
    });
    let solved =
        readings
            .with_noise(1e-4, 1)
            .solve(&[BLURRED, SPIKES, AREA, "regression.spikes = 2"]);
    assert_close(solved.column("spikes", "amount")[1], 0.02, 0.05);
    assert_close(solved.quantity("area", "estimate")[0], 0.03, 0.05);
}

#[test]
fn a_spike_that_may_lie_anywhere_says_so() {
    let readings = Readings::of(50, 3.0, |s| (-s).exp()).with_noise(0.01, 1);
    let solved = readings.solve(&["problem.kernel = 'exp(-s) + 0 * t'", SPIKES]);
    let [lower, upper] =
        ["position_lower", "position_upper"].map(|end| solved.column("spikes", end)[0]);
    assert!(lower < 0.1 && upper > 0.9, "{lower} to {upper}");
}

#[test]
fn spikes_are_printed_and_drawn() {
    let sandbox = two_decays()
        .with_noise(1e-4, 1)
        .sandbox(&[LIFETIMES, SPIKES]);
    sandbox
        .runner("run m.toml --out out")
        .expect(0, &["position_lower", "amount_upper"]);
    sandbox.runner("report out").expect(0, &[]);
    assert!(
        std::fs::read_to_string(sandbox.path("out/report.html"))
            .unwrap()
            .contains("spike 1")
    );
}

#[test]
fn a_wide_truth_is_not_passed_off_as_spikes() {
    let solved = BLUR.readings(150, 1.0).with_noise(1e-4, 1).solve(&[
        BLUR.keys,
        SPIKES,
        "regression.spikes = 3",
    ]);
    assert!(solved.warns(0, "misfit") && solved.runs("weighted_coverage")[0] > 0.9);
}

/// The model lacks a ripple of 1%. Whether that is noise or signal, the band must hold the truth.
#[test]
fn where_a_flaw_and_a_feature_explain_the_data_the_band_holds_both() {
    let readings = BLUR
        .readings(300, 1.0)
        .plus(|s| 1e-3 * (40.0 * s).sin())
        .with_noise(1e-4, 1);
    assert!(
        readings
            .solve(&[BLUR.keys, NONNEGATIVE])
            .runs("weighted_coverage")[0]
            > 0.9
    );
}

/// A sound model is called a misfit once in 30,000 runs.
#[test]
fn a_few_rows_that_the_model_fits_are_no_misfit() {
    let matrix = DMatrix::from_fn(6, 40, |row, k| {
        (-(k as f64 / 7.0 - row as f64).powi(2)).exp()
    });
    let clean = Readings::of(6, 6.0, |s| {
        1e3 * matrix[(s as usize - 1, 9)] + matrix.row(s as usize - 1).sum()
    });
    for seed in 0..10 {
        let values: Vec<f64> = clean
            .with_noise(0.05, seed)
            .0
            .iter()
            .map(|(_, b)| *b)
            .collect();
        let manifest = format!(
            "problem.sigma = 0.05\nbasis.size = 40\nsampling.scheme = 'exact'\n{NONNEGATIVE}"
        );
        let experiment = Experiment::from_toml(&manifest)
            .unwrap()
            .with_matrix(matrix.clone());
        assert!(!Solved::of(experiment.with_data(Data::new(values))).warns(0, "misfit"));
    }
}

#[test]
fn spikes_are_refused_where_they_cannot_work() {
    for (keys, reason) in [
        (
            "sampling.scheme = 'uniform'",
            "fitted to the rows themselves",
        ),
        ("basis.kind = 'linear'", "shown on blocks"),
        ("regression.beta = 1", "have no β"),
    ] {
        let sandbox = two_decays().sandbox(&[LIFETIMES, SPIKES, keys]);
        sandbox.runner("run m.toml").expect(2, &[reason]);
    }
}

#[test]
fn the_amounts_of_spikes_do_not_depend_on_a_large_basis() {
    let keys = "basis.size = 5000\nsampling.scheme = 'low-rank'\noutput.tables = ['spikes']";
    let amounts = blurred_lines()
        .with_noise(1e-7, 1)
        .solve(&[BLURRED, SPIKES, NONNEGATIVE, keys])
        .column("spikes", "amount");
    assert_eq!(amounts.len(), 2);
    (0..2).for_each(|k| assert_close(amounts[k], LINES[k].1, 1e-4));
}

#[test]
fn a_ratio_of_areas_is_not_negative_under_the_constraint() {
    let ratio = "output.quantities.ratio = 'integral(x * (t > 20)) / integral(x * (t < 3))'";
    for seed in 0..3 {
        let solved = two_decays()
            .with_noise(1e-3, seed)
            .solve(&[LIFETIMES, NONNEGATIVE, ratio]);
        assert_eq!(*solved.interval("ratio").start(), 0.0);
    }
}
