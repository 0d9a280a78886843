//! Second-kind problems that are given by a step.

use fredholm_runner::{Draws, ErrorKind, Experiment};

use crate::support::*;

const AUTOREGRESSION: &str = "step = '0.5 * s + z1', discount = 0.9";

fn manifest(problem: &str, rest: &str) -> String {
    format!("study = 'second-kind'\nproblem = {{ {problem} }}\n{rest}\n")
}

fn failure(problem: &str, rest: &str) -> String {
    let outcome =
        Experiment::from_toml(&manifest(problem, rest)).and_then(Experiment::run_in_memory);
    outcome.map_or_else(
        |error| error.to_string(),
        |results| results.failures().concat(),
    )
}

/// The errors of all estimates against one value, in standard errors.
fn scores(solved: &Solved, exact: f64) -> Vec<f64> {
    let errors = solved.column("solution", "std_error");
    let estimates = solved.column("solution", "estimate").into_iter();
    estimates
        .zip(errors)
        .map(|(ours, error)| (ours - exact) / error)
        .collect()
}

/// For 100 seeds, the mean score has a standard error of 0.1 and their variance one of 0.14. The tolerances give a false alarm
/// about once in 5,000, and a bias of half a standard error fails.
#[track_caller]
fn assert_calibrated(scores: &[f64], what: &str) {
    assert_eq!(scores.len(), 100);
    let (mean, variance) = (mean(scores), variance(scores));
    assert!(
        mean.abs() < 0.4 && (0.52..1.65).contains(&variance),
        "{what}: {mean}, {variance}"
    );
}

/// Σ discountᵏ term(k).
fn discounted(discount: f64, term: impl Fn(i32) -> f64) -> f64 {
    (0..5000).map(|k| discount.powi(k) * term(k)).sum()
}

/// f(0) for the autoregression with the source cos s.
fn of_cosine() -> f64 {
    discounted(0.9, |k| (-(1.0 - 0.25f64.powi(k)) / 1.5).exp())
}

#[test]
fn every_kind_of_path_is_unbiased_with_honest_error_bars() {
    for (problem, point, exact) in [
        (
            format!("{AUTOREGRESSION}, source = 'cos(s)'"),
            "[0]",
            of_cosine(),
        ),
        // The square of this state has no variance, so the control must not grow with it.
        ("step = 's * exp(0.15 * z1)', discount = 0.94, source = 's'".into(), "[1]", 1.0 / (1.0 - 0.94 * 0.01125f64.exp())),
        // Cauchy's noise has no moments.
        (
            "step = '0.5 * s + 0.3 * tan(pi * (u1 - 0.5))', discount = 0.9, source = 'cos(s)'"
                .into(),
            "[0]",
            discounted(0.9, |k| (-0.6 * (1.0 - 0.5f64.powi(k))).exp()),
        ),
        // The gambler's chance is earned by the step that leaves.
        (
            "step = 's + if(u1 < 0.45, 1, -1)', domain = [1, 9], source = 't == 10'".into(),
            "[5]",
            1.0 / (1.0 + (11.0f64 / 9.0).powi(5)),
        ),
        // Without splitting, these weights have infinite variance.
        (
            "step = 'u1', discount = 'if(t < 0.3, 2.5, 0)', source = '1 + s'".into(),
            "[0.5]",
            4.95,
        ),
        (
            "step = '0.5 * s + z1', discount = -0.9, source = 's^2'".into(),
            "[2]",
            discounted(-0.9, |k| 4.0 / 3.0 + 8.0 / 3.0 * 0.25f64.powi(k)),
        ),
        // Siegmund's importance sampling for the chance of ruin, whose weights must not be split.
        (
            "step = 's + if(u1 < 0.4, 1, -1)', discount = 'if(t > s, 1.5, 2 / 3)', domain = [1, inf], source = '(t == 0) * 2 / 3 * (0.5 + u2)'".into(),
            "[5]",
            1.5f64.powi(-5),
        ),
        // A payment so large that it matters at a weight of 10⁻⁹.
        (
            "step = ['z1', 's2 + 1'], discount = 0.5, source = 's1^2 + 2^30 * (s2 == 30)'".into(),
            "[[0, 0]]",
            2.0,
        ),
        // Roulette must not end the paths before their only payment.
        (
            "step = ['s1 + z1', 's2 + 1'], discount = 0.5, source = '(s2 == 40) * s1^2'".into(),
            "[[0, 0]]",
            40.0 * 0.5f64.powi(40),
        ),
    ] {
        for method in ["sis-reduced", "controlled"] {
            let rest = format!(
                "seeds.count = 100\nsampling = {{ method = '{method}', samples = 3000 }}\noutput.points = {point}"
            );
            assert_calibrated(
                &scores(&Solved::new(&manifest(&problem, &rest)), exact),
                &problem,
            );
        }
    }
}

