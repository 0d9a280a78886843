//! The search for fitted parameters, and their intervals. All draws are seeded.

use crate::readings::*;
use crate::support::*;

#[test]
fn four_parameters_are_found_from_afar_or_named_in_a_warning() {
    let line = |s: f64, place: f64, width: f64| 0.05 * (-((s - place) / width).powi(2)).exp();
    let readings = BLUR
        .readings(500, 1.0)
        .plus(|s| line(s, 0.3, 0.01) + line(s, 0.72, 0.015))
        .with_noise(2e-4, 1);
    let solve = |bounds: &str| {
        let terms =
            "problem.terms = { one = 'exp(-((s - p) / v)^2)', two = 'exp(-((s - q) / w)^2)' }";
        readings.solve(&[
            BLUR.keys,
            terms,
            &format!(
                "problem.fit = {{ p = [0.25, 0.4], q = [0.65, 0.75], v = [0.005, 0.03], w = \
                 {bounds} }}"
            ),
        ])
    };
    let solved = solve("[0.005, 0.03]");
    for (name, truth) in [
        ("p", 0.3),
        ("v", 0.01),
        ("q", 0.72),
        ("w", 0.015),
        ("one", 0.05),
    ] {
        assert_close(solved.quantity(name, "estimate")[0], truth, 0.02);
    }
    assert_eq!(solved.texts("warnings"), [""]);
    let cramped = solve("[0.005, 0.012]");
    assert!(cramped.warns(0, "at-bound"));
    assert_eq!(cramped.quantity("w", "estimate"), [0.012]);
}

/// Any solution can be rescaled to make up for the gain.
#[test]
fn a_parameter_that_the_data_cannot_tell_widens_the_band() {
    let readings = BLUR.readings(200, 1.0).with_noise(1e-4, 1);
    let solved = readings.solve(&[
        "problem.kernel = 'gain * exp(-(s - t)^2 / 0.005)'\nproblem.fit.gain = [0.9, 1.7]",
        "problem.truth = 'sin(pi * t)^2'\noutput.quantities.area = 'integral(x)'",
    ]);
    assert!(solved.warns(0, "undetermined"));
    assert!(solved.quantity("area", "upper")[0] > 0.5 && solved.quantity("gain", "lower") == [0.9]);
    let middle = 25;
    assert!(
        solved.column("solution", "upper")[middle] > solved.column("solution", "truth")[middle]
    );
}

#[test]
fn a_narrow_line_and_a_hum_are_found_among_many_minima() {
    let exact = BLUR.readings(400, 1.0);
    for (name, truth, term, keys) in [
        (
            "place",
            0.72,
            (|s| 0.005 * (-((s - 0.72) / 0.01).powi(2)).exp()) as fn(f64) -> f64,
            "problem.terms.a = 'exp(-((s - place) / 0.01)^2)'\nproblem.fit.place = [0.05, 0.95]",
        ),
        (
            "f",
            213.0,
            |s| 1e-3 * (213.0 * s + 1.0).sin(),
            "problem.terms = { a = 'sin(f * s)', c = 'cos(f * s)' }\nproblem.fit.f = [80, 400]",
        ),
    ] {
        let solved = exact
            .plus(term)
            .with_noise(2e-4, 1)
            .solve(&[BLUR.keys, keys]);
        assert_close(solved.quantity(name, "estimate")[0], truth, 2e-3);
        assert!(solved.interval(name).contains(&truth));
        assert_eq!(solved.texts("warnings"), [""]);
    }
}

/// A narrower kernel fits as well with a smoother solution, so the data give only an upper limit.
#[test]
fn a_width_is_not_read_off_the_blocks() {
    let keys = "problem.kernel = 'exp(-(s - t)^2 / w^2)'\nproblem.fit.w = [0.005, 0.12]";
    for seed in 0..3 {
        let solved = BLUR
            .readings(200, 1.0)
            .with_noise(1e-3, seed)
            .solve(&[keys]);
        assert!(
            solved.interval("w").contains(&0.005f64.sqrt()),
            "{:?}",
            solved.interval("w")
        );
        assert!(!solved.warns(0, "at-bound"));
    }
}

/// The projection of a Gaussian cloud is a Gaussian, here about s = 0.02.
#[test]
fn a_singular_kernel_does_not_pin_its_centre() {
    let projection =
        |s: f64| 0.3 * std::f64::consts::PI.sqrt() * (-((s - 0.02) / 0.3).powi(2)).exp();
    let readings = Readings(
        (-60..=60)
            .map(|k| f64::from(k) / 60.0)
            .map(|s| (s, projection(s)))
            .collect(),
    );
    let solved = readings.with_noise(2e-3, 1).solve(&[
        "problem.kernel = 'if(t > abs(s - c), 2 * t / sqrt(t^2 - (s - c)^2), 0)'\nproblem.fit.c = [-0.1, 0.1]",
        "basis = { kind = 'linear', size = 30 }",
    ]);
    let interval = solved.interval("c");
    assert!(
        interval.contains(&0.02) && interval.end() - interval.start() < 0.004,
        "{interval:?}"
    );
}

