//! The band and the warnings of sampled runs, and the pilot fit behind them.

use crate::support::*;

#[test]
fn a_narrow_peak_is_not_taken_for_the_noise_of_sampling() {
    let solved = Solved::new(
        "seeds.count = 3\nproblem = { kernel = 'if(t < s, 1 + t, 0)', truth = 'exp(-((t - 0.37) / 0.02)^2)', n = 2000 }\n\
         basis.size = [32, 100]\nsampling = { grouping = 'rows', samples = 30000 }",
    );
    let (errors, least, masses) = (
        solved.runs("error"),
        solved.runs("e1"),
        solved.runs("weighted_coverage"),
    );
    assert!(
        (0..6).all(|run| errors[run] < 1.2 * least[run] && masses[run] >= 0.8),
        "{errors:?} {masses:?}"
    );
}

/// The samples see little but the mean of these waves, and what they see is smooth.
#[test]
fn whole_rows_show_what_the_samples_leave_undetermined() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-abs(s - t) / 0.19)', truth = '1 + 0.8 * sin(50 * t) + t', noise = [0, 1e-3] }\n\
         basis.size = 48\noutput = { reference = false, quantities.wave = 'integral(x * sin(50 * t))' }\n\
         sampling = { grouping = ['entry', 'single'], scheme = 'constant', samples = 1000 }",
    );
    let [lower, upper, truth] =
        ["lower", "upper", "truth"].map(|name| solved.quantity("wave", name));
    for (run, mass) in solved.runs("weighted_coverage").into_iter().enumerate() {
        assert!(
            mass >= 0.8 && solved.warns(run, "uninformative"),
            "{run}: {mass}"
        );
        assert!((lower[run]..=upper[run]).contains(&truth[run]), "{run}");
    }
}

#[test]
fn a_sampled_run_sees_a_basis_that_is_too_coarse() {
    let solved = Solved::new(
        "problem = { kernel = 'if(t < s, 1 + t, 0)', truth = '1 + 0.8 * sin(60 * t)' }\nbasis.size = 32\n\
         output.reference = false\nsampling = { grouping = ['rows', 'entry'], samples = 10000 }",
    );
    let masses = solved.runs("weighted_coverage");
    assert!(masses.iter().all(|&mass| mass >= 0.8), "{masses:?}");
    // Under `entry` the samples miss more than the basis does.
    assert_eq!(
        solved.texts("warning_codes"),
        ["coarse-basis", "uninformative"]
    );
}

/// The data allow the peak to be a spike, all of which lies to the right of 0.4.
#[test]
fn intervals_allow_for_the_sharp_solutions_that_the_pilot_finds() {
    let solved = Solved::new(
        "seeds.count = 5\nproblem = { kernel = 'exp(-8 * s * t)', truth = 'exp(-((t - 0.41) / 0.008)^2)', n = 1000, noise = 0.001 }\n\
         basis = { size = 16, kind = 'linear' }\nregression.penalty = 'second-difference'\n\
         sampling = { scheme = 'quadratic', grouping = 'rows' }\noutput.quantities.part = 'integral(x * (t < 0.4))'",
    );
    let [lower, upper] = ["lower", "upper"].map(|end| solved.quantity("part", end));
    let holds = |run: &usize| (lower[*run]..=upper[*run]).contains(&5.44e-4);
    assert!((0..5).filter(holds).count() >= 4, "{lower:?} {upper:?}");
}

#[test]
fn a_solution_that_has_collapsed_to_zero_warns() {
    let solved = Solved::new(
        "seeds.count = 6\nproblem = { kernel = 'exp(-((s - t) / 0.03)^2)', truth = 'exp(-((t - 0.41) / 0.02)^2)', n = 4000, noise = 1.0 }\n\
         regression.penalty = 'first-difference'\nsampling = { grouping = 'rows', samples = 300 }",
    );
    let errors = solved.runs("error");
    let collapsed: Vec<usize> = (0..6).filter(|&run| errors[run] > 0.9).collect();
    assert!(!collapsed.is_empty());
    assert!(
        collapsed
            .iter()
            .all(|&run| solved.warns(run, "uninformative"))
    );
}

#[test]
fn samples_go_on_without_a_pilot_that_meets_a_singularity() {
    let solved = Solved::new(
        "problem = { kernel = 'log(abs(s - t))', rhs = '1', n = 1e12 }\nbasis.size = 8\n\
         output.reference = false\nsampling = { scheme = 'uniform', grouping = 'rows', samples = 1000 }",
    );
    assert_eq!(solved.texts("plan"), ["sampling,own-priors"]);
}

#[test]
fn readings_that_are_drawn_in_a_box_can_be_sampled() {
    let solved = Solved::new(
        "problem = { name = 'gravity-2d', n = 40, m = [12, 50], noise_model = 'relative', sigma = 0.01 }\n\
         basis.size = 5\nsampling.samples = 2000",
    );
    assert!(
        solved
            .runs("weighted_coverage")
            .iter()
            .all(|&mass| mass >= 0.8)
    );
}

/// The samples miss more than the basis does, but too little to warn of.
#[test]
fn a_coarse_basis_is_passed_over_only_for_a_warning_about_the_samples() {
    let solved = Solved::new(
        "problem = { kernel = 's^3 / (exp(s / (0.5 + 2.3 * t)) - 1)', truth = 'exp(-((t - 0.658) / 0.026)^2)', data_domain = [0.2, 4], n = 1e9 }\n\
         basis.size = 27\nregression.penalty = 'second-difference'\noutput.reference = false\nseeds.count = 4\n\
         sampling = { grouping = 'rows', scheme = 'quadratic', samples = 3000 }",
    );
    let warns = |run| solved.warns(run, "coarse-basis") || solved.warns(run, "uninformative");
    assert!((0..4).all(warns), "{:?}", solved.texts("warning_codes"));
}

/// The pilot's own band is seven times as wide.
#[test]
fn samples_that_meet_far_more_noisy_rows_than_the_pilot_get_a_band_of_their_own() {
    let solved = Solved::new(
        "problem = { name = 'gravity', n = 1e7, noise = 0.05 }\nbasis.size = 20\nregression.penalty = 'first-difference'
        sampling = { grouping = 'rows', scheme = 'linear', samples = 2e5 }",
    );
    assert!(solved.runs("band_width")[0] < 0.3 && solved.runs("weighted_coverage")[0] > 0.9);
}
