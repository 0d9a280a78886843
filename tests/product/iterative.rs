//! `iterative`, total variation and bounds. All draws are seeded.

use fredholm_runner::{Data, ErrorKind, Experiment, Operator};

use crate::support::*;

/// A blur of steps on a line, with more rows and unknowns than are solved directly.
pub const STEPS: &str = "[problem]\nkernel = 'exp(-(s - t)^2 / 5e-5) / 0.01253'\n\
    truth = '1 + (t > 0.2) - 0.6 * (t > 0.45) + 1.2 * (t > 0.6) - 1.6 * (t > 0.8)'\nn = 600\n";
pub const ITERATIVE: &str = "[sampling]\nscheme = 'iterative'\n";

fn has_iterated(solved: &Solved, run: usize) -> bool {
    solved.texts("plan")[run].contains("conjugate-gradients")
}

#[test]
fn it_agrees_with_exact() {
    for penalty in ["identity", "first-difference", "second-difference"] {
        let solved = Solved::new(&format!(
            "{STEPS}noise = 0.01\n[basis]\nsize = 600\n[sampling]\nscheme = ['exact', 'iterative']\n[output]\nreference = false\n\
             [regression]\npenalty = '{penalty}'\nbeta = 100\nprior = '1 + t'"
        ));
        assert!(has_iterated(&solved, 1) && solved.runs("products")[1] > 0.0);
        let [values, lower, upper] =
            ["value", "lower", "upper"].map(|name| solved.column("solution", name));
        assert!(
            (600..1200).all(|k| (values[k] - values[k - 600]).abs() < 0.1 * (upper[k] - lower[k]))
        );
        assert_close(solved.runs("efd")[1], solved.runs("efd")[0], 0.05);
        assert_close(
            solved.runs("relative_std_error")[1],
            solved.runs("relative_std_error")[0],
            0.15,
        );
        if penalty != "second-difference" {
            assert_close(solved.runs("tau")[1], solved.runs("tau")[0], 0.25);
        }
    }
}

#[test]
fn auto_is_near_the_best_beta_and_its_band_holds_the_truth() {
    let manifest =
        format!("{STEPS}noise = 0.003\n{ITERATIVE}[regression]\npenalty = 'first-difference'\n");
    let auto = Solved::new(&manifest);
    let betas = [0.1, 0.3, 3.0, 10.0].map(|factor| factor * auto.runs("beta")[0]);
    let best = Solved::new(&format!("{manifest}beta = {betas:?}"))
        .runs("error")
        .into_iter()
        .fold(f64::INFINITY, f64::min);
    assert!(auto.runs("error")[0] < 1.15 * best && auto.runs("weighted_coverage")[0] > 0.9);
    assert!(
        auto.runs("band_width")[0] < 5.0 * auto.runs("error")[0]
            && auto.texts("warnings")[0].is_empty()
    );
}

#[test]
fn total_variation_keeps_steps_and_bounds_hold_under_every_scheme() {
    for scheme in [
        "'exact'\n[basis]\nsize = 150",
        "'low-rank'\n[basis]\nsize = 150",
        "'iterative'",
    ] {
        let solved = Solved::new(&format!(
            "{}noise = 0.003\n[sampling]\nscheme = {scheme}\n[[case]]\nregression.penalty = ['first-difference', 'total-variation']\n\
             [[case]]\nregression = {{ penalty = 'first-difference', bounds = [1, 2.6] }}",
            STEPS.replace("0.45", "0.46")
        ));
        let errors = solved.runs("error");
        assert!(
            errors[1] < 0.6 * errors[0] && errors[2] < errors[0],
            "{scheme}: {errors:?}"
        );
        assert!(
            solved
                .runs("weighted_coverage")
                .iter()
                .all(|&share| share > 0.9)
        );
        for name in ["value", "lower", "upper"] {
            let values = solved.column("solution", name);
            assert!(
                values[2 * values.len() / 3..]
                    .iter()
                    .all(|value| (1.0..=2.6).contains(value))
            );
        }
    }
}

/// A sound 95% interval misses in four or more of eight seeds once in 2,700 times; a bias of its width fails.
#[test]
fn counts_terms_and_quantities_have_honest_intervals() {
    let solved = Solved::new(&format!(
        "seeds = {{ count = 8 }}\n{}noise_model = 'counts'\nterms.ripple = 'sin(1500 * s)'\n{ITERATIVE}\
         [regression]\npenalty = 'first-difference'\n[output.quantities]\npart = 'integral(x * (t < 0.5))'\ncentre = 'integral(t * x) / integral(x)'",
        STEPS.replace("/ 0.01253", "* 1e5")
    ));
    assert!(has_iterated(&solved, 0) && solved.runs("noise_power")[0] == 1.0);
    assert_close(mean(&solved.runs("reduced_chi_squared")), 1.0, 0.1);
    for name in ["ripple", "part", "centre"] {
        let [lower, upper, truth, std_error] =
            ["lower", "upper", "truth", "std_error"].map(|column| solved.quantity(name, column));
        assert!(
            (0..8)
                .filter(|&k| (lower[k]..=upper[k]).contains(&truth[k]))
                .count()
                > 4,
            "{name}"
        );
        assert!(upper[0] - lower[0] < 12.0 * std_error[0], "{name}");
    }
}