#[test]
fn any_basis_and_any_chance_of_death_leave_the_estimate_unbiased() {
    for keys in [
        "basis.degree = 0",
        "basis.degree = 6",
        "basis.functions = ['cos(s)', '2 * cos(s)', '0']",
        "basis.functions = ['sin(1000 * s)', 'exp(s)']",
        "sampling.method = 'sis'",
        "sampling = { method = 'sis-reduced', death = 0.05 }",
    ] {
        let rest = format!("seeds.count = 100\noutput.points = [0]\n{keys}");
        let solved = Solved::new(&manifest(
            &format!("{AUTOREGRESSION}, source = 'cos(s)'"),
            &rest,
        ));
        assert_calibrated(&scores(&solved, of_cosine()), keys);
    }
}

/// The chance of ruin from 60 is 10⁻⁹ of that from 5, and its paths must go on far longer.
#[test]
fn a_point_with_a_tiny_solution_is_not_sacrificed_to_the_others() {
    let problem = "step = 's + if(u1 < 0.4, 1, -1)', discount = 'if(t > s, 1.5, 2 / 3)', domain = [1, inf], source = '(t == 0) * 2 / 3'";
    let solved = Solved::new(&manifest(problem, "output.points = [5, 60]"));
    assert_close(
        solved.column("solution", "estimate")[1],
        1.5f64.powi(-60),
        0.05,
    );
}

#[test]
fn a_good_control_is_taken_and_a_useless_one_dropped() {
    let rest = "output.points = [1]\n[[case]]\nsampling.method = 'sis-reduced'\n[[case]]\nbasis.degree = 2\n[[case]]\n\
                basis.functions = ['sin(1000 * s)']";
    let solved = Solved::new(&manifest(
        &format!("{AUTOREGRESSION}, source = 's^2'"),
        rest,
    ));
    let [plain, good, useless] = solved.runs("variance")[..] else {
        panic!("there are three cases");
    };
    assert!(
        good < 0.01 * plain && useless == plain,
        "{plain} {good} {useless}"
    );
    assert_eq!(solved.runs("functions")[1..], [3.0, 0.0]);
}

#[test]
fn no_control_is_paid_for_where_a_rare_cost_decides_the_error() {
    let problem = "step = 'if(u1 < 0.4 and s < 15, s + 1, 0)', discount = 0.9, source = 'if(s == 15, 1e6, s)'";
    let solved = Solved::new(&manifest(problem, "seeds.count = 5\noutput.points = [0]"));
    assert_eq!(solved.runs("functions"), [0.0; 5]);
}

