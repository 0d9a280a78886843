//! What people who study sampling schemes add, and what they read.

use fredholm_runner::nalgebra::{DMatrix, DVector};
use fredholm_runner::{Error, Estimate, Experiment, Problem};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

use crate::support::*;

const SMALL: &str = "problem = { name = 'gravity', n = 60 }\nbasis.size = 4\n";

/// G and c term by term.
fn sums(problem: &Problem) -> Result<(DMatrix<f64>, DVector<f64>), Error> {
    let (rows, columns): (Vec<u64>, Vec<u64>) =
        ((0..problem.m()).collect(), (0..problem.n()).collect());
    let mut a = DMatrix::zeros(rows.len(), columns.len());
    for &row in &rows {
        a.row_mut(row as usize)
            .copy_from_slice(&problem.entries(&vec![row; columns.len()], &columns)?);
    }
    let system = a * problem.basis(&columns)?;
    let tests = system.transpose() * DMatrix::from_diagonal(&problem.weights(&rows)?.into());
    Ok((
        &tests * system,
        tests * DVector::from_vec(problem.rhs(&rows)?),
    ))
}

/// 16 replicates from random rows, each estimated twice at random columns. c is `factor` times too large.
fn random_rows(problem: &Problem, samples: u64, seed: u64, factor: f64) -> Result<Estimate, Error> {
    let mut generator = Generator::seed_from_u64(seed);
    let (size, each) = (problem.size(), samples / 16);
    let width = problem.n() / (2 * size as u64);
    let mut replicates = vec![(DMatrix::zeros(size, size), DVector::zeros(size)); 16];
    for (g, c) in &mut replicates {
        for _ in 0..each {
            let row = generator.random_range(0..problem.m());
            let mut estimate =
                || -> Result<DVector<f64>, Error> {
                    let column = |stratum| stratum * width + generator.random_range(0..width);
                    let columns: Vec<u64> = (0..2 * size as u64).map(column).collect();
                    let entries = problem.entries(&vec![row; columns.len()], &columns)?;
                    Ok(problem.basis(&columns)?.transpose()
                        * DVector::from_vec(entries)
                        * width as f64)
                };
            let (first, second) = (estimate()?, estimate()?);
            g.ger((each as f64).recip(), &first, &second, 1.0);
            *c += (first + second) * (0.5 * factor * problem.rhs(&[row])?[0] / each as f64);
        }
    }
    Ok(Estimate::from_replicates(&replicates))
}

const BLUR: &str = "problem.kernel = 'exp(-(s - t)^2 / 0.02)'\nproblem.truth = '1 + sin(5 * t)'\n\
    basis.kind = 'linear'\nsampling = { scheme = 'mine', samples = 640 }\n";

fn on_random_rows(keys: &str, factor: f64) -> Solved {
    let scheme = move |problem, samples, seed| Ok(random_rows(&problem, samples, seed, factor)?);
    let experiment = Experiment::from_toml(&format!("{BLUR}{keys}")).unwrap();
    Solved::of(experiment.with_scheme("mine", scheme))
}

/// With 40 seeds the ratio is known to 12%, so these bounds fail by chance under once in 1,000. Fixed weights give 2 and 8.
#[test]
fn standard_errors_allow_for_weights_that_come_from_the_same_replicates() {
    for beta in [150, 1500] {
        let keys = "problem.n = 960\nbasis.size = 30\nseeds.count = 40\noutput.reference = false";
        let solved = on_random_rows(&format!("{keys}\nregression.beta = {beta}"), 1.0);
        let by_seed = |name| DMatrix::from_vec(30, 40, solved.column("solution", name));
        let scatter = by_seed("estimate").column_variance().mean().sqrt();
        let stated = by_seed("std_error").norm() / 1200f64.sqrt();
        assert!(
            (0.5..1.5).contains(&(scatter / stated)),
            "{scatter} {stated}"
        );
    }
}

#[test]
fn a_bias_that_hides_in_the_noise_of_c_shows_in_the_residual() {
    for (factor, warnings) in [(1.0, 0), (1.03, 10)] {
        let solved = on_random_rows("problem.n = 96\nbasis.size = 8\nseeds.count = 10", factor);
        let warned = (0..10).filter(|&run| solved.warns(run, "far-from-reference"));
        assert_eq!(warned.count(), warnings);
    }
}

#[test]
fn the_ranking_shows_the_runs_that_failed() {
    let sandbox = Sandbox::new(format!(
        "{SMALL}seeds.count = 3\nsampling.scheme = ['uniform', 'mine']"
    ));
    let experiment = Experiment::from_file(sandbox.path("m.toml")).unwrap();
    let failing = experiment.with_scheme("mine", |_, _, _| Err("no table".into()));
    failing.run(sandbox.path("o")).unwrap();
    sandbox
        .runner("summary o --against sampling.scheme=uniform --format csv")
        .expect(0, &["seeds,failed,", "mine,3,3,"]);
}

