//! Counts, relative noise, σ that was computed from the readings, and detectors that clip. All draws are seeded.

use crate::readings::*;
use crate::support::*;

const COUNTS: &str = "problem.noise_model = 'counts'";
/// Of `DECAY`'s truth: √(π / 2).
const AREA_OF_DECAY: f64 = 1.2533;
const KERNEL_OF_DECAY: &str = "problem.kernel = 'exp(-s * t)'\nproblem.domain = [0, 10]";

/// With one unknown, the likeliest amount is the sum of the counts over that of the response.
#[test]
fn counts_give_poissons_maximum_likelihood() {
    let response = Readings::of(200, 3.0, |s| (-s).exp());
    let counts = response.counted(12.0, 1);
    assert!(share(&counts.0, |(_, count)| *count == 0.0) > 0.05);
    let solved = counts.solve(&[
        "problem.kernel = 'exp(-s) + 0 * t'\nbasis.size = 1\nregression.beta = 1e-9",
        COUNTS,
    ]);
    let sum = |readings: &Readings| readings.0.iter().map(|(_, b)| b).sum::<f64>();
    let [estimate, error] =
        ["estimate", "std_error"].map(|name| solved.column("solution", name)[0]);
    assert_close(estimate, sum(&counts) / sum(&response), 1e-3);
    assert_close(error, sum(&counts).sqrt() / sum(&response), 0.02);
    assert_eq!(solved.runs("noise_power"), [1.0]);
}

/// Nearly all bins are empty, and every count is many σ above its mean.
#[test]
fn sparse_counts_are_all_fitted() {
    let counts = Readings::of(8000, 10.0, |s| 0.05 * (-s / 2.0).exp()).counted(1.0, 1);
    let lifetime =
        "problem.kernel = 'exp(-s / t)'\nproblem.domain = [0.2, 20]\nproblem.scale = 'log'";
    for keys in [
        "regression.penalty = 'spikes'\nproblem.noise_model = 'counts'",
        COUNTS,
        "",
    ] {
        let solved = counts.solve(&[lifetime, NONNEGATIVE, AREA, keys]);
        let [fitted, data] = ["fitted", "data"].map(|name| mean(&solved.column("fit", name)));
        assert_close(fitted, data, 0.2);
        assert!(solved.interval("area").contains(&0.05) && *solved.interval("area").start() >= 0.0);
        assert!(!solved.warns(0, "outliers"));
    }
}

/// Weighted as stated, the baseline is a whole count too low.
#[test]
fn a_sigma_from_readings_with_an_offset_does_not_bias_the_fit() {
    let counts = Readings::of(1000, 1.0, |_| 5.0).counted(1.0, 1);
    let mean_count = mean(&counts.0.iter().map(|(_, b)| *b).collect::<Vec<_>>());
    for (subtracted, sigma) in [(0.0, "sqrt(b + 1)"), (4.0, "sqrt(max(b + 4, 1))")] {
        let keys = format!(
            "problem.kernel = '1 + 0 * s * t'\nbasis.size = 1\nproblem.data.sigma = '{sigma}'"
        );
        let solved = counts.map(|b| b - subtracted).solve(&[&keys]);
        assert_close(
            solved.column("solution", "estimate")[0] + subtracted,
            mean_count,
            0.03,
        );
    }
}

/// Intervals that cover 94% fall below 51 of 60 once in 400 sets of seeds. Those of even noise cover half.
#[test]
fn drawn_readings_follow_their_model_and_intervals_hold_the_truth() {
    for (noise, power) in [
        (COUNTS, 1.0),
        (
            "problem.noise_model = 'relative'\nproblem.sigma = 0.05",
            2.0,
        ),
    ] {
        let solved = Solved::new(&format!(
            "seeds.count = 60\nproblem.kernel = 'exp(-(s - t)^2 / 0.005)'\nproblem.truth = '100 * sin(pi * t)^4'\n\
             problem.m = 150\nbasis.kind = 'linear'\nregression.penalty = 'second-difference'\nsampling.scheme = 'exact'\n{noise}\n{AREA}"
        ));
        let [lower, upper] = ["lower", "upper"].map(|end| solved.quantity("area", end));
        let runs: Vec<usize> = (0..60).collect();
        let covered = share(&runs, |&k| (lower[k]..upper[k]).contains(&37.5));
        let estimates = solved.quantity("area", "estimate");
        assert!(covered >= 0.85, "{noise}: {covered}");
        assert!(mean(&upper) - mean(&lower) < 8.0 * variance(&estimates).sqrt());
        assert_close(mean(&solved.runs("reduced_chi_squared")), 1.0, 0.1);
        assert_eq!(solved.runs("noise_power"), [power; 60]);
        assert!(share(&solved.texts("warnings"), String::is_empty) > 0.9);
        assert!(mean(&solved.runs("weighted_coverage")) > 0.9);
    }
}