/// With the one function s², from 0, the projected equation is a quotient of the chain's discounted moments.
#[test]
fn the_projected_solution_and_its_three_errors_match_their_closed_forms() {
    let variance = |k: i32| (1.0 - 0.25f64.powi(k)) / 0.75;
    let second = discounted(0.9, variance) / 10.0;
    let fourth = 3.0 * discounted(0.9, |k| variance(k).powi(2)) / 10.0;
    let limit = fourth / (fourth - 0.9 * (0.25 * fourth + second));
    // f = a s² + b.
    let (a, b) = (1.0 / 0.775, 9.0 / 0.775);
    let square = a * a * fourth + 2.0 * a * b * second + b * b;
    let projection = a + b * second / fourth;

    let problem = format!("{AUTOREGRESSION}, source = 's^2', truth = '{a} * s^2 + {b}'");
    let rest = "seeds.count = 100\nsampling.method = 'projected'\nbasis.functions = 's^2'\noutput.points = [1e-9]";
    let solved = Solved::new(&manifest(&problem, rest));
    assert_calibrated(&scores(&solved, limit * 1e-18), "projected");
    let unit = (fourth / square).sqrt();
    assert_close(
        solved.runs("e1")[0],
        (1.0 - (projection * unit).powi(2)).sqrt(),
        0.01,
    );
    assert_close(
        solved.runs("e2")[0],
        (projection - limit).abs() * unit,
        0.02,
    );
    let errors = solved.column("solution", "estimate").into_iter();
    let errors: Vec<f64> = errors
        .map(|ours| (ours * 1e18 - limit).abs() * unit)
        .collect();
    assert_close(mean(&solved.runs("e3")), mean(&errors), 0.3);
    assert_close(solved.runs("efd")[0], 1.0, 1e-3);
    assert!(solved.warns(0, "basis-error") && solved.runs("tau")[0] > 1e3);
}

#[test]
fn a_hundred_dimensions_run() {
    let each = |pattern: &str| {
        (1..=100)
            .map(|k| pattern.replace('#', &k.to_string()))
            .collect::<Vec<_>>()
    };
    let problem = format!(
        "step = {:?}, discount = 0.5, source = '{}'",
        each("0.5 * s# + z#"),
        each("s#^2").join(" + ")
    );
    let solved = Solved::new(&manifest(
        &problem,
        &format!("output.points = [{:?}]", [0; 100]),
    ));
    assert!(scores(&solved, 100.0 / 0.875)[0].abs() < 4.0);
}

#[test]
fn densities_take_both_new_methods() {
    // Correlated noise of a size that depends on the state: E t1 = s1 / 2, and so f = s1 + 1.
    let normal = "define = { a = '(t1 - s1 / 2) / w', b = '(t2 - 0.8 * t1) / 0.1', w = '1 + 0.5 * sin(s2)' }, kernel = \
                  '0.9 * exp(-(a^2 + b^2) / 2) / (0.2 * pi * w)', source = '0.55 * s1 + 0.1', domain = [[-inf, inf], [-inf, inf]]";
    let with_second_bump = "kernel = '(0.8 * exp(-t^2 / 2) + 0.1 * exp(-(t - 6)^2 / 2)) / sqrt(2 * pi)', source = 's', \
                            domain = [-inf, inf]";
    for (problem, point, exact) in [
        (normal, "[[1, 1]]", 2.0),
        (with_second_bump, "[0]", 6.0),
        ("name = 'exponential'", "[0.5]", 0.5f64.exp()),
    ] {
        for keys in [
            "basis.degree = 0\nsampling.method = 'controlled'",
            "basis.degree = 5\nsampling.method = 'projected'",
        ] {
            let rest = format!(
                "seeds.count = 100\n{keys}\nsampling.samples = 2000\noutput = {{ points = {point}, reference = false }}"
            );
            let solved = Solved::new(&manifest(problem, &rest));
            match keys.contains("controlled") {
                true => assert_calibrated(&scores(&solved, exact), problem),
                false => assert_close(median(&solved.column("solution", "estimate")), exact, 0.03),
            }
        }
    }
}

