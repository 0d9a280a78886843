use crate::support::*;

const SAMPLING: &str = "study = 'importance-sampling'\n";
const FILTER: &str = "study = 'filtering'\nsampling.proposal = ['standard', 'optimal']
    model = { M = [[0.9, 0.2], [0, 0.7]], H = [[1, 0], [1, 1]], P = [[1, 0.3], [0.3, 2]], Q = 0.5, \
                      R = 0.25 }\n";
const SPECTRUM: &str =
    "problem = { name = 'spectrum', eigenvalues = [4, 1, 0.25], observed = [1, -0.5, 2] }\n";

#[test]
fn closed_forms_match_independent_values() {
    let values = reference_values();
    let spectrum = Solved::new(&format!("{SAMPLING}{SPECTRUM}"));
    let filter = Solved::new(FILTER);
    for name in ["tau", "efd", "log_rho", "kl"] {
        assert_close(
            spectrum.runs(name)[0],
            values["spectrum"][name].as_f64().unwrap(),
            1e-8,
        );
    }
    for (run, proposal) in ["standard", "optimal"].into_iter().enumerate() {
        for name in ["tau", "efd"] {
            assert_close(
                filter.runs(name)[run],
                values["filtering"][proposal][name].as_f64().unwrap(),
                1e-8,
            );
            assert_eq!(
                filter.runs(name)[run],
                filter.runs(&format!("{name}_{proposal}"))[1 - run]
            );
        }
    }
}

/// Over 20 seeds, ESS · ρ / N has a standard error below 0.4%, and the squared error is about a
/// quarter of its bound or less.
#[test]
fn samples_bear_out_the_predictions() {
    let problems = [
        "name = 'cascade'",
        "name = 'jump'",
        "name = 'product', params.d = 5",
        "name = 'singular-limit'",
        "name = 'heat', noise = 3",
    ];
    let manifests = problems.map(|problem| format!("{SAMPLING}problem = {{ {problem} }}\n"));
    for manifest in manifests.iter().map(String::as_str).chain([FILTER]) {
        let solved = Solved::new(&format!(
            "{manifest}seeds.count = 20\nsampling.samples = 1e5"
        ));
        for seeds in (0..solved.runs("rho").len())
            .step_by(20)
            .map(|first| first..first + 20)
        {
            let [rho, ess, error, bound] = ["rho", "ess", "test_squared_error", "bound"]
                .map(|name| mean(&solved.runs(name)[seeds.clone()]));
            assert!(
                rho < 100.0 && error < bound && (ess * rho / 1e5 - 1.0).abs() < 0.03,
                "{manifest}: {rho} {ess} {error}"
            );
        }
    }
}

#[test]
fn each_regime_has_its_rate() {
    let log_rho = |problem: &str| {
        Solved::new(&format!(
            "{SAMPLING}sampling.samples = 10\nproblem = {{ {problem} }}"
        ))
        .runs("log_rho")
    };
    let small_noise = log_rho("name = 'cascade', params = { d = 4, gamma = [1e-8, 1e-10] }");
    assert_close(small_noise[1] - small_noise[0], 2.0 * 100f64.ln(), 1e-3);
    let product = log_rho("name = 'product', params.d = [1, 1000]");
    assert_close(product[1], 1000.0 * product[0], 1e-12);
    let smooth = log_rho("name = 'cascade', params.d = [1e4, 1e5]");
    assert_close(smooth[1], smooth[0], 1e-3);
    let sharp = Solved::new(&format!(
        "{SAMPLING}problem = {{ name = 'singular-limit', params.epsilon = 1e-9 }}"
    ));
    assert_close(sharp.runs("rho_laplace")[0], sharp.runs("rho")[0], 1e-6);
    assert!(sharp.texts("warnings")[0].contains("collapsed"));
}

#[test]
fn tau_converges_to_the_hilbert_schmidt_norm_as_the_basis_grows() {
    // For deriv2, ∬K² = 1/90, and with the truth t the mean of b² is 2/945.
    let manifest = format!(
        "{SAMPLING}sampling.samples = 10\nproblem = {{ name = 'deriv2', noise = 0.1 }}\nbasis = \
         {{ size = 60, kind = ['constant', 'linear', 'cosine'] }}\n"
    );
    Solved::new(&manifest)
        .runs("tau")
        .into_iter()
        .for_each(|tau| assert_close(tau, 945.0 / 180.0 / 0.01, 1e-3));
    // A covariance of 1 makes x a random constant, whose image s(s − 1)/2 has the mean square
    // 1/120.
    Solved::new(&(manifest + "prior.covariance = '1'"))
        .runs("tau")
        .into_iter()
        .for_each(|tau| assert_close(tau, 945.0 / 240.0 / 0.01, 1e-6));
}

/// A step's error is about a Kalman deviation over √ESS; eight times that allows for what earlier
/// steps left.
#[test]
fn particle_filters_follow_kalmans_at_every_step() {
    let solved = Solved::new(&FILTER.replace(
        "R = 0.25 }",
        "R = 0.25, steps = 30 }\nsampling.samples = 5e4",
    ));
    let [estimates, exact, deviations] =
        ["estimate", "kalman", "kalman_std"].map(|name| solved.column("states", name));
    let ess = solved.column("steps", "ess");
    assert!(
        estimates.len() == 120
            && (0..120)
                .all(|k| (estimates[k] - exact[k]).abs() < 8.0 * deviations[k] / ess[k / 2].sqrt())
    );
}

#[test]
fn unsound_models_are_refused_by_name() {
    for (model, phrase) in [
        ("P = [[1, 0.5], [0.4, 1]]", "`model.P` is not symmetric"),
        (
            "Q = [[1, 2], [2, 1]]",
            "`model.Q` is not positive semi-definite",
        ),
        ("R = 0", "`model.R` is singular"),
        (
            "M = [[1, 0], [0, 1]], H = [[1, 0, 0]]",
            "`model.H` is 1 × 3",
        ),
        ("M = [[1, 0], [0]]", "rows of `model.M`"),
    ] {
        Sandbox::new(format!("study = 'filtering'\nmodel = {{ {model} }}"))
            .runner("run m.toml")
            .expect(2, &[phrase]);
    }
    let manifest = format!(
        "{SAMPLING}problem = {{ name = 'heat', noise = 0.1 }}\nprior.covariance = 'abs(s - t)'"
    );
    Sandbox::new(manifest)
        .runner("plan m.toml")
        .expect(2, &["`prior.covariance` is not positive semi-definite"]);
}

/// The least eigenvalue of this P is −10⁻¹⁰, which passes as rounding in the user's digits.
#[test]
fn jitter_beyond_rounding_is_reported() {
    let solved = Solved::new(
        "study = 'filtering'
        case = [{ model.dimension = 2 }, { model.P = [[1, 1.0000000001], [1.0000000001, 1]] }]",
    );
    assert_eq!(solved.runs("jitter"), [1e-13, 1e-8]);
    let warnings = solved.texts("warnings");
    assert!(warnings[0].is_empty() && warnings[1].contains("jitter of 1e-8"));
}