/// Weighted as stated, these give areas that are 10% to 90% too low.
#[test]
fn a_sigma_from_the_readings_does_not_bias_the_fit() {
    let exact = DECAY.readings(400, 3.0);
    for (readings, factor, sigma) in [
        (exact.counted(60.0, 1), 60.0, "sqrt(max(b, 1))"),
        (
            exact.counted(60.0, 2),
            60.0,
            "sqrt(max(b, 1) + (0.07 * b)^2)",
        ),
        (exact.with_relative_noise(0.2, 3), 1.0, "0.2 * abs(b)"),
    ] {
        let sigma = format!("problem.data.sigma = '{sigma}'");
        let rules = "regression.rule = ['auto', 'gcv']";
        let solved = readings.solve(&[KERNEL_OF_DECAY, NONNEGATIVE, AREA, &sigma, rules]);
        assert!(
            solved.interval("area").contains(&(factor * AREA_OF_DECAY)),
            "{sigma}"
        );
        assert_close(
            solved.quantity("area", "estimate")[0],
            factor * AREA_OF_DECAY,
            0.07,
        );
        assert_eq!(solved.texts("warnings")[0], "");
        assert!(solved.warns(1, "uneven-noise"));
    }
}

/// Even noise is taken for growing once in 300 runs.
#[test]
fn growth_that_nobody_stated_is_found_and_even_noise_stays_even() {
    let exact = DECAY.readings(300, 3.0);
    for seed in 0..4 {
        for (readings, power) in [
            (exact.with_noise(0.003, seed), 0.0),
            (exact.counted(1e4, seed), 1.0),
            (exact.with_relative_noise(0.02, seed), 2.0),
        ] {
            let solved = readings.solve(&[KERNEL_OF_DECAY]);
            assert_close(solved.runs("noise_power")[0], power, 0.15);
            assert_eq!(solved.warns(0, "uneven-noise"), power > 0.0);
            assert!(!solved.warns(0, "outliers"));
        }
    }
}

#[test]
fn sound_counts_are_neither_outliers_nor_clipped() {
    let exact = DECAY.readings(300, 5.0);
    for (seed, model) in (0..6).flat_map(|seed| [(seed, ""), (seed, COUNTS)]) {
        let solved = exact.counted(8.0, seed).solve(&[KERNEL_OF_DECAY, model]);
        for code in ["outliers", "saturated", "misfit"] {
            assert!(
                !solved.warns(0, code),
                "{seed}: {:?}",
                solved.texts("warnings")
            );
        }
    }
}

#[test]
fn slight_clipping_is_seen_and_so_is_clipping_under_a_little_jitter() {
    let exact = BLUR.readings(300, 1.0);
    let slight = exact.counted(3e3, 1).map(|b| b.min(320.0));
    let jittered = exact
        .with_noise(1e-3, 1)
        .map(|b| b.min(0.09))
        .with_noise(1e-6, 2);
    for readings in [slight, jittered] {
        assert!(readings.solve(&[BLUR.keys]).warns(0, "saturated"));
    }
}

/// Bodies that cancel at the domain's end can fit such a reading, but far worse than leaving it out does.
#[test]
fn one_clipped_reading_is_seen_without_the_constraint() {
    let keys = "problem.kernel = 'exp(-s / t)'\nproblem.domain = [0.2, 50]\nproblem.scale = 'log'";
    let mass = |log: f64| 0.01 * (-(log - 0.25).powi(2) / 0.3).exp();
    let logs = || (-150..300).map(|step| 0.01 * f64::from(step));
    let exact = Readings::of(250, 50.0, |s| {
        logs().map(|log| mass(log) * (-s / log.exp()).exp()).sum()
    });
    let limit = 1.04 * exact.0[1].1;
    for (seed, sigma) in (0..).zip([2e-4, 2e-3, 5e-3]) {
        let solved = exact
            .with_noise(sigma, seed)
            .map(|b| b.min(limit))
            .solve(&[keys, AREA]);
        assert_eq!(solved.texts("warning_codes"), ["saturated"]);
        assert!(solved.interval("area").contains(&logs().map(mass).sum()));
    }
}

/// Beside the signal's bends, the noise on the empty stretch is next to nothing.
#[test]
fn a_quiet_stretch_is_not_clipped() {
    let waves = |s: f64| f64::from(s > 0.2) * (40.0 * (s - 0.2)).sin().powi(4);
    let readings = Readings::of(100, 1.0, waves).with_noise(1e-5, 1);
    let solved = readings.solve(&["problem.kernel = 'exp(-(s - t)^2 / 1e-4)'\nbasis.size = 200"]);
    assert!(!solved.warns(0, "saturated"));
}

#[test]
fn clipped_readings_are_named_and_left_out() {
    let readings = DECAY
        .readings(300, 3.0)
        .with_noise(1e-3, 1)
        .map(|b| b.min(0.8));
    let solved = readings.solve(&[KERNEL_OF_DECAY, NONNEGATIVE, AREA]);
    let clipped = readings.0.iter().filter(|(_, b)| *b == 0.8).count();
    assert_eq!(solved.texts("warning_codes"), ["saturated"]);
    assert!(solved.texts("warnings")[0].contains(&format!("{clipped} readings stop at 0.8")));
    assert!(solved.interval("area").contains(&AREA_OF_DECAY));
    assert_close(solved.quantity("area", "estimate")[0], AREA_OF_DECAY, 0.03);
}