#[test]
fn another_study_refuses_a_scheme_at_its_line() {
    let manifest =
        "study = 'minimum-norm'\nproblem = { name = 'gravity', m = 10 }\nsampling.scheme = 'mine'";
    let experiment = Experiment::from_toml(manifest).unwrap();
    let own = experiment.with_scheme("mine", |_, _, _| Err("never called".into()));
    let refusal = own.run_in_memory().err().unwrap().to_string();
    assert!(
        refusal.contains(":3:") && refusal.contains("least-squares"),
        "{refusal}"
    );
}

#[test]
fn a_scheme_that_sums_every_term_finds_the_reference() {
    let experiment = Experiment::from_toml(&format!("{SMALL}sampling.scheme = 'whole'")).unwrap();
    let solved = Solved::of(experiment.with_scheme("whole", |problem, _, _| {
        let (g, c) = sums(&problem)?;
        let variance = |value: f64| (1e-9 * value).powi(2);
        Ok(Estimate::new(&g, &c, &g.map(variance), &c.map(variance)))
    }));
    for (ours, exact) in solved
        .column("entries", "estimate")
        .into_iter()
        .zip(solved.column("entries", "reference"))
    {
        assert_close(ours, exact, 1e-9);
    }
    assert!(solved.runs("e3")[0] < 0.05 && solved.runs("tau")[0] > 0.0);
    assert!(solved.runs("kernel_evals")[0] >= 3600.0);
}

#[test]
fn a_faulty_scheme_fails_its_run_with_the_reason() {
    type Scheme = fn(Problem) -> Result<Estimate, Error>;
    fn filled(size: usize, value: f64) -> Result<Estimate, Error> {
        let (g, c) = (
            DMatrix::repeat(size, size, value),
            DVector::repeat(size, value),
        );
        Ok(Estimate::new(&g, &c, &g, &c))
    }
    let faults: [(Scheme, &str); 4] = [
        (
            |_| panic!("no table"),
            "`mine` failed: it panicked: no table",
        ),
        (
            |problem| problem.rhs(&[60]).and(filled(4, 1.0)),
            "no row 60",
        ),
        (|_| filled(3, 1.0), "3 × 3"),
        (|_| filled(4, f64::NAN), "not finite"),
    ];
    for (scheme, reason) in faults {
        let experiment =
            Experiment::from_toml(&format!("{SMALL}sampling.scheme = 'mine'")).unwrap();
        let results = experiment
            .with_scheme("mine", move |problem, _, _| Ok(scheme(problem)?))
            .run_in_memory()
            .unwrap();
        assert!(
            results.failures()[0].contains(reason),
            "{:?}",
            results.failures()
        );
    }
}

#[test]
fn a_misspelt_scheme_is_refused_with_the_users_name_for_it() {
    let experiment = Experiment::from_toml(&format!("{SMALL}sampling.scheme = 'mien'")).unwrap();
    let refusal = experiment
        .with_scheme("mine", |_, _, _| Err("never called".into()))
        .run_in_memory()
        .err();
    assert!(refusal.unwrap().to_string().contains("did you mean `mine`"));
}

/// A score beyond five comes up once in 10⁴ such tests.
#[test]
fn any_density_is_unbiased_and_a_fitting_one_is_better() {
    let traces = ["1 + 10 * t", "(1 / 16 + (s - t)^2)^-1.5"].map(|density| {
        let solved = Solved::new(&format!(
            "problem.name = 'gravity'\nbasis.size = 6\nsampling.density = '{density}'"
        ));
        assert!(
            solved
                .scores("entries")
                .iter()
                .all(|score| score.abs() < 5.0)
        );
        solved.runs("noise_trace")[0]
    });
    assert!(traces[1] < 0.01 * traces[0], "{traces:?}");
}

/// Honest variances would fail this once in 10⁸ times.
#[test]
fn a_kernel_that_falls_through_all_floats_is_sampled() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-((s - t) / 0.0163)^2)', truth = 'exp(-((t - 0.831) / 0.0207)^2)', n = 2000 }\n\
         basis.size = 29\nsampling = { scheme = ['constant', 'linear', 'quadratic'], samples = 500 }",
    );
    let [errors, variances] = ["squared_error", "noise_trace"].map(|name| solved.runs(name));
    assert!((0..3).all(|run| errors[run] < 36.0 * variances[run]));
}

#[test]
fn every_entry_can_have_its_draws() {
    let solved = Solved::new(&format!("{TINY}output = {{ entries = 'all', draws = 20 }}"));
    assert_eq!(solved.column("samples", "draw").len(), 20 * (10 + 4));
    assert!(solved.runs("pareto_k")[0].is_finite());
}

#[test]
fn the_propositions_bound_the_divergence() {
    for (scheme, bounds) in [
        ("constant", &["proposition_1", "proposition_2"][..]),
        ("linear", &["proposition_3"]),
    ] {
        let solved = Solved::new(&format!(
            "problem.name = 'gravity'\nbasis.size = 5\nsampling.scheme = '{scheme}'"
        ));
        let divergences = solved.column("entries", "divergence");
        for name in bounds {
            let bounds = solved.column("entries", name);
            assert!(
                divergences
                    .iter()
                    .zip(&bounds)
                    .all(|(ours, bound)| ours <= bound),
                "{name}: {bounds:?}"
            );
        }
    }
}

