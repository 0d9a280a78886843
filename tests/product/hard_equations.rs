//! Second-kind equations that defeat a plain proposal, and what runs say when they are in trouble.

use crate::support::*;

const GROWTH: &str = "kernel = 'if(t < s, 1, 0)', source = '1', domain = [0, 10]";
const SINGULAR: &str = "kernel = 'if(t < s, 0.1 * (s - t)^-0.75, 0)', source = '1'";

fn solve(problem: &str, point: &str, keys: &str) -> Solved {
    Solved::new(&format!(
        "study = 'second-kind'\nproblem = {{ {problem} }}\noutput.points = \
         [{point}]\noutput.draws = 0\n{keys}"
    ))
}

/// The mean of 60 seeds at 4.5 standard errors, and their coverage at 48: among the 14 cases, a
/// false alarm about once in 1,500 sets of seeds. A bias of one run's standard error fails.
#[test]
fn the_chosen_proposals_are_unbiased_and_cover() {
    let halves = format!("[{}]", ["0.5"; 6].join(", "));
    let rough = format!(
        "kernel = '0.8 * 64 * t1 * t2 * t3 * t4 * t5 * t6', source = '1', domain = [{}]",
        ["[0, 1]"; 6].join(", ")
    );
    for (problem, point, exact, most_error) in [
        (GROWTH, "10", 10f64.exp(), 0.06),
        (SINGULAR, "1", 1.625_42, 0.005),
        (
            "kernel = '0.03 / pi / (0.03^2 + (s - t)^2)', source = '1', domain = [-1, 1]",
            "0",
            34.6812,
            0.015,
        ),
        (
            "kernel = '0.45 * exp(-abs(s - t))', source = '1', domain = [0, 10]",
            "5",
            7.2469,
            0.007,
        ),
        (
            "kernel = '0.5', source = '1 + 1000 * exp(-((s - 0.33) / 0.0001)^2)'",
            "0.5",
            2.177_245,
            0.01,
        ),
        (
            "kernel = '0.5', source = 'if(s < 0.0111, 1, 0)'",
            "1",
            0.0111,
            0.05,
        ),
        // No proposal follows this kernel, so its paths split.
        (&rough, &halves, 5.0, 0.04),
    ] {
        let solved = solve(
            problem,
            point,
            "seeds.count = 60\nsampling = { method = ['sis', 'sis-reduced'], samples = 2500 }\n\
             output.reference = false",
        );
        let estimates = solved.column("solution", "estimate");
        let errors = solved.column("solution", "std_error");
        for (estimates, errors) in estimates.chunks(60).zip(errors.chunks(60)) {
            let scores: Vec<f64> = estimates
                .iter()
                .zip(errors)
                .map(|(ours, error)| (ours - exact) / error)
                .collect();
            // The bounds on the error are for four times the samples.
            let bias = (mean(estimates) - exact) / (variance(estimates) / 60.0).sqrt();
            assert!(
                bias.abs() < 4.5 && coverage(&scores) >= 0.8,
                "{problem}: {bias}, {}",
                coverage(&scores)
            );
            assert!(
                0.5 * median(errors) < most_error * exact,
                "{problem}: {}",
                median(errors)
            );
        }
    }
}

#[test]
fn exact_needs_no_series_and_is_the_advice_that_sampling_gives() {
    let divergent = "kernel = '-2 * exp(-abs(s - t))', source = '1'";
    let sandbox = Sandbox::new(format!(
        "study = 'second-kind'\nproblem = {{ {divergent} }}"
    ));
    sandbox
        .runner("run m.toml")
        .expect(1, &["diverges", "`exact`"]);
    let solved = solve(divergent, "0.5", "sampling.method = 'exact'");
    assert_close(solved.column("solution", "estimate")[0], 0.368_52, 2e-5);
    assert!(solved.column("solution", "std_error")[0] < 1e-7 && solved.runs("error")[0].is_nan());
    sandbox
        .runner("run m.toml --set sampling.method=exact --out o")
        .expect(0, &[]);
    sandbox.runner("report o").expect(0, &[]);
    sandbox.runner("compare o o").expect(0, &["identical"]);
    sandbox
        .runner(
            "run m.toml --set sampling.method=exact --set \
             problem.domain=[[0,1],[0,1],[0,1],[0,1]] --set problem.kernel=0.5",
        )
        .expect(2, &["up to 3 dimensions"]);
}

#[test]
fn the_reference_sees_a_step_in_the_source() {
    let solved = solve("kernel = '0.5', source = 'if(s < 0.0111, 1, 0)'", "1", "");
    assert_close(solved.column("solution", "reference")[0], 0.0111, 1e-8);
}

#[test]
fn a_heavy_tail_is_reported_by_every_method_and_its_advice_works() {
    let methods = "seeds.count = 5\noutput.reference = false\nsampling.method = ['sis', \
                   'sis-reduced', 'rjmcmc']";
    let by_hand = solve(
        SINGULAR,
        "1",
        &format!("{methods}\nsampling.proposal = 'uniform'"),
    );
    assert!(
        by_hand
            .texts("warnings")
            .iter()
            .all(|text| text.contains("leave out `sampling.proposal`"))
    );
    // Under even draws, the weights' tail has the singularity's own power.
    assert!(
        by_hand
            .runs("pareto_k")
            .chunks(5)
            .all(|ours| median(ours) > 0.5)
    );
    assert!(
        solve(SINGULAR, "1", methods)
            .texts("warnings")
            .iter()
            .all(String::is_empty)
    );

    let peaked = solve(
        "kernel = '0.5', source = 's^-0.8'",
        "1",
        &format!("{methods}\nsampling.proposal = 'uniform'"),
    );
    assert!(
        (0..15)
            .filter(|&run| peaked.warns(run, "heavy-tail"))
            .count()
            >= 12
    );
}

#[test]
fn an_estimate_far_from_the_reference_is_reported() {
    // Even draws nearly always miss this peak, and show no sign of it.
    let problem = "kernel = '0.5', source = '1 + 1e7 * exp(-((s - 0.33) / 1e-8)^2)'";
    assert!(solve(problem, "0.5", "sampling.proposal = 'uniform'").warns(0, "far-from-reference"));
    assert_eq!(solve(problem, "0.5", "").texts("warnings"), [""]);
}

#[test]
fn chains_that_rarely_visit_the_shortest_paths_say_so() {
    let solved = solve(
        &GROWTH.replace("10", "7"),
        "7",
        "seeds.count = 3\nsampling.method = 'rjmcmc'\noutput.reference = false",
    );
    assert!((0..3).all(|run| solved.warns(run, "few-samples")));
}
