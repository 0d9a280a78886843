//! A warning's advice ends the warning, and makes the answer better. Each code has a test of its name. All draws are seeded.

use crate::readings::*;
use crate::support::*;

pub const GCV: &str = "regression.rule = 'gcv'";

/// A run with a warning, and the same after its advice was followed.
pub struct Heeded(pub [Solved; 2]);

#[track_caller]
pub fn heed(code: &str, advice: &str, [before, after]: [Solved; 2]) -> Heeded {
    let (codes, messages) = (before.texts("warning_codes"), before.texts("warnings"));
    let mut warnings = codes[0].split(',').zip(messages[0].lines());
    assert!(
        warnings.any(|(ours, message)| ours == code && message.contains(advice)),
        "{messages:?}"
    );
    assert!(!after.warns(0, code), "{:?}", after.texts("warnings"));
    Heeded([before, after])
}

impl Heeded {
    /// Checks that the advice leaves at most this share of a loss.
    #[track_caller]
    pub fn leaves(&self, share: f64, loss: impl Fn(&Solved) -> f64) {
        let [before, after] = self.0.each_ref().map(loss);
        assert!(after <= share * before, "from {before} to {after}");
    }
}

pub fn error(solved: &Solved) -> f64 {
    mean(&solved.runs("error"))
}

/// The interval score: the width, and 40 times any miss. The true 95% interval has the least on average.
pub fn score(lower: f64, upper: f64, truth: f64) -> f64 {
    upper - lower + 40.0 * (lower - truth).max(truth - upper).max(0.0)
}

pub fn band_score(solved: &Solved) -> f64 {
    let [lower, upper, truth] =
        ["lower", "upper", "truth"].map(|name| solved.column("solution", name));
    (0..truth.len())
        .map(|k| score(lower[k], upper[k], truth[k]))
        .sum()
}

pub fn interval_score(name: &str, truth: f64) -> impl Fn(&Solved) -> f64 {
    move |solved| {
        let interval = solved.interval(name);
        score(*interval.start(), *interval.end(), truth)
    }
}

pub fn distance_from(exact: f64) -> impl Fn(&Solved) -> f64 {
    move |solved| {
        let estimates = solved.column("solution", "estimate");
        estimates.iter().map(|ours| (ours - exact).abs()).sum()
    }
}

/// Two manifests that differ in their last keys.
pub fn both(common: &str, keys: [&str; 2]) -> [Solved; 2] {
    keys.map(|keys| Solved::new(&format!("{common}\n{keys}")))
}

pub fn second_kind(problem: &str, keys: [&str; 2]) -> [Solved; 2] {
    let common = format!(
        "study = 'second-kind'\nproblem = {{ {problem} }}\noutput = {{ points = [1], draws = 0 }}"
    );
    both(&common, keys)
}

#[test]
fn every_code_that_gives_advice_has_a_test() {
    let rows = include_str!("../../docs/warnings.md").lines();
    for code in rows.filter_map(|row| row.strip_prefix("| `")?.split('`').next()) {
        let name = format!("fn {}()", code.replace('-', "_"));
        // That one only passes on an error.
        assert!(
            [
                include_str!("advice.rs"),
                include_str!("advice_on_methods.rs"),
                include_str!("measured_parts.rs")
            ]
            .concat()
            .contains(&name)
                || code == "iteration-failed",
            "{code}"
        );
    }
}

#[test]
fn misfit() {
    let readings = DECAY.readings(150, 5.0).with_noise(1e-3, 1);
    let with_offset = readings.plus(|_| -0.05);
    let runs = ["", "problem.terms.offset = '1'"]
        .map(|term| with_offset.solve(&[DECAY.keys, NONNEGATIVE, term]));
    heed("misfit", "look for an offset", runs).leaves(0.5, error);

    let sigmas = ["problem.sigma = 1e-4", "problem.sigma = 1e-3"];
    let runs =
        sigmas.map(|sigma| readings.solve(&[DECAY.keys, "regression.rule = 'evidence'", sigma]));
    heed("misfit", "raise `problem.sigma`", runs).leaves(0.9, error);
}

#[test]
fn correlated_noise() {
    let exact = BLUR.readings(300, 1.0);
    let readings = exact.plus(|s| 2e-3 * (130.0 * s).sin()).with_noise(2e-4, 1);
    let runs =
        ["", "problem.terms.hum = 'sin(130 * s)'"].map(|term| readings.solve(&[BLUR.keys, term]));
    heed("correlated-noise", "`problem.terms`", runs).leaves(0.5, band_score);
}