#[test]
fn galerkin_solves_the_projected_equation() {
    let n = 60;
    let step = |row: usize, col: usize| {
        f64::from(col == (row + 7) % n || col == row / 2)
            / if (row + 7) % n == row / 2 { 1.0 } else { 2.0 }
    };
    let a = DMatrix::identity(n, n) - 0.9 * DMatrix::from_fn(n, n, step);
    let truth = DVector::from_fn(n, |row, _| ((row as f64 + 0.5) / n as f64).exp());
    let blocks = DMatrix::from_fn(n, 6, |row, col| f64::from(row / 10 == col));
    let expected = (blocks.transpose() * &a * &blocks)
        .lu()
        .solve(&(blocks.transpose() * &a * truth))
        .unwrap();
    let manifest = "problem.truth = 'exp(t)'\nbasis.size = 6\nsampling.scheme = 'exact'\nregression.system = 'galerkin'";
    let solved = Solved::of(Experiment::from_toml(manifest).unwrap().with_matrix(a));
    for column in ["estimate", "reference"] {
        for (ours, expected) in solved.column("solution", column).into_iter().zip(&expected) {
            assert_close(ours, *expected, 1e-4);
        }
    }
    assert_eq!(solved.texts("warnings"), [""]);
}

#[test]
fn the_terminal_shows_the_errors_and_says_which_runs_warn() {
    let sandbox = Sandbox::new(
        "problem.name = 'heat'\nbasis.size = 20\nsampling = { scheme = ['uniform', 'quadratic'], samples = [100, 1000] }",
    );
    let shown = ["e1", "e2", "e3", "tau", "efd", "log_rho"];
    let said = sandbox
        .runner("run m.toml --out o")
        .expect(0, &shown)
        .expect(0, &["in 2 of 4 runs (scheme=uniform)"]);
    assert!(said.out.lines().all(|line| line.chars().count() <= 120));
    sandbox.runner("summary o").expect(0, &shown);
}

#[test]
fn another_experiments_tables_are_set_aside_and_a_stale_report_goes() {
    let sandbox = Sandbox::new(TINY);
    sandbox.write(
        "other.toml",
        "study = 'second-kind'\nproblem.name = 'exponential'\nsampling.samples = 100",
    );
    sandbox.runner("run m.toml --out o").expect(0, &[]);
    sandbox.runner("report o").expect(0, &[]);
    let before = sandbox.tables("o");
    sandbox
        .runner("run other.toml --out o")
        .expect(0, &["another experiment"]);
    assert_eq!(
        sandbox.tables("o/previous/least-squares-experiment"),
        before
    );
    assert!(!sandbox.path("o/report.html").exists());
}

#[test]
fn a_density_that_starves_the_kernel_is_refused() {
    for density in ["0", "if(t < 0.8, 1, 0)", "exp(-100 * s)"] {
        Sandbox::new(format!("{SMALL}sampling.density = '{density}'"))
            .runner("run m.toml")
            .expect(1, &["add a constant"]);
    }
}

#[test]
fn a_slight_bias_shows_against_the_reference_and_no_variance_hides_it() {
    for (factor, relative, is_far) in [
        (1.01, 1e-4, true),
        (1.01, 0.0, true),
        (1.01, 0.01, false),
        (1.0, 0.0, false),
    ] {
        let experiment =
            Experiment::from_toml(&format!("{SMALL}sampling.scheme = 'mine'")).unwrap();
        let solved = Solved::of(experiment.with_scheme("mine", move |problem, _, _| {
            let (g, c) = sums(&problem)?;
            let variance = |value: f64| (relative * value).powi(2);
            Ok(Estimate::new(
                &g,
                &(factor * &c),
                &g.map(variance),
                &c.map(variance),
            ))
        }));
        assert_eq!(solved.warns(0, "far-from-reference"), is_far);
    }
}

#[test]
fn a_biased_scheme_that_claims_precision_is_found_out() {
    let experiment = Experiment::from_toml(&format!("{SMALL}sampling.scheme = 'doubled'")).unwrap();
    let solved = Solved::of(experiment.with_scheme("doubled", |problem, _, _| {
        let (g, c) = sums(&problem)?;
        let variance = |value: f64| (1e-6 * value).powi(2);
        Ok(Estimate::new(
            &g,
            &(2.0 * &c),
            &g.map(variance),
            &c.map(variance),
        ))
    }));
    assert!(solved.warns(0, "uninformative") && solved.runs("weighted_coverage")[0] == 1.0);
}

#[test]
fn a_warning_is_scoped_by_keys_that_apply() {
    Sandbox::new(
        "problem = { kernel = 'if(t < s, 1, 0)', truth = 'exp(-((t - 0.37) / 0.02)^2)', n = 2000 }\nbasis.size = 32\n\
         sampling = { scheme = ['uniform', 'exact'], samples = [300, 400] }",
    )
    .runner("run m.toml")
    .expect(0, &["in 1 of 3 runs (scheme=exact)"]);
}
