//! Kalman's filter and the particle filter, in any units, under a diffuse prior, and with gaps.

use fredholm_runner::Experiment;

use crate::support::*;

fn filter(model: &str) -> Solved {
    Solved::new(&format!(
        "study = 'filtering'\nsampling.proposal = ['standard', 'optimal']\n[model]\n{model}"
    ))
}

#[test]
fn the_units_of_each_state_and_observation_do_not_matter() {
    let plain = filter("P = [[1, 0.5], [0.5, 1]]\nobserved = [[1, 2], [0, 1]]");
    let scaled = filter(
        "P = [[1e6, 0.5e-3], [0.5e-3, 1e-12]]\nQ = [[1e6, 0], [0, 1e-12]]\nH = [[1e7, 0], [0, \
         1e-4]]\nR = [[1e20, 0], [0, 1e-20]]\nobserved = [[1e10, 2e-10], [0, 1e-10]]",
    );
    for column in ["tau", "efd", "log_rho", "ess"] {
        for (ours, plain) in scaled
            .column("steps", column)
            .into_iter()
            .zip(plain.column("steps", column))
        {
            assert_close(ours, plain, 1e-8);
        }
    }
    for column in ["estimate", "kalman", "kalman_std"] {
        let pairs = scaled
            .column("states", column)
            .into_iter()
            .zip(plain.column("states", column));
        for ((ours, plain), unit) in pairs.zip([1e3, 1e-6].into_iter().cycle()) {
            assert_close(ours / unit, plain, 1e-8);
        }
    }
    assert_close(plain.runs("tau_standard")[0], 4.0, 1e-9);
}

#[test]
fn a_diffuse_prior_gives_the_line_of_least_squares() {
    // Without noise in the dynamics, the state is the straight line through the four points.
    let solved = filter(
        "M = [[1, 1], [0, 1]]\nH = [[1, 0]]\nP = 1e16\nQ = 0\nobserved = [[100], [101], [99], \
         [102]]",
    );
    let last = |column: &str, index: usize| solved.column("states", column)[6 + index];
    assert_close(last("kalman", 0), 101.1, 1e-8);
    assert_close(last("kalman", 1), 0.4, 1e-6);
    assert_close(last("kalman_std", 0), 0.7f64.sqrt(), 1e-7);
    assert_close(last("kalman_std", 1), 0.2f64.sqrt(), 1e-7);
}

/// The particles' means are within 0.15, which is over five standard errors.
#[test]
fn a_first_mean_and_missing_observations_are_heeded() {
    let solved =
        filter("mean = [10, -5]\nR = [[1, 0.5], [0.5, 1]]\nobserved = [[nan, nan], [12, nan]]");
    // After two steps each variance is 3, and only the first coordinate has been seen.
    let means = [10.0, -5.0, 11.5, -5.0].repeat(2);
    let variances = [2.0, 2.0, 0.75, 3.0].repeat(2);
    for (k, (mean, variance)) in means.into_iter().zip(variances).enumerate() {
        assert_close(solved.column("states", "kalman")[k], mean, 1e-10);
        assert_close(
            solved.column("states", "kalman_std")[k].powi(2),
            variance,
            1e-10,
        );
        assert!((solved.column("states", "estimate")[k] - mean).abs() < 0.15);
    }
}

#[test]
fn a_file_may_leave_observations_out_but_not_misspell_them() {
    let sandbox =
        Sandbox::new("study = 'filtering'\nmodel = { dimension = 2, observed.file = 'y.csv' }");
    let inline = filter(
        "dimension = 2\nobserved = [[nan, nan], [1, 2], [nan, 3], [nan, nan], [4, nan], [5, 6], \
         [nan, nan]]",
    );
    for text in [
        "nan,nan\n1,2\nnan,3\nNA,NA\n4,NaN\n5,6\nnan,nan\n",
        "a,b\n,\n1,2\n,3\n,\n4,\n5,6\n,\n",
    ] {
        sandbox.write("y.csv", text);
        let solved = Solved::of(Experiment::from_file(sandbox.path("m.toml")).unwrap());
        assert_eq!(
            solved.column("states", "kalman"),
            inline.column("states", "kalman")[..14],
            "{text}"
        );
    }
    sandbox.write("y.csv", "1,2\n3,4\nnan,5o\n6,7\n");
    sandbox
        .runner("run m.toml")
        .expect(2, &["line 3, column 2", "5o"]);
}