#[test]
fn rare_large_costs_are_never_missed_without_a_word() {
    for (problem, code) in [
        (format!("{AUTOREGRESSION}, source = 's^2 + 1e9 * (s > 6.5)'"), "rare-cost"),
        ("step = '0.5 * s + z1 + 1e7 * (u1 < 1e-8)', discount = 0.9, source = 's'".into(), "rare-cost"),
        ("step = 'max(s + if(u1 < 0.3, 1, -1), 0)', discount = 0.99, source = 's + 1e8 * (s >= 22)'".into(), "rare-cost"),
        (format!("{AUTOREGRESSION}, source = 's^2 + 1e6 * (u1 < 1e-3) * (u2 < 1e-3)'"), "rare-cost"),
        ("step = 'z1', discount = 0.5, source = 's + if(u1 < 0.3, 1, if(u1 < 0.3000001, 1e7, 0))'".into(), "rare-cost"),
        (
            "step = ['s1 + z1', 's2 + 1'], discount = 's2 < 100', source = '(s2 == 100) * (s1^2 / 100 + 1e6 * (s1 > 47.5))'".into(),
            "rare-cost",
        ),
        ("step = 'u1', discount = 's < 0.9', source = '(s >= 0.9) * (1 + 1e9 * (abs(s - 0.95) < 1e-10))'".into(), "uninformative"),
        // Several unlikely draws in one step.
        (format!("{AUTOREGRESSION}, source = 's^2 + 1e6 * (u1 < 0.01 and u2 < 0.01 and u3 < 0.01)'"), "rare-cost"),
        (format!("{AUTOREGRESSION}, source = 's^2 + 1e8 * (z2 > 2 and z3 < -2 and z4 > 2 and abs(u1 - 0.5) < 1e-3 and u2 > 0.6)'"), "rare-cost"),
        ("step = 'max(max(u1, u2), max(u3, u4)) < 0.02', discount = 0.8, source = 'z1 + 1e7 * s'".into(), "rare-cost"),
        // Several unlikely steps in a row, a rare large discount, and a rare long stay.
        ("step = 'max(s + if(u1 < 0.1, 1, -1), 0)', discount = 0.95, source = 's + 1e7 * (s >= 8)'".into(), "rare-cost"),
        ("step = 'if(u1 < 1e-3, s + 1, 0)', discount = 0.95, source = '1 + 1e9 * (s == 3)'".into(), "rare-cost"),
        ("step = 'u2', discount = 'if(u1 < 1e-6, 1e5, 0.8)', source = 1".into(), "rare-cost"),
        ("step = 's or u1 < 1e-8', discount = 'if(s, 1, 0.9)', source = 1".into(), "rare-cost"),
        (format!("{AUTOREGRESSION}, source = 's > 100'"), "few-samples"),
        ("step = '0.95 * s + 0.6 * z1', discount = 0.99, source = 'exp(2 * s)'".into(), "rare-cost"),
        ("step = 'u1^-0.6', discount = 0.5, source = 's'".into(), "heavy-tail"),
    ] {
        let point = if problem.contains("s2") { "[[0, 0]]" } else { "[0]" };
        let rest = format!("seeds.count = 5\nsampling.method = 'sis-reduced'\noutput.points = {point}");
        let solved = Solved::new(&manifest(&problem, &rest));
        // A run that happens to meet the cost warns of its own scores instead.
        let codes = solved.texts("warning_codes");
        assert!(codes.iter().all(|ours| !ours.is_empty()) && codes.concat().contains(code), "{problem}: {codes:?}");
    }
    // With few paths the error bar is wider, and so the chance of a long excursion must be about right.
    for (steps, limit) in [(20, 21.25), (60, 36.8), (100, 47.5)] {
        let problem = format!(
            "step = ['s1 + z1', 's2 + 1'], discount = 's2 < {steps}', source = '(s2 == {steps}) * (s1^2 / {steps} + 1e6 * (s1 > {limit}))'"
        );
        let rest =
            "sampling = { method = 'sis-reduced', samples = 2000 }\noutput.points = [[0, 0]]";
        assert!(
            Solved::new(&manifest(&problem, rest)).warns(0, "rare-cost"),
            "{problem}"
        );
    }
    // A penalty that paths meet often, or cannot reach, is no reason to warn.
    for problem in [
        format!("{AUTOREGRESSION}, source = 's^2 + 300 * (s > 3)'"),
        "step = 'u1', discount = 0.9, source = 's + 1000 * (s > 2)'".into(),
        // Nor is one that adds next to nothing.
        format!("{AUTOREGRESSION}, source = 's^2 + 1e6 * (u1 < 1e-5 and u2 < 1e-5 and u3 < 1e-5)'"),
        // Nor is a tail that thins gradually.
        "step = '1.04 * s + z1', discount = 0.9, source = 's^2'".into(),
    ] {
        assert_eq!(
            Solved::new(&manifest(&problem, "output.points = [0]")).texts("warnings"),
            [""]
        );
    }
}

