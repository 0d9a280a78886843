//! The library's items that need no file.

use std::error::Error as _;

use fredholm_runner::nalgebra::DMatrix;
use fredholm_runner::{Data, ErrorKind, Experiment, FallibleKernel, Kernel};

use crate::support::*;

const PLAIN_SOLVE: &str = "basis.size = 2\nsampling.scheme = 'exact'\nregression.beta = 0\n";

fn experiment(manifest: &str) -> Experiment {
    Experiment::from_toml(manifest).unwrap()
}

#[test]
fn a_run_in_memory_gives_the_tables_of_a_folder() {
    let manifest = format!("{TINY}seeds = [1, 2]");
    let sandbox = Sandbox::new(&manifest);
    sandbox.runner("run m.toml --out o").expect(0, &[]);
    let in_folder = sandbox.results("o");
    let in_memory = experiment(&manifest).run_in_memory().unwrap();
    assert_eq!(in_memory.table_names(), in_folder.table_names());
    assert_eq!(in_memory.table_names().len(), 10);
    for name in in_memory.table_names() {
        let [ours, theirs] = [&in_memory, &in_folder]
            .map(|results| without_timings(results.batches(&name).unwrap().remove(0)));
        assert_eq!(ours, theirs, "{name}");
    }
    let missing = in_memory.batches("solutoin").unwrap_err();
    assert!(missing.to_string().contains("`solution`"));
}

#[test]
fn a_matrix_and_data_from_memory_are_solved_and_known_to_the_cache() {
    let folder = tempfile::tempdir().unwrap();
    let matrix = DMatrix::from_row_slice(3, 2, &[2.0, 0.0, 1.0, 4.0, 0.0, 1.0]);
    for (data, expected) in [([2.0, 9.0, 2.0], [1.0, 2.0]), ([6.0, 7.0, 1.0], [3.0, 1.0])] {
        let experiment = experiment(PLAIN_SOLVE)
            .with_matrix(matrix.clone())
            .with_data(Data::new(data));
        let estimates = experiment
            .run(&folder)
            .unwrap()
            .numbers("solution", "estimate");
        for (ours, expected) in estimates.unwrap().into_iter().zip(expected) {
            assert_close(ours.unwrap(), expected, 1e-12);
        }
    }
}

#[test]
fn data_from_memory_give_the_numbers_of_the_same_file() {
    let manifest = "problem.kernel = 'exp(-s * t)'\nbasis.size = 3\nsampling.scheme = 'exact'\n";
    let sandbox = Sandbox::new(format!("{manifest}problem.data.file = 'd.csv'"));
    sandbox.write(
        "d.csv",
        "s,b,sigma\n2,0.4,0.1\n1,0.6,0.2\n3,0.3,0.1\n4,0.25,0.3\n",
    );
    sandbox.runner("run m.toml --out o").expect(0, &[]);
    let data = Data::new([0.4, 0.6, 0.3, 0.25])
        .at([2.0, 1.0, 3.0, 4.0])
        .with_sigmas([0.1, 0.2, 0.1, 0.3]);
    let ours = experiment(manifest)
        .with_data(data)
        .run_in_memory()
        .unwrap();
    for column in ["estimate", "std_error"] {
        assert_eq!(
            ours.numbers("solution", column),
            sandbox.results("o").numbers("solution", column)
        );
    }
}

#[test]
fn faulty_arrays_are_refused_with_their_place() {
    let sound = || DMatrix::identity(2, 2);
    let with_nan = DMatrix::from_row_slice(2, 2, &[1.0, f64::NAN, 0.0, 1.0]);
    let two = || Data::new([1.0, 2.0]);
    for (matrix, data, phrase) in [
        (with_nan, two(), "row 1, column 2 holds NaN"),
        (DMatrix::zeros(0, 2), two(), "empty"),
        (sound(), Data::new([]), "empty"),
        (sound(), Data::new([1.0, 2.0, 3.0]), "shapes do not fit"),
        (sound(), Data::new([1.0, f64::INFINITY]), "row 2"),
        (sound(), two().at([1.0]), "`s1` has 1 numbers"),
        (sound(), two().with_sigmas([1.0, 0.0]), "must be positive"),
    ] {
        let outcome = experiment(PLAIN_SOLVE)
            .with_matrix(matrix)
            .with_data(data)
            .run_in_memory();
        let error = outcome.err().unwrap();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().contains(phrase),
            "{error}"
        );
    }
    let unused = experiment("study = 'filtering'")
        .with_matrix(sound())
        .run_in_memory();
    assert!(unused.err().unwrap().to_string().contains("no use"));
}