/// The real parts say 1 ± 0.1 and the imaginary ones 1.1 ± 0.2, so their weighted mean is 1.02.
#[test]
fn imaginary_parts_have_their_own_sigma() {
    let sandbox = Sandbox::new(
        "problem.kernel = '1 + i + 0 * s * t'\nproblem.data = { file = 'd.csv', s = 's', b = 're', b_imag = 'im', \
         sigma = 'd_re', sigma_imag = 'd_im' }\nbasis.size = 1\nsampling.scheme = 'exact'\nregression.beta = 1e-9",
    );
    let rows: Vec<String> = (0..4).map(|s| format!("{s},1,1.1,0.1,0.2\n")).collect();
    sandbox.write("d.csv", "s,re,im,d_re,d_im\n".to_owned() + &rows.concat());
    let solved = sandbox.solve();
    assert_close(solved.column("solution", "estimate")[0], 1.02, 1e-6);
    assert_close(
        solved.column("solution", "std_error")[0],
        500f64.powf(-0.5),
        1e-6,
    );
}

#[test]
fn a_noise_model_that_cannot_hold_is_refused_with_the_reason() {
    let readings = Readings::of(20, 1.0, |s| 10.0 - 11.0 * s);
    for (keys, reason) in [
        ("", "line 20 has -0.4"),
        ("problem.sigma = 1", "counts have their own σ"),
        ("problem.data.sigma = '1 + s'", "keep one"),
    ] {
        let sandbox = readings.sandbox(&[KERNEL_OF_DECAY, COUNTS, keys]);
        sandbox.runner("run m.toml").expect(2, &["m.toml", reason]);
    }
}

const NARROW_BLUR: &str = "problem.kernel = 'exp(-((s - t) / 0.017)^2)'\nbasis.size = 100";

/// Three lines with an area of 1.6, each seen by a handful of rows.
fn narrow_lines() -> Readings {
    let lines = [(0.3, 1.0), (0.52, 0.4), (0.75, 0.2)];
    Readings::of(120, 1.0, |s| {
        lines
            .iter()
            .map(|(t, amount)| amount * (-((s - t) / 0.017f64).powi(2)).exp())
            .sum()
    })
}

/// The empty rows weigh a thousand times as much as the peaks, which a smooth prior then takes for noise.
#[test]
fn narrow_lines_survive_the_weights_of_empty_rows() {
    for (seed, model) in
        (0..4).flat_map(|seed| [(seed, ""), (seed, "problem.noise_model = 'relative'")])
    {
        let readings = narrow_lines()
            .with_relative_noise(0.1, seed)
            .with_noise(2e-3, seed + 10);
        let solved = readings.solve(&[NARROW_BLUR, NONNEGATIVE, AREA, model]);
        assert_close(solved.quantity("area", "estimate")[0], 1.6, 0.4);
        assert!(
            solved.warns(0, "uneven-noise") || solved.warns(0, "misfit"),
            "{seed}"
        );
    }
}

#[test]
fn two_equal_readings_on_a_narrow_line_are_clipped() {
    let solved = narrow_lines()
        .with_noise(2e-3, 1)
        .map(|b| b.min(0.75))
        .solve(&[NARROW_BLUR, NONNEGATIVE, AREA]);
    assert!(solved.warns(0, "saturated") && !solved.warns(0, "uneven-noise"));
    assert!(solved.interval("area").contains(&1.6));
}

#[test]
fn a_plateau_that_rounding_has_made_flat_is_sound() {
    let plateau = Setup {
        truth: |t| 8.0 * f64::from((t - 0.5).abs() < 0.3),
        ..BLUR
    }
    .readings(150, 1.0);
    for seed in 0..5 {
        let rounded = plateau
            .with_noise(1.5e-3, seed)
            .map(|b| (100.0 * b).round() / 100.0);
        let solved = rounded.solve(&["problem.kernel = 'exp(-(s - t)^2 / 0.005)'", NONNEGATIVE]);
        assert!(
            !solved.warns(0, "saturated") && !solved.warns(0, "outliers"),
            "{seed}"
        );
    }
}

#[test]
fn a_flat_top_is_saturation_even_where_rounding_hides_the_noise() {
    let peak = Readings::of(300, 1.0, |s| 255.0 * (-((s - 0.4) / 0.11).powi(2)).exp());
    let clipped = peak.with_noise(0.05, 1).map(|b| b.round().min(180.0));
    let solved = clipped.solve(&["problem.kernel = 'exp(-((s - t) / 0.05)^2)'"]);
    assert_eq!(solved.texts("warning_codes"), ["saturated"]);
}