#[test]
fn twelve_parameters_are_fitted() {
    let places = [0.1, 0.26, 0.42, 0.58, 0.74, 0.9];
    let lines = |s: f64| {
        places
            .iter()
            .map(|place| 0.03 * (-((s - place) / 0.008).powi(2)).exp())
            .sum()
    };
    let keys = |(k, place): (usize, &f64)| {
        format!(
            "problem.terms.a{k} = 'exp(-((s - p{k}) / w{k})^2)'\nproblem.fit.w{k} = [0.004, 0.02]\n\
             problem.fit.p{k} = [{}, {}]\n",
            place - 0.03,
            place + 0.06
        )
    };
    let keys: String = places.iter().enumerate().map(keys).collect();
    let solved = BLUR
        .readings(500, 1.0)
        .plus(lines)
        .with_noise(2e-4, 1)
        .solve(&[BLUR.keys, &keys]);
    for (k, place) in places.into_iter().enumerate() {
        assert_close(
            solved.quantity(&format!("p{k}"), "estimate")[0],
            place,
            3e-3,
        );
        assert_close(
            solved.quantity(&format!("w{k}"), "estimate")[0],
            0.008,
            0.03,
        );
    }
    assert_eq!(solved.texts("warnings"), [""]);
}

fn two_lines() -> Readings {
    let lines = |s| 0.02 * (BLUR.kernel)(s, 0.3) + 0.01 * (BLUR.kernel)(s, 0.7);
    Readings::of(100, 1.0, lines).with_noise(1e-4, 1)
}

/// Smooth priors would blur the lines themselves, and leave too little for the kernel.
#[test]
fn a_width_is_found_from_sharp_lines() {
    let keys = "problem.kernel = 'exp(-(s - t)^2 / w^2)'\nproblem.fit.w = [0.02, 0.2]";
    for penalty in ["", "regression.penalty = 'spikes'"] {
        let interval = two_lines().solve(&[keys, penalty]).interval("w");
        assert!(
            interval.contains(&0.005f64.sqrt()) && *interval.end() < 0.085,
            "{interval:?}"
        );
    }
}

#[test]
fn the_intervals_of_spikes_allow_for_an_unknown_shift() {
    let keys = "problem.kernel = 'exp(-(s - t - d)^2 / 0.005)'\nproblem.fit.d = [-0.02, 0.06]\nregression.penalty = 'spikes'";
    let solved = two_lines().solve(&[keys]);
    assert_close(solved.column("spikes", "position_lower")[0], 0.24, 0.01);
    assert_close(solved.column("spikes", "position_upper")[0], 0.32, 0.01);
}

/// Without the constraint, a far wider kernel fits too, with a solution that swings.
#[test]
fn the_search_heeds_the_constraint_where_the_data_ask_for_it() {
    let lorentzian = Setup {
        keys: "problem.kernel = 'w / (w^2 + (s - t)^2)'\nproblem.fit.w = [0.01, 0.12]",
        kernel: |s, t| 0.05 / (0.0025 + (s - t).powi(2)),
        truth: |t| (-((t - 0.6) / 0.1).powi(2)).exp(),
        ..BLUR
    };
    for seed in 0..3 {
        let solved = lorentzian
            .readings(200, 1.0)
            .with_noise(3e-3, seed)
            .solve(&[lorentzian.keys, NONNEGATIVE]);
        assert!(
            solved.interval("w").contains(&0.05),
            "{:?}",
            solved.interval("w")
        );
        assert!(
            !solved.warns(0, "misfit"),
            "{:?} {:?}",
            solved.texts("warnings"),
            solved.interval("w")
        );
    }
}

/// A sum jumps whenever the singularity passes one of its terms. An interval that heeded those jumps would hold one time in five.
/// Sound ones fail this for one set of seeds in 400.
#[test]
fn the_place_of_a_singularity_is_found_closely_on_a_continuum_and_safely_on_a_grid() {
    // The solution is 1 + t.
    let primitive =
        |v: f64, u: f64| 2.0 * (1.0 + u) * v.abs().sqrt().copysign(v) + v.abs().powf(1.5) / 1.5;
    let reading = |s: f64| (s, primitive(1.1 - s, s - 0.1) - primitive(0.1 - s, s - 0.1));
    let exact = Readings((0..80).map(|i| reading(f64::from(i) / 79.0)).collect());
    let keys = "problem.kernel = '(abs(s - t - d) + 1e-30)^-0.5'\nproblem.fit.d = [0, 0.3]\nbasis.size = 20";
    let interval = |seed: u64, grid: &str| {
        let readings = exact.with_noise(1e-3, seed);
        readings.solve(&[keys, grid]).interval("d")
    };
    let on_continuum = interval(1, "");
    assert!(0.097 < *on_continuum.start() && *on_continuum.end() < 0.103);
    let holds = |&seed: &u64| interval(seed, "problem.n = 900000").contains(&0.1);
    assert!((1..=6).filter(holds).count() >= 4);
}
