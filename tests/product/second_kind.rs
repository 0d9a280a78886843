use fredholm_runner::Experiment;

use crate::support::*;

const ALL: &str = "study = 'second-kind'\noutput.draws = 0\nsampling = { method = ['sis', \
                   'sis-reduced', 'rjmcmc'], target = ['points', 'function'] }\n";

fn with_samples(count: &str) -> String {
    ALL.replace("{ method", &format!("{{ samples = {count}, method"))
}

/// The means have a standard error below 0.07%, and the median of the variance ratios one of 5%.
#[test]
fn chains_reproduce_table_1() {
    const PAPER: [f64; 11] = [0.4, 0.4, 0.7, 0.9, 1.0, 1.0, 1.2, 2.2, 2.0, 2.7, 3.4];
    let solved = Solved::new(
        "study = 'second-kind'\nseeds.count = 100\nproblem.name = 'exponential'\nsampling.method \
         = 'rjmcmc'",
    );
    let by_point: Vec<Vec<f64>> = (0..11)
        .map(|point| across_runs(&solved.column("solution", "estimate"), 11, point))
        .collect();
    by_point.iter().zip(0..).for_each(|(values, point)| {
        assert_close(mean(values), (f64::from(point) / 10.0).exp(), 0.003)
    });
    let pairs = by_point.iter().zip(PAPER);
    let ratios = pairs.map(|(values, paper)| variance(values) / (1e-4 * paper));
    assert!(median(&ratios.collect::<Vec<_>>()) < 1.5);
}

/// Both sides' variances scatter by a third at each point, so their median ratio has a standard error of 15%.
#[test]
fn the_plain_sampler_reproduces_table_1_with_100_moves() {
    const PAPER: [f64; 11] = [
        0.1207, 0.006, 0.0103, 0.0281, 0.0193, 0.043, 0.0376, 0.0259, 0.0471, 0.1117, 0.0964,
    ];
    let manifest =
        std::fs::read_to_string(in_project("experiments/second-kind/table-1.toml")).unwrap();
    let estimates =
        Solved::new(&manifest.replace(", 1_000, 10_000", "")).column("solution", "estimate");
    let ratios = PAPER.iter().enumerate().map(|(point, paper)| {
        let values = across_runs(&estimates, 11, point);
        assert_close(mean(&values), (point as f64 / 10.0).exp(), 0.05);
        variance(&values) / paper
    });
    let ratio = median(&ratios.collect::<Vec<_>>());
    assert!((0.5..2.0).contains(&ratio), "{ratio}");
}

/// The true coverages are 93 to 95%, and for the function, whose points move together, their
/// standard error is 1.6%. Fresh seeds would so raise a false alarm about one time in four; these
/// seeds are fixed.
#[test]
fn intervals_cover_for_every_method_and_target() {
    for problem in [
        "name = 'exponential'",
        "name = 'asset-pricing'",
        "name = 'value-function'",
        "kernel = '0.9 * cos(5 * (s + t))', source = '1 - 3 * s'",
    ] {
        let solved = Solved::new(&format!(
            "{}seeds.count = 200\nproblem = {{ {problem} }}\noutput.points = [0.1, 0.5, 1]\n\
             output.tables = ['solution', 'histogram']",
            with_samples("3000")
        ));
        let shares: Vec<f64> = solved
            .scores("solution")
            .chunks(600)
            .map(coverage)
            .collect();
        assert!(
            shares.iter().all(|share| (0.90..=0.98).contains(share)),
            "{problem}: {shares:?}"
        );
        let with_error_bars = |scores: &[f64]| {
            scores
                .iter()
                .copied()
                .filter(|score| !score.is_nan())
                .collect::<Vec<_>>()
        };
        assert!(
            solved
                .scores("histogram")
                .chunks(10_000)
                .all(|scores| coverage(&with_error_bars(scores)) > 0.9),
            "{problem}"
        );
    }
}