#[test]
fn a_good_control_does_not_hide_a_modest_event_that_paths_have_missed() {
    let step = "step = '0.8 * s + 0.6 * z1', discount = 0.95";
    for (problem, point) in [
        ("step = '0.8 * s + 0.6 * z1 + 2 * (u1 < 1e-6)', discount = 0.9, source = 's'".into(), "[0]"),
        ("step = ['0.8 * s1 + 0.6 * z1', 's2 or u1 < 1e-6'], discount = 0.95, source = 's1^2 + 30 * s2'".into(), "[[1, 0]]"),
        (format!("{step}, source = 'min(s, 4.5)'"), "[0]"),
    ] {
        let solved = Solved::new(&manifest(&problem, &format!("seeds.count = 10\noutput.points = {point}")));
        let codes = solved.texts("warning_codes");
        // Without the probes, half of the runs or more say nothing.
        let silent = codes.iter().filter(|ours| ours.is_empty()).count();
        assert!(silent <= 1 && codes.concat().contains("rare-cost"), "{problem}: {codes:?}");
    }
    // A tolerance goes on until paths meet it. Missing it costs 3.6 times the tolerance; one false alarm in 200.
    let problem = "step = '0.8 * s + 0.6 * z1 + 20 * (u1 < 2e-5)', discount = 0.9, source = 's'";
    let solved = Solved::new(&manifest(
        problem,
        "seeds.count = 5\nsampling.tolerance = 1e-3\noutput.points = [1]",
    ));
    let exact = (1.0 + 9.0 * 4e-4) / 0.28;
    assert!(
        solved
            .column("solution", "estimate")
            .iter()
            .all(|ours| (ours / exact - 1.0).abs() < 3e-3)
    );
}

#[test]
fn a_tolerance_is_met_by_every_method_without_much_waste() {
    for (problem, methods) in [
        (
            format!("{AUTOREGRESSION}, source = 'cos(s)'"),
            "['sis', 'sis-reduced', 'projected', 'controlled']",
        ),
        ("name = 'value-function'".into(), "['sis', 'rjmcmc']"),
    ] {
        let rest =
            format!("sampling = {{ method = {methods}, tolerance = 0.002 }}\noutput.points = [0]");
        let solved = Solved::new(&manifest(&problem, &rest));
        let estimates = solved.column("solution", "estimate");
        for (error, estimate) in solved
            .column("solution", "std_error")
            .into_iter()
            .zip(estimates)
        {
            assert!(
                (0.001..=0.002).contains(&(error / estimate)),
                "{problem}: {error} of {estimate}"
            );
        }
    }
    let capped = Solved::new(&manifest(
        "name = 'exponential'",
        "sampling = { tolerance = 1e-6, samples = 5000 }",
    ));
    assert!(capped.warns(0, "tolerance-not-met") && capped.runs("samples_used") == [5000.0]);
}

#[test]
fn infinite_variance_hides_no_rare_cost() {
    let problem = format!("{AUTOREGRESSION}, source = 's^2 + 1e9 * (s > 6.5)'");
    let rest = "sampling = { method = 'sis-reduced', death = 0.25 }\noutput.points = [0]";
    let solved = Solved::new(&manifest(&problem, rest));
    assert!(solved.warns(0, "infinite-variance") && solved.warns(0, "rare-cost"));
}

