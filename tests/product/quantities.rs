//! Quantities, and how often their intervals hold the truth.

use crate::readings::*;
use crate::support::*;

const DRAWS: usize = 200;

/// The share of the runs whose interval, shrunk about the estimate by a factor, holds the truth.
fn share_covered(solved: &Solved, name: &str, shrinkage: f64) -> f64 {
    let [estimates, lower, upper, truths] =
        ["estimate", "lower", "upper", "truth"].map(|column| solved.quantity(name, column));
    let holds = |&k: &usize| {
        (lower[k]..=upper[k]).contains(&(estimates[k] + shrinkage * (truths[k] - estimates[k])))
    };
    (0..DRAWS).filter(holds).count() as f64 / DRAWS as f64
}

/// An interval that covers 94% fails the first check about once in 3,000 times. The second shows
/// that one a third as wide would not pass.
#[track_caller]
fn assert_calibrated(manifest: &str, names: &[&str]) {
    let solved = Solved::new(&format!(
        "seeds.count = {DRAWS}\nsampling.scheme = 'exact'\noutput.tables = \
         ['quantities']\n{manifest}"
    ));
    for name in names {
        let (whole, narrow) = (
            share_covered(&solved, name, 1.0),
            share_covered(&solved, name, 3.0),
        );
        assert!(
            whole >= 0.875 && narrow < 0.875,
            "{name}: {whole}, {narrow}"
        );
    }
}

#[test]
fn intervals_hold_the_truth_without_the_constraint() {
    assert_calibrated(
        "problem = { kernel = 'exp(-(s - t)^2 / 0.005)', truth = 'sin(pi * t)^2', data_domain = \
         [-0.5, 1.5], m = 200, noise = 0.02, terms.slope = 's' }\nbasis.size = \
         30\noutput.quantities = { area = 'integral(x)', centre = 'integral(t * x) / integral(x)' \
         }",
        &["slope", "area", "centre"],
    );
}

/// The baseline can pass for the slowest decays, of which the truth has none. So every estimate of
/// it errs to one side.
#[test]
fn intervals_hold_a_truth_that_lies_on_the_constraint() {
    assert_calibrated(
        "problem = { kernel = 'exp(-s / t)', truth = 'exp(-log(t / 20)^2)', domain = [1, 1000], \
         scale = 'log', data_domain = [0, 500], m = 300, noise = 0.005, terms.baseline = '1' \
         }\nregression.nonnegative = true\noutput.quantities.area = 'integral(x)'",
        &["baseline", "area"],
    );
}

#[test]
fn the_doubt_of_a_fitted_parameter_enters_the_intervals() {
    assert_calibrated(
        "problem = { kernel = '1 - flip * exp(-s / t)', truth = 'exp(-2 * log(t)^2)', domain = \
         [0.2, 5], scale = 'log', data_domain = [0.01, 50], data_scale = 'log', m = 60, n = 400, noise = \
         0.005, fit.flip = [1.5, 2], params.flip = 1.8 }\nbasis.size = 20\noutput.quantities.area \
         = 'integral(x)'",
        &["flip", "area"],
    );
}

#[test]
fn the_truth_of_a_quantity_is_its_closed_form() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-s * t)', truth = 't^2', domain = [1, 3], scale = ['log'] \
         }\nsampling.scheme = 'exact'\noutput.quantities = { part = 'integral(x * (t < 2))', norm \
         = 'sqrt(integral(x^2))', none = 'log(-integral(x))' }",
    );
    for (name, exact) in [("part", 1.5), ("norm", 20f64.sqrt())] {
        assert_close(solved.quantity(name, "truth")[0], exact, 1e-5);
        assert_close(solved.quantity(name, "estimate")[0], exact, 0.01);
    }
    assert!(
        solved.quantity("none", "estimate")[0].is_nan() && solved.warns(0, "undefined-quantity")
    );
}

#[test]
fn quantities_work_under_sampling() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-(s - t)^2 / 0.02)', truth = 'sin(pi * t)^2' }\nbasis.size = \
         12\nsampling = { scheme = 'uniform', grouping = 'rows', samples = 5000 \
         }\noutput.quantities.area = 'integral(x)'",
    );
    let [estimate, error] =
        ["estimate", "std_error"].map(|column| solved.quantity("area", column)[0]);
    assert!(error > 0.0 && error < 0.01 && (estimate - 0.5).abs() < 0.01);
}

/// Fast decays leave no trace in the data, and the denominator weights them most.
#[test]
fn a_ratio_that_the_ends_decide_says_so_and_its_interval_holds_the_truth() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-s / t)', truth = 'exp(-8 * log(t / 100)^2)', domain = [1, 3000], scale = 'log', \
         data_domain = [5, 2000], data_scale = 'log', m = 150, noise = 0.003 }\nsampling.scheme = 'exact'\n\
         regression.nonnegative = true\noutput.quantities.size = 'integral(x / t^5) / integral(x / t^6)'",
    );
    assert!(solved.warns(0, "unstable-quantity"));
    let interval = solved.interval("size");
    assert!(interval.contains(&solved.quantity("size", "truth")[0]) && *interval.start() >= 1.0);
}

/// Decays that are too slow to see pass for a baseline, but only a non-negative amount of them.
#[test]
fn an_interval_ends_where_the_constraint_does() {
    const SIGMA: f64 = 2e-3;
    let readings = DECAY.readings(200, 8.0).plus(|_| 0.5).with_noise(SIGMA, 1);
    let solved = readings.solve(&[DECAY.keys, NONNEGATIVE, "problem.terms.base = '1'"]);
    let interval = solved.interval("base");
    assert!(
        interval.contains(&0.5) && *interval.end() < 0.5 + 2.0 * SIGMA,
        "{interval:?}"
    );
}

#[test]
fn the_summary_prints_quantities_and_the_gate_judges_them() {
    let sandbox = Sandbox::new(
        "seeds.count = 20\nproblem = { kernel = 'exp(-(s - t)^2 / 0.02)', truth = 'sin(pi * \
         t)^2', m = 100, noise = 0.001 }\nbasis.size = 12\nsampling.scheme = \
         'exact'\noutput.quantities.area = 'integral(x)'",
    );
    sandbox
        .runner("run m.toml --out base")
        .expect(0, &["area", "std_error", "truth"]);
    sandbox
        .runner("run m.toml --out same --set seeds={count=20,start=50}")
        .expect(0, &[]);
    sandbox.runner("compare base same").expect(0, &[]);
    sandbox
        .runner("run m.toml --out worse --set output.quantities.area='integral(100*x)'")
        .expect(0, &[]);
    sandbox
        .runner("compare base worse")
        .expect(1, &["error of area"]);
}
