//! `RUNNER_SIMD`, and what holds from one set of instructions to another.

use crate::support::*;

fn run_with(sandbox: &Sandbox, level: &str) -> Said {
    sandbox.shell(&format!(
        "RUNNER_SIMD={level} $RUNNER run m.toml --out {level}"
    ))
}

#[test]
fn every_level_of_this_machine_gives_the_same_results_to_a_part_of_the_band() {
    let sandbox = Sandbox::new(
        "problem.name = ['foxgood', 'heat']\nbasis.size = 20\nsampling.samples = \
         1000\n[[case]]\nsampling.scheme = ['linear', 'quadratic']\n[[case]]\nsampling.grouping = \
         'rows'\n[[case]]\nsampling.scheme = ['exact', 'low-rank']\nproblem.noise = \
         0.01\nregression.nonnegative = [false, true]",
    );
    let refusal = run_with(&sandbox, "avx9")
        .expect(2, &["RUNNER_SIMD is `avx9`", "portable"])
        .err;
    let offered = refusal
        .split_once("only ")
        .unwrap()
        .1
        .split(';')
        .next()
        .unwrap();
    let mut solutions = Vec::new();
    for level in offered.split(", ") {
        run_with(&sandbox, level).expect(0, &[&format!("({level})")]);
        solutions.push(Solved {
            results: sandbox.results(level),
        });
    }
    let [values, lower, upper] =
        ["value", "lower", "upper"].map(|name| solutions[0].column("solution", name));
    for other in &solutions[1..] {
        for (k, value) in other.column("solution", "value").into_iter().enumerate() {
            assert!(
                (value - values[k]).abs() <= 0.05 * (upper[k] - lower[k]),
                "row {k}"
            );
        }
        let entries = other
            .column("entries", "estimate")
            .into_iter()
            .zip(solutions[0].column("entries", "estimate"));
        entries.for_each(|(ours, theirs)| {
            assert!((ours - theirs).abs() <= 1e-9 * theirs.abs() + 1e-15)
        });
    }
}
