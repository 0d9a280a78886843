//! Second-kind problems on finitely many states.

use fredholm_runner::nalgebra::{DMatrix, DVector};
use fredholm_runner::{Data, Experiment};

use crate::support::*;

const ALL: &str =
    "study = 'second-kind'\nsampling.method = ['exact', 'sis-reduced', 'controlled']\n";

/// `exact` has ten digits, and no sampler is over 4.5 standard errors off: for 20 estimates, a false alarm once in 7,000.
#[track_caller]
fn assert_solves(solved: &Solved, values: &[f64]) {
    let errors = solved.column("solution", "std_error");
    let estimates = solved.column("solution", "estimate");
    assert_eq!(estimates.len(), 3 * values.len());
    for ((ours, error), exact) in estimates.into_iter().zip(errors).zip(values.iter().cycle()) {
        assert!(
            (ours - exact).abs() <= 4.5 * error + 1e-10 * exact.abs(),
            "{ours} ± {error} for {exact}"
        );
        assert!(error <= 0.05 * exact.abs() + 1e-9, "{error} for {exact}");
    }
}

#[test]
fn long_rows_of_any_sign_match_a_dense_solve() {
    const STATES: usize = 70;
    let entry = |i: usize, j: usize| match (i * 7 + j * 3) % 11 {
        _ if i == 5 || !j.is_multiple_of(1 + i % 9) => 0.0,
        0 => -0.01,
        step => 0.002 * step as f64,
    };
    let kernel = DMatrix::from_fn(STATES, STATES, entry);
    let source = DVector::from_fn(STATES, |i, _| 2.0 + (i as f64).sin());
    let exact = (DMatrix::identity(STATES, STATES) - 0.9 * &kernel)
        .lu()
        .solve(&source)
        .unwrap();
    let manifest = format!("{ALL}problem.discount = 0.9\noutput.points = [0, 5, 8, 69]");
    let experiment = Experiment::from_toml(&manifest)
        .unwrap()
        .with_matrix(kernel);
    let solved = Solved::of(experiment.with_data(Data::new(source.as_slice())));
    assert_solves(&solved, &[0, 5, 8, 69].map(|state| exact[state]));
}

#[test]
fn paths_end_at_absorbing_states_and_outside_the_domain() {
    let walk =
        "problem.matrix = [[1, 0, 0, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0, 1, 0]]\n";
    let hitting_times = [0.0, 5.0, 8.0, 9.0];
    assert_solves(
        &Solved::new(&format!("{ALL}{walk}problem.source.values = [0, 1, 1, 1]")),
        &hitting_times,
    );
    assert_solves(
        &Solved::new(&format!(
            "{ALL}{walk}problem.source = 1\nproblem.domain = [1, inf]"
        )),
        &hitting_times[1..],
    );
}

#[test]
fn the_matrix_the_source_and_the_truth_may_be_files() {
    let sandbox = Sandbox::new(format!(
        "{ALL}problem = {{ matrix.file = 'P.mtx', source.file = 'g.csv', truth.file = 'f.csv', discount = 0.5 }}"
    ));
    sandbox.write(
        "P.mtx",
        "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 2 1\n2 1 0.5\n2 2 0.5\n",
    );
    sandbox.write("g.csv", "state;cost\n0;1,5\n1;5,5\n");
    sandbox.write("f.csv", "6.2\n9.4\n");
    let solved = sandbox.solve();
    assert_solves(&solved, &[6.2, 9.4]);
    assert!(solved.runs("error")[0] < 1e-14);
    sandbox.write("g.csv", "state,cost\n1,5.5\n0,1.5\n");
    sandbox
        .runner("run m.toml")
        .expect(2, &["order of the states"]);
}

#[test]
fn a_rare_transition_to_a_costly_state_is_reported() {
    for (matrix, source) in [
        (
            "[[0.5, 0.5, 0], [0.5, 0.5, 1e-8], [1, 0, 0]]",
            "[1, 2, 1e8]",
        ),
        // The cost comes a step later, as a large entry, or by a long stay.
        ("[[1, 1e-8, 0], [0, 0, 1], [0, 0, 0]]", "[1, 0, 1e9]"),
        ("[[1, 1e-8, 0], [0, 0, 1e4], [0, 0, 0]]", "[1, 1, 1]"),
        ("[[1, 1e-8], [0, 1.1111111111111112]]", "[1, 1]"),
    ] {
        let manifest = format!(
            "study = 'second-kind'\nproblem = {{ matrix = {matrix}, source.values = {source}, discount = 0.9 }}\n\
             output = {{ points = [0], reference = false }}"
        );
        assert!(Solved::new(&manifest).warns(0, "rare-cost"), "{matrix}");
    }
}

#[test]
fn mistakes_are_named() {
    for (problem, phrase) in [
        (
            "matrix = [[0.5, 0.5]], source = 1",
            "a row and a column for each state",
        ),
        ("matrix = [[0.5, 0], [0.5]], source = 1", "differ in length"),
        (
            "matrix = [[0.5, 0], [0, 0.5]], source = [1, 2]",
            "source.values",
        ),
        (
            "matrix = [[0.5, 0], [0, 0.5]], source.values = [1, 2, 3]",
            "3 values, but the matrix has 2 states",
        ),
        (
            "kernel = 's', source.values = [1, 2]",
            "goes with `problem.matrix`",
        ),
    ] {
        let sandbox = Sandbox::new(format!("{ALL}problem = {{ {problem} }}"));
        sandbox.runner("run m.toml").expect(2, &[phrase]);
    }
    let endless = Sandbox::new(format!(
        "{ALL}problem = {{ matrix = [[0, 1], [1, 0]], source = 1 }}"
    ));
    endless
        .runner("run m.toml")
        .expect(1, &["singular", "never end"]);
    let growing = Sandbox::new(format!(
        "{ALL}problem = {{ matrix = [[0.6, 0.6], [0.6, 0.6]], source = 1 }}"
    ));
    growing
        .runner("run m.toml")
        .expect(1, &["eigenvalue above 1", "3 failed"]);
}