#[test]
fn uneven_noise() {
    let exact = DECAY.readings(300, 5.0);
    let models = [
        "problem.noise_model = 'even'",
        "problem.noise_model = 'relative'",
    ];
    let runs = models.map(|model| {
        exact
            .with_relative_noise(0.02, 1)
            .solve(&[DECAY.keys, model])
    });
    heed("uneven-noise", "`problem.noise_model`", runs).leaves(0.8, error);
}

#[test]
fn saturated() {
    let readings = BLUR.readings(200, 1.0).with_noise(2e-4, 1);
    let clipped = readings.map(|b| b.min(0.09));
    let runs = [clipped.solve(&[BLUR.keys]), readings.solve(&[BLUR.keys])];
    heed("saturated", "less gain", runs).leaves(0.9, band_score);
}

#[test]
fn outliers() {
    let mended = BLUR.readings(100, 1.0).with_noise(2e-4, 1);
    let mut flawed = mended.clone();
    flawed.0[40].1 += 0.05;
    let runs = [flawed, mended].map(|readings| readings.solve(&[BLUR.keys, GCV]));
    heed("outliers", "mend them", runs).leaves(0.7, error);
}

#[test]
fn unknown_noise() {
    let readings = BLUR.readings(10, 1.0).with_noise(1e-4, 1);
    let runs = ["", "problem.sigma = 1e-4"].map(|sigma| readings.solve(&[BLUR.keys, sigma]));
    heed("unknown-noise", "`problem.sigma`", runs).leaves(1.0, band_score);
}

#[test]
fn first_row() {
    let readings = BLUR.readings(10, 1.0).with_noise(1e-4, 1);
    let lines: String = readings
        .0
        .iter()
        .map(|(s, b)| format!("{s},{b}\n"))
        .collect();
    let runs = ["", "problem.data.header = true"].map(|header| {
        let sandbox = readings.sandbox(&[BLUR.keys, header]);
        sandbox.write("d.csv", format!("0,1\n{lines}"));
        sandbox.solve()
    });
    heed("first-row", "header", runs).leaves(0.5, error);
}

#[test]
fn domain_edge() {
    let readings = Readings::of(100, 3.0, |s| (-3.0 * s).exp()).with_noise(1e-3, 1);
    let keys =
        "problem.kernel = 'exp(-s * t)'\noutput.quantities.rate = 'integral(x * t) / integral(x)'";
    let domains = ["problem.domain = [0, 2.5]", "problem.domain = [0, 6]"];
    let runs = domains.map(|domain| readings.solve(&[keys, NONNEGATIVE, domain]));
    heed("domain-edge", "widen `problem.domain`", runs).leaves(0.2, interval_score("rate", 3.0));
}

#[test]
fn coarse_basis() {
    let readings = DECAY.readings(200, 5.0).with_noise(1e-5, 1);
    let runs = ["basis.size = 10", "basis.size = 100"]
        .map(|size| readings.solve(&[DECAY.keys, NONNEGATIVE, size]));
    heed("coarse-basis", "raise `basis.size`", runs).leaves(0.5, error);
}

#[test]
fn zero_kernel() {
    let common = "problem.kernel = '(t > 2) * exp(-s * t)'\nproblem.truth = '1'\nproblem.data_domain = [0, 1]\n\
                  basis.size = 3\nsampling.scheme = 'exact'\nproblem.rhs = '(exp(-2 * s) - exp(-3 * s)) / s'";
    let runs = both(
        common,
        ["problem.domain = [0, 1]", "problem.domain = [2, 3]"],
    );
    heed("zero-kernel", "`problem.domain`", runs).leaves(0.01, error);
}

#[test]
fn beta_edge() {
    let readings = DECAY.readings(300, 5.0).with_noise(2e-3, 2);
    let rules = ["regression.rule = 'discrepancy'", ""];
    let runs = rules.map(|rule| readings.solve(&[DECAY.keys, "problem.sigma = 1.5e-3", rule]));
    heed("beta-edge", "to `auto`", runs).leaves(0.1, error);
}