#[test]
fn mistakes_and_endless_paths_fail_with_their_cause() {
    for (problem, rest, phrase) in [
        ("step = 's + z1', source = 1", "", "these paths never end"),
        (
            "step = '0.5 * s + z1', discount = 0.999999, source = 's^2'",
            "",
            "lower `problem.discount` to 0.99995",
        ),
        (
            "step = 'u1', source = 1, domain = [0, 1]",
            "",
            "some paths never end",
        ),
        (
            "step = 's + 1 + z1', source = 't < 0', domain = [0, inf]",
            "",
            "some paths never end",
        ),
        (
            "step = '1.2 * s + z1', discount = 0.9, source = 's^2'",
            "",
            "diverges",
        ),
        (
            "step = 'u1', discount = 'if(t < 0.5, 2.5, 0)', source = 1",
            "",
            "diverges",
        ),
        (
            "step = 'sqrt(s + z1)', discount = 0.9, source = 1",
            "",
            "coordinate 1 of the next state is NaN",
        ),
        (
            "step = 'z1', discount = 'log(t)', source = 1",
            "",
            "`problem.discount` is NaN",
        ),
        (
            "step = ['s1', 't1'], discount = 0.9, source = 1",
            "",
            "unknown variable `t1`",
        ),
        (
            "step = 'z1', kernel = 's', source = 1",
            "",
            "both give the kernel",
        ),
        (
            "kernel = 's', source = 1, discount = 0.5",
            "",
            "multiply the kernel",
        ),
        (
            "step = ['z1', 'z2', 'z3'], domain = [[0, 1], [0, 1]], source = 1",
            "",
            "each of the 3 coordinates",
        ),
        (
            "step = 'z1', discount = 0.5, source = 1",
            "sampling.method = 'rjmcmc'",
            "needs the kernel as a density",
        ),
        (
            "step = 'z1', discount = 0.5, source = 1",
            "basis.functions = ['log(s)']",
            "function 1 of `basis.functions`",
        ),
        (
            "step = 'z1', discount = 0.5, source = 1, truth = 'if(s < -2, log(s), 2)'",
            "sampling.method = 'projected'\noutput.points = [1]",
            "`problem.truth` is NaN",
        ),
        (
            "step = 'a', define.a = 'z1 * slip', discount = 0.5, source = 1",
            "",
            "in `problem.define.a`, as `problem.step`",
        ),
    ] {
        let message = failure(problem, rest);
        assert!(
            message.contains(phrase) && !message.contains("mistakes"),
            "{problem}: {message}"
        );
    }
}

#[test]
fn threads_and_shards_give_the_same_bits() {
    let rest = "seeds.count = 2\nsampling = { method = ['sis', 'projected', 'controlled'], samples = 20_000 }\noutput.points = [0, 1]";
    let sandbox = Sandbox::new(manifest(
        &format!("{AUTOREGRESSION}, source = 'cos(s)'"),
        rest,
    ));
    for command in [
        "one --jobs 1",
        "three --jobs 3",
        "parts --shard 1/2",
        "parts --shard 2/2",
    ] {
        sandbox
            .runner(&format!("run m.toml --out {command}"))
            .expect(0, &[]);
    }
    sandbox.runner("merge parts").expect(0, &[]);
    assert!(
        sandbox.tables("one") == sandbox.tables("three")
            && sandbox.tables("one") == sandbox.tables("parts")
    );
}

#[test]
fn a_rust_function_is_a_step() {
    let experiment = || {
        let text = manifest(
            "discount = 0.9, source = 'cos(s)'",
            "seeds.count = 100\noutput.points = [0]",
        );
        Experiment::from_toml(&text).unwrap()
    };
    let solved = Solved::of(
        experiment().with_step("halving", |s, draws: &mut Draws, next| {
            for ((next, s), z) in next[0].iter_mut().zip(s[0]).zip(draws.normal()) {
                *next = 0.5 * s + z;
            }
            Ok(())
        }),
    );
    assert_calibrated(&scores(&solved, of_cosine()), "a function");
    assert_eq!(solved.texts("problem_step")[0], "rust: halving");

    let failed = experiment().with_step("broken", |_, _, _| Err("no licence".into()));
    let error = failed.run_in_memory().unwrap().errors()[0].clone();
    assert!(error.kind() == ErrorKind::Kernel && error.to_string().contains("no licence"));
    let idle = experiment().with_step("idle", |_, _, _| Ok(()));
    assert!(idle.run_in_memory().unwrap().failures()[0].contains("is NaN"));
}
