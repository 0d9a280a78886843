//! `exact` against closed forms, on kernels that nodes alone would get wrong.

use std::f64::consts::PI;

use crate::support::*;

/// The sum of the entries of c, which for blocks is the mean over the rows of b times ∫ K dt.
fn sum_of_c(problem: &str) -> f64 {
    let solved = Solved::new(&format!(
        "problem = {{ {problem} }}\nbasis.size = 10\nsampling.scheme = 'exact'"
    ));
    assert!(
        !solved.warns(0, "quadrature") && !solved.warns(0, "narrow-kernel"),
        "{problem}"
    );
    let estimates = solved.column("entries", "estimate");
    let quantities = solved.results.texts("entries", "quantity").unwrap();
    let of_c = estimates
        .iter()
        .zip(quantities)
        .filter(|(_, quantity)| quantity.as_deref() == Some("c"));
    of_c.map(|(estimate, _)| estimate).sum()
}

#[test]
fn abels_equation_is_solved_whether_or_not_rows_fall_on_columns() {
    let solved = Solved::new(
        "problem = { kernel = 'if(s > t, 1 / sqrt(s - t), 0)', rhs = '2 * sqrt(s)', m = [100, \
         320, 1600] }\nbasis.size = 20\nsampling.scheme = 'exact'",
    );
    for value in solved.column("solution", "estimate") {
        assert_close(value, 1.0, 0.02);
    }
}

#[test]
fn narrow_features_are_found_wherever_they_lie() {
    let line = |at: &str| format!("1e5 * exp(-(({at}) / 1e-5)^2)");
    let gaussian = PI.sqrt();
    for (problem, excess) in [
        (
            format!("kernel = '1 + {}', rhs = '1'", line("t - 0.31337")),
            gaussian,
        ),
        (
            format!("kernel = '1 + {}', rhs = '1'", line("s - 0.31337")),
            gaussian,
        ),
        (
            format!(
                "kernel = '1 + {}', rhs = '1', m = 50",
                line("t - 0.2 - s / 3")
            ),
            gaussian,
        ),
        (
            format!(
                "kernel = '1 + {} + {} / 1000', rhs = '1'",
                line("t - 0.31337"),
                line("t - 0.3141")
            ),
            1.001 * gaussian,
        ),
        (
            format!(
                "kernel = '1 + {} * exp(-((s - 0.4) / 0.003)^2)', rhs = '1'",
                line("t - 0.61")
            ),
            0.003 * PI,
        ),
        (
            format!("kernel = '1', rhs = '1 + {}'", line("s - 0.777")),
            gaussian,
        ),
        (
            format!("kernel = '1', truth = '1 + {}'", line("t - 0.777")),
            gaussian,
        ),
        (
            "kernel = 'if(abs(t - 0.4321) < 1e-5, 0, 1)', rhs = '1'".into(),
            -2e-5,
        ),
    ] {
        let ours = sum_of_c(&problem) - 1.0;
        assert!((ours / excess - 1.0).abs() < 1e-5, "{problem}: {ours}");
    }
}

#[test]
fn samples_and_boxes_warn_of_a_feature_that_they_may_miss() {
    let sampled = Solved::new(
        "problem = { kernel = '1 + 1e5 * exp(-((t - 0.31337) / 1e-5)^2)', rhs = '1' }\nbasis.size \
         = 5\nsampling.samples = 1000",
    );
    assert!(sampled.warns(0, "narrow-kernel"));
    assert!(sampled.texts("warnings")[0].contains("t = 0.313"));
    let in_box = |place: &str| {
        Solved::new(&format!(
            "problem = {{ kernel = '1 + 1e4 * exp(-((t1 - {place}) / 1e-4)^2)', rhs = '1', domain \
             = [[0, 1], [0, 1]] }}\nbasis.size = 2\nsampling.scheme = 'exact'"
        ))
    };
    // A feature that stays in its place leaves the rank low, and is resolved.
    let fixed = in_box("0.31337");
    let entry = 0.25 + 0.5 * std::f64::consts::PI.sqrt();
    assert_close(fixed.column("entries", "estimate")[0], entry * entry, 1e-7);
    assert!(!fixed.warns(0, "narrow-kernel"));
    let in_box = in_box("0.31337 * s1 - 0.1");
    assert!(in_box.warns(0, "narrow-kernel"));
}

#[test]
fn in_a_box_the_error_over_the_rows_is_measured() {
    let warns = |kernel: &str, rhs: &str| {
        let problem = format!("kernel = '{kernel}', rhs = '{rhs}', domain = [[0, 1], [0, 1]]");
        Solved::new(&format!(
            "problem = {{ {problem} }}\nbasis.size = 2\nsampling.scheme = 'exact'"
        ))
        .warns(0, "quadrature")
    };
    assert!(!warns("exp(-s1 * t1 - s2 * t2)", "1 + s1"));
    assert!(warns("if(s1 + s2 < 0.7123, 1, 0) + s1 * t1", "1"));
    assert!(warns("2 + sin(300 * s1) + t1", "1"));
    assert!(warns("exp(-s1 * t1 - s2 * t2)", "if(s1 < 0.3123, 1, 0)"));
}