/// About 200 scores at 5.5 standard errors of Student's t: a false alarm once in 5,000 seeds.
#[test]
fn estimates_agree_with_independent_values_and_closed_forms() {
    let values = &reference_values()["second-kind"];
    for name in ["asset-pricing", "value-function"] {
        let solved = Solved::new(&format!(
            "{}problem.name = '{name}'\noutput.points = {}",
            with_samples("3e5"),
            values[name]["points"]
        ));
        (0..3).for_each(|k| {
            assert_close(
                solved.column("solution", "reference")[k],
                values[name]["f"][k].as_f64().unwrap(),
                1e-6,
            )
        });
        assert!(
            solved
                .scores("solution")
                .iter()
                .all(|score| score.abs() < 5.5),
            "{name}"
        );
    }
    for problem in [
        "kernel = 'if(t < s, 1, 0)', source = '1', truth = 'exp(s)'",
        "kernel = 'exp(-s - t)', source = '1', truth = '1 + 2 * exp(-s)', domain = [0, inf]",
        "kernel = '0.5 * exp(-abs(s - t) / 0.01) / (0.01 * (2 - exp(-s / 0.01) - exp((s - 1) / \
         0.01)))', source = '1', truth = '2'",
    ] {
        let solved = Solved::new(&format!(
            "{}problem = {{ {problem} }}\noutput.points = [0, 0.5, 1]",
            with_samples("3e5")
        ));
        let is_exact = solved
            .column("solution", "std_error")
            .into_iter()
            .map(|error| error == 0.0);
        assert!(
            solved
                .scores("solution")
                .iter()
                .zip(is_exact)
                .all(|(score, is_exact)| score.abs() < 5.5 || (is_exact && *score == 0.0)),
            "{problem}"
        );
    }
}

#[test]
fn ten_dimensions_are_solved_and_the_constants_error_is_counted() {
    let solved = Solved::of(
        Experiment::from_file(in_project("experiments/second-kind/ten-dimensions.toml")).unwrap(),
    );
    assert!(
        solved.runs("error").iter().all(|&error| error < 0.03)
            && coverage(&solved.scores("solution")) > 0.85
    );
    assert!(solved.column("solution", "constant_std_error").last() > Some(&0.0));
}

/// Nine scores of at most 5.5: a false alarm has a chance below 1e-4.
#[test]
fn a_narrow_peak_far_from_the_points_is_found() {
    let solved = |target: &str| {
        Solved::new(&format!(
            "study = 'second-kind'\noutput.points = [0, 0.5, 1]
            sampling = {{ method = ['sis', 'sis-reduced', 'rjmcmc'], target = '{target}', samples \
             = 3e5 }}
            [problem]
            kernel = '50 / sqrt(2 * pi) * exp(-(t - 1000)^2 / 2e-4)'
            source = '1'\ntruth = '2'\ndomain = [-inf, inf]"
        ))
    };
    assert!(
        solved("points")
            .scores("solution")
            .iter()
            .all(|score| score.abs() < 5.5)
    );
    // Paths for the whole function start anywhere between the points and the peak, and nearly all
    // miss it.
    assert!(
        solved("function")
            .texts("warnings")
            .iter()
            .all(|warning| warning.contains("few paths start"))
    );
}

#[test]
fn trouble_is_said_aloud() {
    let solved = Solved::new(
        "study = 'second-kind'\nproblem.name = 'value-function'\nsampling.death = [0.2, 0.37]",
    );
    assert!(
        solved.texts("warnings")[0].is_empty()
            && solved.texts("warnings")[1].contains("infinite variance")
    );
    let hidden = "kernel = 'if(abs(t - 1e6) < 1e-6, 1e5, 0)', source = '1', domain = [-inf, inf]";
    let solved = Solved::new(&format!(
        "study = 'second-kind'\nproblem = {{ {hidden} }}\noutput.points = [0]"
    ));
    assert!(solved.texts("warnings")[0].contains("zero wherever the pilot looked"));
    for (problem, status, phrase) in [
        ("kernel = '1.05', source = '1'", "6 failed", "diverges"),
        (
            "kernel = 'sqrt(s - t)', source = '1'",
            "6 failed",
            "NaN at s = ",
        ),
        // From the left third, g is two steps away, so the shortest paths have no weight.
        (
            "kernel = 'if(abs(t - s) < 0.3, 1, 0)', source = 'if(s > 0.7, 1, 0)'",
            "1 failed",
            "never visited the shortest paths",
        ),
    ] {
        Sandbox::new(format!(
            "{ALL}problem = {{ {problem} }}\noutput.points = [0.2]"
        ))
        .runner("run m.toml")
        .expect(1, &[status, phrase]);
    }
}