struct Unavailable;
impl FallibleKernel for Unavailable {
    fn try_evaluate(
        &self,
        _: &[&[f64]],
        _: &[&[f64]],
        _: &mut [f64],
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        Err(std::io::Error::other("the licence has expired").into())
    }
}

#[test]
fn a_kernels_own_error_reaches_the_caller() {
    let results = experiment("problem.truth = 't'")
        .with_kernel("unavailable", Unavailable)
        .run_in_memory()
        .unwrap();
    assert_eq!(
        results.failures(),
        ["the kernel failed: the licence has expired"]
    );
    let error = &results.errors()[0];
    assert_eq!(error.kind(), ErrorKind::Kernel);
    assert!(error.source().unwrap().is::<std::io::Error>());
}

#[test]
fn errors_have_the_kind_of_their_cause() {
    let kind_of = |manifest: &str| match experiment(manifest).run_in_memory() {
        Ok(results) => results.errors()[0].kind(),
        Err(error) => error.kind(),
    };
    assert_eq!(kind_of("problem.name = 'haet'"), ErrorKind::Input);
    assert_eq!(
        kind_of("problem = { kernel = 's', data.file = 'nowhere.csv' }"),
        ErrorKind::Io
    );
    assert_eq!(
        kind_of("problem = { kernel = 'log(s - t)', truth = '1' }"),
        ErrorKind::Kernel
    );
    assert_eq!(
        kind_of("problem = { kernel = '1e200', truth = '1' }\nbasis.size = 2"),
        ErrorKind::Numerical
    );
}

#[test]
fn results_never_show_the_tables_of_a_later_run() {
    let sandbox = Sandbox::new(TINY);
    sandbox.runner("run m.toml --out o").expect(0, &[]);
    let first = sandbox.results("o");
    sandbox.runner("run m.toml --out o --force").expect(0, &[]);
    assert_eq!(first.numbers("solution", "value").unwrap().len(), 4);
    sandbox
        .runner("run m.toml --out o --set basis.size=5")
        .expect(0, &[]);
    let refusal = first.numbers("solution", "value").unwrap_err();
    assert!(refusal.to_string().contains("a later run has replaced"));
}

/// No estimate may be over four standard errors off: a false alarm once in 300.
#[test]
fn every_method_of_the_second_kind_takes_a_kernel_that_is_a_function() {
    struct Product;
    impl Kernel for Product {
        fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
            (0..out.len()).for_each(|k| out[k] = s[0][k] * t[0][k]);
        }
    }
    // The built-in kernel and its truth must both give way. Then f = 1 + 3s / 4.
    let rest = "sampling.method = ['sis', 'sis-reduced', 'rjmcmc', 'exact', 'projected', 'controlled']\noutput.points = [0.8]";
    let manifest =
        format!("study = 'second-kind'\nproblem = {{ name = 'exponential', source = 1 }}\n{rest}");
    let experiment = || Experiment::from_toml(&manifest).unwrap();
    let solved = Solved::of(experiment().with_kernel("product", Product));
    let estimates = solved.column("solution", "estimate");
    for (estimate, error) in estimates
        .into_iter()
        .zip(solved.column("solution", "std_error"))
    {
        assert!(
            (estimate - 1.6).abs() < 4.0 * error + 1e-9 && error < 0.03,
            "{estimate} ± {error}"
        );
    }
    let failures = experiment()
        .with_kernel("unavailable", Unavailable)
        .run_in_memory()
        .unwrap();
    assert!(
        failures.failures().len() == 6
            && failures
                .failures()
                .iter()
                .all(|failure| failure.contains("the licence has expired"))
    );
}