#[test]
fn rival_minima() {
    let exact = BLUR.readings(40, 1.0);
    let solve = |seed, rule| {
        exact
            .with_noise(1e-3, seed)
            .solve(&[BLUR.keys, "basis.size = 40", rule])
    };
    let mut errors = [0.0; 2];
    for seed in (0..40).filter(|&seed| solve(seed, GCV).warns(0, "rival-minima")) {
        let Heeded(runs) = heed(
            "rival-minima",
            "to `auto`",
            [GCV, ""].map(|rule| solve(seed, rule)),
        );
        (0..2).for_each(|k| errors[k] += error(&runs[k]));
    }
    assert!(errors[1] < 0.5 * errors[0], "{errors:?}");
}

#[test]
fn poor_beta() {
    let readings = BLUR.readings(100, 1.0).with_noise(1e-3, 5);
    for beta in ["regression.beta = 1e5", "regression.beta = 1e-3"] {
        let runs =
            [beta, ""].map(|beta| readings.solve(&[BLUR.keys, "problem.sigma = 1e-3", beta]));
        heed("poor-beta", "leave out", runs).leaves(0.5, error);
    }
}

fn with_a_line(bounds: [&str; 2]) -> [Solved; 2] {
    let exact = BLUR
        .readings(300, 1.0)
        .plus(|s| 0.05 * (-((s - 0.4) / 0.015).powi(2)).exp());
    let term = "problem.terms.line = 'exp(-((s - 0.4) / w)^2)'";
    bounds.map(|bounds| exact.with_noise(2e-4, 1).solve(&[BLUR.keys, term, bounds]))
}

#[test]
fn at_bound() {
    let runs = with_a_line([
        "problem.fit.w = [0.005, 0.012]",
        "problem.fit.w = [0.005, 0.03]",
    ]);
    heed("at-bound", "widen `problem.fit.w`", runs).leaves(0.1, interval_score("w", 0.015));
}

#[test]
fn undetermined() {
    let readings = BLUR.readings(200, 1.0).with_noise(1e-4, 1);
    let keys = "problem.kernel = 'gain * exp(-(s - t)^2 / 0.005)'\nproblem.truth = 'sin(pi * t)^2'";
    let gains = ["problem.fit.gain = [0.9, 1.7]", "problem.params.gain = 1"];
    let runs = gains.map(|gain| readings.solve(&[keys, gain]));
    heed("undetermined", "`problem.params`", runs).leaves(0.5, band_score);
}

#[test]
fn fit_unsettled() {
    let chirp = |s: f64| 2e-3 * (213.0 * s + 90.0 * s * s - 30.0 * s.powi(3)).sin();
    let readings = BLUR.readings(300, 1.0).plus(chirp).with_noise(2e-5, 1);
    let term = "problem.terms.a = 'sin(f * s + g * s^2 + h * s^3)'";
    let bounds = [
        "problem.fit = { f = [100, 400], g = [-200, 200], h = [-100, 100] }",
        "problem.fit = { f = [210, 217], g = [85, 97], h = [-35, -27] }",
    ];
    let runs = bounds.map(|bounds| readings.solve(&[BLUR.keys, term, bounds]));
    heed("fit-unsettled", "narrow their bounds", runs).leaves(0.1, interval_score("f", 213.0));
}

#[test]
fn undefined_quantity() {
    let readings = DECAY.readings(100, 5.0).with_noise(1e-3, 1);
    let root = "output.quantities.root = 'integral(sqrt(x))'";
    let runs = ["", NONNEGATIVE].map(|constraint| readings.solve(&[DECAY.keys, root, constraint]));
    let Heeded([_, after]) = heed("undefined-quantity", "`regression.nonnegative`", runs);
    assert_close(
        after.quantity("root", "estimate")[0],
        std::f64::consts::PI.sqrt(),
        0.2,
    );
}

#[test]
fn unstable_quantity() {
    let common = "problem.kernel = 'exp(-s / t)'\nproblem.truth = 'exp(-8 * log(t / 100)^2)'\nproblem.scale = 'log'\n\
                  problem.data_domain = [5, 2000]\nproblem.data_scale = 'log'\nproblem.m = 150\nproblem.noise = 0.003\n\
                  sampling.scheme = 'exact'\nregression.nonnegative = true\n\
                  output.quantities.size = 'integral(x / t^5) / integral(x / t^6)'";
    let runs = both(
        common,
        ["problem.domain = [1, 3000]", "problem.domain = [35, 300]"],
    );
    let truth = runs[0].quantity("size", "truth")[0];
    heed("unstable-quantity", "narrow `problem.domain`", runs)
        .leaves(0.5, interval_score("size", truth));
}