pub fn ripple(k: usize) -> f64 {
    (k as f64 * k as f64 * 0.618).sin()
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let sandbox = Sandbox::new("");
    for (name, smaller) in [
        ("deblurring", "regression.beta=20"),
        ("tomography", "problem.noise=0.02"),
    ] {
        let manifest = in_project(&format!("experiments/{name}.toml"));
        for jobs in ["1", "3"] {
            let out = format!("{name}-{jobs}");
            sandbox
                .call(&[
                    "run",
                    manifest.to_str().unwrap(),
                    "--set",
                    "seeds=1",
                    "--set",
                    smaller,
                    "--jobs",
                    jobs,
                    "--out",
                    &out,
                ])
                .expect(0, &[]);
        }
        assert_eq!(
            sandbox.tables(&format!("{name}-1")),
            sandbox.tables(&format!("{name}-3"))
        );
    }
}

/// The data cannot tell the constant term from the solution's mean.
#[test]
fn what_nothing_sees_is_within_the_band_and_the_intervals() {
    let solved = Solved::new(&format!(
        "{}noise = 0.003\ndata_domain = [0.1, 0.9]\nterms.offset = '1'\n{ITERATIVE}[regression]\npenalty = ['first-difference', 'second-difference']",
        STEPS.replace("600", "700")
    ));
    assert!(has_iterated(&solved, 0) && solved.runs("coverage").iter().all(|&share| share > 0.95));
    assert!(solved.interval("offset").contains(&0.0) && *solved.interval("offset").end() < 20.0);
}

#[test]
fn the_band_holds_a_rough_truth_that_half_as_many_rows_mix() {
    let entry = |k: usize| {
        format!(
            "{} {} {}\n",
            k / 8 + 1,
            (k * k * 7919 + k / 8 * 31) % 1201 % 1200 + 1,
            1.1 + ripple(k)
        )
    };
    let sandbox = Sandbox::new(format!(
        "problem = {{ matrix.file = 'a.mtx', truth.file = 'x.txt', noise = 0.01 }}\n{ITERATIVE}"
    ));
    sandbox.write(
        "a.mtx",
        format!(
            "%%MatrixMarket matrix coordinate real general\n600 1200 4800\n{}",
            (0..4800).map(entry).collect::<String>()
        ),
    );
    sandbox.write(
        "x.txt",
        (0..1200)
            .map(|k| format!("{}\n", ripple(k + 5000)))
            .collect::<String>(),
    );
    assert!(sandbox.solve().runs("weighted_coverage")[0] > 0.85);
}

#[test]
fn bounds_that_the_truth_breaks_are_a_misfit_and_a_poor_beta_warns() {
    for scheme in ["'exact'\n[basis]\nsize = 100", "'iterative'"] {
        let cases = "[[case]]\nregression.bounds = [0, 2]\n[[case]]\nregression = { penalty = 'total-variation', beta = 1e6 }";
        let solved = Solved::new(&format!(
            "{STEPS}noise = 0.003\n[sampling]\nscheme = {scheme}\n{cases}"
        ));
        assert!(
            solved.warns(0, "misfit") && solved.warns(1, "poor-beta"),
            "{:?}",
            solved.texts("warnings")
        );
    }
}

/// Means of each value and the next, with a transpose that is this many times too large.
struct Means(f64);

impl Operator for Means {
    fn shape(&self) -> (usize, usize) {
        (999, 1000)
    }

    fn apply(
        &self,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        out.iter_mut()
            .zip(x.windows(2))
            .for_each(|(out, pair)| *out = 0.5 * (pair[0] + pair[1]));
        Ok(())
    }

    fn apply_transposed(
        &self,
        y: &[f64],
        out: &mut [f64],
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        for (k, value) in y.iter().enumerate() {
            out[k..k + 2]
                .iter_mut()
                .for_each(|out| *out += 0.5 * self.0 * value);
        }
        Ok(())
    }
}

#[test]
fn a_users_operator_is_solved_unless_its_transpose_is_wrong() {
    let data = Data::new(
        (0..999)
            .map(|k| (0.01 * (k as f64 + 0.5)).sin() + 0.05 * ripple(k))
            .collect::<Vec<f64>>(),
    );
    let with = |manifest: &str, scale| {
        Experiment::from_toml(manifest)
            .unwrap()
            .with_operator("means", Means(scale))
            .with_data(data.clone())
    };
    let solved = Solved::of(with("regression.penalty = 'second-difference'", 1.0));
    assert!(
        solved
            .column("solution", "value")
            .iter()
            .enumerate()
            .all(|(k, x)| (x - (0.01 * k as f64).sin()).abs() < 0.05)
    );
    assert_close(solved.runs("sigma")[0], 0.05 * 0.5f64.sqrt(), 0.1);

    let wrong = with("", 1.01).run_in_memory().unwrap();
    assert!(
        wrong.errors()[0].kind() == ErrorKind::Input
            && wrong.failures()[0].contains("not transposes")
    );
    assert!(
        with("sampling.scheme = 'exact'", 1.0)
            .run_in_memory()
            .is_err_and(|error| error.to_string().contains("only products"))
    );
}

#[test]
fn exact_takes_many_functions_if_the_rows_are_few() {
    let solved = Solved::new(
        "problem = { kernel = 'exp(-abs(s - t))', truth = 'sin(3 * t)', n = 5000, m = 40, noise = 1e-4 }\nbasis.size = 5000\n\
         sampling.scheme = ['exact', 'low-rank']\nregression.penalty = 'second-difference'",
    );
    assert!(
        solved.runs("error").iter().all(|&error| error < 0.03)
            && solved.texts("warnings").concat().is_empty()
    );
}