#[test]
fn chains_make_paths_longer_where_the_source_is_small() {
    let solved = Solved::new(
        "study = 'second-kind'\nproblem.name = 'asset-pricing'\nsampling = { method = 'rjmcmc', \
         target = 'function', samples = 2e6 }",
    );
    let rows = solved
        .column("lengths", "length")
        .into_iter()
        .zip(solved.column("lengths", "share"));
    let shortest: Vec<f64> = rows.filter(|row| row.0 == 0.0).map(|row| row.1).collect();
    // The share is ∫g / ∫f over the range: 1.47 / 4.09 on [0.9, 1].
    assert!(
        shortest[0] < 0.005 && (shortest[9] - 0.359).abs() < 0.04,
        "{shortest:?}"
    );
}

/// The variances are known to a few percent, and the nearest pair differs by a quarter, so a false
/// alarm is negligible.
#[test]
fn the_reduced_estimator_has_the_smaller_variance_by_default() {
    let solved = Solved::new(
        "study = 'second-kind'\nproblem.name = ['exponential', 'asset-pricing', 'value-function']
        sampling = { method = ['sis', 'sis-reduced'], samples = 50_000 }",
    );
    let variances = solved.runs("variance");
    let methods = solved.texts("sampling_method");
    assert_eq!(methods[..2], ["sis", "sis-reduced"]);
    assert!(
        variances.chunks(2).all(|pair| pair[1] < pair[0]),
        "{variances:?}"
    );
}

/// The mean of 12 seeds has a standard error of 3%, so a sound sampler fails this once in 10,000 sets of seeds.
#[test]
fn chains_forget_their_start_under_a_kernel_that_turns() {
    // f = A |s|² + B, by substitution.
    let (discount, shrinkage, variance) = (0.73, 0.76 * 0.76 + 0.45 * 0.45, 0.66);
    let square = 1.0 / (1.0 - discount * shrinkage);
    let exact = 1.25 * square + 2.0 * variance * discount * square / (1.0 - discount);
    let solved = Solved::new(
        "study = 'second-kind'\nseeds.count = 12\nsampling.method = 'rjmcmc'
        output = { points = [[1, 0.5]], reference = false }
        [problem]
        domain = [[-inf, inf], [-inf, inf]]
        define = { across = 't1 - 0.76 * s1 + 0.45 * s2', up = 't2 - 0.45 * s1 - 0.76 * s2' }
        kernel = '0.73 / (2 * pi * 0.66) * exp(-(across^2 + up^2) / (2 * 0.66))'
        source = 's1^2 + s2^2'",
    );
    assert_close(mean(&solved.column("solution", "estimate")), exact, 0.12);
}

/// Proposals that suit only the ridge, or only the floor, have four times this standard error.
#[test]
fn a_narrow_ridge_on_a_broad_floor_gets_a_proposal_with_both() {
    let solved = Solved::new(
        "study = 'second-kind'
        problem = { kernel = '0.4 + 0.4 * exp(-(s - t)^2 / 2e-6) / sqrt(2e-6 * pi)', source = '1' }
        sampling = { method = 'sis-reduced', samples = 20000 }
        output = { points = [0.5], reference = false }",
    );
    assert!(solved.column("solution", "std_error")[0] < 0.07);
    assert_close(solved.column("solution", "estimate")[0], 5.0, 0.04);
}
