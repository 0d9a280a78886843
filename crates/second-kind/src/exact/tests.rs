use std::f64::consts::PI;

use super::*;
use numeric::expr::{self, coordinates};

const INFINITY: f64 = f64::INFINITY;

fn equation(kernel: &str, source: &str, domain: &[[f64; 2]]) -> Equation {
    let dimension = domain.len();
    let scope = [
        coordinates("s", dimension, 0),
        coordinates("t", dimension, dimension),
    ]
    .concat();
    let compile = |text: &str| expr::compile(text, &scope).unwrap().tape;
    Equation {
        kernel: compile(kernel),
        source: compile(source),
        domain: domain.to_vec(),
    }
}

/// The error is below the tolerance, and below the solver's own estimate of it.
#[track_caller]
fn assert_solves(equation: &Equation, point: &[f64], exact: f64, tolerance: f64) {
    let solution = solve(equation, &[point.to_vec()]).unwrap();
    let error = (solution.values[0] - exact).abs();
    let claimed = solution.errors[0];
    assert!(
        error < tolerance * exact.abs()
            && error <= claimed + 1e-10 * exact.abs()
            && claimed < 1e3 * tolerance * exact.abs(),
        "{} ± {claimed:e} for {exact}",
        solution.values[0]
    );
}

/// The solution of f = 1 + c ∫₀ˢ (s − t)^(power − 1) f dt at s = 1.
fn mittag_leffler(c: f64, power: f64) -> f64 {
    let term =
        |k: i32| (c * libm::tgamma(power)).powi(k) / libm::tgamma(power * f64::from(k) + 1.0);
    (0..150).map(term).sum()
}

#[test]
fn equations_on_a_line_match_their_closed_forms() {
    let unit = [0.0, 1.0];
    // f″ = 5f − 1, with f′ = f − 1 at 0.
    let root = 5f64.sqrt();
    let divergent = 0.2 + 0.8 / ((0.5 * root).cosh() + root * (0.5 * root).sinh());
    for (kernel, source, domain, point, exact) in [
        ("if(t < s, 1, 0)", "1", [0.0, 10.0], 10.0, 10f64.exp()),
        ("if(t < s, t - s, 0)", "1", [0.0, 30.0], 30.0, 30f64.cos()),
        (
            "if(t < s, 0.1 * (s - t)^-0.75, 0)",
            "1",
            unit,
            1.0,
            mittag_leffler(0.1, 0.25),
        ),
        (
            "if(t < s, 1 / sqrt(s - t), 0)",
            "1",
            unit,
            1.0,
            mittag_leffler(1.0, 0.5),
        ),
        (
            "0.5",
            "1 + 1000 * exp(-((s - 0.33) / 0.0001)^2)",
            unit,
            0.5,
            2.0 + 0.1 * PI.sqrt(),
        ),
        ("0.5", "if(s < 0.0111, 1, 0)", unit, 1.0, 0.0111),
        ("0.5", "1 / sqrt(s)", unit, 1.0, 3.0),
        ("-2 * exp(-abs(s - t))", "1", unit, 0.5, divergent),
        (
            "0.5 + 1e4 * exp(-((s - 0.437) / 1e-5)^2)",
            "1",
            unit,
            0.1,
            1.0 + 0.5 / (0.5 - 0.1 * PI.sqrt()),
        ),
        ("exp(-s - t)", "1", [0.0, INFINITY], 0.0, 3.0),
        (
            "0.5 / pi / (1 + (s - t)^2)",
            "1",
            [-INFINITY, INFINITY],
            0.0,
            2.0,
        ),
        (
            "50 / sqrt(2 * pi) * exp(-(t - 1000)^2 / 2e-4)",
            "1",
            [-INFINITY, INFINITY],
            0.0,
            2.0,
        ),
        // A layer of width 10⁻⁶ at the end, where f = 1 / √(1 − ½).
        (
            "0.25e6 * exp(-1e6 * abs(s - t))",
            "1",
            unit,
            0.0,
            2f64.sqrt(),
        ),
    ] {
        assert_solves(&equation(kernel, source, &[domain]), &[point], exact, 1e-6);
    }
}

#[test]
fn equations_in_a_box_match_their_closed_forms() {
    let square = [[0.0, 1.0]; 2];
    let factorial = |k: i32| libm::tgamma(f64::from(k) + 1.0);
    let volterra = |dimension: i32| (0..30).map(|k| factorial(k).powi(-dimension)).sum();
    assert_solves(
        &equation("if(t1 < s1 and t2 < s2, 1, 0)", "1", &square),
        &[1.0; 2],
        volterra(2),
        1e-6,
    );
    assert_solves(
        &equation(
            "if(t1 < s1 and t2 < s2 and t3 < s3, 1, 0)",
            "1",
            &[[0.0, 1.0]; 3],
        ),
        &[1.0; 3],
        volterra(3),
        1e-6,
    );
    assert_solves(
        &equation("0.5", "if(s1 < 0.13 and s2 > 0.7, 1, 0)", &square),
        &[0.5; 2],
        0.039,
        1e-6,
    );
    let peak = "1 + 1e6 * exp(-((s1 - 0.3)^2 + (s2 - 0.6)^2) / 1e-6)";
    assert_solves(&equation("0.5", peak, &square), &[0.5; 2], 2.0 + PI, 1e-6);
    assert_solves(
        &equation("exp(-s1 - s2 - t1 - t2)", "1", &[[0.0, INFINITY]; 2]),
        &[0.0; 2],
        1.0 + 4.0 / 3.0,
        1e-6,
    );
    // The source is chosen so that f = 1.
    let singular = equation(
        "if(t1 < s1 and t2 < s2, 0.2 / sqrt((s1 - t1) * (s2 - t2)), 0)",
        "1 - 0.8 * sqrt(s1 * s2)",
        &square,
    );
    assert_solves(&singular, &[0.7, 0.9], 1.0, 1e-5);
}

#[test]
fn only_a_singular_equation_is_refused() {
    let unit = [[0.0, 1.0]];
    for (kernel, source) in [
        ("1", "1"),
        ("1", "s - 0.5"),
        ("3 * s * t", "1"),
        ("pi^2 * min(s, t) * (1 - max(s, t))", "1"),
    ] {
        let refusal = solve(&equation(kernel, source, &unit), &[vec![0.3]])
            .err()
            .unwrap();
        assert!(refusal.to_string().contains("singular"), "{kernel}");
    }
    assert_solves(&equation("1.00001", "1", &unit), &[0.3], -1e5, 1e-6);
}
